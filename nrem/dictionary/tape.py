"""Spectrograms joined end to end. An exemplar is a list of frame numbers on such a tape, so the
same exemplar can be read from a tape of mel bands, of full spectra or of state labels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints

_KEPT_PARTS = 600  # recordings of a long tape that stay in memory


class Origin(NamedTuple):
    """Where an exemplar was cut from, in frames."""

    utterance: str
    start: int
    length: int


Source = Origin  # its name in models that were pickled with release 0.2


def stretched(length: int, wanted: int) -> Ints:
    """Frame numbers that drop or repeat frames evenly, and keep the first and the last.

    Frame n is n (length - 1) / (wanted - 1), rounded in integers so that halves always go up.
    """
    numerators = np.arange(wanted) * (length - 1)
    denominator = wanted - 1
    return (2 * numerators + denominator) // max(2 * denominator, 1)


def _extents(parts: Mapping[str, Floats]) -> dict[str, range]:
    bounds = accumulate(map(len, parts.values()), initial=0)
    return {key: range(*ends) for key, ends in zip(parts, pairwise(bounds), strict=True)}


def _locate(extents: Mapping[str, range], sources: list[Origin], length: int) -> Ints:
    """The frame numbers of exemplars brought to one length, as (exemplars, length)."""
    starts = np.array([extents[one.utterance].start + one.start for one in sources], int)
    by_size = {size: stretched(size, length) for size in {one.length for one in sources}}
    offsets = np.array([by_size[one.length] for one in sources], int).reshape(-1, length)
    return starts[:, None] + offsets


@dataclass(frozen=True)
class Tape:
    frames: Floats  # (frames, bands)
    extents: dict[str, range]  # where each part lies

    @staticmethod
    def of(parts: Mapping[str, Floats], change: Callable[[Floats], Floats] = np.asarray) -> "Tape":
        """Each part goes through `change` on its way, so that no second copy of all is held."""
        extents = _extents(parts)
        bands = next(iter(parts.values())).shape[1]
        tape = Tape(np.empty((sum(map(len, extents.values())), bands), np.float32), extents)
        for key, part in parts.items():
            tape[key][:] = change(part)
        return tape

    def __getitem__(self, key: str) -> Floats:
        return self.frames[self.extents[key].start : self.extents[key].stop]

    def parts(self) -> dict[str, Floats]:
        return {key: self[key] for key in self.extents}

    def locate(self, sources: list[Origin], length: int) -> Ints:
        return _locate(self.extents, sources, length)


class LongTape:
    """A tape that is too long to hold. It fetches a part when frames of it are asked for."""

    def __init__(self, like: Mapping[str, Floats], fetch: Callable[[str], Floats]) -> None:
        """The parts have the keys and the lengths of those of `like`."""
        self._keys, self._fetch = list(like), lru_cache(_KEPT_PARTS)(fetch)
        self._extents = _extents(like)
        self._starts = np.array([extent.start for extent in self._extents.values()])

    def locate(self, sources: list[Origin], length: int) -> Ints:
        return _locate(self._extents, sources, length)

    def __getitem__(self, frames: Ints) -> Floats:
        """Some frames, at least one, in rising order."""
        owners = np.searchsorted(self._starts, frames, "right") - 1
        numbers, firsts = np.unique(owners, return_index=True)
        offsets = np.split(frames - self._starts[owners], firsts[1:])
        parts = (self._fetch(self._keys[number]) for number in numbers)
        return np.concatenate([part[own] for part, own in zip(parts, offsets, strict=True)])
