"""Array types, and spans of frames. A spectrogram is always (frames, bands)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[Any]

SILENCE = "<sil>"
NOISE = "<noise>"  # the unit of a dictionary of noise

_LARGEST_REUSED = 16 << 20  # bytes


class Span(NamedTuple):
    """A word or unit, from frame `start` up to but not including frame `end`."""

    label: str
    start: int
    end: int


def runs(flags: Flags) -> list[tuple[int, int]]:
    """Where each stretch of true values starts and ends."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _reuse_freed_memory() -> None:
    """Keep the C library from giving each large array back to the system, only to ask for it again.

    glibc maps and unmaps every block above a threshold, which costs a stream a third of its time.
    Freeing one raises the threshold to that block's size: see M_MMAP_THRESHOLD in mallopt(3). This
    one is never touched, so it takes no memory.
    """
    np.empty(_LARGEST_REUSED, np.uint8)


_reuse_freed_memory()
