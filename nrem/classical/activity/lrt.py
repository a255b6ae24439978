"""Sohn's likelihood ratio test (section 2)."""

import numpy as np

from nrem.arrays import Flags, Floats
from nrem.classical.noise_level import steady_noise
from nrem.classical.suppression.wiener import prior_snrs

_ONSET, _OFFSET = 0.2, 0.1  # Sohn's transition probabilities
_THRESHOLD = 0.6
_HANGOVER = 4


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
