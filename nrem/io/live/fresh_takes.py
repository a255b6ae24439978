"""Fresh recordings of single words: whether one will do, and where it goes."""

from itertools import count
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.io.audio.samples import FULL_SCALE, NEAR_FULL

_FRAME = 0.03  # seconds
_MOST_CLIPPED = 2  # samples
_FAINTEST = -55.0  # dB of full scale, in the loudest frame
_LEAST_RISE = 15.0  # dB from the background to the loudest frame
_SHORTEST = 3  # loud frames; a click has fewer


def decibels(samples: Floats) -> float:
    """The level against full scale, without any offset from zero. Digital silence gives -99."""
    power = float(samples.var(axis=0, dtype=float).mean()) / FULL_SCALE**2
    return max(10 * float(np.log10(power + 1e-30)), -99.0)


def fault_of(samples: Floats, rate: int) -> str | None:
    """What is wrong with a take, and what to do about it."""
    if np.count_nonzero(np.abs(samples) >= NEAR_FULL) > _MOST_CLIPPED:
        return "it is clipped; move back, or turn the microphone down"
    frames = np.array_split(samples, int(len(samples) / rate / _FRAME))
    levels = np.array([decibels(frame) for frame in frames])
    peak, background = levels.max(), np.percentile(levels, 10)
    if peak < _FAINTEST:
        return "it is silent; move closer, or turn the microphone up"
    is_loud = levels > (peak + max(background, peak - 40)) / 2
    if peak - background < _LEAST_RISE or is_loud.sum() < _SHORTEST:
        return "no word stands out from the background; speak up, or find a quieter place"
    if is_loud[0]:
        return "its start is cut off; wait for the prompt"
    if is_loud[-1]:
        return "its end is cut off; speak sooner, or give more --seconds"
    return None


def check_word(word: str) -> None:
    if not word.strip() or word.startswith(".") or set(word) & set("/\\"):
        raise InputError(f"'{word}' cannot name a folder, so it cannot be a word")


def next_take(folder: Path) -> Path:
    """The first numbered name that no recording has, of any format."""
    taken = {path.stem for path in folder.glob("*")}
    return next(folder / f"{number}.wav" for number in count(1) if str(number) not in taken)
