"""Gales's constrained MLLR (section 3.2): one transform for means and variances, or for features."""

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.classical.adaptation.statistics import shares_by_state
from nrem.gmm.mixtures import Mixtures

_SWEEPS = 10  # through the rows of the transform


def constrained_mllr(mixtures: Mixtures, features: Floats, states: Ints) -> Floats:
    """The affine map of the features (equation 5) that makes them likeliest, as (size + 1, size).

    It maximises the sum of log N(A o + b) + log |det A|, one row at a time.
    """
    size = features.shape[1]
    precisions, targets = np.zeros(features.shape), np.zeros(features.shape)
    for frames, gaussians, shares in shares_by_state(mixtures, features, states):
        precisions[frames] = shares @ (1 / mixtures.variances[gaussians])
        targets[frames] = shares @ (mixtures.means[gaussians] / mixtures.variances[gaussians])
    extended = np.column_stack([features, np.ones(len(features))])
    inverses = [
        np.linalg.inv(extended.T * column @ extended + 1e-3 * np.eye(size + 1))
        for column in precisions.T
    ]
    rows, pulls = np.eye(size, size + 1), targets.T @ extended
    for n in list(range(size)) * _SWEEPS:
        cofactor = np.append(np.linalg.inv(rows[:, :size])[:, n], 0)
        a = cofactor @ inverses[n] @ cofactor
        b = cofactor @ inverses[n] @ pulls[n]
        root = (np.sqrt(b**2 + 4 * a * len(features)) - b) / (2 * a)
        rows[n] = inverses[n] @ (root * cofactor + pulls[n])
    return rows.T.astype(np.float32)
