"""What the network sees: mel magnitudes against their running mean, so that level does not matter."""

from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats

MEMORY = 150  # frames in which the running mean forgets all but 1/e
_FLOOR = np.float32(0.02)  # of the mean; anything fainter looks alike
_LOUDER_PAST = 4  # times the loudest frame of what is heard now
_BLOCK = 1000  # frames summed at one time, few enough for exp(frames / MEMORY) to be harmless


class Sums(NamedTuple):
    """A mean as its two sums, so that means can be joined and carried on."""

    total: Floats  # (..., frames, bands)
    frames: Floats  # (..., frames, 1)

    def plus(self, other: "Sums") -> "Sums":
        return Sums(self.total + other.total, self.frames + other.frames)

    def at(self, part: slice) -> "Sums":
        return Sums(self.total[..., part, :], self.frames[..., part, :])


NOTHING = Sums(np.zeros((1, 1), np.float32), np.zeros((1, 1), np.float32))


def _decaying_sum(values: Floats, before: Floats) -> Floats:
    """s[t] = exp(-1 / MEMORY) s[t - 1] + values[t], from s[-1] = before."""
    sums = np.empty_like(values)
    for start in range(0, values.shape[-2], _BLOCK):
        part = np.s_[..., start : start + _BLOCK, :]
        ages = np.arange(1, values[part].shape[-2] + 1, dtype=np.float32)[:, None]
        growth = np.exp(ages / MEMORY)
        sums[part] = (before + np.cumsum(values[part] * growth, axis=-2)) / growth
        before = sums[part][..., -1:, :]
    return sums


def past_sums(mel: Floats, before: Sums = NOTHING) -> Sums:
    """Over each frame and those before it. `before` is the last frame's of what came earlier."""
    ones = np.ones((*mel.shape[:-1], 1), np.float32)
    return Sums(_decaying_sum(mel, before.total), _decaying_sum(ones, before.frames))


def future_sums(mel: Floats) -> Sums:
    """Over each frame and those after it, which a file has and a stream has not."""
    backwards = slice(None, None, -1)
    return past_sums(mel[..., backwards, :]).at(backwards)


def within_reach(before: Floats, mel: Floats) -> Floats:
    """The past, with no frame far louder than all of `mel`. Or a shout would hide the next few seconds."""
    most = _LOUDER_PAST * mel.mean(axis=1).max(initial=0)
    levels = before.mean(axis=1, keepdims=True) + np.float32(1e-20)
    return before * np.minimum(1, most / levels)


def planes(mel: Floats, sums: Sums, channels: int) -> Floats:
    """log(y / m + floor) twice: with m each band's own mean, and with m the mean of all bands.

    The first shows what stands out from the noise and the microphone, and the second keeps the
    spectrum's shape. mel is (chunks, frames, channels * bands), and the result is
    (chunks, frames, bands, 2 * channels).
    """
    means = sums.total / sums.frames
    level = means.mean(axis=-1, keepdims=True) + np.float32(1e-30)
    ratios = np.concatenate([mel / (means + _FLOOR * level), mel / level], axis=-1)
    logs = np.log(ratios + _FLOOR) + np.float32(0.5)
    return logs.reshape(*mel.shape[:2], 2 * channels, -1).swapaxes(2, 3)
