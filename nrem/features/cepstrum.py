"""MFCCs, deltas and mean normalisation, as Kaldi computes them."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.features.filterbank import bands_and_energy, fbank, safe_log
from nrem.io.audio.samples import Audio
from nrem.settings.features import CEPSTRA, Features, KaldiFeatures

_SLOPE = np.arange(-2, 3) / 10


@cache
def dct_matrix(bands: int, cepstra: int = CEPSTRA) -> Floats:
    """The orthonormal cosine transform, as (bands, cepstra)."""
    orders = np.arange(min(cepstra, bands))
    matrix = np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, orders))
    return np.asarray(matrix / np.linalg.norm(matrix, axis=0), np.float32)


def mfcc(audio: Audio, settings: Features, options: KaldiFeatures | None = None) -> Floats:
    """Cepstra of the mel powers, the i-th scaled by 1 + Q/2 sin(pi i / Q), as (frames, cepstra)."""
    options = options or KaldiFeatures()
    powers, energy = bands_and_energy(audio, settings, options)
    bands = powers.shape[1]
    if options.num_ceps > max(bands, CEPSTRA):
        raise InputError(f"--num-ceps is {options.num_ceps}, but there are only {bands} mel bands")
    cepstra = safe_log(powers) @ dct_matrix(bands, options.num_ceps)
    if lifter := options.cepstral_lifter:
        cepstra *= 1 + lifter / 2 * np.sin(np.pi * np.arange(cepstra.shape[1]) / lifter)
    if options.use_energy:
        cepstra[:, 0] = energy
    elif options.htk_compat:
        cepstra[:, 0] *= np.sqrt(2)
    return np.roll(cepstra, -1, axis=1) if options.htk_compat else cepstra


def kaldi_features(kind: str, audio: Audio, settings: Features, options: KaldiFeatures) -> Floats:
    """What compute-mfcc-feats or compute-fbank-feats gives."""
    return {"mfcc": mfcc, "fbank": fbank}[kind](audio, settings, options)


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
