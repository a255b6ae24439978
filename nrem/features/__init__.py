"""STFT, mel and cepstral features."""
