"""The multiplicative update of one window's weights, on the CPU and in float32.

With A the atoms, y the window and f = x A its fit, thesis 7.3 is

    x <- (x (A (y^alpha f^(beta-1)) / A f^(alpha+beta-1))^(omega / alpha))^(1 + theta).

For KL, with the sparsity added below the line, that is thesis 5.4.
"""

from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats
from nrem.jit import kernel, subroutine
from nrem.settings.solver import Solver
from nrem.solver.divergence import cost, fill_terms, observe
from nrem.solver.elementary import clip, exp, log, logrel
from nrem.solver.reference import MAX_STEP, SMALL_ALPHA
from nrem.solver.simd import LANES, Pointer, load, pointer, store
from nrem.solver.threads import share_out
from nrem.solver.workspace import (
    BLOCK,
    Scratch,
    Workspace,
    aligned,
    correlate,
    new_scratch,
    padded,
    synthesize,
    workspace_in,
)

# Weights shrink geometrically; left alone they turn denormal and slow the products.
DEAD = 1e-20
_TINY = 1e-30
_MAX_FACTOR = float(np.exp(MAX_STEP))
_WINDOWS_PER_TASK = 8


class Rule(NamedTuple):
    """The solver's settings in a form that kernels can take."""

    alpha: float
    beta: float
    iterations: int
    relaxation: float
    projection: float
    drop: float
    tolerance: float


def rule_of(settings: Solver) -> Rule:
    return Rule(*(kind(getattr(settings, name)) for name, kind in Rule.__annotations__.items()))


@subroutine
def propose_weights(work: Workspace, count: int, rule: Rule) -> None:
    """Turn `above` and `below` into the next weights, which are left in `above`."""
    alpha = rule.alpha
    is_plain = alpha == 1 and rule.relaxation == 1 and rule.projection == 0
    for i in range(0, count, LANES):
        above, penalty, old = load(work.above, i), load(work.sparsity, i), load(work.weights, i)
        # The penalty joins whichever side keeps both positive.
        below = load(work.below, i) + penalty * max(alpha, 0.0) + _TINY
        ratio = (above + penalty * max(-alpha, 0.0) + _TINY) / below
        if is_plain:
            store(work.above, i, old * clip(ratio, 1 / _MAX_FACTOR, _MAX_FACTOR))
            continue
        if abs(alpha) < SMALL_ALPHA:
            step = (above - penalty) / below
            if alpha != 0:
                step *= logrel(step * alpha)
        else:
            step = log(clip(ratio, _TINY, 1 / _TINY)) * (1 / alpha)
        step = clip(step * rule.relaxation, -MAX_STEP, MAX_STEP)
        if rule.projection != 0:
            step += (log(old + _TINY) + step) * rule.projection
        store(work.above, i, old * exp(step))


@subroutine
def _accept_weights(work: Workspace, count: int, rule: Rule) -> tuple[int, bool]:
    """Take the proposed weights. Return how many atoms stay live, and whether they have settled."""
    rows, weights, sparsity, proposed = work.rows, work.weights, work.sparsity, work.above
    mass = moved = np.float32(0)
    for i in range(count):
        mass += proposed[i]
        moved += abs(proposed[i] - weights[i])
    small = np.float32(max(rule.drop, DEAD) * mass)
    kept = 0
    for i in range(count):
        is_live = (proposed[i] > small) | (proposed[i] > weights[i])
        rows[kept], sparsity[kept], weights[kept] = rows[i], sparsity[i], proposed[i]
        kept += is_live
    return kept, bool(moved < rule.tolerance * mass)


@subroutine
def iterate(atoms: Pointer, work: Workspace, count: int, width: int, rule: Rule) -> int:
    """Update a workspace's weights, leave their fit in it, and return how many atoms are left."""
    updates, is_settled = 0, False
    while True:
        synthesize(atoms, work, count, width)
        if is_settled or updates == rule.iterations:
            return count
        fill_terms(work, width, rule.alpha, rule.beta)
        correlate(atoms, work, count, width)
        propose_weights(work, count, rule)
        count, is_settled = _accept_weights(work, count, rule)
        updates += 1


@subroutine
def give_weights(work: Workspace, count: int, width: int, weights: Pointer) -> None:
    """Write each live atom's weight in its place."""
    for i in range(count):
        weights[work.rows[i] // width] = work.weights[i]


@kernel
def _fit_windows(
    windows: Floats,
    atoms: Floats,
    sparsity: Floats,
    rule: Rule,
    scratch: Scratch,
    weights: Floats,
    costs: Floats,
) -> None:
    work, cells = workspace_in(scratch), windows.shape[1]
    count, width = atoms.shape
    for w in range(len(windows)):
        own = pointer(weights, w * count)
        observe(work, pointer(windows, w * cells), cells, 1.0, rule.alpha, rule.beta)
        for i in range(count):
            work.rows[i], work.weights[i], work.sparsity[i] = i * width, own[i], sparsity[i]
            own[i] = 0
        live = iterate(pointer(atoms, 0), work, count, width, rule)
        give_weights(work, live, width, own)
        costs[w] = cost(work, width, rule.alpha, rule.beta)


def fit_windows(
    windows: Floats, atoms: Floats, sparsity: Floats, rule: Rule, weights: Floats
) -> Floats:
    """Update `weights`, (windows, atoms), in place. Return the divergence left in each window."""
    count, cells = atoms.shape
    rows = aligned(count, padded(cells, BLOCK))
    rows[:, :cells] = atoms
    costs = np.zeros(len(windows), np.float32)

    def fit(part: slice) -> None:
        scratch = new_scratch(cells, count)
        _fit_windows(windows[part], rows, sparsity, rule, scratch, weights[part], costs[part])

    share_out(fit, len(windows), _WINDOWS_PER_TASK)
    return costs
