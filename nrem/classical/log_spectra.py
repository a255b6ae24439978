"""Log mel magnitudes, in which the methods with a model of speech work. The speech is at level 1."""

import numpy as np

from nrem.arrays import Floats
from nrem.gmm.mixtures import Mixtures, estimate

_FLOOR = np.float32(0.005)  # keeps the logarithm of silence finite
_MOST_FRAMES = 40000  # that a prior is fitted on

LOWEST = float(np.log(_FLOOR))


def to_logs(magnitudes: Floats) -> Floats:
    return np.log(magnitudes + _FLOOR)


def from_logs(logs: Floats) -> Floats:
    return np.maximum(np.exp(logs) - _FLOOR, _FLOOR / 10)


def mix_logs(speech: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The log magnitude of a sum in which powers add, and the speech's share of that power.

    The share is also the derivative of the sum by the speech.
    """
    speech_power = np.exp(2 * speech)
    power = speech_power + np.exp(2 * noise)
    return np.log(power) / 2, speech_power / power


def thinned(frames: Floats, most: int = _MOST_FRAMES) -> Floats:
    return frames[:: -(-len(frames) // most)]


def fit_prior(frames: Floats, gaussians: int) -> Mixtures:
    """One mixture over all the frames."""
    sample = thinned(frames)
    return estimate(sample, np.zeros(len(sample), int), np.array([gaussians]), iterations=4)
