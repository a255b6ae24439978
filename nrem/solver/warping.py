"""Time warping inside the fit (thesis chapter 3): the window is D S x plus noise.

S holds the exemplars and x their weights. Frame t of the window mixes two neighbouring frames of the
exemplars, so of the warping matrix D only those two bands are stored.
"""

import math
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.jit import kernel, subroutine
from nrem.solver.bank import Bank, Cells, Fits, Scene
from nrem.solver.cell import begin, lay_out, report
from nrem.solver.divergence import fill_terms
from nrem.solver.multiplicative import Rule, iterate
from nrem.solver.reference import MAX_STEP, SMALL_ALPHA
from nrem.solver.simd import Pointer, pointer
from nrem.solver.workspace import BLOCK, Scratch, Workspace, padded, workspace_in

_UPDATES_PER_WARP = 4  # of the weights; warping the atoms costs as much as two


class Warp(NamedTuple):
    """The matrix D. Its arrays may be longer than the window's `length` frames need."""

    length: int
    earlier: Ints  # for each frame, the earlier of its two source frames
    shares: Floats  # (2, frames, bands): of the earlier source frame, and of the later


@subroutine
def reset(warp: Warp, source_length: int) -> None:
    """Spread the source frames evenly, in equal shares but at the two ends (3.10 and 3.11)."""
    last = warp.length - 1
    for t in range(warp.length):
        warp.earlier[t] = min(t * (source_length - 1) // last, source_length - 2)
        later = 0.0 if t == 0 else 1.0 if t == last else 0.5
        for b in range(warp.shares.shape[2]):
            warp.shares[0, t, b], warp.shares[1, t, b] = 1 - later, later


@subroutine
def apply(warp: Warp, source: Pointer, out: Pointer) -> None:
    """out = D source."""
    shares, bands = warp.shares, warp.shares.shape[2]
    for t in range(warp.length):
        first = warp.earlier[t] * bands
        for b in range(bands):
            earlier, later = source[first + b], source[first + bands + b]
            out[t * bands + b] = shares[0, t, b] * earlier + shares[1, t, b] * later


@subroutine
def _factor(above: float, below: float, sparsity: float, alpha: float) -> float:
    below += sparsity
    if abs(alpha) < SMALL_ALPHA:  # `above` then holds the gradient's small difference
        factor = math.exp(min(max((above - sparsity) / below, -MAX_STEP), MAX_STEP))
    else:
        factor = above / below if alpha == 1 else (above / below) ** (1 / alpha)
    return min(max(factor, 1e-12), 1e12)


@subroutine
def update(
    warp: Warp,
    source: Pointer,
    upper: Pointer,
    lower: Pointer,
    sparsity: float,
    alpha: float,
    tied: bool,
) -> None:
    """Equation 3.9 on the two bands, and then rows that sum to one.

    `source` is S x. If `tied`, the bands of a frame share one update.
    """
    shares, bands = warp.shares, warp.shares.shape[2]
    group = bands if tied else 1
    for t in range(warp.length):
        for first in range(0, bands, group):
            for side in range(2):
                above = below = 1e-30
                for b in range(first, first + group):
                    value = source[(warp.earlier[t] + side) * bands + b]
                    above += upper[t * bands + b] * value
                    below += lower[t * bands + b] * value
                factor = _factor(above, below, sparsity, alpha)
                for b in range(first, first + group):
                    shares[side, t, b] *= factor
        for b in range(bands):
            share = shares[0, t, b] / (shares[0, t, b] + shares[1, t, b])
            shares[0, t, b], shares[1, t, b] = share if share > 1e-10 else 0, 1 - share


@subroutine
def _mix(
    exemplars: Pointer,
    speech: int,
    size: int,
    work: Workspace,
    count: int,
    width: int,
    out: Pointer,
) -> None:
    """out = S x, over the live atoms that are among the `speech` exemplars of `size` cells."""
    for c in range(size):
        out[c] = 0
    for i in range(count):
        atom = work.rows[i] // width
        if atom < speech:
            for c in range(size):
                out[c] += work.weights[i] * exemplars[atom * size + c]


@subroutine
def _iterate(
    scene: Scene,
    bank: Bank,
    dictionary: int,
    warp: Warp,
    source: Pointer,
    atoms: Pointer,
    work: Workspace,
    count: int,
    rule: Rule,
) -> int:
    """Like `iterate`, where the first rows of `atoms` are to be the dictionary, warped."""
    exemplars, speech = pointer(bank.values, bank.offsets[dictionary]), bank.counts[dictionary]
    alpha, beta, bands = rule.alpha, rule.beta, scene.observed.shape[1]
    size, width = bank.lengths[dictionary] * bands, padded(warp.length * bands, BLOCK)
    burst = Rule(alpha, beta, _UPDATES_PER_WARP, rule.relaxation, rule.projection, rule.drop, 0.0)
    reset(warp, bank.lengths[dictionary])
    for turn in range(max(rule.iterations // _UPDATES_PER_WARP, 1)):
        if turn:
            _mix(exemplars, speech, size, work, count, width, source)
            fill_terms(work, width, alpha, beta)
            update(
                warp, source, work.upper, work.lower, scene.warp_sparsity, alpha, scene.tied_warp
            )
        for i in range(count):
            atom, row = work.rows[i] // width, pointer(atoms, work.rows[i])
            if atom < speech:
                apply(warp, pointer(exemplars, atom * size), row)
                for c in range(warp.length * bands, width):
                    row[c] = 0
        count = iterate(atoms, work, count, width, burst)
    return count


@kernel
def _fit_cells(
    scene: Scene,
    bank: Bank,
    noise: Bank,
    cells: Cells,
    rule: Rule,
    scratch: Scratch,
    copies: Floats,
    fits: Fits,
    room: Warp,
    mixture: Floats,
) -> None:
    work, atoms, bands = workspace_in(scratch), pointer(copies, 0), scene.observed.shape[1]
    for i in range(len(cells.starts)):
        dictionary, length = cells.dictionaries[i], cells.lengths[i]
        speech, width = bank.counts[dictionary], padded(length * bands, BLOCK)
        held = speech + noise.counts[length]
        mass = lay_out(bank, dictionary, bands, atoms, width)
        mass += lay_out(noise, length, bands, pointer(atoms, speech * width), width)
        start, scale = cells.starts[i], cells.scales[i]
        begin(scene, start, length, scale, rule, atoms, speech, held, mass, work, width)
        if length == bank.lengths[dictionary]:
            count = iterate(atoms, work, held + 1, width, rule)
        else:
            warp, source = Warp(length, room.earlier, room.shares), pointer(mixture, 0)
            count = _iterate(scene, bank, dictionary, warp, source, atoms, work, held + 1, rule)
        gains = pointer(bank.gains, dictionary * bank.gains.shape[1])
        report(work, count, width, rule, gains, speech, fits, i)


def new_warp(length: int, bands: int) -> Warp:
    return Warp(length, np.zeros(length, np.int64), np.zeros((2, length, bands), np.float32))


def fit_cells(
    scene: Scene,
    bank: Bank,
    noise: Bank,
    cells: Cells,
    rule: Rule,
    scratch: Scratch,
    copies: Floats,
    fits: Fits,
) -> None:
    """Fit cells by turns of updating x and D, where the dictionary's length is not the cell's."""
    room = new_warp(int(cells.lengths.max()), scene.observed.shape[1])
    mixture = np.zeros(copies.shape[1], np.float32)
    _fit_cells(scene, bank, noise, cells, rule, scratch, copies, fits, room, mixture)
