"""Ramírez's multiple observation likelihood ratio test (section 2.2)."""

import numpy as np
from scipy.ndimage import convolve1d

from nrem.arrays import Flags, Floats
from nrem.classical.activity.lrt import log_ratios

_REACH = 8  # m
_PEAKS, _THRESHOLDS = (0, 30), (-8, 8)  # dB, fitted on the open digits' dev set


def mean_ratios(power: Floats) -> Floats:
    """The log likelihood ratios of frames l - m to l + m (equation 8), as a mean, in dB."""
    count = 2 * _REACH + 1
    means = convolve1d(log_ratios(power), np.full(count, 1 / count))
    return 10 * np.log10(np.maximum(means, 1e-3))


def multiple_observations(power: Floats) -> Flags:
    """The neighbours bridge weak frames, so there is no hang-over. The threshold goes by SNR."""
    ratios = mean_ratios(power)
    return ratios > np.interp(ratios.max(), _PEAKS, _THRESHOLDS)
