"""MFCCs of the minimum variance distortionless response, an upper envelope (section 3.2)."""

import numpy as np

from nrem.arrays import Floats
from nrem.classical.features.bands import LEAST_POWER, cepstra_of_bands, powers
from nrem.classical.features.prediction import levinson
from nrem.features.spectrum import map_frames, mel_filters
from nrem.io.audio.samples import Audio
from nrem.settings.features import CEPSTRA, Features

_ORDER_PER_KHZ = 4  # of the linear prediction, by the sample rate
_ENVELOPE_POINTS = 128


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
    order = _ORDER_PER_KHZ * settings.sample_frequency // 1000

    def cepstra(frames: Floats) -> Floats:
        autocorrelation = np.fft.irfft(powers(frames, settings))[:, : order + 1]
        envelope = mvdr_spectrum(autocorrelation, settings.fft_size)
        return cepstra_of_bands(envelope @ mel_filters(settings))

    return map_frames(audio, settings, cepstra)
