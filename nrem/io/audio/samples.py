"""Audio in memory or on disk, read lazily. Samples are (samples, channels) on the 16-bit scale."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import soxr

from nrem.arrays import Floats, Ints
from nrem.errors import InputError

FULL_SCALE = 32768.0
NEAR_FULL = 0.99 * FULL_SCALE  # a sample this loud may have been clipped
MAX_HOURS = 6
RATES = range(1000, 768001)
_MAX_OVERSHOOT = 0.5  # seconds that a segment may run past its recording, as in Kaldi
_MARGIN = 0.25  # seconds read on each side of a stretch, for decoders and resamplers to settle

_MOST_CHANNELS = 64


@dataclass(frozen=True)
class Audio:
    """A stretch of a recording. Nothing is decoded until `read`, so long input costs no memory."""

    fetch: Callable[[int, int], Floats]
    rate: int
    length: int
    channels: int

    @staticmethod
    def of(samples: Floats, rate: int) -> "Audio":
        """Wrap samples that are (samples,) or (samples, channels)."""
        data = np.asarray(samples, np.float32)
        data = data[:, None] if data.ndim == 1 else data
        return Audio(lambda start, end: data[start:end], rate, len(data), data.shape[1])

    def read(self, start: int = 0, end: int | None = None) -> Floats:
        end = self.length if end is None else min(end, self.length)
        if start >= end:
            return np.zeros((0, self.channels), np.float32)
        samples = self.fetch(start, end)
        if not np.isfinite(samples).all():
            raise InputError("the audio holds samples that are not finite numbers")
        return samples

    def blocks(self) -> Iterator[Floats]:
        """All of it, a second at a time."""
        return (self.read(at, at + self.rate) for at in range(0, self.length, self.rate))

    def segment(self, start: float, end: float) -> "Audio":
        """The part between two times in seconds, by Kaldi's rules. An end of -1 is the end."""
        first = int(start * self.rate + 0.5)
        last = self.length if end == -1 else int(end * self.rate + 0.5)
        if first > self.length or last > self.length + _MAX_OVERSHOOT * self.rate:
            seconds = self.length / self.rate
            raise InputError(
                f"the segment {start:g}-{end:g} s overruns its {seconds:g} s recording"
            )
        length = min(last, self.length) - first
        return replace(self, fetch=lambda a, b: self.read(first + a, first + b), length=length)

    def channel(self, index: int) -> "Audio":
        """One channel, counted from 0; all of them for -1."""
        if index < 0:
            return self
        if index >= self.channels:
            raise InputError(f"there is no channel {index}: the audio has {self.channels}")
        return replace(self, fetch=lambda a, b: self.read(a, b)[:, [index]], channels=1)

    def resampled(self, rate: int) -> "Audio":
        if rate == self.rate:
            return self
        common = math.gcd(rate, self.rate)
        old, new = self.rate // common, rate // common

        def fetch(start: int, end: int) -> Floats:
            # Stretches begin where the two sample grids meet, so that they join without a seam.
            first = max(0, start - int(_MARGIN * rate)) // new
            last = (end + int(_MARGIN * rate)) // new + 1
            samples = soxr.resample(self.read(first * old, last * old), self.rate, rate)
            return samples[start - first * new : end - first * new]

        return Audio(fetch, rate, self.length * new // old, self.channels)


def check_duration(seconds: float) -> None:
    if seconds > MAX_HOURS * 3600:
        raise InputError(f"longer than the limit of {MAX_HOURS} hours")


def as_audio(samples: Floats | Audio, rate: int) -> Audio:
    return samples if isinstance(samples, Audio) else Audio.of(samples, rate)


def _safe_gain(samples: Floats) -> np.float32:
    peak = max(float(samples.max(initial=0)), -float(samples.min(initial=0)) - 1)
    return np.float32((FULL_SCALE - 2) / peak if peak >= FULL_SCALE - 0.5 else 1)


def limited(samples: Floats) -> Floats:
    """Audio that would clip is turned down as a whole."""
    return samples * _safe_gain(samples)


def as_16_bit(samples: Floats) -> Ints:
    return np.rint(samples).clip(-FULL_SCALE, FULL_SCALE - 1).astype("<i2")


def limited_blocks(audio: Audio) -> Iterator[Ints]:
    """Like `limited`, in flat memory and in 16 bits."""
    gain = min(map(_safe_gain, audio.blocks()), default=1)
    return (as_16_bit(block * gain) for block in audio.blocks())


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
