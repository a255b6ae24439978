"""A few atoms that stand in for many, for the fast search's first look."""

import numpy as np

from nrem.arrays import Flags, Floats, Ints
from nrem.features.windows import normalise


def clusters(atoms: Floats, count: int, rounds: int = 2) -> Flags:
    """Up to `count` rows that flag their members: k-means on square roots, from spaced seeds."""
    roots = normalise(np.sqrt(atoms))[0]
    centres = roots[np.linspace(0, len(atoms) - 1, count).astype(int)]
    for _ in range(rounds):
        members = np.arange(count)[:, None] == (roots @ centres.T).argmax(axis=1)
        centres = normalise(members.astype(np.float32) @ roots)[0]
    return members[members.any(axis=1)]


def averaging(atoms: Floats, count: int) -> Floats:
    """A matrix of up to `count` rows that takes the atoms to the means of their clusters."""
    if len(atoms) <= count:
        return np.eye(len(atoms), dtype=np.float32)
    members = clusters(atoms, count).astype(np.float32)
    return members / members.sum(axis=1, keepdims=True)


def halved_length(length: Ints) -> Ints:
    return np.maximum(length // 2, 1)


def halved(atoms: Floats, bands: int) -> Floats:
    """Atoms at half the frame rate: the mean of each pair of frames. An odd last frame is left out."""
    frames = atoms.reshape(len(atoms), atoms.shape[1] // bands, bands)
    if frames.shape[1] == 1:
        return atoms
    pairs = (frames[:, :-1:2] + frames[:, 1::2]) / 2
    return pairs.reshape(len(atoms), pairs.shape[1] * bands)
