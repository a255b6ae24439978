"""Making mel magnitudes independent of the recording's level."""

from collections.abc import Iterable

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError

_INAUDIBLE = 1e-4  # of the level: 80 dB down, where only an editor's padding lies


def level(spectrogram: Floats) -> float:
    """The mean of the frames, weighted by themselves, so that pauses do not dilute it."""
    frames = spectrogram.mean(axis=1, dtype=float) if spectrogram.size else np.zeros(1)
    return float(frames @ frames / frames.sum()) if frames.any() else 1.0


def levelled(spectrogram: Floats) -> Floats:
    return spectrogram / np.float32(level(spectrogram))


def band_weights(spectrograms: Iterable[Floats]) -> Floats:
    """Weights that give all bands the same Euclidean norm over the training speech."""
    power = np.square(np.concatenate([levelled(one) for one in spectrograms])).mean(
        axis=0, dtype=float
    )
    # A band that the recordings leave empty must not be amplified without limit.
    return np.asarray(np.maximum(power, 1e-4 * power.mean() + 1e-30) ** -0.5, np.float32)


def audible_part(spectrogram: Floats) -> slice:
    """The frames left when digital silence is cut from both ends."""
    heard = np.flatnonzero(
        spectrogram.sum(axis=1) > _INAUDIBLE * level(spectrogram) * spectrogram.shape[1]
    )
    return slice(int(heard[0]), int(heard[-1]) + 1) if len(heard) else slice(0, 0)


def _looks_logarithmic(features: Floats) -> bool:
    """Logs of 16-bit audio crowd between 5 and 30, where magnitudes lie mostly far below their peak."""
    peak = features.max()
    return bool(
        features.size > 200
        and 8 < peak < 35
        and np.percentile(features, 25) > 0.3 * peak > features.std() > 0.5
    )


def check_features(features: Floats, dimension: int | None, *, magnitudes: bool = True) -> Floats:
    """Features from a table, checked against what a model or a method needs."""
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
    if magnitudes and _looks_logarithmic(features):
        raise InputError("these look like log features; mel magnitudes are needed")
    return np.maximum(features, 0) if magnitudes else features
