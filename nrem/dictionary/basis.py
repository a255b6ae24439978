"""The speech atoms of the single, fixed-length dictionary."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from nrem.arrays import SILENCE, Floats, Ints, Span
from nrem.dictionary.exemplars import sources_by_unit
from nrem.dictionary.summary import clusters
from nrem.dictionary.tape import Source, Tape
from nrem.features.windows import gather, window_frames

_LEAST_SPEECH = 0.3  # a window of silence, once normalised, would be a noise atom in disguise
_TEMPLATE_TAKES, _TAKES_PER_TEMPLATE = 100, 25


def sample_anywhere(
    states: Mapping[str, Ints], length: int, count: int, rng: np.random.Generator
) -> list[Source]:
    """Windows drawn so that every state is about equally often in the middle. State 0 is silence."""
    candidates, middles = [], []
    for key, labels in states.items():
        size = min(length, len(labels))  # a take shorter than the window is stretched to it
        starts = np.flatnonzero(
            np.convolve(labels > 0, np.ones(size), "valid") >= _LEAST_SPEECH * size
        )
        candidates += [Source(key, start, size) for start in starts.tolist()]
        middles += labels[starts + size // 2].tolist()
    if not candidates:
        return []
    rarity = 1 / np.bincount(middles)[middles]
    rarity[np.equal(middles, 0)] = np.median(rarity) / 2
    chosen = rng.choice(
        len(candidates), min(count, len(candidates)), replace=False, p=rarity / rarity.sum()
    )
    return [candidates[n] for n in np.sort(chosen)]


def sample_units(spans: Mapping[str, Sequence[Span]], length: int, count: int) -> list[Source]:
    """Equally many exemplars of each unit: those nearest in length (thesis 6.3)."""
    takes = [sources for unit, sources in sources_by_unit(spans).items() if unit != SILENCE]
    return [
        source
        for sources in takes
        for source in sorted(sources, key=lambda source: abs(source.length - length))[
            : -(-count // len(takes))
        ]
    ]


def label_matrix(labels: Ints, classes: int) -> sparse.csr_array:
    """From each atom's label in each frame, a matrix of (atoms, frames * classes)."""
    atoms, length = labels.shape
    columns = (np.arange(length) * classes + labels).ravel()
    rows = np.arange(atoms + 1) * length
    return sparse.csr_array(
        (np.ones(labels.size, np.float32), columns, rows), shape=(atoms, length * classes)
    )


def template_takes(tape: Tape, states: Ints, length: int) -> list[Ints]:
    """Windows that have a visit to one speech state in their middle (Hurmalainen 4.3.1).

    The paper's models are of one speaker. A median over unlike speakers is like none of them, so
    a state with many visits is split into a few groups.
    """
    changes = np.flatnonzero(np.diff(states, prepend=-1, append=-1))
    middles = (changes[:-1] + changes[1:]) // 2
    ends = np.array([0, *(extent.stop for extent in tape.extents.values())])
    takes = []
    for state in np.unique(states[states > 0]):
        visits = middles[states[middles] == state]
        visits = visits[:: -(-len(visits) // _TEMPLATE_TAKES)]
        utterance = np.searchsorted(ends, visits, "right")[:, None]
        windows = window_frames(visits - length // 2, length).clip(
            ends[utterance - 1], ends[utterance] - 1
        )
        groups = clusters(
            gather(tape.frames, windows), 1 + len(visits) // _TAKES_PER_TEMPLATE, rounds=6
        )
        takes += [windows[members] for members in groups]
    return takes


def median_templates(frames: Floats, takes: list[Ints]) -> Floats:
    return np.array([np.median(frames[windows], axis=0).ravel() for windows in takes], np.float32)
