"""The host side of the CUDA solver. It runs every iteration on every atom: no dropping, no early stop."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.features.windows import gather, window_frames
from nrem.settings.solver import Solver
from nrem.solver.bank import LEAST_SHARE, Bank, Cells, Scene
from nrem.solver.reference import floored

_BATCH_VALUES = 1 << 24  # cells of windows in one launch, which is 256 MB on the device


class _Problem(NamedTuple):
    """Windows that share a dictionary. The last weight is the track's."""

    atoms: Floats
    sparsity: Floats
    observed: Floats
    track: Floats
    weights: Floats


@cache
def require_gpu() -> Any:
    """numba's cuda module, if it has a device to run on."""
    try:
        from numba import cuda

        if cuda.is_available():
            return cuda
    except (ImportError, OSError, RuntimeError):
        pass
    raise InputError(
        "--device cuda needs an NVIDIA GPU, its driver and nrem's cuda extra; none was found"
    )


@cache
def _kernel() -> Callable[..., Any]:
    from nrem.solver.cuda_kernels import fit_tiles

    return require_gpu().jit(fit_tiles)


def _launch(problems: list[_Problem], settings: Solver) -> Iterator[tuple[Floats, Floats]]:
    cuda = require_gpu()
    from nrem.solver.cuda_kernels import THREADS, TILE

    rows = np.cumsum([0, *(len(one.observed) for one in problems)])
    windows = np.zeros((4, rows[-1], max(one.atoms.shape[1] for one in problems)), np.float32)
    weights = np.zeros((rows[-1], max(one.weights.shape[1] for one in problems)), np.float32)
    tiles, values, atoms = [], 0, 0
    for one, first, end in zip(problems, rows, rows[1:]):
        (count, cells), (observed, floor) = one.atoms.shape, floored(one.observed)
        windows[:3, first:end, :cells] = np.broadcast_arrays(observed, floor, one.track)
        weights[first:end, : count + 1] = one.weights
        tiles += [
            (row, min(TILE, end - row), cells, values, atoms, count)
            for row in range(first, end, TILE)
        ]
        values, atoms = values + one.atoms.size, atoms + count
    flat, sparsity = (
        np.concatenate([*(one[n].ravel() for one in problems), [0]]).astype(np.float32)
        for n in (0, 1)
    )
    rule = np.array(
        [settings.alpha, settings.beta, settings.relaxation, settings.projection], np.float32
    )
    arrays = [
        cuda.to_device(array)
        for array in (
            np.array(tiles),
            flat,
            sparsity,
            windows,
            weights,
            np.zeros(rows[-1], np.float32),
            rule,
        )
    ]
    _kernel()[len(tiles), THREADS](*arrays, settings.iterations)  # type: ignore[index]
    weights, costs = arrays[4].copy_to_host(), arrays[5].copy_to_host()
    for one, first, end in zip(problems, rows, rows[1:]):
        yield weights[first:end, : one.weights.shape[1]], costs[first:end]


def _solve(problems: Iterable[_Problem], settings: Solver) -> Iterator[tuple[Floats, Floats]]:
    batch: list[_Problem] = []
    for problem in problems:
        batch.append(problem)
        if (
            sum(len(one.observed) for one in batch) * max(one.atoms.shape[1] for one in batch)
            > _BATCH_VALUES
        ):
            yield from _launch(batch, settings)
            batch = []
    if batch:
        yield from _launch(batch, settings)


def fit_windows(
    observations: Floats, atoms: Floats, sparsity: Floats, settings: Solver, weights: Floats
) -> tuple[Floats, Floats]:
    nothing = np.zeros_like(observations)
    found, costs = next(
        _solve(
            [_Problem(atoms, sparsity, observations, nothing, np.pad(weights, ((0, 0), (0, 1))))],
            settings,
        )
    )
    return found[:, :-1], costs


def _problem(scene: Scene, bank: Bank, noise: Bank, cells: Cells) -> _Problem:
    bands, length = scene.observed.shape[1], cells.lengths[0]
    speech = bank.atoms(cells.dictionaries[0], bands)
    atoms, frames = (
        np.vstack([speech, noise.atoms(length, bands)]),
        window_frames(cells.starts, length),
    )
    observed, track = (gather(part, frames) * cells.scales[:, None] for part in scene[:2])
    rest = np.maximum((observed - track).sum(axis=1), LEAST_SHARE * observed.sum(axis=1))
    weights = np.column_stack(
        [np.outer(rest, np.ones(len(atoms))) / max(atoms.sum(), 1e-30), np.ones(len(rest))]
    )
    sparsity = np.where(
        np.arange(len(atoms)) < len(speech), scene.speech_sparsity, scene.noise_sparsity
    )
    return _Problem(atoms, sparsity, observed, track, weights)


def fit_cells(
    scene: Scene,
    bank: Bank,
    noise: Bank,
    cells: Cells,
    settings: Solver,
    costs: Floats,
    weights: Floats,
) -> None:
    if np.any(cells.lengths != bank.lengths[cells.dictionaries]):
        raise InputError("time warping runs on the CPU only")
    edges = np.flatnonzero(np.diff(cells.dictionaries, prepend=-1, append=-1))
    runs = [slice(first, end) for first, end in itertools.pairwise(edges)]
    problems = (
        _problem(scene, bank, noise, Cells(*(column[run] for column in cells))) for run in runs
    )
    for run, (found, left) in zip(runs, _solve(problems, settings), strict=True):
        costs[run], weights[run, : found.shape[1]] = left, found
