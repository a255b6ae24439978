"""Ramírez's long-term spectral divergence (section 2.1)."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from nrem.arrays import Flags, Floats
from nrem.classical.noise_level import quiet_frames

_REACH = 6  # N
_PEAKS, _THRESHOLDS = (12, 45), (7.5, 20)  # dB: the threshold rises with the highest divergence


def long_term_divergence(power: Floats) -> Flags:
    """Each bin's peak over frames l - N to l + N, against the noise. Equations 6 and 7."""
    noise = np.sqrt(quiet_frames(power)).mean(axis=0) ** 2 + 1e-10 * power.mean() + 1e-20
    envelope = maximum_filter1d(power, 2 * _REACH + 1, axis=0)
    divergence = 10 * np.log10((envelope / noise).mean(axis=1) + 1e-10)
    return divergence > np.interp(divergence.max(), _PEAKS, _THRESHOLDS)
