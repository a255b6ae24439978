"""Audio files, and the samples that they hold."""
