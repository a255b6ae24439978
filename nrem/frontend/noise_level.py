"""Estimates of the noise in a spectrogram of powers, with no model of speech."""

import numpy as np
from scipy.ndimage import convolve1d, minimum_filter1d, uniform_filter1d
from scipy.signal import lfilter

from nrem.arrays import Floats, Ints

_QUIET_SHARE = 0.2
# Cohen, "Noise spectrum estimation in adverse environments" (2003), for frames 8 ms apart.
_SMOOTHING, _MINIMUM_FRAMES, _MINIMUM_BIAS = 0.9, 120, 1.66
_GAMMA_0, _GAMMA_1, _ZETA_0 = 4.6, 3.0, 1.67


def quietest(spectrogram: Floats) -> Ints:
    """The fifth of the frames whose surroundings are quietest, wherever they lie."""
    loudness = uniform_filter1d(
        np.log(spectrogram + 1e-10 * spectrogram.max() + 1e-30).mean(axis=1), 9
    )
    return np.argsort(loudness)[: int(_QUIET_SHARE * len(spectrogram)) + 1]


def quiet_frames(spectrogram: Floats) -> Floats:
    return spectrogram[quietest(spectrogram)]


def steady_noise(power: Floats) -> Floats:
    return quiet_frames(power).mean(axis=0) + 1e-10 * power.mean() + 1e-20


def _across_bins(values: Floats) -> Floats:
    return convolve1d(values, [0.25, 0.5, 0.25], axis=-1, mode="nearest")


def _recent_minimum(smoothed: Floats) -> Floats:
    minimum = minimum_filter1d(
        smoothed, _MINIMUM_FRAMES, axis=0, mode="nearest", origin=_MINIMUM_FRAMES // 2 - 1
    )
    return _MINIMUM_BIAS * minimum + 1e-20


def speech_absence(power: Floats) -> Floats:
    """IMCRA's prior probability that a cell holds no speech, by two rounds of minimum tracking."""
    start = _across_bins(steady_noise(power))
    smoothed = lfilter(
        [1 - _SMOOTHING], [1, -_SMOOTHING], _across_bins(power), axis=0, zi=_SMOOTHING * start[None]
    )[0]
    minimum = _recent_minimum(smoothed)
    is_noise = ((power < _GAMMA_0 * minimum) & (smoothed < _ZETA_0 * minimum)).astype(float)
    sums, counts = _across_bins(is_noise * power), _across_bins(is_noise)
    second, last = np.empty_like(smoothed), start
    for t in range(len(power)):
        fresh = np.where(counts[t] > 0, sums[t] / np.maximum(counts[t], 1e-9), last)
        second[t] = last = _SMOOTHING * last + (1 - _SMOOTHING) * fresh
    minimum = _recent_minimum(second)
    return np.clip((_GAMMA_1 - power / minimum) / (_GAMMA_1 - 1), 0, 1) * (
        smoothed < _ZETA_0 * minimum
    )
