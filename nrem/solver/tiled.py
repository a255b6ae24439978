"""KL updates on four windows at once, for when no window drops atoms or stops early.

A lone window waits on the cache for each atom. Here an atom, once loaded, serves all four.
"""

import numpy as np

from nrem.arrays import Floats
from nrem.jit import kernel, lean_kernel, parallel_kernel, prange
from nrem.solver.divergence import cost, fill_terms
from nrem.solver.multiplicative import DEAD, Rule, give_weights, propose_weights, take_window
from nrem.solver.simd import LANES, Vector, load, splat, store, total
from nrem.solver.workspace import Workspace, correlate_both, new_workspace, padded

Tile = tuple[Workspace, Workspace, Workspace, Workspace]
Four = tuple[Vector, Vector, Vector, Vector]

_SIZE = 4


def applies(rule: Rule) -> bool:
    return (rule.alpha, rule.beta, rule.drop, rule.tolerance) == (1, 0, 0, 0)


@lean_kernel
def _rows(first: int, count: int, width: int) -> tuple[int, int, int, int]:
    """Past the last atom it is repeated, where its weight is zero."""
    start, last = first * width, (count - 1) * width
    return (
        start,
        min(start + width, last),
        min(start + 2 * width, last),
        min(start + 3 * width, last),
    )


@lean_kernel
def _loads(atoms: Floats, rows: tuple[int, int, int, int], c: int) -> Four:
    r0, r1, r2, r3 = rows
    return load(atoms, r0 + c), load(atoms, r1 + c), load(atoms, r2 + c), load(atoms, r3 + c)


@lean_kernel
def _splats(weights: Floats, i: int) -> Four:
    return splat(weights[i]), splat(weights[i + 1]), splat(weights[i + 2]), splat(weights[i + 3])


@lean_kernel
def _blend(base: Vector, x: Four, a: Four) -> Vector:
    return base + x[0] * a[0] + x[1] * a[1] + x[2] * a[2] + x[3] * a[3]


@lean_kernel
def _accumulate(sums: Four, v: Vector, a: Four) -> Four:
    return sums[0] + v * a[0], sums[1] + v * a[1], sums[2] + v * a[2], sums[3] + v * a[3]


@lean_kernel
def _store_totals(out: Floats, i: int, sums: Four) -> None:
    out[i], out[i + 1] = total(sums[0]), total(sums[1])
    out[i + 2], out[i + 3] = total(sums[2]), total(sums[3])


@lean_kernel
def _synthesize(atoms: Floats, tile: Tile, count: int, width: int) -> None:
    for work in tile:
        for c in range(0, width, LANES):
            store(work.fit, c, load(work.floor, c))
    f0, f1, f2, f3 = tile[0].fit, tile[1].fit, tile[2].fit, tile[3].fit
    w0, w1, w2, w3 = tile[0].weights, tile[1].weights, tile[2].weights, tile[3].weights
    for i in range(0, count, _SIZE):
        rows = _rows(i, count, width)
        x0, x1, x2, x3 = _splats(w0, i), _splats(w1, i), _splats(w2, i), _splats(w3, i)
        for c in range(0, width, LANES):
            a = _loads(atoms, rows, c)
            store(f0, c, _blend(load(f0, c), x0, a))
            store(f1, c, _blend(load(f1, c), x1, a))
            store(f2, c, _blend(load(f2, c), x2, a))
            store(f3, c, _blend(load(f3, c), x3, a))


@lean_kernel
def _correlate(atoms: Floats, tile: Tile, count: int, width: int) -> None:
    u0, u1, u2, u3 = tile[0].upper, tile[1].upper, tile[2].upper, tile[3].upper
    o0, o1, o2, o3 = tile[0].above, tile[1].above, tile[2].above, tile[3].above
    zero = splat(0.0)
    for i in range(0, count, _SIZE):
        rows = _rows(i, count, width)
        s0 = s1 = s2 = s3 = (zero, zero, zero, zero)
        for c in range(0, width, LANES):
            a = _loads(atoms, rows, c)
            s0, s1 = _accumulate(s0, load(u0, c), a), _accumulate(s1, load(u1, c), a)
            s2, s3 = _accumulate(s2, load(u2, c), a), _accumulate(s3, load(u3, c), a)
        _store_totals(o0, i, s0)
        _store_totals(o1, i, s1)
        _store_totals(o2, i, s2)
        _store_totals(o3, i, s3)


@lean_kernel
def _update(work: Workspace, count: int, rule: Rule) -> None:
    propose_weights(work, count, rule)
    fresh, weights, mass = work.above, work.weights, np.float32(0)
    for i in range(count):
        mass += fresh[i]
    for i in range(count):
        weights[i] = fresh[i] * ((fresh[i] > np.float32(DEAD) * mass) | (fresh[i] > weights[i]))


@lean_kernel
def _iterate(atoms: Floats, tile: Tile, count: int, width: int, rule: Rule) -> None:
    _synthesize(atoms, tile, count, width)
    for iteration in range(rule.iterations):
        for work in tile:
            fill_terms(work, width, rule.alpha, rule.beta)
            if not iteration:  # for `below`, which then stays each atom's sum
                correlate_both(atoms, work, count, width)
        _correlate(atoms, tile, count, width)
        for work in tile:
            _update(work, count, rule)
        _synthesize(atoms, tile, count, width)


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
    cells, count = observations.shape[1], len(sparsity)
    width, last = padded(cells), len(observations) - 1
    tile = (
        new_workspace(cells, count),
        new_workspace(cells, count),
        new_workspace(cells, count),
        new_workspace(cells, count),
    )
    for start in range(first * _SIZE, last + 1, stride * _SIZE):
        for n, work in enumerate(tile):
            window = min(start + n, last)
            take_window(work, observations[window], weights[window], sparsity)
        _iterate(atoms, tile, count, width, rule)
        for n, work in enumerate(tile):
            window = min(start + n, last)
            costs[window] = cost(work, width, rule.alpha, rule.beta)
            give_weights(work, count, width, weights[window])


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
    """As `multiplicative.fit_windows`."""
    for thread in prange(threads):
        _fit_share(observations, atoms, sparsity, rule, weights, costs, int(thread), threads)
