"""Array types, and spans of frames. A spectrogram is always (frames, bands)."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[Any]

SILENCE = "<sil>"


class Span(NamedTuple):
    """A word or unit, from frame `start` up to but not including frame `end`."""

    label: str
    start: int
    end: int
