"""A mask from the two ears' cues, after Palomäki et al. (the review of missing features, 2.3).

A cell is kept if its differences in time and in level between the ears are the talker's.
"""

import numpy as np
from scipy.ndimage import uniform_filter

from nrem.arrays import Floats
from nrem.classical.microphones.delay_sum import steered

_PATCH = (5, 5)  # frames and bins over which the cues are measured
_TIME_TOLERANCE = 1e-4  # seconds
_PHASE_LIMITS = (0.2, 0.5)  # radians: the tolerance's bounds, at low and at high frequencies
_LEVEL_TOLERANCE = 3.0  # dB
_LEVEL_FROM = 2800  # Hz; below, the head casts little shadow
_LEAST_GAIN = 0.2


def binaural_mask(left: Floats, right: Floats, hertz: Floats) -> Floats:
    """(frames, bins) from 0 to 1, for ears that have been steered to the talker.

    It is exp(-(ITD / tolerance)^2 / 2), times the like for the ILD's distance from the talker's.
    The talker's ILD is that of the cells that the ITD keeps.
    """
    phases = np.angle(uniform_filter(left * right.conj(), _PATCH))
    tolerance = np.clip(2 * np.pi * hertz * _TIME_TOLERANCE, *_PHASE_LIMITS)
    by_time = np.exp(-((phases / tolerance) ** 2) / 2)

    left_power, right_power = (
        np.abs(uniform_filter(np.abs(ear) ** 2, _PATCH)) + 1e-10 for ear in (left, right)
    )
    levels = 10 * np.log10(left_power / right_power)
    is_high = hertz >= _LEVEL_FROM
    votes = by_time * is_high * np.sqrt(np.minimum(left_power, right_power)) + 1e-20
    talker_level = np.average(levels, weights=votes)
    by_level = np.exp(-(((levels - talker_level) / _LEVEL_TOLERANCE) ** 2) / 2)
    return by_time * np.where(is_high, by_level, 1)


def binaural(spectra: Floats, hertz: Floats) -> Floats:
    """The mask, on the mean of the ears. They are the first channel and the last."""
    left, right = steered(spectra[:, [0, -1]], hertz).swapaxes(0, 1)
    return (left + right) / 2 * np.maximum(binaural_mask(left, right, hertz), _LEAST_GAIN)
