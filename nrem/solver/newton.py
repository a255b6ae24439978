"""An active-set Newton solver for large dictionaries, where few atoms end up with any weight.

It minimises d(y, x A) + x . sparsity over x >= 0, for alpha = 1. Each round takes the gradient of
every atom, for many windows at once. Each window then adds the most promising atoms to its small
active set, takes a Newton step there, and drops those that reach zero. So a round costs at most half
a multiplicative update, and a handful of rounds is enough.

    fit_windows           shares the windows among threads, and runs the rounds
      _offers             every atom's gradient, A slopes + sparsity; the best of each stratum
      _advance            for each window:
        _admit              adds those to its active set
        _newton_step        _quadratic_model, then _descend on it, then halves the step until it helps
        _keep_positive      drops the atoms at zero

Kernels may not allocate, so the workspace's arrays serve twice. Each function renames those it uses.
"""

from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.jit import kernel, subroutine
from nrem.solver.codebook import Codebook
from nrem.solver.divergence import cost, fill_terms, observe
from nrem.solver.multiplicative import Rule, iterate
from nrem.solver.simd import LANES, Pointer, if_less, load, pointer, store
from nrem.solver.threads import share_out, thread_count
from nrem.solver.tiles import ROWS, TILE, as_tiles, from_tiles, load_tile, multiply
from nrem.solver.workspace import (
    BLOCK,
    Scratch,
    Workspace,
    aligned,
    copy_row,
    correlate,
    new_scratch,
    padded,
    synthesize,
    workspace_in,
)

MAX_ACTIVE = 96
_STRATA = 16  # each stratum of the dictionary offers its best atom in every round
_SWEEPS = 20  # of coordinate descent, in one Newton step
_BACKTRACKS = 6
_LEVELLING_UPDATES = 3
_GRADIENT = MAX_ACTIVE * MAX_ACTIVE  # its place in a quadratic model, after the Hessian
_WINDOWS_PER_TASK = 128  # their slopes stay in the cache while the dictionary streams past


class ActiveSets(NamedTuple):
    """Both are (windows, MAX_ACTIVE). The atoms in use come first, and the other weights are 0."""

    atoms: Ints
    weights: Floats


@kernel
def _rank(
    atoms: Floats,
    atom_scales: Floats,
    sparsity: Floats,
    first_number: int,
    slopes: Floats,
    slope_scales: Floats,
    best: Floats,
    chosen: Floats,
) -> None:
    """Where an atom's gradient, A slopes + sparsity, is its stratum's lowest so far, choose it."""
    depth = atoms.shape[1]
    for first in range(0, len(sparsity), ROWS):
        rows = pointer(atoms, first * depth)
        for tile in range(len(slopes)):
            products = multiply(rows, depth, pointer(slopes, tile * depth * TILE), depth)
            scales = load_tile(slope_scales, tile * TILE)
            for atom in range(first, min(first + ROWS, len(sparsity))):
                gradient = products[atom - first] * scales * atom_scales[atom] + sparsity[atom]
                number = first_number + atom
                slot = (tile * _STRATA + number % _STRATA) * TILE
                so_far = load_tile(best, slot)
                store(chosen, slot, if_less(gradient, so_far, number, load_tile(chosen, slot)))
                store(best, slot, if_less(gradient, so_far, gradient, so_far))


def _offers(codebooks: tuple[Codebook, Codebook], sparsity: Floats, slopes: Floats) -> Ints:
    """For each window and stratum, the atom with the most negative gradient, or -1."""
    rounded, scales = codebooks[0].rounded(slopes)
    tiles, tile_scales = as_tiles(rounded, rounded.shape[1]), as_tiles(scales[:, None], 1)
    best = aligned(len(tiles), _STRATA, TILE)
    chosen = np.full_like(best, -1)
    for first, codebook in zip((0, len(codebooks[0])), codebooks, strict=True):
        penalties = sparsity[first : first + len(codebook)]
        _rank(*codebook.for_ranking, penalties, first, tiles, tile_scales, best, chosen)
    return from_tiles(chosen, len(slopes)).astype(np.int64, order="C")


@subroutine
def _objective(atoms: Pointer, work: Workspace, count: int, width: int, beta: float) -> float:
    synthesize(atoms, work, count, width)
    value = cost(work, width, 1.0, beta)
    for i in range(count):
        value += work.weights[i] * work.sparsity[i]
    return value


@subroutine
def _quadratic_model(
    atoms: Pointer, work: Workspace, count: int, width: int, beta: float, model: Pointer
) -> None:
    """Fill in the Hessian, A diag(curvature) A', and the gradient, A (lower - upper) + sparsity."""
    upper, lower, curvature = work.upper, work.lower, work.fit
    fill_terms(work, width, 1.0, beta)
    correlate(atoms, work, count, width)
    for i in range(count):
        model[_GRADIENT + i] = work.below[i] - work.above[i] + work.sparsity[i]
    for c in range(0, width, LANES):
        # Between the observed and the expected curvature: always positive, and a safe step.
        store(curvature, c, (load(lower, c) + load(upper, c)) / (2.0 * load(work.fit, c)))
    for i in range(0, count, 2):  # `correlate` gives two rows at a time
        k = min(i + 1, count - 1)
        for c in range(0, width, LANES):
            store(upper, c, load(atoms, work.rows[i] + c) * load(curvature, c))
            store(lower, c, load(atoms, work.rows[k] + c) * load(curvature, c))
        correlate(atoms, work, k + 1, width)
        for j in range(k + 1):
            model[i * MAX_ACTIVE + j] = model[j * MAX_ACTIVE + i] = work.above[j]
            model[k * MAX_ACTIVE + j] = model[j * MAX_ACTIVE + k] = work.below[j]


@subroutine
def _descend(work: Workspace, count: int, model: Pointer) -> None:
    """Minimise the quadratic model by coordinate descent, which keeps the weights non-negative."""
    weights, steps, gradient = work.weights, work.above, pointer(model, _GRADIENT)
    for i in range(count):
        steps[i] = -1 / (model[i * MAX_ACTIVE + i] + 1e-30)
    for _ in range(_SWEEPS):
        for i in range(count):
            change = max(-weights[i], gradient[i] * steps[i])
            if change != 0:
                weights[i] += change
                for j in range(0, count, LANES):
                    store(gradient, j, load(gradient, j) + load(model, i * MAX_ACTIVE + j) * change)


@subroutine
def _newton_step(
    atoms: Pointer, work: Workspace, count: int, width: int, beta: float, model: Pointer
) -> None:
    """Improve the weights, and leave their fit in the workspace."""
    weights, start = work.weights, work.below
    before = _objective(atoms, work, count, width, beta)
    _quadratic_model(atoms, work, count, width, beta, model)
    for i in range(count):
        start[i] = weights[i]
    _descend(work, count, model)
    for backtracks in range(_BACKTRACKS + 1):
        if _objective(atoms, work, count, width, beta) <= before or backtracks == _BACKTRACKS:
            return
        for i in range(count):
            weights[i] = (weights[i] + start[i]) / 2


@subroutine
def _atom(atoms: Floats, more_atoms: Floats, number: int) -> Pointer:
    count, cells = atoms.shape
    if number < count:
        return pointer(atoms, number * cells)
    return pointer(more_atoms, (number - count) * cells)


@subroutine
def _admit(offers: Pointer, active: Pointer, weights: Pointer) -> tuple[int, int]:
    """Add the atoms on offer to an active set. Return its size before and after."""
    held = 0
    while held < MAX_ACTIVE and weights[held] > 0:
        held += 1
    count = held
    for stratum in range(_STRATA):
        is_new = offers[stratum] >= 0 and count < MAX_ACTIVE
        for i in range(held):
            is_new &= active[i] != offers[stratum]
        if is_new:
            active[count] = offers[stratum]
            count += 1
    return held, count


@subroutine
def _keep_positive(
    work: Workspace, count: int, width: int, active: Pointer, weights: Pointer
) -> None:
    kept = 0
    for i in range(count):
        if work.weights[i] > 0:
            active[kept], weights[kept] = active[work.rows[i] // width], work.weights[i]
            kept += 1
    for i in range(kept, MAX_ACTIVE):
        weights[i] = 0


@kernel
def _advance(
    windows: Floats,
    peaks: Floats,
    atoms: Floats,
    more_atoms: Floats,
    sparsity: Floats,
    beta: float,
    offers: Ints,
    sets: ActiveSets,
    scratch: Scratch,
    copies: Floats,
    model: Floats,
    slopes: Floats,
) -> None:
    """Take one step in each window. Fill in the slope of its divergence by each cell of its fit."""
    work, own = workspace_in(scratch), pointer(copies, 0)
    cells, width = windows.shape[1], copies.shape[1]
    levelling = Rule(1.0, beta, _LEVELLING_UPDATES, 1.0, 0.0, 0.0, 0.0)
    for w in range(len(windows)):
        active, weights = pointer(sets.atoms, w * MAX_ACTIVE), pointer(sets.weights, w * MAX_ACTIVE)
        mass = observe(work, pointer(windows, w * cells), cells, 1.0, 1.0, beta)
        held, count = _admit(pointer(offers, w * _STRATA), active, weights)
        for i in range(count):
            copy_row(_atom(atoms, more_atoms, active[i]), cells, 1.0, pointer(own, i * width))
            work.rows[i], work.sparsity[i] = i * width, sparsity[active[i]]
            work.weights[i] = weights[i] if held else peaks[w] / np.float32(count)
        # Newton steps cannot leave a fit of zero, but multiplicative ones find the level.
        if not held:
            count = iterate(own, work, count, width, levelling)
        _newton_step(own, work, count, width, beta, pointer(model, 0))
        _keep_positive(work, count, width, active, weights)
        if weights[0] == 0:  # with no fit yet, atoms are ranked against a low, flat one
            for c in range(cells):
                work.fit[c] = mass / cells / 100 + 1e-20
        fill_terms(work, width, 1.0, beta)
        for c in range(cells):
            slopes[w, c] = work.lower[c] - work.upper[c]


def fit_windows(
    windows: Floats, codebooks: tuple[Codebook, Codebook], sparsity: Floats, rule: Rule
) -> ActiveSets:
    """Fit (windows, cells) with the atoms of both codebooks, which are numbered in that order."""
    shape, cells = (len(windows), MAX_ACTIVE), windows.shape[1]
    found = ActiveSets(np.zeros(shape, np.int64), np.zeros(shape, np.float32))
    atoms = [codebook.atoms for codebook in codebooks]

    def fit(part: slice) -> None:
        own, sets = windows[part], ActiveSets(found.atoms[part], found.weights[part])
        problem = own, own.max(axis=1), atoms[0], atoms[1], sparsity, rule.beta
        copies = aligned(MAX_ACTIVE, padded(cells, BLOCK))  # of one window's active atoms
        memory = new_scratch(cells, MAX_ACTIVE), copies, aligned(MAX_ACTIVE + 1, MAX_ACTIVE)
        slopes, no_offers = np.zeros_like(own), np.full((len(own), _STRATA), -1, np.int64)
        _advance(*problem, no_offers, sets, *memory, slopes)  # only to get the first slopes
        for _ in range(rule.iterations):
            _advance(*problem, _offers(codebooks, sparsity, slopes), sets, *memory, slopes)

    each = padded(-(-len(windows) // thread_count()), TILE)
    share_out(fit, len(windows), min(max(each, TILE), _WINDOWS_PER_TASK))
    return found
