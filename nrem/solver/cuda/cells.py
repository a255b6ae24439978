"""Fitting cells on the GPU, as `solver.cells` does on the CPU.

The dictionaries go up once for a model, and the spectrograms once for an utterance. A call sends
three numbers for each cell, and gets two back. One warp fits a cell from start to end, so it can drop
atoms and stop early. Its threads always read neighbouring values of one atom.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import cuda, float32, int32

from nrem.arrays import Floats, Ints
from nrem.errors import InputError
from nrem.settings.solver import Solver
from nrem.solver.bank import LEAST_SHARE, Bank, Cells, Fits, Scene
from nrem.solver.cuda.arithmetic import (
    IS_SIMULATED,
    ONE,
    TINY,
    ZERO,
    DeviceRule,
    device_function,
    divergence,
    floor_for,
    next_weight,
    rule_of,
    single,
    terms,
)
from nrem.solver.cuda.device import allocate, download, launch, resident, upload
from nrem.solver.multiplicative import DEAD

_WARP = 2 if IS_SIMULATED else 32
_GROUP = 2 if IS_SIMULATED else 8  # atoms whose partial sums are in shared memory at one time
_ROWS = 2 * _GROUP
_PITCH = _WARP + 1  # so that threads which read different rows use different banks
_MOST_BLOCKS = 2 if IS_SIMULATED else 4096
_LEAST_SHARE, _DEAD = single(LEAST_SHARE), single(DEAD)


class _Cell(NamedTuple):
    """Its atoms are numbered through the exemplars, the noise atoms and then the track."""

    size: int  # frames times bands
    scale: float
    window: Floats
    track: Floats
    exemplars: Floats
    noise: Floats
    speech: int  # the number of exemplars
    held: int  # of those and the noise atoms


class _Memory(NamedTuple):
    """Memory to work in. As the host allocates it, each array has a row for each block."""

    upper: Floats
    lower: Floats
    live: Ints  # the numbers of the atoms
    weights: Floats
    proposed: Floats


@device_function
def _value(cell: _Cell, atom: int, c: int) -> float:
    if atom < cell.speech:
        return cell.exemplars[atom * cell.size + c]
    if atom < cell.held:
        return cell.noise[(atom - cell.speech) * cell.size + c]
    return cell.track[c] * cell.scale


@device_function
def _row_sum(partial: Floats, row: int) -> float:
    result = ZERO
    for thread in range(_WARP):
        result += partial[row, thread]
    return result


@device_function
def _total(partial: Floats, value: float) -> float:
    """The sum of a value over the warp, which every thread gets."""
    partial[0, cuda.threadIdx.x] = value
    cuda.syncthreads()
    result = _row_sum(partial, 0)
    cuda.syncthreads()
    return result


@device_function
def _sum_of(partial: Floats, values: Floats, count: int) -> float:
    own = ZERO
    for c in range(cuda.threadIdx.x, count, _WARP):
        own += values[c]
    return _total(partial, own)


@device_function
def _begin(cell: _Cell, room: _Memory, partial: Floats) -> float:
    """Give the first weights, as `cell.begin` does, and return the window's floor."""
    level = _sum_of(partial, cell.window, cell.size) * cell.scale
    tracked = _sum_of(partial, cell.track, cell.size) * cell.scale
    mass = _sum_of(partial, cell.exemplars, cell.speech * cell.size)
    mass += _sum_of(partial, cell.noise, (cell.held - cell.speech) * cell.size)
    share = max(level - tracked, _LEAST_SHARE * level) / max(mass, TINY)
    for atom in range(cuda.threadIdx.x, cell.held + 1, _WARP):
        room.live[atom] = atom
        room.weights[atom] = share if atom < cell.held else ONE
    cuda.syncthreads()
    return floor_for(level / float32(cell.size))


@device_function
def _fit_at(cell: _Cell, room: _Memory, count: int, floor: float, c: int) -> tuple[float, float]:
    """The observation and its fit."""
    fit = floor
    for i in range(count):
        fit += room.weights[i] * _value(cell, room.live[i], c)
    return max(cell.window[c] * cell.scale, floor), fit


@device_function
def _propose(
    cell: _Cell, room: _Memory, count: int, sparsity: Any, rule: DeviceRule, partial: Floats
) -> None:
    """All threads sum a part of each atom's two products; then one thread finishes each atom."""
    me = cuda.threadIdx.x
    for first in range(0, count, _GROUP):
        for n in range(min(_GROUP, count - first)):
            above = below = ZERO
            for c in range(me, cell.size, _WARP):
                value = _value(cell, room.live[first + n], c)
                above += value * room.upper[c]
                below += value * room.lower[c]
            partial[n, me], partial[_GROUP + n, me] = above, below
        cuda.syncthreads()
        if me < min(_GROUP, count - first):
            atom, weight = room.live[first + me], room.weights[first + me]
            penalty = (
                sparsity[0] if atom < cell.speech else sparsity[1] if atom < cell.held else ZERO
            )
            sums = _row_sum(partial, me), _row_sum(partial, _GROUP + me)
            room.proposed[first + me] = next_weight(weight, sums[0], sums[1], penalty, rule)
        cuda.syncthreads()


@device_function
def _accept(
    room: _Memory, count: int, rule: DeviceRule, partial: Floats, kept: Ints
) -> tuple[int, bool]:
    """Take the proposed weights. Return how many atoms stay live, and whether they have settled."""
    moved = ZERO
    for i in range(cuda.threadIdx.x, count, _WARP):
        moved += abs(room.proposed[i] - room.weights[i])
    mass = _sum_of(partial, room.proposed, count)
    if cuda.threadIdx.x == 0:
        small, place = max(rule.drop, _DEAD) * mass, 0
        for i in range(count):
            if room.proposed[i] > small or room.proposed[i] > room.weights[i]:
                room.live[place], room.weights[place] = room.live[i], room.proposed[i]
                place += 1
        kept[0] = place
    is_settled = _total(partial, moved) < rule.tolerance * mass  # it also waits for thread 0
    return kept[0], is_settled


@device_function
def _report(cell: _Cell, room: _Memory, count: int, gains: Floats, fits: Fits, number: int) -> None:
    level = ZERO
    for i in range(count):
        if room.live[i] < cell.speech:
            level += room.weights[i] * gains[room.live[i]]
    fits.levels[number] = level
    if number < fits.weights.shape[0]:
        for i in range(count):
            fits.weights[number, room.live[i]] = room.weights[i]


def fit_kernel(
    observed: Floats,
    track: Floats,
    bands: int,
    sparsity: Any,
    bank: Bank,
    noise: Bank,
    dictionaries: Ints,
    starts: Ints,
    scales: Floats,
    rule: DeviceRule,
    iterations: int,
    rooms: _Memory,
    fits: Fits,
) -> None:
    """The spectrograms are flat. Each block takes every so-manyth cell."""
    partial = cuda.shared.array((_ROWS, _PITCH), float32)
    kept = cuda.shared.array(1, int32)
    me, block = cuda.threadIdx.x, cuda.blockIdx.x
    room = _Memory(
        rooms.upper[block],
        rooms.lower[block],
        rooms.live[block],
        rooms.weights[block],
        rooms.proposed[block],
    )
    for number in range(block, len(starts), cuda.gridDim.x):
        dictionary, first = dictionaries[number], starts[number] * bands
        length, speech = bank.lengths[dictionary], bank.counts[dictionary]
        cell = _Cell(
            length * bands,
            scales[number],
            observed[first:],
            track[first:],
            bank.values[bank.offsets[dictionary] :],
            noise.values[noise.offsets[length] :],
            speech,
            speech + noise.counts[length],
        )
        floor, count = _begin(cell, room, partial), cell.held + 1
        for _ in range(iterations):
            for c in range(me, cell.size, _WARP):  # a thread reads back only what it wrote
                y, fit = _fit_at(cell, room, count, floor, c)
                room.upper[c], room.lower[c] = terms(y, fit, rule)
            _propose(cell, room, count, sparsity, rule, partial)
            count, is_settled = _accept(room, count, rule, partial, kept)
            if is_settled:
                break
        left = ZERO
        for c in range(me, cell.size, _WARP):
            y, fit = _fit_at(cell, room, count, floor, c)
            left += divergence(y, fit, rule)
        cost = _total(partial, left)
        if me == 0:
            fits.costs[number] = cost
            _report(cell, room, count, bank.gains[dictionary], fits, number)
        cuda.syncthreads()


def _resident_bank(bank: Bank) -> Bank:
    return Bank._make(resident(part, part.dtype.type) for part in bank)


def fit_cells(
    scene: Scene, bank: Bank, noise: Bank, cells: Cells, settings: Solver, fits: Fits
) -> None:
    """Fill in `fits`. The arrays of the scene and the banks must not change afterwards."""
    if not np.array_equal(cells.lengths, bank.lengths[cells.dictionaries]):
        raise InputError("time warping runs on the CPU only")
    count, bands = len(cells.starts), scene.observed.shape[1]
    blocks, widest = min(count, _MOST_BLOCKS), int(cells.lengths.max()) * bands
    most = fits.weights.shape[1]
    rooms = _Memory(
        upper=allocate(blocks, widest),
        lower=allocate(blocks, widest),
        live=allocate(blocks, most, dtype=np.int32),
        weights=allocate(blocks, most),
        proposed=allocate(blocks, most),
    )
    found = Fits(allocate(count), allocate(count), upload(fits.weights))
    launch(
        fit_kernel,
        blocks,
        _WARP,
        resident(scene.observed).ravel(),
        resident(scene.track).ravel(),
        bands,
        (single(scene.speech_sparsity), single(scene.noise_sparsity)),
        _resident_bank(bank),
        _resident_bank(noise),
        upload(cells.dictionaries, np.int32),
        upload(cells.starts, np.int32),
        upload(cells.scales),
        rule_of(settings),
        settings.iterations,
        rooms,
        found,
    )
    for on_device, on_host in zip(found, fits, strict=True):
        download(on_device, on_host)
