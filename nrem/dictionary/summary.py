"""A few atoms that stand in for many."""

import numpy as np

from nrem.arrays import Flags, Floats
from nrem.features.windows import normalise


def clusters(atoms: Floats, count: int, rounds: int = 2) -> Flags:
    """Up to `count` rows that flag their members: k-means on square roots, from spaced seeds."""
    roots = normalise(np.sqrt(atoms))[0]
    centres = roots[np.linspace(0, len(atoms) - 1, count).astype(int)]
    for _ in range(rounds):
        members = np.arange(count)[:, None] == (roots @ centres.T).argmax(axis=1)
        centres = normalise(members.astype(np.float32) @ roots)[0]
    return members[members.any(axis=1)]


def summarise(atoms: Floats, count: int) -> Floats:
    """The means of a dictionary's clusters, for the fast search's first look."""
    if len(atoms) <= count:
        return atoms
    return normalise(clusters(atoms, count).astype(np.float32) @ atoms)[0]
