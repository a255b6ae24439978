"""The inputs of a batch of small fits, as both the CPU and the CUDA solver take them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints

# The exemplars start with at least this share of a window, however well the noise explains it.
LEAST_SHARE = 0.1


class Bank(NamedTuple):
    """Dictionaries of several lengths in one flat array."""

    values: Floats
    offsets: Ints
    counts: Ints
    lengths: Ints  # in frames

    def atoms(self, dictionary: int, bands: int) -> Floats:
        values = self.values[self.offsets[dictionary] : self.offsets[dictionary + 1]]
        return values.reshape(self.counts[dictionary], self.lengths[dictionary] * bands)


def bank_of(dictionaries: Sequence[Floats], bands: int) -> Bank:
    return Bank(
        np.concatenate([atoms.ravel() for atoms in dictionaries], dtype=np.float32),
        np.cumsum([0, *(atoms.size for atoms in dictionaries)]),
        np.array([len(atoms) for atoms in dictionaries]),
        np.array([atoms.shape[1] // bands for atoms in dictionaries]),
    )


class Scene(NamedTuple):
    """What the cells of one utterance share. The spectrograms are (frames, bands)."""

    observed: Floats
    track: Floats  # noise that every fit includes as its last atom, with a free gain
    speech_sparsity: float = 0.0
    noise_sparsity: float = 0.0
    warp_sparsity: float = 0.0
    tied_warp: bool = False


class Cells(NamedTuple):
    """The fits to make, in order of dictionary."""

    dictionaries: Ints
    starts: Ints
    lengths: Ints  # of the windows; a dictionary of another length is warped to it
    scales: Floats  # each window is multiplied by this
