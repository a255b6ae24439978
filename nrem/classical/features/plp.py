"""Hermansky's perceptual linear prediction (section 3.1), on mel bands."""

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
