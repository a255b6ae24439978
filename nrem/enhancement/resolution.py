"""From a separation in mel bands to speech and noise at every STFT bin."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.separation import Blend
from nrem.features.spectrum import densities, mel_filters
from nrem.settings.features import Features


@cache
def _band_shares(settings: Features) -> Floats:
    """(bands, bins): linear interpolation between the bands' centres, level beyond the outer ones."""
    filters = mel_filters(settings).copy()
    covered = np.flatnonzero(filters.any(axis=1))
    filters[: covered[0], 0] = filters[covered[-1] + 1 :, -1] = 1
    return (filters / filters.sum(axis=1, keepdims=True)).T


def to_bins(bands: Floats, settings: Features) -> Floats:
    """Mel magnitudes spread over the bins, as in thesis 9.4."""
    return densities(bands, settings) @ _band_shares(settings)


def coupled_detail(
    blends: list[Blend], spectra: Mapping[str, Floats], settings: Features
) -> Floats | float:
    """What the exemplars' own spectra add within each band (thesis 9.5), as a factor on each bin."""
    detailed: Floats | float = 1e-10
    plain = detailed
    for blend in blends:
        smooth = part = to_bins(blend.estimate, settings)
        if blend.tape in spectra:
            coupled = blend.weights @ spectra[blend.tape]
            filters = mel_filters(settings)
            part = (
                smooth
                * coupled
                / (coupled @ (filters / filters.sum(axis=0)) @ _band_shares(settings) + 1e-20)
            )
        detailed, plain = detailed + part, plain + smooth
    return detailed / plain


def resample(values: Floats, positions: Floats, axis: int) -> Floats:
    """Linear interpolation along an axis, level beyond its ends."""
    positions = np.clip(positions, 0, values.shape[axis] - 1)
    below = positions.astype(int)
    above = np.minimum(below + 1, values.shape[axis] - 1)
    share = np.expand_dims(positions - below, 1 - axis).astype(np.float32)
    return values.take(below, axis) * (1 - share) + values.take(above, axis) * share
