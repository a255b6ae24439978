"""Training, and the model folder."""
