"""KL updates on a tile of windows at once, for when no window drops atoms or stops early.

An update is then two matrix products (thesis 5.4): x <- x A (y / (x A)) / (A 1 + sparsity).
"""

import numpy as np

from nrem.arrays import Floats
from nrem.jit import kernel, subroutine
from nrem.solver.multiplicative import DEAD, Rule, propose_weights
from nrem.solver.reference import floored
from nrem.solver.simd import Pointer, if_less, pointer, store
from nrem.solver.threads import share_out
from nrem.solver.tiles import ROWS, TILE, as_tiles, from_tiles, load_tile, multiply, splat_tile
from nrem.solver.workspace import Scratch, Workspace, aligned, padded, workspace_in


def applies(rule: Rule, windows: int) -> bool:
    is_uniform_kl = (rule.alpha, rule.beta, rule.drop, rule.tolerance) == (1, 0, 0, 0)
    return is_uniform_kl and windows >= TILE // 4  # or most lanes would be idle


@subroutine
def _fill_ratios(by_cell: Pointer, work: Workspace, cells: int, count: int) -> None:
    """upper = y / (x A)."""
    floor = load_tile(work.floor, 0)
    for first in range(0, cells, ROWS):
        fits = multiply(pointer(by_cell, first * count), count, work.weights, count)
        for n in range(ROWS):
            place = (first + n) * TILE
            store(work.upper, place, load_tile(work.observed, place) / (fits[n] + floor))


@subroutine
def _correlate(by_atom: Pointer, work: Workspace, cells: int, count: int) -> None:
    """above = A upper."""
    for first in range(0, count, ROWS):
        sums = multiply(pointer(by_atom, first * cells), cells, work.upper, cells)
        for n in range(ROWS):
            store(work.above, (first + n) * TILE, sums[n])


@subroutine
def _accept_weights(work: Workspace, count: int) -> None:
    """Take the proposed weights, but for those that are dead and still shrinking."""
    mass = splat_tile(0.0)
    for i in range(0, count * TILE, TILE):
        mass += load_tile(work.above, i)
    for i in range(0, count * TILE, TILE):
        old, new = load_tile(work.weights, i), load_tile(work.above, i)
        store(work.weights, i, if_less(mass * DEAD, new, new, if_less(old, new, new, 0.0)))


@kernel
def _iterate(by_atom: Floats, by_cell: Floats, rule: Rule, scratch: Scratch) -> None:
    work = workspace_in(scratch)
    count, cells = by_atom.shape
    for _ in range(rule.iterations):
        _fill_ratios(pointer(by_cell, 0), work, cells, count)
        _correlate(pointer(by_atom, 0), work, cells, count)
        propose_weights(work, count * TILE, rule)
        _accept_weights(work, count)


def fit_windows(
    windows: Floats, atoms: Floats, sparsity: Floats, rule: Rule, weights: Floats
) -> None:
    """Update `weights`, (windows, atoms), in place."""
    count, cells = (padded(size, ROWS) for size in atoms.shape)
    by_atom = np.zeros((count, cells), np.float32)
    by_atom[: len(atoms), : atoms.shape[1]] = atoms
    by_cell, sums = by_atom.T.copy(), by_atom.sum(axis=1)

    def fit(part: slice) -> None:
        # The workspace of one window, with each of its values a whole vector.
        per_cell, per_atom = aligned(6, cells, TILE), aligned(4, count, TILE)
        observed, _, floors, *_ = per_cell
        own, penalties, _, below = per_atom
        window, floor = floored(windows[part])
        observed[:] = as_tiles(window, cells)
        floors[0] = np.resize(floor, TILE)
        own[:] = as_tiles(weights[part], count)
        penalties[: len(atoms)] = sparsity[:, None]
        below[:] = sums[:, None]
        scratch = Scratch(per_cell.reshape(6, -1), per_atom.reshape(4, -1), np.zeros(0, np.int64))
        _iterate(by_atom, by_cell, rule, scratch)
        weights[part] = from_tiles(own[None], len(window))[:, : len(atoms)]

    share_out(fit, len(windows), TILE)
