"""A few atoms that stand in for a whole dictionary, for the fast search's first look."""

import numpy as np

from nrem.arrays import Floats
from nrem.features.windows import normalise


def summarise(atoms: Floats, count: int) -> Floats:
    """The means of `count` clusters: k-means on square roots, from evenly spaced seeds."""
    if len(atoms) <= count:
        return atoms
    roots = normalise(np.sqrt(atoms))[0]
    centres = roots[np.linspace(0, len(atoms) - 1, count).astype(int)]
    for _ in range(2):
        members = (np.arange(count)[:, None] == (roots @ centres.T).argmax(axis=1)).astype(
            np.float32
        )
        centres = normalise(members @ roots)[0]
    return normalise(members[members.any(axis=1)] @ atoms)[0]
