"""Kaldi tables, audio, data dirs and alignments."""
