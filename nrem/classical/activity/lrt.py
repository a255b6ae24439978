"""Sohn's likelihood ratio test (section 2), and Ramírez's with multiple observations (2.2)."""

import numpy as np
from scipy.ndimage import convolve1d

from nrem.arrays import Flags, Floats
from nrem.classical.noise_level import steady_noise
from nrem.classical.suppression.wiener import prior_snrs

_ONSET, _OFFSET = 0.2, 0.1  # Sohn's transition probabilities
_THRESHOLD = 0.6
_HANGOVER = 4

_REACH = 8  # m, of the multiple observations
_PEAKS, _THRESHOLDS = (0, 30), (-8, 8)  # dB, fitted on the open digits' dev set


def log_ratios(power: Floats) -> Floats:
    """For each frame, the mean over bins of g x / (1 + x) - log(1 + x).

    g is the posterior SNR and x the prior one. Equation 5 misprints the last x as g.
    """
    posteriors = power / steady_noise(power)
    priors = prior_snrs(posteriors)
    return (posteriors * priors / (1 + priors) - np.log1p(priors)).mean(axis=1)


def likelihood_ratio(power: Floats) -> Flags:
    """With Sohn's Markov hang-over, and then a few frames more."""
    odds, smoothed = 1.0, np.empty(len(power))
    for t, ratio in enumerate(np.minimum(log_ratios(power), 30)):
        odds = np.exp(ratio) * (_ONSET + (1 - _OFFSET) * odds) / (1 - _ONSET + _OFFSET * odds)
        smoothed[t] = np.log(odds * _OFFSET / _ONSET)
    return np.convolve(smoothed > _THRESHOLD, np.ones(_HANGOVER + 1))[: len(power)] > 0


def mean_ratios(power: Floats) -> Floats:
    """The log likelihood ratios of frames l - m to l + m (equation 8), as a mean, in dB."""
    count = 2 * _REACH + 1
    means = convolve1d(log_ratios(power), np.full(count, 1 / count))
    return 10 * np.log10(np.maximum(means, 1e-3))


def multiple_observations(power: Floats) -> Flags:
    """The neighbours bridge weak frames, so there is no hang-over. The threshold goes by SNR."""
    ratios = mean_ratios(power)
    return ratios > np.interp(ratios.max(), _PEAKS, _THRESHOLDS)
