"""One thread's memory for fitting a window, and the products with its live atoms.

A window is fitted alone, so that it can drop atoms and stop on its own. Atoms are rows of a flat
array, padded with zeros to `width`, which is a whole number of blocks.
"""

import math
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.jit import subroutine
from nrem.solver.simd import (
    LANES,
    Pointer,
    load,
    load_first,
    pointer,
    splat,
    store,
    total,
    vectors_of,
)

BLOCK = 32  # cells that are worked on at once
_LINE = 16  # floats in a cache line

load_block, splat_block = vectors_of(BLOCK)


class Scratch(NamedTuple):
    """The arrays behind a workspace. Python allocates them, which spares compiling NumPy's code."""

    by_cell: Floats
    by_atom: Floats
    rows: Ints


class Workspace(NamedTuple):
    # One value for each time-frequency cell.
    observed: Pointer
    prepared: Pointer  # the root or the log of `observed`, if the divergence needs it
    floor: Pointer
    fit: Pointer
    upper: Pointer
    lower: Pointer
    # One value for each live atom.
    rows: Pointer  # where the atom starts in the flat array
    weights: Pointer
    sparsity: Pointer
    above: Pointer  # the atom times `upper`
    below: Pointer  # the atom times `lower`


@subroutine
def padded(size: int, multiple: int = _LINE) -> int:
    return (size + multiple - 1) // multiple * multiple


def aligned(*shape: int, cleared: bool = True) -> Floats:
    """Floats that start on a cache line; a load across two lines costs double."""
    size = math.prod(shape)
    memory = (np.zeros if cleared else np.empty)(size + _LINE, np.float32)
    skip = -(memory.ctypes.data // memory.itemsize) % _LINE
    return memory[skip : skip + size].reshape(shape)


def new_scratch(cells: int, atoms: int) -> Scratch:
    room = padded(atoms + 3)
    return Scratch(aligned(6, padded(cells, BLOCK)), aligned(4, room), np.zeros(room, np.int64))


@subroutine
def workspace_in(scratch: Scratch) -> Workspace:
    by_cell, by_atom = scratch.by_cell, scratch.by_atom
    width, room = by_cell.shape[1], by_atom.shape[1]
    return Workspace(
        observed=pointer(by_cell, 0),
        prepared=pointer(by_cell, width),
        floor=pointer(by_cell, 2 * width),
        fit=pointer(by_cell, 3 * width),
        upper=pointer(by_cell, 4 * width),
        lower=pointer(by_cell, 5 * width),
        rows=pointer(scratch.rows, 0),
        weights=pointer(by_atom, 0),
        sparsity=pointer(by_atom, room),
        above=pointer(by_atom, 2 * room),
        below=pointer(by_atom, 3 * room),
    )


@subroutine
def copy_row(source: Pointer, cells: int, scale: float, row: Pointer) -> float:
    """Copy scaled values into a padded row, and return their sum."""
    last = (cells - 1) // BLOCK * BLOCK
    sums = splat_block(0.0)
    for c in range(0, last, BLOCK):
        values = load_block(source, c) * scale
        store(row, c, values)
        sums += values
    tail = load_first(source, last, cells - last, splat_block(0.0)) * scale
    store(row, last, tail)
    return total(sums + tail)


@subroutine
def synthesize(atoms: Pointer, work: Workspace, count: int, width: int) -> None:
    """fit = floor + the weighted sum of the live atoms."""
    rows, weights = work.rows, work.weights
    for c in range(0, width, BLOCK):
        fit, column = load_block(work.floor, c), pointer(atoms, c)
        for i in range(count):
            fit += load_block(column, rows[i]) * weights[i]
        store(work.fit, c, fit)


@subroutine
def correlate(atoms: Pointer, work: Workspace, count: int, width: int) -> None:
    """Fill `above` and `below`, four atoms at a time. Writes up to three entries past `count`."""
    rows, above, below = work.rows, work.above, work.below
    for i in range(0, count, 4):
        atom0 = pointer(atoms, rows[i])
        atom1 = pointer(atoms, rows[i + 1]) if i + 1 < count else atom0
        atom2 = pointer(atoms, rows[i + 2]) if i + 2 < count else atom0
        atom3 = pointer(atoms, rows[i + 3]) if i + 3 < count else atom0
        up0 = up1 = up2 = up3 = low0 = low1 = low2 = low3 = splat(0.0)
        for c in range(0, width, LANES):
            up, low = load(work.upper, c), load(work.lower, c)
            a0, a1, a2, a3 = load(atom0, c), load(atom1, c), load(atom2, c), load(atom3, c)
            up0, up1, up2, up3 = up0 + a0 * up, up1 + a1 * up, up2 + a2 * up, up3 + a3 * up
            low0, low1 = low0 + a0 * low, low1 + a1 * low
            low2, low3 = low2 + a2 * low, low3 + a3 * low
        above[i], below[i] = total(up0), total(low0)
        above[i + 1], below[i + 1] = total(up1), total(low1)
        above[i + 2], below[i + 2] = total(up2), total(low2)
        above[i + 3], below[i + 3] = total(up3), total(low3)
