"""Scores of enhanced audio against clean speech. A score that cannot be had is NaN."""

import math
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from scipy import linalg, signal

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.io.audio.samples import Audio

_DISTORTION_TAPS = 512
_CEILING = 100.0  # dB, for an estimate that is exact
# The reference code has room for 50 bursts of speech, and crashes beyond. A burst and its pause
# take at least 0.39 s.
_LONGEST_FOR_PESQ = 19.0  # seconds


def _decibels(target: float, total: float) -> float:
    return float(
        10
        * np.log10(max(target, 1e-10 * total) / max(total - target, total * 10 ** (-_CEILING / 10)))
    )


def si_sdr(clean: Floats, estimate: Floats, rate: int = 0) -> float:
    """Scale-invariant signal-to-distortion ratio, in dB."""
    return _decibels((clean @ estimate) ** 2 / (clean @ clean), float(estimate @ estimate))


def sdr(clean: Floats, estimate: Floats, rate: int = 0) -> float:
    """BSS Eval's ratio, which forgives a filter of 512 taps."""
    if len(clean) <= _DISTORTION_TAPS:
        return np.nan
    own, cross = (
        signal.correlate(x, clean, method="fft")[len(clean) - 1 :][:_DISTORTION_TAPS]
        for x in (clean, estimate)
    )
    own[0] *= 1 + 1e-12
    return _decibels(cross @ linalg.solve_toeplitz(own, cross), float(estimate @ estimate))


def _optional(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"this metric needs nrem's metrics extra: pip install {name}") from None


def _pesq_of_piece(clean: Floats, estimate: Floats, rate: int) -> float:
    library = _optional("pesq")
    if not clean.any():
        return np.nan
    try:
        return float(library.pesq(rate, clean, estimate, "nb" if rate == 8000 else "wb"))
    except (library.PesqError, ValueError):
        return np.nan


def pesq(clean: Floats, estimate: Floats, rate: int) -> float:
    """ITU-T P.862. A long recording gets the mean of its equal pieces that hold speech."""
    wanted = 8000 if rate < 16000 else 16000
    count = math.ceil(len(clean) / rate / _LONGEST_FOR_PESQ)
    resampled = (Audio.of(x, rate).resampled(wanted).read()[:, 0] for x in (clean, estimate))
    pieces = zip(*(np.array_split(samples, count) for samples in resampled), strict=True)
    scores = [_pesq_of_piece(own, other, wanted) for own, other in pieces]
    return np.nan if np.isnan(scores).all() else float(np.nanmean(scores))


def stoi(clean: Floats, estimate: Floats, rate: int) -> float:
    library = _optional("pystoi")
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)  # on short input it warns, and returns 1e-5
        try:
            return float(library.stoi(clean, estimate, rate))
        except (RuntimeWarning, ValueError):
            return np.nan


METRICS: dict[str, Callable[[Floats, Floats, int], float]] = {
    "si-sdr": si_sdr,
    "sdr": sdr,
    "pesq": pesq,
    "stoi": stoi,
}


def check_metrics(names: list[str]) -> None:
    if unknown := set(names) - set(METRICS):
        raise InputError(f"there is no metric {min(unknown)}; there are " + ", ".join(METRICS))
    for name in set(names) & {"pesq", "stoi"}:
        _optional({"stoi": "pystoi"}.get(name, name))


def score(clean: Audio, estimate: Audio, names: list[str]) -> list[float]:
    """Channels are averaged first."""
    if (clean.rate, clean.length) != (estimate.rate, estimate.length):
        raise InputError(
            f"{estimate.length} samples at {estimate.rate} Hz, "
            f"but the clean speech has {clean.length} at {clean.rate} Hz"
        )
    pair = [audio.read().mean(axis=1, dtype=float) for audio in (clean, estimate)]
    return [
        METRICS[name](pair[0], pair[1], clean.rate) if all(x.any() for x in pair) else np.nan
        for name in names
    ]
