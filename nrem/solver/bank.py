"""What goes into a batch of small fits and what comes out, on the CPU and on the GPU alike."""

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
    gains: Floats  # (dictionaries, most atoms): a fit's level is its weights times these

    def atoms(self, dictionary: int, bands: int) -> Floats:
        values = self.values[self.offsets[dictionary] : self.offsets[dictionary + 1]]
        return values.reshape(self.counts[dictionary], self.lengths[dictionary] * bands)


def empty_bank(counts: Ints | Sequence[int], lengths: Ints | Sequence[int], bands: int) -> Bank:
    """Room for the dictionaries. It takes no memory until it is filled."""
    atoms, frames = np.array(counts, np.int64), np.array(lengths, np.int64)
    offsets = np.append(0, np.cumsum(atoms * frames * bands))
    gains = np.zeros((len(atoms), atoms.max()), np.float32)
    return Bank(np.zeros(offsets[-1], np.float32), offsets, atoms, frames, gains)


def bank_of(dictionaries: Sequence[Floats], bands: int) -> Bank:
    counts, sizes = np.transpose([atoms.shape for atoms in dictionaries])
    bank = empty_bank(counts, sizes // bands, bands)
    np.concatenate([atoms.ravel() for atoms in dictionaries], out=bank.values)
    return bank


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


class Fits(NamedTuple):
    """A row for each cell, at the scale of its scaled window."""

    costs: Floats  # the divergence that is left
    levels: Floats  # the exemplars' weights times their gains in the bank
    weights: (
        Floats  # of the exemplars, the noise atoms, the track, then zeros; no rows unless asked
    )
