"""One thread's memory for fitting a window, and the products with its live atoms.

A window is fitted alone, so that it can drop atoms and stop on its own. Atoms are rows of a flat
array, padded with zeros to whole vectors.
"""

from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.jit import kernel, lean_kernel
from nrem.solver.reference import FLOOR
from nrem.solver.simd import LANES, load, splat, store, total


class Workspace(NamedTuple):
    # One value for each time-frequency cell.
    observed: Floats
    floor: Floats
    fit: Floats
    upper: Floats
    lower: Floats
    # One value for each live atom.
    rows: Ints  # where the atom starts in the flat array
    weights: Floats
    sparsity: Floats
    above: Floats  # the atom times `upper`
    below: Floats  # the atom times `lower`


@lean_kernel
def padded(size: int) -> int:
    return (size + LANES - 1) // LANES * LANES


@kernel
def aligned(size: int) -> Floats:
    """Zeros that start on a vector's boundary; a load across two cache lines costs double."""
    memory = np.zeros(padded(size) + LANES, np.float32)
    skip = -(np.int64(memory.ctypes.data) // 4) % LANES
    return memory[skip : skip + padded(size)]


@kernel
def new_workspace(cells: int, atoms: int) -> Workspace:
    atoms = padded(atoms + 3)
    return Workspace(
        aligned(cells),
        aligned(cells),
        aligned(cells),
        aligned(cells),
        aligned(cells),
        np.zeros(atoms, np.int64),
        aligned(atoms),
        aligned(atoms),
        aligned(atoms),
        aligned(atoms),
    )


@lean_kernel
def copy_row(source: Floats, start: int, cells: int, scale: float, out: Floats, row: int) -> float:
    """Copy scaled values into a padded row, and return their sum."""
    whole = cells // LANES * LANES
    sums = splat(0.0)
    for c in range(0, whole, LANES):
        values = load(source, start + c) * scale
        store(out, row + c, values)
        sums += values
    mass: float = total(sums)
    if whole < cells:
        store(out, row + whole, splat(0.0))
    for c in range(whole, cells):
        out[row + c] = source.flat[start + c] * scale
        mass += out[row + c]
    return mass


@lean_kernel
def observe(work: Workspace, source: Floats, start: int, cells: int, scale: float) -> float:
    """Take in a window and return its sum. Padding is observed and fitted as 1, at no cost."""
    observed, floors = work.observed, work.floor
    mass = copy_row(source, start, cells, scale, observed, 0)
    floor = np.float32(max(FLOOR * mass / cells, 1e-20))
    for c in range(padded(cells)):
        floors[c] = floor if c < cells else np.float32(1)
        observed[c] = max(observed[c], floors[c])
    return mass


@lean_kernel
def synthesize(
    atoms: Floats, rows: Ints, weights: Floats, count: int, base: Floats, out: Floats, width: int
) -> None:
    """out = base + the weighted sum of the first `count` atoms."""
    for c in range(0, width, LANES):
        store(out, c, load(base, c))
    for i in range(0, count - 3, 4):
        r0, r1, r2, r3 = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
        x0, x1 = splat(weights[i]), splat(weights[i + 1])
        x2, x3 = splat(weights[i + 2]), splat(weights[i + 3])
        for c in range(0, width, LANES):
            part = load(out, c) + x0 * load(atoms, r0 + c) + x1 * load(atoms, r1 + c)
            store(out, c, part + x2 * load(atoms, r2 + c) + x3 * load(atoms, r3 + c))
    for i in range(count - count % 4, count):
        r0, x0 = rows[i], splat(weights[i])
        for c in range(0, width, LANES):
            store(out, c, load(out, c) + x0 * load(atoms, r0 + c))


@lean_kernel
def correlate(
    atoms: Floats, rows: Ints, count: int, values: Floats, out: Floats, width: int
) -> None:
    """out[i] = atom i times `values`. Writes up to three entries past `count`."""
    last = count - 1
    for i in range(0, count, 4):
        r0, r1 = rows[i], rows[min(i + 1, last)]
        r2, r3 = rows[min(i + 2, last)], rows[min(i + 3, last)]
        s0 = s1 = s2 = s3 = splat(0.0)
        for c in range(0, width, LANES):
            v = load(values, c)
            s0, s1 = s0 + v * load(atoms, r0 + c), s1 + v * load(atoms, r1 + c)
            s2, s3 = s2 + v * load(atoms, r2 + c), s3 + v * load(atoms, r3 + c)
        out[i], out[i + 1], out[i + 2], out[i + 3] = total(s0), total(s1), total(s2), total(s3)


@lean_kernel
def correlate_both(atoms: Floats, work: Workspace, count: int, width: int) -> None:
    """Fill `above` and `below` in one pass over the atoms."""
    rows, upper, lower, above, below = work.rows, work.upper, work.lower, work.above, work.below
    last = count - 1
    for i in range(0, count, 3):
        r0, r1, r2 = rows[i], rows[min(i + 1, last)], rows[min(i + 2, last)]
        u0 = u1 = u2 = l0 = l1 = l2 = splat(0.0)
        for c in range(0, width, LANES):
            up, low = load(upper, c), load(lower, c)
            a0, a1, a2 = load(atoms, r0 + c), load(atoms, r1 + c), load(atoms, r2 + c)
            u0, u1, u2 = u0 + a0 * up, u1 + a1 * up, u2 + a2 * up
            l0, l1, l2 = l0 + a0 * low, l1 + a1 * low, l2 + a2 * low
        above[i], above[i + 1], above[i + 2] = total(u0), total(u1), total(u2)
        below[i], below[i + 1], below[i + 2] = total(l0), total(l1), total(l2)
