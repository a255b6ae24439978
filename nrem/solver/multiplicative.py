"""The multiplicative update on the CPU, in float32."""

from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats
from nrem.jit import kernel, lean_kernel, parallel_kernel, prange
from nrem.settings.solver import Solver
from nrem.solver.divergence import cost, fill_terms
from nrem.solver.elementary import clip, exp, log, logrel
from nrem.solver.reference import MAX_STEP, SMALL_ALPHA
from nrem.solver.simd import LANES, load, store
from nrem.solver.workspace import (
    Workspace,
    correlate,
    correlate_both,
    new_workspace,
    observe,
    padded,
    synthesize,
)

# Weights shrink geometrically; left alone they turn denormal and slow the products.
DEAD = 1e-20
_TINY = 1e-30
_MAX_FACTOR = float(np.exp(MAX_STEP))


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
    return Rule(*(getattr(settings, name) for name in Rule._fields))


@lean_kernel
def propose_weights(work: Workspace, count: int, rule: Rule) -> None:
    """Turn `above` and `below` into the next weights, which are left in `above`."""
    weights, sparsity = work.weights, work.sparsity
    alpha, fresh, belows = rule.alpha, work.above, work.below
    is_plain = alpha == 1 and rule.relaxation == 1 and not rule.projection
    for i in range(0, count, LANES):
        above, penalty, old = load(fresh, i), load(sparsity, i), load(weights, i)
        below = load(belows, i) + penalty * max(alpha, 0.0) + _TINY
        ratio = (above + penalty * max(-alpha, 0.0) + _TINY) / below
        if is_plain:
            store(fresh, i, old * clip(ratio, 1 / _MAX_FACTOR, _MAX_FACTOR))
            continue
        if abs(alpha) < SMALL_ALPHA:
            step = (above - penalty) / below
            step *= logrel(step * alpha)
        else:
            step = log(clip(ratio, _TINY, 1 / _TINY)) * (1 / alpha)
        step = clip(step * rule.relaxation, -MAX_STEP, MAX_STEP)
        if rule.projection:
            step += (log(old + _TINY) + step) * rule.projection
        store(fresh, i, old * exp(step))


@lean_kernel
def update_weights(work: Workspace, count: int, rule: Rule) -> tuple[int, bool]:
    """Take one step. Return the atoms left, and whether they settled."""
    propose_weights(work, count, rule)
    rows, weights, sparsity = work.rows, work.weights, work.sparsity
    fresh, belows = work.above, work.below
    mass = moved = np.float32(0)
    for i in range(count):
        mass += fresh[i]
        moved += abs(fresh[i] - weights[i])
    kept, small = 0, max(rule.drop, DEAD) * mass
    for i in range(count):
        keep = (fresh[i] > small) | (fresh[i] > weights[i])
        rows[kept], sparsity[kept], belows[kept] = rows[i], sparsity[i], belows[i]
        weights[kept] = fresh[i]
        kept += keep
    return kept, bool(moved < rule.tolerance * mass)


@lean_kernel
def iterate(atoms: Floats, work: Workspace, count: int, width: int, rule: Rule) -> int:
    """Update a workspace's weights, leave their fit in it, and return how many atoms are left."""
    is_kl = rule.alpha == 1 and rule.beta == 0
    synthesize(atoms, work.rows, work.weights, count, work.floor, work.fit, width)
    for iteration in range(rule.iterations):
        fill_terms(work, width, rule.alpha, rule.beta)
        if is_kl and iteration:  # `below` is then just each atom's sum
            correlate(atoms, work.rows, count, work.upper, work.above, width)
        else:
            correlate_both(atoms, work, count, width)
        count, settled = update_weights(work, count, rule)
        synthesize(atoms, work.rows, work.weights, count, work.floor, work.fit, width)
        if settled:
            break
    return count


@lean_kernel
def take_window(work: Workspace, window: Floats, weights: Floats, sparsity: Floats) -> None:
    """Set up a window's fit with every atom of a packed dictionary."""
    observe(work, window, 0, len(window), 1.0)
    for atom in range(len(weights)):
        work.rows[atom] = atom * padded(len(window))
        work.weights[atom], work.sparsity[atom] = weights[atom], sparsity[atom]


@lean_kernel
def give_weights(work: Workspace, count: int, width: int, weights: Floats) -> None:
    """Write out the live atoms' weights, and zeros for the others."""
    weights[:] = 0
    for i in range(count):
        weights[work.rows[i] // width] = work.weights[i]


@kernel
def _fit_share(
    observations: Floats,
    atoms: Floats,
    sparsity: Floats,
    rule: Rule,
    weights: Floats,
    costs: Floats,
    first: int,
    stride: int,
) -> None:
    cells = observations.shape[1]
    width = padded(cells)
    work = new_workspace(cells, len(sparsity))
    for window in range(first, len(observations), stride):
        take_window(work, observations[window], weights[window], sparsity)
        count = iterate(atoms, work, len(sparsity), width, rule)
        give_weights(work, count, width, weights[window])
        costs[window] = cost(work, width, rule.alpha, rule.beta)


@parallel_kernel
def fit_windows(
    observations: Floats,
    atoms: Floats,
    sparsity: Floats,
    rule: Rule,
    weights: Floats,
    costs: Floats,
    threads: int,
) -> None:
    """Update `weights` in place, and fill in the cost of each window."""
    for thread in prange(threads):
        _fit_share(observations, atoms, sparsity, rule, weights, costs, int(thread), threads)
