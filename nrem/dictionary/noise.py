"""Noise atoms: where each kind is cut from. All are frame numbers on a tape, as (atoms, length)."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.dictionary.tape import stretched
from nrem.features.windows import window_frames

GENERATED = "generated-"  # starts the keys of the noise of a model that was given none
SEQUENCE_FRAMES = 400  # noise is stored, and selected, in sequences of at most this length
EDGE_FRAMES = 20  # at each end of an utterance, that thesis 5.4.2 takes to be noise


def split_sequences(frames: int) -> list[slice]:
    """As few equal parts as will do."""
    count = math.ceil(frames / SEQUENCE_FRAMES)
    return [slice(frames * n // count, frames * (n + 1) // count) for n in range(count)]


def _stack(parts: Iterable[Ints], length: int) -> Ints:
    return np.vstack([np.zeros((0, length), int), *parts])


def sampled(sequences: Iterable[range], length: int, each: int, least_hop: int = 1) -> Ints:
    """Up to `each` windows from every sequence, at equal steps (thesis 6.3)."""
    windows = []
    for sequence in sequences:
        if len(sequence) >= length:
            most = (len(sequence) - length) // least_hop + 1
            starts = np.linspace(sequence.start, sequence.stop - length, min(each, most))
            windows.append(window_frames(starts.astype(int), length))
    return _stack(windows, length)


def rotations(frames: Ints, length: int) -> Ints:
    """Windows that go round and round some frames, from each of them in turn.

    These are the shifted copies of thesis 5.3.2, which let a sniffed noise fit at any offset.
    """
    places = window_frames(np.arange(len(frames)), length)
    return frames[places % len(frames)]


def sniffed_edges(frames: int, length: int) -> Ints:
    """For the first pass: windows within each edge of the utterance, each in all its shifts.

    At 15 frames that is five windows an edge, and the 150 atoms of thesis 5.4.2.
    """
    if frames < length:
        return rotations(stretched(frames, length), length)
    positions = frames - length + 1
    per_edge = min(max(EDGE_FRAMES - length, 1), positions)
    starts = [*range(per_edge), *range(positions - per_edge, positions)]
    windows = window_frames(np.array(starts), length)
    return _stack([rotations(window, length) for window in windows], length)


def sniffed_pauses(lead: int, tail: int, frames: int, length: int) -> Ints:
    """For a cell: the utterance's first and last frames, in all shifts (thesis 5.4.2).

    `lead` and `tail` are the frames before and after the speech. Too few are stretched.
    """

    def from_edge(pause: int) -> Ints:
        sniffed = min(max(pause, EDGE_FRAMES), length, frames)
        return stretched(sniffed, length)

    first = from_edge(lead)
    last = frames - 1 - from_edge(tail)[::-1]
    return _stack([rotations(first, length), rotations(last, length)], length)


def band_tape(bands: int) -> Floats:
    """Frames for artificial atoms: each band alone (Gemmeke 3.1), and then all of them at once."""
    return np.vstack([np.eye(bands), np.ones((1, bands))]).astype(np.float32)


def constant(frames: Sequence[int], length: int) -> Ints:
    """Atoms that each hold one frame throughout."""
    return np.repeat(np.array(frames, int)[:, None], length, axis=1)
