"""A large dictionary, with the forms of it that are worth keeping from one call to the next."""

from functools import cached_property

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.solver.tiles import ROWS
from nrem.solver.workspace import padded

_FULL_SCALE = 32767


def in_16_bits(rows: Floats) -> tuple[Ints, Floats]:
    """Each row as int16, two to an int32, and what to multiply it by to get it back.

    Every row gets the norm 2^15, so by Cauchy-Schwarz no product of two overflows 32 bits.
    """
    steps = np.sqrt(np.einsum("ij,ij->i", rows, rows)) / np.float32(_FULL_SCALE)
    scaled = rows / np.maximum(steps, 1e-30)[:, None]
    numbers = np.zeros((len(rows), padded(rows.shape[1], 2)), np.int16)
    np.rint(scaled, out=numbers[:, : rows.shape[1]], casting="unsafe")
    return numbers.view(np.int32), steps


class Codebook:
    """Atoms as rows, (atoms, cells).

    If `coarse`, the Newton solver ranks them in 16 bits, at twice the speed, and still fits them in
    32. That suits windows with a floor under them, of which the atoms can cover every cell.
    """

    def __init__(self, *blocks: Floats, coarse: bool = False) -> None:
        count = sum(map(len, blocks))
        self._rows = np.zeros((padded(count, ROWS), blocks[0].shape[1]), np.float32)
        self.atoms: Floats = np.concatenate(blocks, out=self._rows[:count])
        self.coarse = coarse

    def __len__(self) -> int:
        return len(self.atoms)

    def rounded(self, rows: Floats) -> tuple[Floats, Floats]:
        """Rows in the precision that atoms are ranked in, and the scale of each."""
        return in_16_bits(rows) if self.coarse else (rows, np.ones(len(rows), np.float32))

    @cached_property
    def sums(self) -> Floats:
        return self.atoms.sum(axis=1)

    @cached_property
    def for_ranking(self) -> tuple[Floats, Floats]:
        """The atoms rounded, with rows of zeros up to a multiple of ROWS."""
        return self.rounded(self._rows)
