"""Noise suppression. Each rule maps powers of (frames, bins) to gains on the magnitudes.

Sections and equations are those of the survey's review of feature enhancement.
"""
