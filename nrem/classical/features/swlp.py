"""MFCCs of stabilised weighted linear prediction (section 3.1), after Magi et al.

Each sample's prediction error counts by the energy just before it. That is highest after a glottal
pulse, where the formants stand furthest above the noise.
"""

import numpy as np
from scipy.ndimage import convolve1d

from nrem.arrays import Floats
from nrem.classical.features.bands import cepstra_of_bands
from nrem.features.spectrum import map_frames, mel_filters, windowed
from nrem.io.audio.samples import Audio
from nrem.settings.features import Features

_EXTRA_POLES = 4  # beyond one for each kHz of the sample rate
_ENERGY_SECONDS = 0.002
_BLOCK = 50  # frames at a time, since each takes `order` copies of itself


def weighted_prediction(frames: Floats, order: int, memory: int) -> Floats:
    """The filters (1, a1, ...) for (..., samples), as (..., order + 1). They are always stable.

    With w[n] the energy of the `memory` samples before n, they minimise |sum of a[k] y_k|^2, where
    y_0[n] = sqrt(w[n]) x[n] and y_k[n] = max(1, sqrt(w[n] / w[n - 1])) y_(k-1)[n - 1].
    Without the max, this is the weighted error sum of w[n] e[n]^2, whose filter may be unstable.
    """
    samples = np.concatenate([frames, np.zeros((*frames.shape[:-1], order))], axis=-1)
    past = np.concatenate([np.zeros(memory + 1), np.ones(memory)])
    energy = convolve1d(samples**2, past, mode="constant")
    roots = np.sqrt(energy + 1e-4 * energy.mean(axis=-1, keepdims=True) + 1e-10)
    growth = np.maximum(roots[..., 1:] / roots[..., :-1], 1)
    delayed = np.zeros((*frames.shape[:-1], order + 1, samples.shape[-1]))
    delayed[..., 0, :] = roots * samples
    for k in range(1, order + 1):
        delayed[..., k, 1:] = growth * delayed[..., k - 1, :-1]
    products = delayed @ delayed.swapaxes(-1, -2)
    ridge = (1e-9 * products[..., :1, :1] + 1e-20) * np.eye(order)
    taps = np.linalg.solve(products[..., 1:, 1:] + ridge, -products[..., 1:, :1])[..., 0]
    return np.insert(taps, 0, 1, axis=-1)


def swlp(audio: Audio, settings: Features) -> Floats:
    """The all-pole spectrum, scaled to the frame's energy, stands in for the FFT's. (frames, 13)."""
    order = settings.sample_frequency // 1000 + _EXTRA_POLES
    memory = max(round(_ENERGY_SECONDS * settings.sample_frequency), 1)

    def envelopes(frames: Floats) -> Floats:
        filters = weighted_prediction(frames, order, memory)
        shapes = 1 / (np.abs(np.fft.rfft(filters, settings.fft_size)) ** 2 + 1e-20)
        energy = (frames**2).sum(axis=-1, keepdims=True)
        return (shapes / shapes.mean(axis=-1, keepdims=True) * energy).mean(axis=1)

    def cepstra(frames: Floats) -> Floats:
        blocks = np.array_split(windowed(frames, settings), len(frames) // _BLOCK + 1)
        spectra = np.concatenate([envelopes(block) for block in blocks])
        return cepstra_of_bands(spectra @ mel_filters(settings))

    return map_frames(audio, settings, cepstra)
