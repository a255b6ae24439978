"""Corpus readers and simulators."""
