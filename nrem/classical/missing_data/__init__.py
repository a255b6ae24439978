"""Masks of reliable cells, and what to do without the others. All are (frames, bands).

Sections and equations are those of the survey's review of missing-feature methods.
"""
