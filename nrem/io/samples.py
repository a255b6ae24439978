"""Samples that a program hands over, with a word on each usual mistake."""

from numbers import Real
from typing import Any

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.io.audio import FULL_SCALE, RATES, Audio

_MOST_CHANNELS = 64


def _as_array(audio: Any) -> Floats:
    if isinstance(audio, bytes | bytearray):
        raise InputError(
            "these are bytes, not samples; for bare 16-bit audio give np.frombuffer(data, np.int16), "
            "and for a file's contents use soundfile.read(io.BytesIO(data))"
        )
    if isinstance(audio, Real):
        raise InputError("the audio is a single number; the order is (model, samples, rate)")
    try:
        samples = np.asarray(audio)
    except (ValueError, TypeError, RuntimeError):
        raise InputError(
            "the audio is not one array; if it is a pair, give its samples and its rate apart"
        ) from None
    if not samples.ndim:
        raise InputError(f"the audio must be a path or samples, not {type(audio).__name__}")
    return samples


def _checked_rate(rate: Any) -> int:
    if rate is None:
        raise InputError("samples need their rate, as in (model, samples, 16000)")
    is_number = np.ndim(rate) == 0 and np.asarray(rate).dtype.kind in "iuf"
    if not is_number or not RATES.start <= rate < RATES.stop:
        shown = rate if is_number else type(rate).__name__
        raise InputError(f"samples need their rate in Hz, from {RATES.start} up, not {shown}")
    return int(rate)


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) == 2 and 0 < shape[0] <= _MOST_CHANNELS < shape[1]:
        raise InputError(f"the shape {shape} is (channels, samples); transpose it, with .T")
    if len(shape) > 2 or not 0 < np.prod(shape[1:]) <= _MOST_CHANNELS:
        raise InputError(f"samples need the shape (samples,) or (samples, channels), not {shape}")


def _full_scale(samples: Floats) -> int:
    if samples.dtype.kind == "f":
        return 1
    if samples.dtype.kind != "i":
        raise InputError(f"samples must be floats or signed integers, not {samples.dtype}")
    # A list of Python's integers becomes int64, on whose scale any true recording is silence.
    if samples.dtype.itemsize == 8 and 0 < np.abs(samples).max(initial=0) <= 2**31:
        raise InputError(
            "int64 samples do not tell their scale; convert them, as with .astype(np.int16)"
        )
    return int(np.iinfo(samples.dtype).max) + 1


def audio_of_samples(audio: Any, rate: Any) -> Audio:
    """Full scale is 1 for floats, and the type's limit for integers."""
    samples = _as_array(audio)
    rate = _checked_rate(rate)
    _check_shape(samples.shape)
    gain = FULL_SCALE / _full_scale(samples)
    return Audio.of(samples.astype(np.float32) * gain, rate)
