"""Whole recognition methods on one utterance."""
