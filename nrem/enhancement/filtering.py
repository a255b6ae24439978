"""Filtering audio of any length, a stretch of its STFT at a time, in flat memory."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from nrem.arrays import Floats
from nrem.features.stft import Stft

Filter = Callable[[Floats, range], Floats]  # from some frames' spectra to what is left of them
Stretches = Iterator[tuple[Filter, float]]  # each with the time up to which it applies

WINDOW = 0.032  # seconds


def unchanged(spectra: Floats, _: range) -> Floats:
    return spectra


class Resynthesis:
    """Joins filtered stretches, and hands over the samples that no later frame will touch."""

    def __init__(self, channels: int, before: float, after: float) -> None:
        """Each filter also sees `before` and `after` seconds around its stretch."""
        self._before, self._after, self._time = before, after, -np.inf
        self._unfinished = np.zeros((0, channels), np.float32)

    def up_to(self, stft: Stft, apply: Filter, end: float) -> Floats:
        """(samples, channels). The last call must have an `end` of infinity."""
        start, self._time = self._time, max(end, self._time)
        own, wider = stft.between(start, end), stft.between(start - self._before, end + self._after)
        if not own:
            return self._unfinished[:0]
        spectra = apply(stft.analyse(wider), wider)[own.start - wider.start :][: len(own)]
        samples, first = stft.synthesise(spectra), stft.samples_of(own).start
        samples[: len(self._unfinished)] += self._unfinished
        finished, self._unfinished = np.split(samples, [len(own) * stft.hop])
        return finished[max(-first, 0) : max(stft.audio.length - first, 0)]


def filtered_blocks(
    stft: Stft, stretches: Stretches, run_in: float, channels: int
) -> Iterator[Floats]:
    resynthesis = Resynthesis(channels, run_in, run_in)
    return (resynthesis.up_to(stft, apply, end) for apply, end in stretches)


def in_one(blocks: Iterable[Floats]) -> Floats:
    return np.concatenate(list(blocks))
