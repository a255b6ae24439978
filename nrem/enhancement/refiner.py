"""From two coarse masks, the model's own and the one for any voice, to a gain for each bin.

A band is too wide to tell a harmonic from the noise beside it. So a small network looks at the bins,
chooses between the masks, and moves their log odds. It knows nothing of words: one set of weights
serves every model, and `python -m tests.bench.refiner` fits it.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

from nrem.arrays import Floats
from nrem.decomposition.separation import ratio_gains
from nrem.dnn.layers import Window
from nrem.dnn.network import logistic, softmax
from nrem.enhancement.any_voice import voice_gains
from nrem.enhancement.resolution import resample
from nrem.enhancement.shipped import STEP, Apply, Layer, stored

ARCHIVE = Path(__file__).with_name("refiner.ark")
BINS = 160  # of a 64 ms window, so up to 2.5 kHz; above that the masks are only blended

_UNCONFIRMED = 0.1  # of the noise: the least that the words' exemplars count for
_WORD = 31  # frames of 16 ms
_PITCHES = np.geomspace(70, 400, 96)  # Hz
_WIDTH = 16

LAYERS = {
    "cues": Layer(Window(0, 0, bands=3), 16, _WIDTH),
    "near": Layer(Window(1, 1, bands=3), _WIDTH, _WIDTH),
    "peaks": Layer(Window(0, 0, bands=1), _WIDTH, 4, is_rectified=False),
    "pitch1": Layer(Window(1, 1, bands=3), 4, 8),
    "pitch2": Layer(Window(1, 1, 2, bands=3), 8, 2, is_rectified=False),
    "comb": Layer(Window(0, 0, bands=1), 2, _WIDTH, is_rectified=False),
    "wide1": Layer(Window(0, 0, bands=5), _WIDTH, _WIDTH),
    "wide2": Layer(Window(1, 1, bands=3), _WIDTH, _WIDTH),
    "wide3": Layer(Window(1, 1, 2, bands=3), _WIDTH, _WIDTH),
    "odds": Layer(Window(0, 0, bands=1), _WIDTH, 2, is_rectified=False),
}


def _harmonics(magnitudes: Floats, hertz: Floats) -> Floats:
    """A comb on each frame's pitch, as deep as the frame is periodic."""
    periods = np.arange(1 / _PITCHES[-1], 1 / _PITCHES[0], 1 / 16000)
    teeth = (np.cos(2 * np.pi * np.outer(periods, hertz)) * np.exp(-hertz / 1500)).astype(
        np.float32
    )
    detail = magnitudes - uniform_filter1d(magnitudes, int(250 / hertz[1]) | 1, axis=1)
    scores = uniform_filter1d(detail @ teeth.T, 5, axis=0)
    depth = scores.max(axis=1) / (uniform_filter1d(magnitudes.sum(axis=1), 5) + 1e-10)
    return teeth[scores.argmax(axis=1)] * np.clip(depth, 0, 1)[:, None]


def _mean_during(heard: Floats, estimate: Floats, weights: Floats) -> Floats:
    """Each bin's RMS over some frames. A few frames of an estimate stand in, if there are none."""
    return np.sqrt((weights @ heard**2 + 3 * (estimate**2).mean(axis=0)) / (weights.sum() + 3))


def cues_of(heard: Floats, hertz: Floats, voice: Floats, *parts: Floats) -> Floats:
    """(frames, bins, cues): what hints that a bin is speech, none of it depending on the level.

    `voice` is the mask for any voice. The first two cues are half the log odds of the model's mask
    and of that one, and the last is how prominent the bin is in its frame.
    """
    speech, noise, rebuilt, pauses, sureness = parts
    tiny = np.float32(1e-4 * heard.mean() + 1e-10)
    heard, speech, noise = heard + tiny, speech + tiny, noise + tiny
    both = speech + noise
    by_model, by_voice = heard * speech / both, heard * voice + tiny
    kept = (by_model + by_voice) / 2
    energies = [np.square(one).sum(axis=1, keepdims=True) for one in (by_model, by_voice)]
    nearby = [np.abs(uniform_filter1d(one, _WORD, axis=0)) + tiny**2 for one in energies]
    is_quiet = pauses[:, 0] * (1 - np.sqrt(energies[1][:, 0] / np.square(heard).sum(axis=1)))
    in_pauses = _mean_during(heard, noise, is_quiet.clip(0, 1) ** 3)
    in_words = _mean_during(heard, both, (1 - is_quiet) ** 2)
    ratios = (
        speech / noise,
        voice / (1 - voice + 1e-4),
        nearby[0] / nearby[1],
        energies[0].sum() / energies[1].sum(),
        (rebuilt + _UNCONFIRMED * noise) / noise,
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
    cues = np.broadcast_arrays(*logs, pauses, sureness, 5 * _harmonics(kept, hertz), prominence)
    return np.stack(cues, axis=2, dtype=np.float32)


def combs(hertz: Floats) -> Floats:
    """(pitches, bins): 1 on a pitch's harmonics and -1 between them, fading with frequency."""
    multiples = hertz / _PITCHES[:, None]
    teeth = np.cos(2 * np.pi * multiples) * (multiples > 0.5)
    return (teeth * np.exp(-hertz / 2000)).astype(np.float32)


def log_odds(
    cues: Floats, teeth: Floats, layer: Apply, chances: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """From (chunks, frames, bins, cues) to the log odds, and the model's share in them.

    Both are (chunks, frames, bins). `teeth` are the `combs`, and `chances` is a softmax over the last
    axis. Fitting passes its own, and so shares this function.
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
    found = layer("odds", hidden)
    change, trust = found[..., 0], found[..., 1] + 0.5
    return change + 2 * (trust * cues[..., 0] + (1 - trust) * cues[..., 1]), trust


def by_networks(heard: Floats, hertz: Floats, *parts: Floats) -> Floats:
    """A gain rule. The parts are the model's speech and noise, the speech that the words' exemplars
    rebuild, and for each frame the chance of a pause and the confidence in its word."""
    positions, heard = np.arange(len(heard)) / STEP, heard[::STEP]
    voice = voice_gains(heard, hertz)
    speech, noise, *_ = parts = tuple(part[::STEP] for part in parts)
    low = (one[:, :BINS] for one in (voice, *parts))
    cues = cues_of(heard[:, :BINS], hertz[:BINS], *low)
    [odds], [trust] = log_odds(cues[None], combs(hertz[:BINS]), stored(ARCHIVE, LAYERS), softmax)
    share = trust.mean(axis=1, keepdims=True).clip(0, 1)
    gains = share * ratio_gains(speech, noise) + (1 - share) * voice
    gains[:, :BINS] = logistic(odds)
    return resample(gains, positions, axis=0)
