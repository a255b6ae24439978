"""From the network's mask in mel bands to a gain for each bin.

A mel band is too wide to tell a harmonic from the noise beside it. So a second, far smaller network
looks at the bins and moves the mask's log odds. It knows nothing of words: one set of weights serves
every model, and `python -m tests.bench.refiner` fits it.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from nrem.arrays import Floats
from nrem.decomposition.separation import ratio_gains
from nrem.dnn.layers import Window, affine, patches
from nrem.dnn.network import logistic, softmax
from nrem.enhancement.gains import UNCONFIRMED, harmonics, mean_during
from nrem.enhancement.resolution import resample
from nrem.io.kaldi.matrix import read_matrix
from nrem.io.kaldi.table import read_archive

ARCHIVE = Path(__file__).with_name("refiner.ark")
BINS = 160  # of a 64 ms window, so up to 2.5 kHz; above that the mask stays as it is
STEP = 2  # frames of the STFT from one that is refined to the next

_PITCHES = np.geomspace(70, 400, 96)  # Hz
_WIDTH = 16


class Layer(NamedTuple):
    window: Window
    inputs: int
    outputs: int
    is_rectified: bool = True


LAYERS = {
    "cues": Layer(Window(0, 0, bands=3), 12, _WIDTH),
    "near": Layer(Window(1, 1, bands=3), _WIDTH, _WIDTH),
    "peaks": Layer(Window(0, 0, bands=1), _WIDTH, 4, is_rectified=False),
    "pitch1": Layer(Window(1, 1, bands=3), 4, 8),
    "pitch2": Layer(Window(1, 1, 2, bands=3), 8, 2, is_rectified=False),
    "comb": Layer(Window(0, 0, bands=1), 2, _WIDTH, is_rectified=False),
    "wide1": Layer(Window(0, 0, bands=5), _WIDTH, _WIDTH),
    "wide2": Layer(Window(1, 1, bands=3), _WIDTH, _WIDTH),
    "wide3": Layer(Window(1, 1, 2, bands=3), _WIDTH, _WIDTH),
    "odds": Layer(Window(0, 0, bands=1), _WIDTH, 1, is_rectified=False),
}


def cues_of(
    heard: Floats, hertz: Floats, speech: Floats, noise: Floats, rebuilt: Floats, pauses: Floats
) -> Floats:
    """(frames, bins, cues): what hints that a bin is speech, none of it depending on the level.

    The first cue is half the mask's log odds, and the last is how prominent the bin is in its frame.
    """
    tiny = np.float32(1e-4 * heard.mean() + 1e-10)
    heard, speech, noise = heard + tiny, speech + tiny, noise + tiny
    both = speech + noise
    kept = heard * speech / both
    in_pauses = mean_during(heard, noise, pauses[:, 0] ** 3)
    in_words = mean_during(heard, both, (1 - pauses[:, 0]) ** 2)
    ratios = (
        speech / noise,
        (rebuilt + UNCONFIRMED * noise) / noise,
        heard / both,
        in_pauses / heard,
        uniform_filter1d(in_pauses, 9) / noise,
        uniform_filter1d(heard, 11, axis=0) / heard,
        speech / speech.max(axis=1, keepdims=True),
        np.maximum(hertz, 50) / 500,
        in_words / in_pauses,
    )
    logs = [np.log(np.clip(ratio, 1e-3, 1e3)) / 2 for ratio in ratios]
    prominence = np.sqrt(kept / (uniform_filter1d(kept.max(axis=1), 3)[:, None] + tiny))
    cues = np.broadcast_arrays(*logs, pauses, 5 * harmonics(kept, hertz), prominence)
    return np.stack(cues, axis=2, dtype=np.float32)


def combs(hertz: Floats) -> Floats:
    """(pitches, bins): 1 on a pitch's harmonics and -1 between them, fading with frequency."""
    multiples = hertz / _PITCHES[:, None]
    teeth = np.cos(2 * np.pi * multiples) * (multiples > 0.5)
    return (teeth * np.exp(-hertz / 2000)).astype(np.float32)


def log_odds(
    cues: Floats,
    teeth: Floats,
    layer: Callable[[str, Floats], Floats],
    chances: Callable[[Floats], Floats],
) -> Floats:
    """From (chunks, frames, bins, cues) to (chunks, frames, bins). `teeth` are the `combs`.

    `layer` applies one of LAYERS, and `chances` is a softmax over the last axis. Fitting passes its
    own, and so shares this function.
    """
    hidden = layer("cues", cues)
    hidden = hidden + layer("near", hidden)

    # Each pitch is scored by its comb, and the likely ones mark their harmonics.
    peaks = layer("peaks", hidden) * cues[..., -1:]
    scores = (peaks.swapaxes(2, 3) @ teeth.T / 4).swapaxes(2, 3)
    pitches = chances(layer("pitch2", layer("pitch1", scores)).swapaxes(2, 3))
    hidden = hidden + layer("comb", (pitches @ teeth).swapaxes(2, 3))

    for name in ("wide1", "wide2", "wide3"):
        hidden = hidden + layer(name, hidden)
    return layer("odds", hidden)[..., 0] + 2 * cues[..., 0]


@cache
def _weights() -> dict[str, Floats]:
    return dict(read_archive(ARCHIVE, read_matrix))


def stored_layer(name: str, values: Floats) -> Floats:
    seen, _ = patches(values, LAYERS[name].window)
    result = affine(seen, _weights()[name])
    return np.maximum(result, 0) if LAYERS[name].is_rectified else result


def by_network(heard: Floats, hertz: Floats, *parts: Floats) -> Floats:
    """The parts are the network's speech and noise, the exemplars' speech, and the pauses."""
    low = np.s_[::STEP, :BINS]
    cues = cues_of(heard[low], hertz[:BINS], *(part[low] for part in parts))
    refined = logistic(log_odds(cues[None], combs(hertz[:BINS]), stored_layer, softmax)[0])
    gains = ratio_gains(*parts[:2])
    gains[:, :BINS] = resample(refined, np.arange(len(heard)) / STEP, axis=0)
    return gains
