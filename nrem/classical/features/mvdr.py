"""Cepstra of the minimum variance distortionless response, an upper envelope (section 3.2)."""

import numpy as np

from nrem.arrays import Floats
from nrem.classical.features.bands import (
    LEAST_POWER,
    autocorrelation_of_bands,
    cepstra_of_bands,
    powers,
)
from nrem.classical.features.prediction import levinson
from nrem.features.spectrum import map_frames, mel_filters
from nrem.io.audio.samples import Audio
from nrem.settings.features import CEPSTRA, Features

_ORDER_PER_KHZ = 4  # of the linear prediction, by the sample rate
_ENVELOPE_POINTS = 128


_ORDER = 20  # of the prediction for the two perceptual kinds


def mvdr_spectrum(autocorrelation: Floats, size: int) -> Floats:
    """P(w) = 1 / sum over k from -M to M of mu[k] exp(-jwk), as (frames, size / 2 + 1).

    mu[k] = sum over i of (M + 1 - k - 2i) a[i] a[i + k] / error, with `a` the prediction filter
    for the autocorrelation, which is (frames, M + 1). Equations 4 and 5.
    """
    filters, error = levinson(autocorrelation)
    count = filters.shape[1]
    terms = np.empty_like(filters)
    for k in range(count):
        weights = count - k - 2 * np.arange(count - k)
        terms[:, k] = (filters[:, : count - k] * filters[:, k:]) @ weights
    two_sided = 2 * np.fft.rfft(terms, size).real - terms[:, :1]
    return error[:, None] / np.maximum(two_sided, 1e-10)


def envelope_cepstra(autocorrelation: Floats) -> Floats:
    """The cepstra of the MVDR spectrum itself, with no filter bank after it."""
    envelope = mvdr_spectrum(autocorrelation, _ENVELOPE_POINTS)
    return np.fft.irfft(np.log(envelope + LEAST_POWER))[:, :CEPSTRA]


def mvdr(audio: Audio, settings: Features) -> Floats:
    """MFCCs of the envelope."""
    order = _ORDER_PER_KHZ * settings.sample_frequency // 1000

    def cepstra(frames: Floats) -> Floats:
        autocorrelation = np.fft.irfft(powers(frames, settings))[:, : order + 1]
        envelope = mvdr_spectrum(autocorrelation, settings.fft_size)
        return cepstra_of_bands(envelope @ mel_filters(settings))

    return map_frames(audio, settings, cepstra)


def pmcc(audio: Audio, settings: Features) -> Floats:
    """Perceptual MVDR-based cepstral coefficients: the mel bands come before the MVDR. (frames, 13)."""
    order = min(_ORDER, settings.num_mel_bins)

    def cepstra(frames: Floats) -> Floats:
        bands = powers(frames, settings) @ mel_filters(settings)
        return envelope_cepstra(autocorrelation_of_bands(bands)[:, : order + 1])

    return map_frames(audio, settings, cepstra)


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
    """Perceptual MVDR cepstra: the spectrum is warped, and there is no filter bank. (frames, 13)."""
    warp = warping(settings.fft_size // 2 + 1, bark_factor(settings.sample_frequency))

    def cepstra(frames: Floats) -> Floats:
        autocorrelation = np.fft.irfft(powers(frames, settings) @ warp)
        return envelope_cepstra(autocorrelation[:, : _ORDER + 1])

    return map_frames(audio, settings, cepstra)
