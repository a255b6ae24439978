"""What aligned frames say about each Gaussian."""

from collections.abc import Iterator

import numpy as np

from nrem.arrays import Flags, Floats, Ints
from nrem.gmm.mixtures import Mixtures


def shares_by_state(
    mixtures: Mixtures, features: Floats, states: Ints
) -> Iterator[tuple[Flags, Flags, Floats]]:
    """For each state: which frames and which Gaussians are its, and their (frames, Gaussians) shares."""
    for state in np.unique(states):
        frames = states == state
        shares = mixtures.of_states([state]).posteriors(features[frames])
        yield frames, mixtures.states == state, shares


def occupancies(mixtures: Mixtures, features: Floats, states: Ints) -> tuple[Floats, Floats]:
    """Each Gaussian's count of frames, as (Gaussians, 1), and their sum, as (Gaussians, size)."""
    counts, sums = np.zeros((len(mixtures.means), 1)), np.zeros(mixtures.means.shape)
    for frames, gaussians, shares in shares_by_state(mixtures, features, states):
        counts[gaussians, 0] = shares.sum(axis=0)
        sums[gaussians] = shares.T @ features[frames]
    return counts, sums
