"""KL updates on four windows at once, for when no window drops atoms or stops early.

A lone window waits on the cache for each atom. Here an atom, once loaded, serves all four.
"""

from nrem.arrays import Floats
from nrem.jit import kernel, lean_kernel, parallel_kernel, prange
from nrem.solver.divergence import cost, fill_terms
from nrem.solver.multiplicative import DEAD, Rule, give_weights, propose_weights, take_window
from nrem.solver.simd import HAS_AVX512, LANES, Vector, if_less, load, splat, store, total
from nrem.solver.workspace import Workspace, correlate_both, new_workspace, padded

Tile = tuple[Workspace, Workspace, Workspace, Workspace]
Offsets = tuple[int, int, int, int]
Four = tuple[Vector, Vector, Vector, Vector]

_SIZE = 4
# Sums kept for each window. AVX2 has half as many registers, and the compiler drops the sums
# that are never stored.
_SUMS = 4 if HAS_AVX512 else 2


def applies(rule: Rule) -> bool:
    return (rule.alpha, rule.beta, rule.drop, rule.tolerance) == (1, 0, 0, 0)


@lean_kernel
def _offsets(first: int, count: int, stride: int) -> Offsets:
    """Of four items from `first` on. Past the last, it is repeated."""
    start, last = first * stride, (count - 1) * stride
    return (
        start,
        min(start + stride, last),
        min(start + 2 * stride, last),
        min(start + 3 * stride, last),
    )


@lean_kernel
def _loads(values: Floats, offsets: Offsets, base: int) -> Four:
    a, b, c, d = offsets
    return (
        load(values, base + a),
        load(values, base + b),
        load(values, base + c),
        load(values, base + d),
    )


@lean_kernel
def _stores(out: Floats, offsets: Offsets, vectors: Four) -> None:
    for n in range(_SUMS):
        store(out, offsets[n], vectors[n])


@lean_kernel
def _accumulate(sums: Four, v: Vector, a: Four) -> Four:
    return sums[0] + v * a[0], sums[1] + v * a[1], sums[2] + v * a[2], sums[3] + v * a[3]


@lean_kernel
def _store_totals(out: Floats, i: int, sums: Four) -> None:
    for n in range(_SUMS):
        out[i + n] = total(sums[n])


@lean_kernel
def _synthesize(atoms: Floats, tile: Tile, count: int, width: int) -> None:
    t0, t1, t2, t3 = tile
    w0, w1, w2, w3 = t0.weights, t1.weights, t2.weights, t3.weights
    for first in range(0, width // LANES, _SUMS):
        columns = _offsets(first, width // LANES, LANES)
        s0, s1 = _loads(t0.floor, columns, 0), _loads(t1.floor, columns, 0)
        s2, s3 = _loads(t2.floor, columns, 0), _loads(t3.floor, columns, 0)
        for i in range(count):
            a = _loads(atoms, columns, i * width)
            s0, s1 = _accumulate(s0, splat(w0[i]), a), _accumulate(s1, splat(w1[i]), a)
            s2, s3 = _accumulate(s2, splat(w2[i]), a), _accumulate(s3, splat(w3[i]), a)
        _stores(t0.fit, columns, s0)
        _stores(t1.fit, columns, s1)
        _stores(t2.fit, columns, s2)
        _stores(t3.fit, columns, s3)


@lean_kernel
def _correlate(atoms: Floats, tile: Tile, count: int, width: int) -> None:
    u0, u1, u2, u3 = tile[0].upper, tile[1].upper, tile[2].upper, tile[3].upper
    o0, o1, o2, o3 = tile[0].above, tile[1].above, tile[2].above, tile[3].above
    zero = splat(0.0)
    for i in range(0, count, _SUMS):
        rows = _offsets(i, count, width)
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
    fresh, weights, mass = work.above, work.weights, splat(0.0)
    for i in range(0, count, LANES):
        mass += load(fresh, i)
    dead = DEAD * total(mass)
    for i in range(0, count, LANES):
        new = load(fresh, i)
        store(weights, i, if_less(dead, new, new, if_less(load(weights, i), new, new, 0.0)))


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
