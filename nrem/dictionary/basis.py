"""The speech atoms of the single, fixed-length dictionary."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from nrem.arrays import SILENCE, Floats, Ints, Span
from nrem.dictionary.exemplars import sources_by_unit
from nrem.dictionary.summary import clusters
from nrem.dictionary.tape import Origin, Tape
from nrem.features.windows import gather, window_frames

_LEAST_SPEECH = 0.3  # a window of silence, once normalised, would be a noise atom in disguise
_MOST_VISITS = 100  # to one state, that its templates are made from
_VISITS_PER_TEMPLATE = 25  # each further so many give a state another template


def sample_anywhere(
    states: Mapping[str, Ints], length: int, count: int, rng: np.random.Generator
) -> list[Origin]:
    """Windows drawn so that every state is about equally often in the middle. State 0 is silence.

    They may straddle words, as in Hurmalainen 4.3.1, which evens out the words instead.
    """
    keys = list(states)
    sizes = [min(length, len(states[key])) for key in keys]  # a shorter take is stretched
    starts, middles = [], []
    for key, size in zip(keys, sizes, strict=True):
        speech_frames = np.convolve(states[key] > 0, np.ones(size), "valid")
        starts.append(np.flatnonzero(speech_frames >= _LEAST_SPEECH * size))
        middles.append(states[key][starts[-1] + size // 2])
    owners = np.repeat(np.arange(len(keys)), [len(found) for found in starts])
    if not len(owners):
        return []
    all_starts, middle_states = np.concatenate(starts), np.concatenate(middles)
    rarity = 1 / np.bincount(middle_states)[middle_states]
    rarity[middle_states == 0] = np.median(rarity) / 2
    chosen = rng.choice(len(owners), min(count, len(owners)), False, rarity / rarity.sum())
    return [Origin(keys[owners[n]], int(all_starts[n]), sizes[owners[n]]) for n in np.sort(chosen)]


def sample_units(spans: Mapping[str, Sequence[Span]], length: int, count: int) -> list[Origin]:
    """Equally many exemplars of each unit (thesis 6.3): here, those nearest to the length."""
    by_unit = sources_by_unit(spans)
    by_unit.pop(SILENCE, None)
    chosen = []
    for takes in by_unit.values():
        nearest_first = sorted(takes, key=lambda take: abs(take.length - length))
        chosen += nearest_first[: math.ceil(count / len(by_unit))]
    return chosen


def label_matrix(labels: Ints, classes: int) -> scipy.sparse.csr_array:
    """The label matrix L of Gemmeke's equation 7, with a label for each frame of an atom.

    labels is (atoms, frames). The result is (atoms, frames * classes), with a single 1 a frame.
    """
    atoms, length = labels.shape
    ones = np.ones(labels.size, np.float32)
    columns = (np.arange(length) * classes + labels).ravel()
    row_starts = np.arange(atoms + 1) * length
    return scipy.sparse.csr_array((ones, columns, row_starts), shape=(atoms, length * classes))


def template_takes(tape: Tape, states: Ints, length: int) -> list[Ints]:
    """Windows that have a visit to one speech state in their middle (Hurmalainen 4.3.1).

    Each template gets frame numbers on the tape, as (visits, length). The paper's models are of
    one speaker. A median over unlike speakers is like none of them, so a state with many visits is
    split into a few groups.
    """
    changes = np.flatnonzero(np.diff(states, prepend=-1, append=-1))
    middles = (changes[:-1] + changes[1:]) // 2
    ends = np.array([0, *(extent.stop for extent in tape.extents.values())])
    takes = []
    for state in np.unique(states[states > 0]):
        visits = middles[states[middles] == state]
        visits = visits[:: math.ceil(len(visits) / _MOST_VISITS)]
        utterances = np.searchsorted(ends, visits, "right")[:, None]
        windows = window_frames(visits - length // 2, length)
        windows = windows.clip(ends[utterances - 1], ends[utterances] - 1)
        group_count = 1 + len(visits) // _VISITS_PER_TEMPLATE
        groups = clusters(gather(tape.frames, windows), group_count, rounds=6)
        takes += [windows[members] for members in groups]
    return takes


def median_templates(frames: Floats, takes: list[Ints]) -> Floats:
    """Each cell's median over a template's takes, as (templates, length * bands)."""
    return np.array([np.median(frames[windows], axis=0).ravel() for windows in takes], np.float32)
