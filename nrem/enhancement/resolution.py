"""From a separation in mel bands to speech and noise at every STFT bin."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.separation import Blend
from nrem.dictionary.tape import LongTape
from nrem.features.spectrum import as_mono, densities, mel_filters
from nrem.settings.features import Features


@cache
def _band_shares(settings: Features) -> Floats:
    """(bands, bins): linear interpolation between the bands' centres, level beyond the outer ones."""
    filters = mel_filters(settings).copy()
    covered = np.flatnonzero(filters.any(axis=1))
    filters[: covered[0], 0] = 1
    filters[covered[-1] + 1 :, -1] = 1
    return (filters / filters.sum(axis=1, keepdims=True)).T


def between_bands(gains: Floats, settings: Features) -> Floats:
    """Gains of (frames, bands) as (frames, bins)."""
    return as_mono(gains, settings) @ _band_shares(settings)


def to_bins(bands: Floats, settings: Features) -> Floats:
    """(frames, bands) to (frames, bins): the product with C' in thesis equation 9.4."""
    return densities(bands, settings) @ _band_shares(settings)


def _smoothed(spectra: Floats, settings: Features) -> Floats:
    """(frames, bins) with only what the mel bands keep: averaged in each, and spread out again."""
    filters = mel_filters(settings)
    band_means = spectra @ (filters / filters.sum(axis=0))
    return band_means @ _band_shares(settings)


def coupled_detail(
    blends: list[Blend], spectra: Mapping[str, Floats | LongTape], settings: Features
) -> Floats | float:
    """What the exemplars' own spectra add within each band, as a factor on (frames, bins).

    Thesis equation 9.5 puts the weights that were found in mel bands on the exemplars' full
    spectra. Only their fine structure is taken here, so that each band keeps its fitted level.
    `spectra` has those tapes by name, and a blend with none stays smooth.
    """
    detailed: Floats | float = 1e-10
    plain: Floats | float = 1e-10
    for blend in blends:
        smooth = to_bins(blend.estimate, settings)
        plain = plain + smooth
        if blend.tape in spectra and blend.weights.nnz:
            coupled = blend.played_on(spectra[blend.tape])
            detailed = detailed + smooth * coupled / (_smoothed(coupled, settings) + 1e-20)
        else:
            detailed = detailed + smooth
    return detailed / plain


def resample(values: Floats, positions: Floats, axis: int) -> Floats:
    """Linear interpolation along an axis, level beyond its ends."""
    positions = np.clip(positions, 0, values.shape[axis] - 1)
    below = positions.astype(int)
    above = np.minimum(below + 1, values.shape[axis] - 1)
    share = np.expand_dims(positions - below, 1 - axis).astype(np.float32)
    return values.take(below, axis) * (1 - share) + values.take(above, axis) * share
