"""Cohen's optimally modified log-spectral amplitude estimator, with IMCRA noise tracking."""

import numpy as np
from scipy.ndimage import convolve1d, minimum_filter1d
from scipy.special import exp1

from nrem.arrays import Floats
from nrem.classical.noise_level import steady_noise
from nrem.classical.suppression.wiener import LEAST_GAIN, decision_directed

# Cohen, "Noise spectrum estimation in adverse environments" (2003), for frames 8 ms apart.
_SMOOTHING, _MINIMUM_FRAMES, _MINIMUM_BIAS = 0.9, 120, 1.66
_GAMMA_0, _GAMMA_1, _ZETA_0 = 4.6, 3.0, 1.67
_NOISE_MEMORY, _NOISE_BIAS = 0.85, 1.47
_PRIOR_MEMORY = 0.95


def _across_bins(values: Floats) -> Floats:
    return convolve1d(values, [0.25, 0.5, 0.25], axis=-1, mode="nearest")


def _smoothed(power: Floats, counted: Floats, start: Floats) -> Floats:
    """A running mean of the counted cells. Where none is near, it holds its value."""
    sums, counts = _across_bins(counted * power), _across_bins(counted)
    means, last = np.empty_like(sums), start
    for t in range(len(power)):
        fresh = np.where(counts[t] > 0, sums[t] / np.maximum(counts[t], 1e-9), last)
        means[t] = last = _SMOOTHING * last + (1 - _SMOOTHING) * fresh
    return means


def _recent_minimum(smoothed: Floats) -> Floats:
    minimum = minimum_filter1d(
        smoothed, _MINIMUM_FRAMES, axis=0, mode="nearest", origin=_MINIMUM_FRAMES // 2 - 1
    )
    return _MINIMUM_BIAS * minimum + 1e-20


def speech_absence(power: Floats) -> Floats:
    """IMCRA's prior probability that a cell holds no speech, by two rounds of minimum tracking."""
    start = _across_bins(steady_noise(power))
    smoothed = _smoothed(power, np.ones_like(power), start)
    minimum = _recent_minimum(smoothed)
    is_noise = (power < _GAMMA_0 * minimum) & (smoothed < _ZETA_0 * minimum)
    minimum = _recent_minimum(_smoothed(power, is_noise.astype(float), start))
    absence = np.clip((_GAMMA_1 - power / minimum) / (_GAMMA_1 - 1), 0, 1)
    return absence * (smoothed < _ZETA_0 * minimum)


def omlsa(power: Floats) -> Floats:
    """G = G_speech^p G_least^(1 - p), where p is the probability of speech in the cell."""
    absence = np.minimum(speech_absence(power), 0.998)
    gains, clean = np.empty_like(power), np.zeros(power.shape[1])
    average = steady_noise(power)
    for t, frame in enumerate(power):
        posterior = frame / (_NOISE_BIAS * average + 1e-20)
        prior = decision_directed(clean, posterior, _PRIOR_MEMORY)
        v = np.maximum(posterior * prior / (1 + prior), 1e-10)
        if_speech = np.minimum(prior / (1 + prior) * np.exp(exp1(v) / 2), 1)
        presence = 1 / (1 + absence[t] / (1 - absence[t]) * (1 + prior) * np.exp(-v))
        gains[t] = if_speech**presence * LEAST_GAIN ** (1 - presence)
        clean = if_speech**2 * posterior
        average += (1 - _NOISE_MEMORY) * (1 - presence) * (frame - average)
    return gains
