"""Enhancers for two channels or more. Each maps complex (frames, channels, bins) to (frames, bins)."""
