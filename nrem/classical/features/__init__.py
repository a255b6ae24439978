"""Robust features. Sections and equations are those of the survey's review of feature extraction."""
