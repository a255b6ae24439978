"""Kuhn's eigenvoices (section 3.3): a new speaker is a mix of the ways in which known ones differ."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.classical.adaptation.statistics import occupancies
from nrem.gmm.mixtures import Mixtures, adapt_means

_MOST_VOICES = 20  # principal components that are kept


@dataclass(frozen=True)
class Eigenvoices:
    average: Mixtures
    voices: Floats  # (voices, Gaussians, size), each scaled by the speakers' deviation along it

    @staticmethod
    def train(mixtures: Mixtures, speakers: Iterable[tuple[Floats, Ints]]) -> "Eigenvoices":
        """The principal components of the speakers' means, from each one's features and states."""
        means = np.array([adapt_means(mixtures, *speaker).means for speaker in speakers])
        average, deviations = means.mean(axis=0), np.sqrt(mixtures.variances)
        supervectors = ((means - average) / deviations).reshape(len(means), -1)
        _, sizes, directions = np.linalg.svd(supervectors, full_matrices=False)
        components = (sizes[:, None] * directions)[:_MOST_VOICES] / np.sqrt(len(means))
        voices = components.reshape(-1, *average.shape) * deviations
        return Eigenvoices(replace(mixtures, means=average), voices)

    def adapted(self, features: Floats, states: Ints) -> Mixtures:
        """means = average + M w, with the likeliest w (equations 7 and 8) under a unit prior."""
        average = self.average
        counts, sums = occupancies(average, features, states)
        weights = (counts / average.variances).ravel()
        residuals = ((sums - counts * average.means) / average.variances).ravel()
        basis = self.voices.reshape(len(self.voices), -1)
        mix = np.linalg.solve(basis * weights @ basis.T + np.eye(len(basis)), basis @ residuals)
        return replace(average, means=average.means + np.tensordot(mix, self.voices, 1))


def cluster_voices(spectra: Floats, count: int) -> Ints:
    """Stand-ins for speakers: groups of utterances, by their (utterances, bands) mean log spectra."""
    from scipy.cluster.hierarchy import fcluster, ward

    return fcluster(ward(spectra), count, "maxclust") if len(spectra) > 1 else np.ones(1, int)
