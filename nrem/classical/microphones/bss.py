"""Blind separation (the survey's review of feature enhancement, 4.3), by pyroomacoustics' AuxIVA.

In each bin, a matrix unmixes as many sources as there are channels, so that they are independent.
"""

from collections.abc import Callable

import numpy as np

from nrem.arrays import Floats
from nrem.classical.microphones.delay_sum import steered
from nrem.errors import InputError

WINDOW = 0.064  # seconds; a room's response should fit in it
_FRAME_STEP = 4  # the frames overlap so much that some suffice to learn from
_FEWEST_FRAMES = 10  # of those; with fewer, the matrices can null single frames and diverge
_ITERATIONS = 5


def load_auxiva() -> Callable[..., tuple[Floats, Floats]]:
    try:
        from pyroomacoustics.bss import auxiva
    except ImportError:
        raise InputError("bss needs nrem's bss extra: pip install pyroomacoustics") from None
    return auxiva


def _unmixing(channels: Floats) -> Floats:
    """(bins, sources, channels)."""
    sample = channels[::_FRAME_STEP].transpose(0, 2, 1).astype(complex)
    sample = np.pad(sample, ((0, 2 * channels.shape[1]), (0, 0), (0, 0)))
    # Equal channels, empty bins or too few frames would make the matrices singular.
    hiss = np.random.default_rng(0).standard_normal(sample.shape)
    sample = sample / np.abs(sample).mean() + 1e-3 * hiss
    count = channels.shape[1]
    start = np.vstack([np.ones(count), np.diff(np.eye(count), axis=0)])  # the beam, and its nulls
    options = {"n_iter": _ITERATIONS, "model": "gauss", "proj_back": False, "return_filters": True}
    return load_auxiva()(sample, W0=start, **options)[1]


def blind_separation(spectra: Floats, hertz: Floats) -> Floats:
    """Of the sources, the one that comes most nearly from the talker's direction.

    Its scale, which separation leaves open, is the one that it has in the channels' mean.
    """
    channels = steered(spectra, hertz)
    if channels[::_FRAME_STEP].any(axis=(1, 2)).sum() < _FEWEST_FRAMES:
        return channels.mean(axis=1)
    unmixing = _unmixing(channels)
    mixing = np.linalg.inv(unmixing)  # (bins, channels, sources)
    in_mean = mixing.mean(axis=1)
    agreement = np.abs(in_mean) ** 2 / (np.abs(mixing) ** 2).mean(axis=1)
    talker = agreement.mean(axis=0).argmax()
    filters = in_mean[:, talker, None] * unmixing[:, talker]
    return (channels * filters.T).sum(axis=1)
