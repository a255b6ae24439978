"""Noticing live input in which no word could be heard: muted, clipped, or in another format."""

import numpy as np

from nrem.arrays import Floats
from nrem.errors import log
from nrem.io.audio.samples import FULL_SCALE, NEAR_FULL, as_16_bit

# Seconds without a sound that mean it is muted. Some senders zero their pauses, so later it takes more.
_MUTED_AT_FIRST, _MUTED_LATER = 5, 60
_FAINTEST = 1 / 16  # of a 16-bit step
_CLIPPED_SHARE = 0.01
_WILD = 0.3 * FULL_SCALE  # from one sample to the next, on average. Noise in a room is far smoother
_ROUGHER = 8  # times as rough as another reading of the same bytes
# In 16-bit steps. Anything smoother counts as that, or a click in silence would be misread.
_SMOOTH = 4

_MUTED = "the input looks muted: its samples do not change. Check the device and its volume"
_CLIPPED = "the input is clipped, which costs words. Turn its gain down"
_MISREAD = (
    "the input does not look like sound; its samples may be in another format than was given. "
    "Bare samples must be signed 16-bit, little-endian and mono"
)


def _roughness(samples: Floats) -> float:
    return float(np.abs(np.diff(samples.astype(np.float32), axis=0)).mean())


def _is_misread(samples: Floats) -> bool:
    """Most other codings come out as wild noise. Swapped bytes hide a smoother signal, and so do
    samples of 32 or 24 bits, whose top halves are every second or third of ours."""
    roughness = _roughness(samples)
    readings = [samples[first::step] for step in (2, 3) for first in range(step)]
    integers = as_16_bit(samples)
    if (integers % 256).any():  # or it is true audio of 8 bits
        readings.append(integers.byteswap())
    smoothest = max(min(map(_roughness, readings)), _SMOOTH)
    return roughness > min(_WILD, _ROUGHER * smoothest)


class InputMonitor:
    """It looks at a second at a time, and gives each warning once."""

    def __init__(self, rate: int) -> None:
        self._rate, self._count = rate, 0
        self._blocks: list[Floats] = []
        self._still, self._had_sound = 0.0, False
        self._given: set[str] = set()

    def _warn(self, message: str) -> None:
        if message not in self._given:
            self._given.add(message)
            log.warning(message)

    def _judge(self) -> None:
        samples = np.concatenate(self._blocks)
        self._blocks, self._count = [], 0
        is_still = np.ptp(samples, axis=0).max() < _FAINTEST
        self._still = self._still + len(samples) / self._rate if is_still else 0
        self._had_sound |= not is_still
        if self._still >= (_MUTED_LATER if self._had_sound else _MUTED_AT_FIRST):
            self._warn(_MUTED)
        elif is_still or _MISREAD in self._given:
            return
        elif _is_misread(samples):
            self._warn(_MISREAD)
        elif np.mean(np.abs(samples) > NEAR_FULL, axis=0).max() > _CLIPPED_SHARE:
            self._warn(_CLIPPED)

    def add(self, samples: Floats) -> None:
        """(samples, channels), on the 16-bit scale."""
        while len(samples):
            part, samples = np.split(samples, [self._rate - self._count])
            self._blocks.append(part)
            self._count += len(part)
            if self._count == self._rate:
                self._judge()

    def flush(self) -> None:
        """An input may be over before it has been silent for long."""
        if self._count >= self._rate // 4:
            self._judge()
        if self._still >= 1 and not self._had_sound:
            self._warn(_MUTED)
