"""Masks from each cell's SNR against steady noise (section 2.1)."""

import numpy as np
from scipy.special import expit

from nrem.arrays import Flags, Floats
from nrem.classical.noise_level import steady_noise

_RELIABLE_DB = 3.0  # the local SNR above which a cell counts as speech
_SOFT_SLOPE = 0.5  # for each dB


def local_snrs(magnitudes: Floats) -> Floats:
    """In dB. The speech is what spectral subtraction leaves (equation 3)."""
    power = magnitudes**2
    return 10 * np.log10(np.maximum(power / steady_noise(power) - 1, 0.01))


def snr_mask(magnitudes: Floats) -> Flags:
    return local_snrs(magnitudes) > _RELIABLE_DB


def soft_mask(magnitudes: Floats) -> Floats:
    """The probability that a cell is reliable, as Barker's sigmoid of its SNR."""
    return expit(_SOFT_SLOPE * (local_snrs(magnitudes) - _RELIABLE_DB))
