"""Kaldi's tables, matrices, configs, lang folders and alignments."""
