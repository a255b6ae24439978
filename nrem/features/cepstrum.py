"""MFCCs, deltas and mean normalisation, as Kaldi computes them."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrem.arrays import Floats
from nrem.features.spectrum import magnitudes, map_frames, mel_filters
from nrem.io.audio import Audio
from nrem.settings.features import KALDI_BINS, Features

CEPSTRA = 13
_LIFTER = 22
_SLOPE = np.arange(-2, 3) / 10


def safe_log(energies: Floats) -> Floats:
    return np.log(np.maximum(energies, np.finfo(np.float32).eps))


@cache
def dct_matrix(bands: int) -> Floats:
    """The orthonormal cosine transform, as (bands, cepstra)."""
    orders = np.arange(min(CEPSTRA, bands))
    matrix = np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, orders))
    return np.asarray(matrix / np.linalg.norm(matrix, axis=0), np.float32)


def mfcc(audio: Audio, settings: Features) -> Floats:
    """Liftered cepstra of the mel powers, with the log energy in place of the first."""
    settings = settings.at_rate(audio.rate, KALDI_BINS)
    transform = dct_matrix(settings.num_mel_bins)
    lifter = 1 + _LIFTER / 2 * np.sin(np.pi * np.arange(transform.shape[1]) / _LIFTER)

    def cepstra(frames: Floats) -> Floats:
        power = magnitudes(frames, settings).mean(axis=1) ** 2
        values = safe_log(power @ mel_filters(settings)) @ transform * lifter
        values[:, 0] = safe_log((frames**2).sum(axis=-1).mean(axis=1))
        return np.asarray(values)

    return map_frames(audio, settings, cepstra)


def _filter(features: Floats, taps: Floats) -> Floats:
    if not len(features):
        return features
    reach = len(taps) // 2
    extended = features[np.clip(np.arange(-reach, len(features) + reach), 0, len(features) - 1)]
    return sliding_window_view(extended, len(taps), axis=0) @ taps.astype(features.dtype)


def add_deltas(features: Floats) -> Floats:
    """Append first and second time derivatives."""
    slopes = (_filter(features, taps) for taps in (_SLOPE, np.convolve(_SLOPE, _SLOPE)))
    return np.hstack([features, *slopes])


def add_rectified_deltas(spectrogram: Floats) -> Floats:
    """Append the rises and the falls of each band, which are non-negative and so can be factorised."""
    slope = _filter(spectrogram, _SLOPE)
    return np.hstack([spectrogram, np.maximum(slope, 0), np.maximum(-slope, 0)])


def subtract_mean(features: Floats) -> Floats:
    return features - features.mean(axis=0) if len(features) else features
