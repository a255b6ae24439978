"""Cepstra from linear prediction: PLP, RASTA-PLP and MVDR."""

import numpy as np
from scipy.signal import lfilter, lfilter_zi

from nrem.arrays import Floats
from nrem.features.cepstrum import CEPSTRA, dct_matrix
from nrem.features.spectrum import band_edges, magnitudes, map_frames, mel_filters
from nrem.io.audio import Audio
from nrem.settings.features import KALDI_BINS, Features

_RASTA = np.array([0.2, 0.1, 0, -0.1, -0.2]), np.array([1, -0.94])
_MVDR_ORDER_PER_KHZ = 4


def levinson(autocorrelation: Floats) -> tuple[Floats, Floats]:
    """For each row, the prediction filter (1, a1, ...) and its error."""
    filters = np.zeros_like(autocorrelation, float)
    filters[:, 0], error = 1, autocorrelation[:, 0] * (1 + 1e-7) + 1e-10
    for n in range(1, filters.shape[1]):
        reflection = -(filters[:, :n] * autocorrelation[:, n:0:-1]).sum(axis=1) / error
        filters[:, 1 : n + 1] += reflection[:, None] * filters[:, n - 1 :: -1]
        error = error * (1 - reflection**2)
    return filters, error


def lpc_cepstra(filters: Floats, error: Floats) -> Floats:
    cepstra = -filters
    for n in range(2, filters.shape[1]):
        cepstra[:, n] -= (np.arange(1, n) / n * cepstra[:, 1:n] * filters[:, n - 1 : 0 : -1]).sum(
            axis=1
        )
    cepstra[:, 0] = np.log(error)
    return cepstra


def rasta_filter(logs: Floats) -> Floats:
    """Band-pass each band over time, which removes a fixed channel. Two frames of delay are undone."""
    extended = np.pad(logs, ((0, 2), (0, 0)), "edge")
    return lfilter(*_RASTA, extended, axis=0, zi=np.outer(lfilter_zi(*_RASTA), logs[0]))[0][2:]


def _powers(frames: Floats, settings: Features) -> Floats:
    return magnitudes(frames, settings).mean(axis=1) ** 2


def plp(audio: Audio, settings: Features, *, rasta: bool = False) -> Floats:
    """Hermansky's perceptual linear prediction, on mel bands."""
    settings = settings.at_rate(audio.rate, KALDI_BINS)
    bands = map_frames(
        audio, settings, lambda frames: _powers(frames, settings) @ mel_filters(settings)
    ).astype(float)
    if not len(bands):
        return np.zeros((0, CEPSTRA), np.float32)
    bands += 1e-3
    if rasta:
        # J-RASTA: linear for what is below the typical level, such as added noise, and log above.
        knee = 0.03 * bands.mean(axis=0)
        bands = np.exp(rasta_filter(np.log1p(bands / knee)))
    square = (700 * np.expm1(band_edges(settings)[1:-1] / 1127)) ** 2
    loudness = np.cbrt(
        bands * (square / (square + 1.6e5)) ** 2 * (square + 1.44e6) / (square + 9.61e6)
    )
    autocorrelation = np.fft.irfft(np.pad(loudness, ((0, 0), (1, 1)), "edge"))[:, :CEPSTRA]
    return lpc_cepstra(*levinson(autocorrelation)).astype(np.float32)


def mvdr_spectrum(autocorrelation: Floats, size: int) -> Floats:
    """The minimum variance distortionless response, from the prediction filter of the same order."""
    filters, error = levinson(autocorrelation)
    count = filters.shape[1]
    terms = [
        ((count - k - 2 * np.arange(count - k)) * filters[:, : count - k] * filters[:, k:]).sum(
            axis=1
        )
        for k in range(count)
    ]
    one_sided = np.fft.rfft(np.transpose(terms), size).real
    return error[:, None] / np.maximum(2 * one_sided - terms[0][:, None], 1e-10)


def mvdr(audio: Audio, settings: Features) -> Floats:
    settings = settings.at_rate(audio.rate, KALDI_BINS)
    order = _MVDR_ORDER_PER_KHZ * settings.sample_frequency // 1000

    def cepstra(frames: Floats) -> Floats:
        autocorrelation = np.fft.irfft(_powers(frames, settings).astype(float))[:, : order + 1]
        bands = mvdr_spectrum(autocorrelation, settings.fft_size) @ mel_filters(settings)
        return np.log(bands + 1e-3) @ dct_matrix(settings.num_mel_bins)

    return map_frames(audio, settings, cepstra)
