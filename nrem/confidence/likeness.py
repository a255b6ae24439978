"""How like a word's recorded takes some speech is: an absolute measure, which a posterior is not.

Each take is put into the noise that was heard, and matched by dynamic time warping (thesis 2.2).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.features.cepstrum import dct_matrix
from nrem.jit import kernel, plain

# These were chosen on five digits of an FSDD speaker against their other five.
_FLOOR = 0.15  # of the word's level
_ROOT = 0.3  # compresses magnitudes less than a logarithm, so that loud cells count for more
_LOUDNESS_WEIGHT = 0.6
_MEAN_REMOVED = 0.4
_WARP_COST = 0.24

_OWN_NEAREST = 2  # of the word's takes, whose distances are averaged
_RIVAL_WORDS, _RIVAL_TAKES = 12, 2  # at most, so that a large vocabulary costs no more


class Likeness(NamedTuple):
    """Each is a log ratio, and more is more like the word."""

    nearness: float  # 1 / the distance to its nearest takes
    over_others: float  # the distance to other words' takes / that
    over_noise: float  # the distance to the noise alone / that


@kernel
def _warp(distances: Floats, bounds: Ints, cost: float, totals: Floats, means: Floats) -> None:
    for take in range(len(means)):
        length = bounds[take + 1] - bounds[take]
        for n in range(length + 1):
            totals[n] = np.inf if n else 0
        for time in range(len(distances)):
            diagonal, totals[0] = totals[0], np.inf
            for n in range(length):
                here, above = distances[time, bounds[take] + n], totals[n + 1]
                totals[n + 1] = min(diagonal + 2 * here, min(above, totals[n]) + here + cost)
                diagonal = above
        means[take] = totals[length] / (len(distances) + length)


def warped_distances(distances: Floats, bounds: Ints, cost: float) -> Floats:
    """The mean distance along the best warp, for each take.

    distances is (frames heard, frames of all the takes), and take k has those from bounds[k] up to
    bounds[k + 1]. A step in both counts twice, and a step in one alone pays `cost`.
    """
    # A kernel that made its own arrays would have every job import more of numba.
    totals, means = np.empty(distances.shape[1] + 1), np.empty(len(bounds) - 1)
    _warp(plain(distances), plain(bounds, np.int64), cost, totals, means)
    return means


def _features(spectra: Sequence[Floats]) -> tuple[Floats, Ints]:
    """Root cepstra and their slopes at every second frame, of all the spectra end to end, and
    where each one's start."""
    lengths = np.array([len(one) for one in spectra])
    firsts, bands = np.cumsum(lengths) - lengths, spectra[0].shape[1]
    transform = dct_matrix(bands)
    weights = np.sqrt(np.arange(transform.shape[1]) / 2)
    weights[0] = _LOUDNESS_WEIGHT
    cepstra = np.concatenate(spectra) ** _ROOT @ (transform * weights / (_ROOT * bands**0.5))
    means = np.add.reduceat(cepstra, firsts) / lengths[:, None]

    owners = np.repeat(np.arange(len(spectra)), (lengths + 1) // 2)
    frames = np.concatenate([np.arange(0, length, 2) for length in lengths])

    def at(offset: int) -> Floats:
        return cepstra[firsts[owners] + np.clip(frames + offset, 0, lengths[owners] - 1)]

    slopes = (at(2) + at(1) - at(-1) - at(-2)) / 2
    features = np.hstack([at(0) - _MEAN_REMOVED * means[owners], slopes])
    return features, np.append(0, np.cumsum((lengths + 1) // 2))


def likeness(
    heard: Floats, noise: Floats, word: str, takes: Mapping[str, Sequence[Floats]]
) -> Likeness:
    """heard is (frames, bands) and noise is (bands,). They, and the takes, are weighted by band and
    scaled so that their speech has an RMS of 1."""
    rivals = [other for other in takes if other != word]
    rivals = rivals[:: len(rivals) // (_RIVAL_WORDS + 1) + 1]
    others = [take for rival in rivals for take in takes[rival][:_RIVAL_TAKES]]
    background = noise**2 + _FLOOR**2
    in_noise = [np.sqrt(take**2 + background) for take in (*takes[word], *others, 0 * heard[:1])]
    features, bounds = _features([np.sqrt(heard**2 + _FLOOR**2), *in_noise])
    own, rest = np.split(features, [bounds[1]])
    squares = (own**2).sum(axis=1)[:, None] + (rest**2).sum(axis=1) - 2 * own @ rest.T
    distances = np.sqrt(np.maximum(squares, 1e-6))

    warped = warped_distances(distances, bounds[1:-1] - bounds[1], _WARP_COST)
    to_word = np.sort(warped[: len(takes[word])])[:_OWN_NEAREST].mean()
    to_noise = distances[:, -1].mean()
    to_others = warped[len(takes[word]) :].mean() if others else to_noise
    return Likeness(*np.log(np.array([1, to_others, to_noise]) / to_word).tolist())
