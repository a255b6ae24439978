"""What the tests of the classical methods build their cases from."""

import numpy as np

from nrem.gmm.mixtures import Mixtures


def mixture(means, variances=0.05):
    """One state, with a Gaussian at each mean."""
    means = np.array(means, np.float32)
    weights = np.full(len(means), 1 / len(means), np.float32)
    variances = np.full(means.shape, variances, np.float32)
    return Mixtures(np.zeros(len(means), int), weights, means, variances)


def states_at(means, variances=1.0):
    """A state for each mean, with one Gaussian."""
    one = mixture(means, variances)
    return Mixtures(
        np.arange(len(means)), np.ones(len(means), np.float32), one.means, one.variances
    )


def drawn(mixtures, rows, rng):
    """A frame from each of these Gaussians."""
    frames = rng.normal(mixtures.means[rows], np.sqrt(mixtures.variances[rows]))
    return frames.astype(np.float32)


def added(speech, noise):
    """Log magnitudes, in which the powers add."""
    return (np.logaddexp(2 * speech, 2 * noise) / 2).astype(np.float32)


def distance(first, second):
    return np.abs(first - second).mean()
