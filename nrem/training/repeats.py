"""Recordings that are there twice, under any name, gain or lossless format.

A take that matches its own copy perfectly makes every other take of its word look doubtful.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from nrem.arrays import Floats

# A cosine of root magnitudes. No two takes of FSDD pass 0.990, but synthetic ones reach 0.9996.
# A lossy copy has about 0.999, and so counts as another take.
_SAME = 0.9998


def _outline(mel: Floats) -> Floats:
    """The sums of its frames and of its bands, which rule out most pairs cheaply."""
    roots = np.sqrt(mel)
    sums = np.concatenate([roots.sum(axis=0), roots.sum(axis=1)])
    return sums / (np.linalg.norm(sums) + 1e-20)


def _cosine(first: Floats, second: Floats) -> float:
    return float(np.sqrt(first * second).sum() / np.sqrt(first.sum() * second.sum() + 1e-20))


def find_repeats(new: Mapping[str, Floats], held: Mapping[str, Floats]) -> dict[str, list[str]]:
    """For each new recording that repeats held or earlier ones, their keys."""
    mels, lengths = {**held, **new}, {len(mel) for mel in new.values()}
    by_length = defaultdict(list)
    for key, mel in mels.items():
        if len(mel) in lengths:
            by_length[len(mel)].append(key)
    repeats = {}
    for keys in by_length.values():
        outlines = np.array([_outline(mels[key]) for key in keys])
        for n, key in enumerate(keys):
            alike = np.flatnonzero(outlines[:n] @ outlines[n] > _SAME) if key in new else ()
            if same := [keys[m] for m in alike if _cosine(mels[keys[m]], mels[key]) > _SAME]:
                repeats[key] = same
    return repeats
