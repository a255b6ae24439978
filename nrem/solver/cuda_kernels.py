"""The multiplicative update and its cost as one CUDA kernel.

A block takes a tile of windows that share a dictionary, and runs all their iterations. So an atom
is read once for the whole tile, and nothing leaves the device until the end.
"""

import math

from numba import config, cuda, float32

from nrem.arrays import Floats, Ints
from nrem.solver.reference import MAX_STEP, SMALL_ALPHA

TILE = 8
# The simulator starts a Python thread for each.
THREADS = 2 if getattr(config, "ENABLE_CUDASIM", False) else 128
_TINY = 1e-30


@cuda.jit(device=True)
def _terms(y: float, fit: float, alpha: float, beta: float) -> tuple[float, float]:
    """As `divergence.fill_terms`."""
    if alpha == 1 and beta == 0:
        return y / fit, float32(1)
    lower, u = math.exp(math.log(fit) * (alpha + beta - float32(1))), math.log(y / fit)
    if abs(alpha) < SMALL_ALPHA:
        return lower * (math.expm1(alpha * u) / alpha if alpha != 0 else u), lower
    return lower * math.exp(min(alpha * u, float32(70))), lower


@cuda.jit(device=True)
def _updated(weight: float, above: float, below: float, penalty: float, rule: Floats) -> float:
    alpha, relaxation, projection = rule[0], rule[2], rule[3]
    below += penalty * max(alpha, 0) + _TINY
    if abs(alpha) < SMALL_ALPHA:
        step = (above - penalty) / below
        step = math.log1p(max(alpha * step, -0.9999999)) / alpha if alpha != 0 else step
    else:
        step = math.log((above + penalty * max(-alpha, 0) + _TINY) / below) / alpha
    return float32(
        (weight * math.exp(min(max(relaxation * step, -MAX_STEP), MAX_STEP))) ** (1 + projection)
    )


@cuda.jit(device=True)
def _slope(u: float, t: float) -> float:
    return math.expm1(t * u) / t if t != 0 else u


@cuda.jit(device=True)
def _divergence(y: float, fit: float, alpha: float, gamma: float) -> float:
    """As `divergence._general`."""
    low, high, u = min(0.0, alpha, gamma), max(0.0, alpha, gamma), 1.0 * math.log(y / fit)
    middle = alpha + gamma - low - high
    if high - low < 1e-5:
        return u * u / 2
    return (
        math.exp(gamma * math.log(fit) + middle * u)
        * (_slope(u, high - middle) - _slope(u, low - middle))
        / (high - low)
    )


@cuda.jit(device=True)
def _estimate(
    atoms: Floats,
    count: int,
    cells: int,
    windows: int,
    weights: Floats,
    floor: Floats,
    track: Floats,
    fits: Floats,
) -> None:
    """A thread to a cell, so that neighbouring threads read neighbouring values."""
    staged, sums, me = (
        cuda.shared.array((TILE, THREADS), float32),
        cuda.local.array(TILE, float32),
        cuda.threadIdx.x,
    )
    for base in range(0, cells, THREADS):
        c = min(base + me, cells - 1)
        for w in range(windows):
            sums[w] = floor[w, c] + weights[w, count] * track[w, c]
        for first in range(0, count, THREADS):
            cuda.syncthreads()
            for w in range(windows):
                staged[w, me] = weights[w, min(first + me, count)]
            cuda.syncthreads()
            for n in range(min(THREADS, count - first)):
                value = atoms[(first + n) * cells + c]
                for w in range(windows):
                    sums[w] += staged[w, n] * value
        for w in range(windows if base + me < cells else 0):
            fits[w, c] = sums[w]
    cuda.syncthreads()


@cuda.jit(device=True)
def _update(
    atoms: Floats,
    sparsity: Floats,
    count: int,
    cells: int,
    windows: int,
    weights: Floats,
    observed: Floats,
    track: Floats,
    fits: Floats,
    rule: Floats,
) -> None:
    """A thread to an atom. The atom after the last is each window's own track."""
    staged, sums, me = (
        cuda.shared.array((2, TILE, THREADS), float32),
        cuda.local.array((2, TILE), float32),
        cuda.threadIdx.x,
    )
    for first in range(0, count + 1, THREADS):
        atom = min(first + me, count)
        for w in range(windows):
            sums[0, w] = sums[1, w] = 0
        for base in range(0, cells, THREADS):
            cuda.syncthreads()
            for w in range(windows if base + me < cells else 0):
                staged[0, w, me], staged[1, w, me] = _terms(
                    observed[w, base + me], fits[w, base + me], rule[0], rule[1]
                )
            cuda.syncthreads()
            for n in range(min(THREADS, cells - base)):
                shared = atoms[atom * cells + base + n] if atom < count else float32(0)
                for w in range(windows):
                    value = shared if atom < count else track[w, base + n]
                    sums[0, w] += value * staged[0, w, n]
                    sums[1, w] += value * staged[1, w, n]
        for w in range(windows if first + me <= count else 0):
            penalty = sparsity[atom] if atom < count else float32(0)
            weights[w, atom] = _updated(weights[w, atom], sums[0, w], sums[1, w], penalty, rule)
    cuda.syncthreads()


def fit_tiles(
    tiles: Ints,
    atoms: Floats,
    sparsity: Floats,
    windows: Floats,
    weights: Floats,
    costs: Floats,
    rule: Floats,
    iterations: int,
) -> None:
    """A tile is: first window, windows, cells, first value of its atoms, first atom, atoms.

    `windows` is (4, windows, cells): observed, floor, track, and room for the fit.
    `rule` is alpha, beta, relaxation and projection.
    """
    tile = tiles[cuda.blockIdx.x]
    first, size, cells, count = tile[0], tile[1], tile[2], tile[5]
    own, penalties, rows = atoms[tile[3] :], sparsity[tile[4] :], weights[first:]
    observed, floor, track, fits = (
        windows[0, first:],
        windows[1, first:],
        windows[2, first:],
        windows[3, first:],
    )
    _estimate(own, count, cells, size, rows, floor, track, fits)
    for _ in range(iterations):
        _update(own, penalties, count, cells, size, rows, observed, track, fits, rule)
        _estimate(own, count, cells, size, rows, floor, track, fits)
    for w in range(size):
        part = 0.0
        for c in range(cuda.threadIdx.x, cells, THREADS):
            part += _divergence(observed[w, c], fits[w, c], rule[0], rule[0] + rule[1])
        cuda.atomic.add(costs, first + w, float32(part))
