"""An active-set Newton solver for large dictionaries, where few atoms end up with any weight.

Each round takes the gradient of every atom, for a tile of windows at once. Each window then adds
the most promising atoms to its small active set, takes a Newton step there, and drops those that
reach zero. So a round costs half a multiplicative update, and a handful of rounds is enough.
"""

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.jit import kernel, lean_kernel, parallel_kernel, prange
from nrem.solver.divergence import cost, fill_terms
from nrem.solver.multiplicative import Rule, iterate
from nrem.solver.simd import LANES, Vector, if_less, load, splat, store
from nrem.solver.workspace import (
    Workspace,
    aligned,
    correlate,
    new_workspace,
    observe,
    padded,
    synthesize,
)

MAX_ACTIVE = 96
_TILE = 2 * LANES
_STRATA = 16  # each stratum of the dictionary offers its best atom in every round
_SWEEPS = 20
_BACKTRACKS = 6


@lean_kernel
def _offer(best: Floats, chosen: Floats, slot: int, gradient: Vector, atom: int) -> None:
    so_far = load(best, slot)
    store(chosen, slot, if_less(gradient, so_far, atom, load(chosen, slot)))
    store(best, slot, if_less(gradient, so_far, gradient, so_far))


@lean_kernel
def _choose(
    atoms: Floats, sparsity: Floats, slopes: Floats, width: int, best: Floats, chosen: Floats
) -> None:
    """For each stratum and window, find the atom with the most negative gradient, or -1."""
    best[:], chosen[:] = 0, -1
    last = len(sparsity) - 1
    for i0 in range(0, last + 1, 4):
        i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
        a0, a1, a2, a3 = (
            atoms[i0 * width :],
            atoms[i1 * width :],
            atoms[i2 * width :],
            atoms[i3 * width :],
        )
        g0 = h0 = splat(sparsity[i0])
        g1 = h1 = splat(sparsity[i1])
        g2 = h2 = splat(sparsity[i2])
        g3 = h3 = splat(sparsity[i3])
        for c in range(width):
            left, right = load(slopes, c * _TILE), load(slopes, c * _TILE + LANES)
            g0, g1, g2, g3 = (
                g0 + left * a0[c],
                g1 + left * a1[c],
                g2 + left * a2[c],
                g3 + left * a3[c],
            )
            h0, h1, h2, h3 = (
                h0 + right * a0[c],
                h1 + right * a1[c],
                h2 + right * a2[c],
                h3 + right * a3[c],
            )
        for atom, g, h in ((i0, g0, h0), (i1, g1, h1), (i2, g2, h2), (i3, g3, h3)):
            _offer(best, chosen, atom % _STRATA * _TILE, g, atom)
            _offer(best, chosen, atom % _STRATA * _TILE + LANES, h, atom)


@lean_kernel
def _objective(atoms: Floats, work: Workspace, count: int, width: int, rule: Rule) -> float:
    synthesize(atoms, work.rows, work.weights, count, work.floor, work.fit, width)
    value = cost(work, width, rule.alpha, rule.beta)
    for i in range(count):
        value += work.weights[i] * work.sparsity[i]
    return value


@lean_kernel
def _quadratic_model(
    atoms: Floats, work: Workspace, count: int, width: int, rule: Rule, hessian: Floats
) -> None:
    """Leave the gradient in `above`, and fill in the curvature."""
    upper, lower = work.upper, work.lower
    fill_terms(work, width, rule.alpha, rule.beta)
    for c in range(0, width, LANES):
        up, low = load(upper, c), load(lower, c)
        store(upper, c, low - up)
        # Between the observed and the expected curvature: always positive, and a safe step.
        store(lower, c, (low + up) / (2.0 * load(work.fit, c)))
    correlate(atoms, work.rows, count, upper, work.above, width)
    for i in range(count):
        work.above[i] += work.sparsity[i]
        for c in range(0, width, LANES):
            store(upper, c, load(atoms, work.rows[i] + c) * load(lower, c))
        correlate(atoms, work.rows, i + 1, upper, work.below, width)
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = work.below[j]


@lean_kernel
def _newton_step(
    atoms: Floats, work: Workspace, count: int, width: int, rule: Rule, hessian: Floats
) -> None:
    before = _objective(atoms, work, count, width, rule)
    _quadratic_model(atoms, work, count, width, rule, hessian)
    weights, gradient, start = work.weights, work.above, work.below
    for i in range(count):
        start[i] = weights[i]
    for _ in range(_SWEEPS):  # coordinate descent keeps the weights non-negative for free
        for i in range(count):
            change = max(-weights[i], -gradient[i] / (hessian[i, i] + np.float32(1e-30)))
            if change:
                weights[i] += change
                for j in range(0, count, LANES):
                    store(
                        gradient, j, load(gradient, j) + change * load(hessian, i * MAX_ACTIVE + j)
                    )
    for _ in range(_BACKTRACKS):
        if _objective(atoms, work, count, width, rule) <= before:
            return
        for i in range(count):
            weights[i] = (weights[i] + start[i]) / 2
    _objective(atoms, work, count, width, rule)


@kernel
def _advance(
    atoms: Floats,
    sparsity: Floats,
    work: Workspace,
    width: int,
    rule: Rule,
    hessian: Floats,
    offers: Floats,
    active: Ints,
    weights: Floats,
) -> None:
    """Let one window's active set take in the atoms on offer, and improve its weights."""
    count = held = int(np.count_nonzero(weights))
    for offer in offers:
        is_new = offer >= 0 and count < MAX_ACTIVE
        for i in range(held):
            is_new &= active[i] != offer
        if is_new:
            active[count] = offer
            count += 1
    for i in range(count):
        work.rows[i], work.sparsity[i] = active[i] * width, sparsity[active[i]]
        work.weights[i] = weights[i] if held else work.observed.max() / count
    if not held:  # Newton steps cannot leave a fit of zero, but multiplicative ones find the level
        count = iterate(atoms, work, count, width, Rule(1.0, rule.beta, 3, 1.0, 0.0, 0.0, 0.0))
    _newton_step(atoms, work, count, width, rule, hessian)
    weights[:] = 0
    kept = 0
    for i in range(count):
        if work.weights[i] > 0:
            active[kept], weights[kept] = work.rows[i] // width, work.weights[i]
            kept += 1


@kernel
def _fit_tile(
    observations: Floats, atoms: Floats, sparsity: Floats, rule: Rule, active: Ints, weights: Floats
) -> None:
    cells = observations.shape[1]
    width = padded(cells)
    work = new_workspace(cells, MAX_ACTIVE)
    hessian = aligned(MAX_ACTIVE**2).reshape(MAX_ACTIVE, MAX_ACTIVE)
    slopes, best, chosen = (
        aligned(width * _TILE),
        aligned(_STRATA * _TILE),
        aligned(_STRATA * _TILE),
    )
    chosen[:] = -1
    for stage in range(rule.iterations + 1):
        for w in range(len(observations)):
            mass = observe(work, observations[w], 0, cells, 1.0)
            _advance(
                atoms, sparsity, work, width, rule, hessian, chosen[w::_TILE], active[w], weights[w]
            )
            if not weights[w, 0]:  # with no fit yet, atoms are ranked against a low, flat one
                work.fit[:cells] = mass / cells / 100 + 1e-20
            fill_terms(work, width, rule.alpha, rule.beta)
            for c in range(cells):
                slopes[c * _TILE + w] = work.lower[c] - work.upper[c]
        if stage < rule.iterations:
            _choose(atoms, sparsity, slopes, width, best, chosen)


@kernel
def _fit_share(
    observations: Floats,
    atoms: Floats,
    sparsity: Floats,
    rule: Rule,
    active: Ints,
    weights: Floats,
    thread: int,
    threads: int,
) -> None:
    first, end = len(active) * thread // threads, len(active) * (thread + 1) // threads
    for start in range(first, end, _TILE):
        tile = slice(start, min(start + _TILE, end))
        _fit_tile(observations[tile], atoms, sparsity, rule, active[tile], weights[tile])


@parallel_kernel
def fit_windows(
    observations: Floats,
    atoms: Floats,
    sparsity: Floats,
    rule: Rule,
    active: Ints,
    weights: Floats,
    threads: int,
) -> None:
    """Fill in each window's active atoms and their weights. Both arrays start as zeros."""
    for thread in prange(threads):
        _fit_share(observations, atoms, sparsity, rule, active, weights, int(thread), threads)
