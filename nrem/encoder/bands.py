"""Whisper's input, from the spectra that a model stores, so that no waveform need be kept."""

from functools import cache

import numpy as np

from nrem.arrays import Floats
from nrem.features.spectrum import band_edges, to_hertz
from nrem.settings.features import Features

SECONDS = 0.01  # from one of Whisper's input frames to the next
_RATE = 16000
_LINEAR_MELS, _BEND, _LOG_STEP = 15, 1000.0, np.log(6.4) / 27  # Slaney's mel scale
_DECADES = 8  # of power that count, down from the peak
_PEAK = 1.0  # the log10 of the peak power, as in speech at an ordinary level
_TINY = np.float32(1e-20)


def _edges(bands: int) -> Floats:
    """In Hz: the lower edge, the centre of each band, and the upper edge."""
    mels = np.linspace(0, _LINEAR_MELS + np.log(_RATE / 2 / _BEND) / _LOG_STEP, bands + 2)
    above = _BEND * np.exp(_LOG_STEP * (mels - _LINEAR_MELS))
    return np.where(mels < _LINEAR_MELS, mels * _BEND / _LINEAR_MELS, above)


@cache
def _filters(settings: Features, bands: int) -> Floats:
    """(bins, bands): triangles of equal area, which also undo the pre-emphasis."""
    rate, edges = settings.sample_frequency, _edges(bands)
    hertz = np.fft.rfftfreq(settings.fft_size, 1 / rate)[:, None]
    rising = (hertz - edges[:-2]) / (edges[1:-1] - edges[:-2])
    falling = (edges[2:] - hertz) / (edges[2:] - edges[1:-1])
    triangles = np.maximum(np.minimum(rising, falling), 0) * 2 / (edges[2:] - edges[:-2])
    emphasis = np.abs(1 - settings.preemphasis_coefficient * np.exp(-2j * np.pi * hertz / rate))
    return np.asarray(triangles / np.maximum(emphasis, 0.03) ** 2, np.float32)


def band_powers(spectra: Floats, settings: Features, bands: int) -> Floats:
    """From STFT magnitudes as (frames, bins), at no particular level."""
    return np.square(spectra) @ _filters(settings, bands)


@cache
def from_mel_bands(settings: Features, bands: int) -> Floats:
    """(the model's bands, Whisper's): interpolates a mask."""
    own, whispers = to_hertz(band_edges(settings))[1:-1], _edges(bands)[1:-1]
    return np.array([np.interp(whispers, own, one) for one in np.eye(len(own))], np.float32)


def log_mel(powers: Floats) -> Floats:
    """Of clips as (..., frames, bands). Each gets the same peak, so that its level is no matter."""
    logs = np.log10(powers + _TINY)
    logs = np.maximum(logs - logs.max(axis=(-2, -1), keepdims=True), -_DECADES)
    return (logs + _PEAK + 4) / 4
