"""Spectrograms joined end to end. An exemplar is a list of frame numbers on such a tape, so the
same exemplar can be read from a tape of mel bands, of full spectra or of state labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints


class Source(NamedTuple):
    """Where an exemplar was cut from, in frames."""

    utterance: str
    start: int
    length: int


def stretched(length: int, wanted: int) -> Ints:
    """Frame numbers that drop or repeat frames evenly, and keep the first and the last."""
    return (2 * np.arange(wanted) * (length - 1) + wanted - 1) // max(2 * (wanted - 1), 1)


@dataclass(frozen=True)
class Tape:
    frames: Floats
    extents: dict[str, range]

    @staticmethod
    def of(parts: Mapping[str, Floats]) -> "Tape":
        ends = np.cumsum([len(part) for part in parts.values()]).tolist()
        extents = {
            key: range(end - len(parts[key]), end) for key, end in zip(parts, ends, strict=True)
        }
        return Tape(np.concatenate(list(parts.values())), extents)

    def __getitem__(self, key: str) -> Floats:
        return self.frames[self.extents[key].start : self.extents[key].stop]

    def parts(self) -> dict[str, Floats]:
        return {key: self[key] for key in self.extents}

    def locate(self, sources: list[Source], length: int) -> Ints:
        """The frame numbers of exemplars brought to one length, as (exemplars, length)."""
        starts = np.array(
            [self.extents[source.utterance].start + source.start for source in sources], int
        )
        steps = {size: stretched(size, length) for size in {source.length for source in sources}}
        return starts[:, None] + np.array(
            [steps[source.length] for source in sources], int
        ).reshape(-1, length)
