"""Whisper's speech encoder, and the matching of takes in its frames."""
