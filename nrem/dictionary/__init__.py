"""Exemplars, noise models and selection."""
