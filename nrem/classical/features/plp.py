"""Hermansky's perceptual linear prediction on mel bands (section 3.1), and RASTA-PLP (3.3), which
leaves out what changes too slowly or too fast to be speech."""

import numpy as np

from nrem.arrays import Floats
from nrem.classical.features.bands import (
    LEAST_POWER,
    autocorrelation_of_bands,
    band_centres,
    powers,
)
from nrem.classical.features.prediction import levinson, lpc_cepstra
from nrem.features.spectrum import map_frames, mel_filters
from nrem.io.audio.samples import Audio
from nrem.settings.features import CEPSTRA, Features

# Equation 6, but with the pole at 0.94, which settles within a short utterance.
_BAND_PASS = np.array([0.2, 0.1, 0, -0.1, -0.2]), np.array([1, -0.94])
_KNEE = 0.03  # 1 / J, as a share of each band's mean power


def band_powers(audio: Audio, settings: Features) -> Floats:
    filters = mel_filters(settings)
    bands = map_frames(audio, settings, lambda frames: powers(frames, settings) @ filters)
    return bands.astype(float) + LEAST_POWER


def perceptual_cepstra(bands: Floats, settings: Features) -> Floats:
    """Weight (frames, bands) for equal loudness, take the cube root, and fit an all-pole model."""
    square = band_centres(settings) ** 2
    sensitivity = (square / (square + 1.6e5)) ** 2 * (square + 1.44e6) / (square + 9.61e6)
    loudness = np.cbrt(bands * sensitivity)
    autocorrelation = autocorrelation_of_bands(loudness)[:, :CEPSTRA]
    return lpc_cepstra(*levinson(autocorrelation)).astype(np.float32)


def plp(audio: Audio, settings: Features) -> Floats:
    return perceptual_cepstra(band_powers(audio, settings), settings)


def rasta_filter(logs: Floats) -> Floats:
    """Band-pass each band over time, which removes a fixed channel. Two frames of delay are undone."""
    from scipy.signal import lfilter, lfilter_zi

    extended = np.pad(logs, ((0, 2), (0, 0)), "edge")
    at_rest = np.outer(lfilter_zi(*_BAND_PASS), logs[0])
    return lfilter(*_BAND_PASS, extended, axis=0, zi=at_rest)[0][2:]


def rasta(audio: Audio, settings: Features) -> Floats:
    """The filter acts on ln(1 + J x), which is linear for noise and a log for speech (equation 7)."""
    bands = band_powers(audio, settings)
    if len(bands):
        compressed = np.log1p(bands / (_KNEE * bands.mean(axis=0)))
        bands = np.exp(rasta_filter(compressed))
    return perceptual_cepstra(bands, settings)
