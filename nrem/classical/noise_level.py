"""Estimates of steady noise in a spectrogram, with no model of speech."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from nrem.arrays import Floats, Ints
from nrem.features.level import level

_QUIET_SHARE = 0.2  # of the frames, that are taken for noise
_SURROUNDINGS = 9  # frames


def quietest(spectrogram: Floats) -> Ints:
    """The fifth of the frames whose surroundings are quietest, wherever they lie."""
    logs = np.log(spectrogram + 1e-10 * spectrogram.max() + 1e-30)
    loudness = uniform_filter1d(logs.mean(axis=1), _SURROUNDINGS)
    return np.argsort(loudness)[: int(_QUIET_SHARE * len(spectrogram)) + 1]


def quiet_frames(spectrogram: Floats) -> Floats:
    return spectrogram[quietest(spectrogram)]


def steady_noise(power: Floats) -> Floats:
    return quiet_frames(power).mean(axis=0) + 1e-10 * power.mean() + 1e-20


def speech_level(magnitudes: Floats) -> float:
    """The level of what is left when the steady noise's power is taken out."""
    power = magnitudes**2
    return level(np.sqrt(np.maximum(power - steady_noise(power), 0)))
