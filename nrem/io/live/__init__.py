"""Audio as it arrives, from a pipe or a microphone."""
