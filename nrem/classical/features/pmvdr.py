"""Perceptual MVDR cepstra (section 3.2): the spectrum is warped, and there is no filter bank."""

import numpy as np

from nrem.arrays import Floats
from nrem.classical.features.bands import powers
from nrem.classical.features.mvdr import envelope_cepstra
from nrem.features.spectrum import map_frames
from nrem.io.audio.samples import Audio
from nrem.settings.features import Features

_ORDER = 20  # of the linear prediction


def bark_factor(rate: int) -> float:
    """The warping that is nearest to the Bark scale, by Smith and Abel's fit: 0.40 at 8 kHz."""
    return float(1.0674 * np.sqrt(2 / np.pi * np.arctan(0.06583 * rate / 1000)) - 0.1916)


def warping(bins: int, factor: float) -> Floats:
    """(bins, bins), which interpolates a spectrum at even steps of an all-pass filter's phase.

    The warped frequency v is read at w = v - 2 arctan(factor sin v / (1 + factor cos v)).
    """
    warped = np.linspace(0, np.pi, bins)
    source = warped - 2 * np.arctan(factor * np.sin(warped) / (1 + factor * np.cos(warped)))
    places = source / np.pi * (bins - 1)
    return np.maximum(1 - np.abs(np.arange(bins)[:, None] - places), 0)


def pmvdr(audio: Audio, settings: Features) -> Floats:
    """The envelope is fitted to the inverse transform of the warped powers. (frames, 13)."""
    warp = warping(settings.fft_size // 2 + 1, bark_factor(settings.sample_frequency))

    def cepstra(frames: Floats) -> Floats:
        autocorrelation = np.fft.irfft(powers(frames, settings) @ warp)
        return envelope_cepstra(autocorrelation[:, : _ORDER + 1])

    return map_frames(audio, settings, cepstra)
