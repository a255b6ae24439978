"""Whole enhancement methods on one utterance."""
