"""What the GMM sees. It starts from the same mel magnitudes as the exemplar methods."""

import numpy as np

from nrem.arrays import Floats
from nrem.features.cepstrum import add_deltas, dct_matrix, subtract_mean
from nrem.features.level import levelled

_FLOOR = 0.01


def log_mel(weighted: Floats) -> Floats:
    return np.log(levelled(weighted) + np.float32(_FLOOR))


def from_cepstra(cepstra: Floats) -> Floats:
    """Mean-normalised, with deltas unless the features are wide enough to have their own."""
    centred = subtract_mean(cepstra)
    return add_deltas(centred) if cepstra.shape[1] < 30 else centred


def from_magnitudes(weighted: Floats) -> Floats:
    return from_cepstra(log_mel(weighted) @ dct_matrix(weighted.shape[1]))


def filterbank_features(weighted: Floats) -> Floats:
    """What a discriminant transform starts from: log mel bands and their derivatives."""
    return add_deltas(subtract_mean(log_mel(weighted)))
