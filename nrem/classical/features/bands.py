"""The first and last steps that the cepstral features share."""

import numpy as np

from nrem.arrays import Floats
from nrem.features.cepstrum import dct_matrix
from nrem.features.spectrum import band_edges, magnitudes, to_hertz
from nrem.settings.features import Features

LEAST_POWER = 1e-3  # far below one step of 16-bit audio


def powers(frames: Floats, settings: Features) -> Floats:
    """(frames, bins), from (frames, channels, samples)."""
    return magnitudes(frames, settings).mean(axis=1, dtype=float) ** 2


def band_centres(settings: Features) -> Floats:
    """In Hz."""
    return to_hertz(band_edges(settings)[1:-1])


def cepstra_of_bands(bands: Floats) -> Floats:
    return np.log(bands + LEAST_POWER) @ dct_matrix(bands.shape[1])


def autocorrelation_of_bands(bands: Floats) -> Floats:
    """The bands are taken for an evenly sampled spectrum, with the outer ones repeated at its ends."""
    return np.fft.irfft(np.pad(bands, ((0, 0), (1, 1)), "edge"))
