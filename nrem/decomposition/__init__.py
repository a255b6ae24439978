"""Ways to explain a noisy spectrogram as speech plus noise, given a model."""
