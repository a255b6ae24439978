"""Voice activity detectors. Each maps powers of (frames, bins), 10 ms apart, to a flag a frame.

Sections and equations are those of the survey's review of voice activity detection.
"""
