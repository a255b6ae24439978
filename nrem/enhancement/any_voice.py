"""A mask for anyone saying anything, in 64 bands up to 4 kHz.

A model's own mask takes what is none of its words for noise, and the fewer its takes, the more so.
This network has heard hundreds of voices. It narrows the bands down, looks at all of them over a
second or so, and widens them again. `python -m tests.bench.any_voice` fits it.
"""

from pathlib import Path

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from nrem.arrays import Floats
from nrem.dnn.layers import Window
from nrem.dnn.network import logistic
from nrem.enhancement.shipped import Apply, Layer, stored

ARCHIVE = Path(__file__).with_name("any_voice.ark")

_BANDS, _TOP, _KNEE = 64, 4000, 1000  # the bands are evenly spaced in log(Hz + knee)
_MEMORY, _SYLLABLE = 125, 9  # frames of 16 ms
_WIDTH = 96

LAYERS = {
    "fine": Layer(Window(1, 1, bands=3), 3, 16),
    "middle": Layer(Window(1, 1, bands=3, band_stride=2), 16, 32),
    "coarse": Layer(Window(1, 1, 2, bands=3, band_stride=2), 32, 32),
    "whole": Layer(Window(0, 0, bands=1), 16 * 32, _WIDTH),
    "time1": Layer(Window(1, 1, 1, bands=1), _WIDTH, _WIDTH),
    "time2": Layer(Window(1, 1, 3, bands=1), _WIDTH, _WIDTH),
    "time3": Layer(Window(2, 0, 6, bands=1), _WIDTH, _WIDTH),
    "time4": Layer(Window(2, 0, 14, bands=1), _WIDTH, _WIDTH),
    "to_coarse": Layer(Window(0, 0, bands=1), _WIDTH, 16 * 32, is_rectified=False),
    "coarse_again": Layer(Window(2, 0, 4, bands=3), 32, 32),
    "to_middle": Layer(Window(0, 0, bands=3), 32, 2 * 32),
    "middle_again": Layer(Window(1, 1, bands=1), 32, 32),
    "to_fine": Layer(Window(0, 0, bands=3), 32, 2 * 16),
    "odds": Layer(Window(0, 0, bands=3), 16, 1, is_rectified=False),
}


def triangles(hertz: Floats) -> Floats:
    """(bands, bins): each bin shared between its two nearest bands. The last has all above it."""
    places = (_BANDS - 1) * np.log1p(hertz / _KNEE) / np.log1p(_TOP / _KNEE)
    distances = np.abs(np.minimum(places, _BANDS - 1) - np.arange(_BANDS)[:, None])
    return np.maximum(1 - distances, 0).astype(np.float32)


def planes(heard: Floats, hertz: Floats) -> Floats:
    """From magnitudes of (chunks, frames, bins) to (chunks, frames, bands, 3).

    Each band's log level against its usual one, against its least, and against that of all bands.
    """
    filters = triangles(hertz) * (hertz <= _TOP)
    filters /= np.maximum(filters.sum(axis=1, keepdims=True), 1e-3)
    bands = np.sqrt(np.square(heard) @ filters.T)
    level = np.abs(uniform_filter1d(bands.mean(axis=2, keepdims=True), _MEMORY, axis=1)) + 1e-10
    logs = np.log(bands / level + np.float32(0.003))
    usual = uniform_filter1d(logs, _MEMORY, axis=1)
    least = minimum_filter1d(uniform_filter1d(logs, _SYLLABLE, axis=1), _MEMORY, axis=1)
    return np.stack([logs - usual, logs - least - 1, logs / 2], axis=3, dtype=np.float32)


def log_odds(seen: Floats, layer: Apply) -> Floats:
    """From the `planes` to (chunks, frames, bands)."""
    fine = layer("fine", seen)
    middle = layer("middle", fine)
    coarse = layer("coarse", middle)

    whole = layer("whole", coarse.reshape(*seen.shape[:2], 1, -1))
    for name in ("time1", "time2", "time3", "time4"):
        whole = whole + layer(name, whole)

    coarse = coarse + layer("to_coarse", whole).reshape(coarse.shape)
    coarse = coarse + layer("coarse_again", coarse)
    middle = middle + layer("to_middle", coarse).reshape(middle.shape)
    middle = middle + layer("middle_again", middle)
    fine = fine + layer("to_fine", middle).reshape(fine.shape)
    return layer("odds", fine)[..., 0]


def voice_gains(heard: Floats, hertz: Floats) -> Floats:
    """Both it and the magnitudes are (frames, bins)."""
    odds = log_odds(planes(heard[None], hertz), stored(ARCHIVE, LAYERS))[0]
    return logistic(odds) @ triangles(hertz)
