"""What the GMM sees. It starts from the same mel magnitudes as the exemplar methods."""

import numpy as np

from nrem.arrays import Floats
from nrem.features.cepstrum import add_deltas, dct_matrix, subtract_mean
from nrem.features.level import levelled

_FLOOR = 0.01  # of the level: 40 dB down
_WIDTH_WITH_DELTAS = 30  # features this wide are taken to have their own


def log_mel(weighted: Floats, floor: float = _FLOOR) -> Floats:
    """log(y / level + floor), of (frames, bands)."""
    return np.log(levelled(weighted) + np.float32(floor))


def from_cepstra(cepstra: Floats) -> Floats:
    """Mean-normalised, with deltas unless the features are wide enough to have their own."""
    centred = subtract_mean(cepstra)
    return add_deltas(centred) if cepstra.shape[1] < _WIDTH_WITH_DELTAS else centred


def from_magnitudes(weighted: Floats, floor: float = _FLOOR) -> Floats:
    """MFCCs with deltas, from weighted mel magnitudes as (frames, bands)."""
    cepstra = log_mel(weighted, floor) @ dct_matrix(weighted.shape[1])
    return from_cepstra(cepstra)


def filterbank_features(weighted: Floats) -> Floats:
    """What a discriminant transform starts from: log mel bands and their derivatives."""
    return add_deltas(subtract_mean(log_mel(weighted)))
