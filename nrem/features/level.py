"""Making mel magnitudes independent of the recording's level."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError, log

_INAUDIBLE = 1e-4  # of the level: 80 dB down, where only an editor's padding lies
# On the open digits and commands, magnitudes peak below 5e6, and powers above 2.5e7.
_LOUDEST_MAGNITUDE = 2e7


def level(spectrogram: Floats) -> float:
    """sum m^2 / sum m, over each frame's mean m. Pauses do not dilute it, and silence has 1."""
    frames = spectrogram.mean(axis=1, dtype=float) if spectrogram.size else np.zeros(1)
    return float(frames @ frames / frames.sum()) if frames.any() else 1.0


def levelled(spectrogram: Floats) -> Floats:
    return spectrogram / np.float32(level(spectrogram))


def band_weights(spectrograms: Iterable[Floats]) -> Floats:
    """1 / each band's RMS, which gives all bands the same Euclidean norm over the training speech."""
    total: Floats | float = 0.0
    frames = 0
    for one in spectrograms:
        total = total + np.square(levelled(one)).sum(axis=0, dtype=float)
        frames += len(one)
    power = np.divide(total, frames)
    # A band that the recordings leave empty must not be amplified without limit.
    floor = 1e-4 * power.mean() + 1e-30
    return np.asarray(np.maximum(power, floor) ** -0.5, np.float32)


def audible_part(spectrogram: Floats) -> slice:
    """The frames left when digital silence is cut from both ends."""
    least_sum = _INAUDIBLE * level(spectrogram) * spectrogram.shape[1]
    heard = np.flatnonzero(spectrogram.sum(axis=1) > least_sum)
    return slice(int(heard[0]), int(heard[-1]) + 1) if len(heard) else slice(0, 0)


def _looks_logarithmic(features: Floats) -> bool:
    """Logs of 16-bit audio crowd between 5 and 30, where magnitudes lie mostly far below their peak."""
    peak = features.max()
    if features.size <= 200 or not 8 < peak < 35:
        return False
    is_crowded = np.percentile(features, 25) > 0.3 * peak
    return bool(is_crowded and 0.5 < features.std() < 0.3 * peak)


@cache  # once is enough, as every utterance of a table would say the same
def _warn_of_powers() -> None:
    log.warning(
        "the features exceed the mel magnitudes of any 16-bit speech. If they are powers, errors "
        "will rise: compute them with --use-power=false"
    )


def check_features(
    features: Floats, dimension: int | None, *, magnitudes: bool = True, is_mel: bool = True
) -> Floats:
    """Features from a table, checked against what a model or a method needs.

    `magnitudes` may not be negative. If they are to be mel magnitudes, they must also look like them.
    """
    if not len(features):
        return np.zeros((0, dimension or 0), np.float32)
    if not np.isfinite(features).all():
        raise InputError("the features hold values that are not finite")
    # Compression can take a magnitude a hair below zero.
    if magnitudes and features.min() < -1e-4 * features.max():
        raise InputError("negative values: these are log or cepstral features, not mel magnitudes")
    if dimension and features.shape[1] != dimension:
        raise InputError(
            f"the features have dimension {features.shape[1]}, but {dimension} is needed"
        )
    if magnitudes and is_mel and _looks_logarithmic(features):
        raise InputError("these look like log features; mel magnitudes are needed")
    if magnitudes and is_mel and features.max() > _LOUDEST_MAGNITUDE:
        _warn_of_powers()
    return np.maximum(features, 0) if magnitudes else features
