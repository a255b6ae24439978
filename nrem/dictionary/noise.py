"""Noise atoms: where each kind is cut from. All are frame numbers on some tape."""

from collections.abc import Iterable, Sequence

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.dictionary.tape import stretched
from nrem.features.windows import window_frames

SEQUENCE_FRAMES = 400  # noise is stored, and selected, in sequences of at most this length
EDGE_FRAMES = 20  # the thesis takes this much at each end of an utterance to be noise


def split_sequences(frames: int) -> list[slice]:
    count = -(-frames // SEQUENCE_FRAMES)
    return [slice(frames * n // count, frames * (n + 1) // count) for n in range(count)]


def _stack(parts: Iterable[Ints], length: int) -> Ints:
    return np.vstack([np.zeros((0, length), int), *parts])


def sampled(sequences: Iterable[range], length: int, each: int, least_hop: int = 1) -> Ints:
    """Up to `each` windows from every sequence, at equal steps."""
    return _stack(
        (
            window_frames(
                np.linspace(
                    one.start, one.stop - length, min(each, (len(one) - length) // least_hop + 1)
                ).astype(int),
                length,
            )
            for one in sequences
            if len(one) >= length
        ),
        length,
    )


def rotations(frames: Ints, length: int) -> Ints:
    """Windows that go round and round some frames, from each of them in turn."""
    return frames[window_frames(np.arange(len(frames)), length) % len(frames)]


def sniffed_edges(frames: int, length: int) -> Ints:
    """For the first pass (thesis 5.4.2): five windows at each end, each in all its shifts."""
    if frames < length:
        return rotations(stretched(frames, length), length)
    slack = min(max(EDGE_FRAMES - length, 1), frames - length + 1)
    starts = [*range(slack), *range(frames - length - slack + 1, frames - length + 1)]
    return _stack(
        (rotations(window, length) for window in window_frames(np.array(starts), length)), length
    )


def sniffed_pauses(lead: int, tail: int, frames: int, length: int) -> Ints:
    """For a cell: the utterance's first and last frames, stretched if too few, in all shifts."""
    first, last = (
        stretched(min(max(pause, EDGE_FRAMES), length, frames), length) for pause in (lead, tail)
    )
    return _stack((rotations(first, length), rotations(frames - 1 - last[::-1], length)), length)


def band_tape(bands: int) -> Floats:
    """Frames for Gemmeke's artificial atoms: each band alone, and then all of them at once."""
    return np.vstack([np.eye(bands), np.ones((1, bands))]).astype(np.float32)


def constant(frames: Sequence[int], length: int) -> Ints:
    return np.repeat(np.array(frames, int)[:, None], length, axis=1)
