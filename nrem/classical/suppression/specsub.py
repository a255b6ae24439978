"""Spectral subtraction (section 3.2)."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from nrem.arrays import Floats
from nrem.classical.noise_level import steady_noise

# Subtraction alone leaves bursts that pass for words. Averaging and a higher floor hide them.
_AVERAGED_FRAMES, _LEAST_GAIN = 5, 0.3


def spectral_subtraction(power: Floats) -> Floats:
    """P_x = P_y - excess P_d (equation 6), with more excess in noisier frames, by Berouti's rule."""
    noise = steady_noise(power)
    snr = 10 * np.log10(power.sum(axis=1, keepdims=True) / noise.sum() + 1e-10)
    excess = np.clip(4 - 0.15 * snr, 1, 4.75)
    average = np.maximum(uniform_filter1d(power, _AVERAGED_FRAMES, axis=0), 1e-20)
    return np.sqrt(np.maximum(1 - excess * noise / average, _LEAST_GAIN**2))
