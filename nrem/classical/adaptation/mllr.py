"""Leggetter and Woodland's maximum likelihood linear regression (section 3.2)."""

from dataclasses import replace

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.classical.adaptation.statistics import occupancies
from nrem.gmm.mixtures import Mixtures

_PRIOR_FRAMES = 50.0  # the weight of the belief that nothing moves, which keeps little data safe


def mllr(mixtures: Mixtures, features: Floats, states: Ints) -> Mixtures:
    """mean' = A mean + b (equation 2), with one A and b for silence and one for speech.

    With e = (mean, 1), row i of (A - I, b) solves G w = k, where over the class's Gaussians
    G = sum of count e e^T / variance_i, and k = sum of (sum_i - count mean_i) e / variance_i.
    Gaussians that the data never reach move with the others.
    """
    counts, sums = occupancies(mixtures, features, states)
    weights = counts / mixtures.variances
    residuals = (sums - counts * mixtures.means) / mixtures.variances
    typical = mixtures.variances.mean(axis=0)
    extended = np.column_stack([mixtures.means / np.sqrt(typical), np.ones(len(counts))])
    means = mixtures.means.copy()
    for members in (mixtures.states == 0, mixtures.states > 0):
        inputs = extended[members]
        for i in range(means.shape[1]):
            prior = _PRIOR_FRAMES / typical[i] * np.eye(inputs.shape[1])
            curvature = inputs.T * weights[members, i] @ inputs + prior
            row = np.linalg.solve(curvature, residuals[members, i] @ inputs)
            means[members, i] += inputs @ row
    return replace(mixtures, means=means)
