"""Estimates of clean log mel magnitudes from noisy ones. Both are (frames, bands)."""
