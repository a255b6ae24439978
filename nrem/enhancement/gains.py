"""From estimates of speech and noise, as (frames, bins), to the gain of each cell."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from nrem.arrays import Floats
from nrem.decomposition.separation import ratio_gains
from nrem.dnn.layers import affine
from nrem.io.matrix import read_matrix
from nrem.io.table import read_archive

# From the magnitudes that were heard, their frequencies, and the parts of an estimate.
Rule = Callable[..., Floats]

# The least gain. Digital silence in the pauses is like nothing that a recogniser was trained on.
NOISE_FLOOR = np.float32(0.03)

_PITCH_PERIODS = (1 / 400, 1 / 70)  # seconds
_UNCONFIRMED = 0.1  # the share of the speech estimate that counts even if the words disown it
# The gain is a logistic function of the cues, fitted by least squares on open digits dev.
_WEIGHTS = np.array([0.35, 1.35, 0.45, -1.1, 6.3], np.float32)


def _harmonics(magnitudes: Floats, hertz: Floats) -> Floats:
    """A comb on each frame's pitch, as deep as the frame is periodic."""
    periods = np.arange(*_PITCH_PERIODS, 1 / 16000)
    combs = (np.cos(2 * np.pi * np.outer(periods, hertz)) * np.exp(-hertz / 1500)).astype(
        np.float32
    )
    detail = magnitudes - uniform_filter1d(magnitudes, int(250 / hertz[1]) | 1, axis=1)
    scores = uniform_filter1d(detail @ combs.T, 5, axis=0)
    depth = scores.max(axis=1) / (uniform_filter1d(magnitudes.sum(axis=1), 5) + 1e-10)
    return combs[scores.argmax(axis=1)] * np.clip(depth, 0, 1)[:, None]


def by_ratio(heard: Floats, hertz: Floats, speech: Floats, noise: Floats) -> Floats:
    return ratio_gains(speech, noise)


def _mean_during(heard: Floats, estimate: Floats, weights: Floats) -> Floats:
    """Each bin's RMS over some frames. A few frames of an estimate stand in, if there are none."""
    return np.sqrt((weights @ heard**2 + 3 * (estimate**2).mean(axis=0)) / (weights.sum() + 3))


def by_words(
    heard: Floats, hertz: Floats, speech: Floats, noise: Floats, confirmed: Floats, pauses: Floats
) -> Floats:
    """`confirmed` is the speech that belongs to the recognised words."""
    tiny = np.float32(1e-3 * heard.mean() + 1e-10)
    heard, speech, noise = heard + tiny, speech + 10 * tiny, noise + tiny
    confirmed = confirmed + _UNCONFIRMED * speech
    measured = _mean_during(heard, noise, pauses[:, 0])
    lasting = uniform_filter1d(heard, 7, axis=0) / uniform_filter1d(noise, 7, axis=0)
    ratios = confirmed / noise, lasting, uniform_filter1d(measured, 3) / noise
    comb = _harmonics(heard * ratio_gains(confirmed, noise), hertz)
    cues = np.array([np.ones_like(heard), *np.log(np.maximum(ratios, 1e-6)), comb], np.float32)
    return expit(np.tensordot(_WEIGHTS, cues, 1))


def network_cues(
    heard: Floats, hertz: Floats, speech: Floats, noise: Floats, rebuilt: Floats, pauses: Floats
) -> Floats:
    """(frames, bins, cues): what hints that a bin is speech, none of it depending on the level.

    The network and the exemplars know only mel bands, so most cues are about the finer detail.
    """
    tiny = np.float32(1e-4 * heard.mean() + 1e-10)
    heard, speech, noise = heard + tiny, speech + tiny, noise + tiny
    both, steady = speech + noise, _mean_during(heard, noise, pauses[:, 0] ** 3)
    in_words = _mean_during(heard, both, (1 - pauses[:, 0]) ** 2)
    kept = heard * speech / both
    ratios = (
        speech / noise,
        (rebuilt + _UNCONFIRMED * noise) / noise,
        heard / both,
        uniform_filter1d(heard, 3, axis=1) / both,
        uniform_filter1d(heard, 7, axis=0) / heard,
        uniform_filter1d(heard, 21, axis=0) / heard,
        uniform_filter1d(kept, 21, axis=0) / both,
        steady / heard,
        uniform_filter1d(steady, 9) / noise,
        np.broadcast_to(in_words / steady, heard.shape),
        np.broadcast_to(steady / np.sqrt((noise**2).mean(axis=0)), heard.shape),
        speech / speech.max(axis=1, keepdims=True),
        np.broadcast_to(np.clip(hertz, 50, 4000) / 500, heard.shape),
    )
    logs = [np.log(np.clip(ratio, 1e-3, 1e3), dtype=np.float32) / 2 for ratio in ratios]
    return np.stack([*logs, 5 * _harmonics(kept, hertz), pauses], axis=2, dtype=np.float32)


@cache
def _refinement() -> list[Floats]:
    """Two small layers, shared by all bins and models. `python -m tests.bench.gains` fits them."""
    return [
        matrix for _, matrix in read_archive(Path(__file__).with_name("gains.ark"), read_matrix)
    ]


def refined(cues: Floats, layers: Sequence[Floats]) -> Floats:
    hidden = np.maximum(affine(cues, layers[0]), 0)
    return expit(affine(hidden, layers[1])[..., 0] + 2 * cues[..., 0])


def by_network(heard: Floats, hertz: Floats, *parts: Floats) -> Floats:
    """The network's mask with its log odds moved by the other cues, and the plain rule: their
    geometric mean. The first is the better in familiar noise, and the second in new noise."""
    cues = network_cues(heard, hertz, *parts)
    moved = [refined(some, _refinement()) for some in np.array_split(cues, len(cues) // 100 + 1)]
    return np.sqrt(np.concatenate(moved) * by_words(heard, hertz, *parts))
