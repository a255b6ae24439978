"""Updating the weights of many windows over one large dictionary, on the GPU.

An update is two matrix products, each a kernel that works on square tiles in shared memory. The
codebook goes up once, the weights stay on the device throughout, and only those worth keeping come
back. No atom is dropped on the way, and no window stops early.
"""

import numpy as np
from numba import cuda, float32
from scipy import sparse

from nrem.arrays import Floats, Ints
from nrem.settings.solver import Solver
from nrem.solver import reference
from nrem.solver.codebook import Codebook
from nrem.solver.cuda.arithmetic import (
    IS_SIMULATED,
    ZERO,
    DeviceRule,
    device_function,
    next_weight,
    rule_of,
    single,
    terms,
)
from nrem.solver.cuda.device import allocate, launch, resident, upload

_SIDE = 2 if IS_SIMULATED else 16
_PITCH = _SIDE + 1  # so that threads which read different rows use different banks
_THREADS = 2 if IS_SIMULATED else 32

Atoms = tuple[Floats, Floats]  # two blocks of rows, numbered in that order


@device_function
def _item(matrix: Floats, row: int, column: int) -> float:
    return matrix[row, column] if row < matrix.shape[0] and column < matrix.shape[1] else ZERO


@device_function
def _atom_value(atoms: Atoms, atom: int, c: int) -> float:
    standing, more = atoms
    return (
        _item(standing, atom, c) if atom < len(standing) else _item(more, atom - len(standing), c)
    )


def start_kernel(levels: Floats, sums: Floats, weights: Floats) -> None:
    """As `reference.equal_weights`. A block to a window."""
    w = cuda.blockIdx.x
    for atom in range(cuda.threadIdx.x, len(sums), _THREADS):
        weights[w, atom] = levels[w] if sums[atom] > ZERO else ZERO


def terms_kernel(
    observed: Floats,
    floors: Floats,
    atoms: Atoms,
    weights: Floats,
    rule: DeviceRule,
    upper: Floats,
    lower: Floats,
) -> None:
    """From the fit, weights @ atoms. A thread to a window and a cell."""
    weight_tile = cuda.shared.array((_SIDE, _PITCH), float32)
    atom_tile = cuda.shared.array((_SIDE, _PITCH), float32)
    x, y = cuda.threadIdx.x, cuda.threadIdx.y
    w, c = cuda.blockIdx.x * _SIDE + y, cuda.blockIdx.y * _SIDE + x
    fit = ZERO
    for first in range(0, weights.shape[1], _SIDE):
        weight_tile[y, x] = _item(weights, w, first + x)
        atom_tile[y, x] = _atom_value(atoms, first + y, c)
        cuda.syncthreads()
        for n in range(_SIDE):
            fit += weight_tile[y, n] * atom_tile[n, x]
        cuda.syncthreads()
    if w < observed.shape[0] and c < observed.shape[1]:
        upper[w, c], lower[w, c] = terms(observed[w, c], fit + floors[w], rule)


def update_kernel(
    upper: Floats, lower: Floats, atoms: Atoms, sparsity: Floats, rule: DeviceRule, weights: Floats
) -> None:
    """From the products of both terms with the atoms. A thread to a window and an atom."""
    upper_tile = cuda.shared.array((_SIDE, _PITCH), float32)
    lower_tile = cuda.shared.array((_SIDE, _PITCH), float32)
    atom_tile = cuda.shared.array((_SIDE, _PITCH), float32)
    x, y = cuda.threadIdx.x, cuda.threadIdx.y
    w, first_atom = cuda.blockIdx.x * _SIDE + y, cuda.blockIdx.y * _SIDE
    above = below = ZERO
    for first in range(0, upper.shape[1], _SIDE):
        upper_tile[y, x], lower_tile[y, x] = _item(upper, w, first + x), _item(lower, w, first + x)
        atom_tile[y, x] = _atom_value(atoms, first_atom + y, first + x)
        cuda.syncthreads()
        for n in range(_SIDE):
            above += upper_tile[y, n] * atom_tile[x, n]
            below += lower_tile[y, n] * atom_tile[x, n]
        cuda.syncthreads()
    atom = first_atom + x
    if w < weights.shape[0] and atom < weights.shape[1]:
        weights[w, atom] = next_weight(weights[w, atom], above, below, sparsity[atom], rule)


def choose_kernel(weights: Floats, least: float, counts: Ints, atoms: Ints, values: Floats) -> None:
    """Count each window's weights above `least`, and list as many as there is room for."""
    w = cuda.blockIdx.x
    for atom in range(cuda.threadIdx.x, weights.shape[1], _THREADS):
        if weights[w, atom] > least:
            place = cuda.atomic.add(counts, w, 1)
            if place < atoms.shape[1]:
                atoms[w, place], values[w, place] = atom, weights[w, atom]


def _chosen(weights: Floats, least: float, room: int) -> tuple[Ints, Ints, Floats]:
    windows = weights.shape[0]
    counts = upload(np.zeros(windows), np.int32)
    atoms, values = allocate(windows, room, dtype=np.int32), allocate(windows, room)
    launch(choose_kernel, windows, _THREADS, weights, single(least), counts, atoms, values)
    return counts.copy_to_host(), atoms.copy_to_host(), values.copy_to_host()


def _download(weights: Floats, least: float) -> sparse.csr_array:
    counts, _, _ = _chosen(weights, least, room=1)
    _, atoms, values = _chosen(weights, least, room=max(int(counts.max()), 1))
    is_listed = np.arange(atoms.shape[1]) < counts[:, None]
    ends = np.append(0, np.cumsum(counts))
    found = sparse.csr_array((values[is_listed], atoms[is_listed], ends), shape=weights.shape)
    found.sort_indices()
    return found


def fit_windows(
    windows: Floats,
    codebooks: tuple[Codebook, Codebook],
    sparsity: Floats,
    settings: Solver,
    least: float,
) -> sparse.csr_array:
    """Weights of (windows, atoms) over both codebooks, without those below `least`."""
    (count, cells), rule = windows.shape, rule_of(settings)
    atoms = resident(codebooks[0].atoms), resident(codebooks[1].atoms)
    sums = np.concatenate([codebook.sums for codebook in codebooks])
    levels = windows.sum(axis=1) / max(sums.sum(), 1e-30)
    weights = allocate(count, len(sums))
    launch(start_kernel, count, _THREADS, upload(levels), upload(sums), weights)

    floored, floors = reference.floored(windows)
    observed, floors, penalties = upload(floored), upload(floors[:, 0]), upload(sparsity)
    upper, lower = allocate(count, cells), allocate(count, cells)
    by_window, by_cell, by_atom = (-(-size // _SIDE) for size in (count, cells, len(sums)))
    tile = _SIDE, _SIDE
    for _ in range(settings.iterations):
        problem = observed, floors, atoms, weights, rule
        launch(terms_kernel, (by_window, by_cell), tile, *problem, upper, lower)
        launch(
            update_kernel, (by_window, by_atom), tile, upper, lower, atoms, penalties, rule, weights
        )
    return _download(weights, least)
