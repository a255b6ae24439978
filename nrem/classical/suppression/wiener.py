"""The Wiener filter (section 3.3), with Ephraim and Malah's decision-directed prior SNR."""

import numpy as np

from nrem.arrays import Floats
from nrem.classical.noise_level import steady_noise

LEAST_GAIN = 0.1  # deeper holes make musical noise
_LEAST_PRIOR = 10 ** (-18 / 10)  # of the a priori SNR
_MEMORY = 0.96  # the last frame's weight in the decision-directed estimate


def decision_directed(last_clean: Floats, posterior: Floats, memory: float) -> Floats:
    """A frame's prior SNR: mostly that of the last frame's estimate, and a little of its own."""
    own = np.maximum(posterior - 1, 0)
    return np.maximum(memory * last_clean + (1 - memory) * own, _LEAST_PRIOR)


def prior_snrs(posteriors: Floats) -> Floats:
    """Speech over noise in each cell, from observed power over noise."""
    priors, clean = np.empty_like(posteriors), np.zeros(posteriors.shape[1])
    for t, posterior in enumerate(posteriors):
        priors[t] = prior = decision_directed(clean, posterior, _MEMORY)
        clean = (prior / (1 + prior)) ** 2 * posterior
    return priors


def wiener(power: Floats) -> Floats:
    """W = P_x / P_y = prior / (1 + prior). Equation 8."""
    priors = prior_snrs(power / steady_noise(power))
    return np.maximum(priors / (1 + priors), LEAST_GAIN)
