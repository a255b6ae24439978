"""Fit many windows of one spectrogram, each with its own small dictionary, in one call."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.jit import kernel, parallel_kernel, prange, thread_count
from nrem.settings.solver import Solver
from nrem.solver.divergence import cost
from nrem.solver.multiplicative import Rule, iterate, rule_of
from nrem.solver.workspace import Workspace, aligned, copy_row, new_workspace, observe, padded

# The exemplars start with at least this share of a window, however well the noise explains it.
LEAST_SHARE = 0.1


class Bank(NamedTuple):
    """Dictionaries of several lengths in one flat array."""

    values: Floats
    offsets: Ints
    counts: Ints
    lengths: Ints  # in frames

    def atoms(self, dictionary: int) -> Floats:
        values = self.values[self.offsets[dictionary] : self.offsets[dictionary + 1]]
        return values.reshape(self.counts[dictionary], -1 if len(values) else 0)


def bank_of(dictionaries: Sequence[Floats], bands: int) -> Bank:
    return Bank(
        np.concatenate([atoms.ravel() for atoms in dictionaries], dtype=np.float32),
        np.cumsum([0, *(atoms.size for atoms in dictionaries)]),
        np.array([len(atoms) for atoms in dictionaries]),
        np.array([atoms.shape[1] // bands for atoms in dictionaries]),
    )


class Scene(NamedTuple):
    """What the cells of one utterance share."""

    observed: Floats  # (frames, bands)
    tracks: Floats  # (tracks, frames, bands): noise estimates, each one more atom in every cell
    noise: Bank  # noise exemplars; dictionary l is for windows of l frames
    speech_sparsity: float
    noise_sparsity: float


class Cells(NamedTuple):
    """The fits to make, in order of dictionary."""

    dictionaries: Ints
    starts: Ints
    scales: Floats  # each window is multiplied by this


@kernel
def lay_out(bank: Bank, dictionary: int, cells: int, atoms: Floats, first: int) -> float:
    """Copy a dictionary to padded rows from row `first` on, and return its sum."""
    mass, offset = 0.0, bank.offsets[dictionary]
    for atom in range(bank.counts[dictionary]):
        mass += copy_row(bank.values, offset + atom * cells, cells, 1.0, atoms, (first + atom) * padded(cells))
    return mass


@kernel
def begin_cell(
    scene: Scene, start: int, cells: int, scale: float, atoms: Floats, held: int, speech: int, mass: float, work: Workspace
) -> int:
    """Set up a window's fit, given `held` atoms laid out that sum to `mass`. Return the atom count."""
    tracks, frames, bands = scene.tracks.shape
    rows, weights, sparsity, width = work.rows, work.weights, work.sparsity, padded(cells)
    level = rest = observe(work, scene.observed, start * bands, cells, scale)
    for track in range(tracks):
        rest -= copy_row(scene.tracks, (track * frames + start) * bands, cells, scale, atoms, (held + track) * width)
    share = max(rest, LEAST_SHARE * level) / max(mass, 1e-30)
    for atom in range(held + tracks):
        rows[atom], weights[atom] = atom * width, share if atom < held else 1.0
        sparsity[atom] = scene.speech_sparsity if atom < speech else scene.noise_sparsity
    return int(held + tracks)


@kernel
def _fit_share(scene: Scene, bank: Bank, todo: Cells, rule: Rule, costs: Floats, thread: int, threads: int) -> None:
    bands = scene.observed.shape[1]
    most = bank.counts.max() + scene.noise.counts.max() + len(scene.tracks)
    atoms = aligned(most * padded(bank.lengths.max() * bands))
    work = new_workspace(bank.lengths.max() * bands, most)
    loaded, mass, turn = -1, 0.0, -1
    for i in range(len(costs)):
        dictionary = todo.dictionaries[i]
        # A thread keeps to whole dictionaries, which then stay in its cache.
        turn += i == 0 or dictionary != todo.dictionaries[i - 1]
        if turn % threads != thread:
            continue
        length, speech = bank.lengths[dictionary], bank.counts[dictionary]
        cells = length * bands
        if dictionary != loaded:
            mass = lay_out(bank, dictionary, cells, atoms, 0) + lay_out(scene.noise, length, cells, atoms, speech)
            loaded = dictionary
        held = speech + scene.noise.counts[length]
        count = begin_cell(scene, todo.starts[i], cells, todo.scales[i], atoms, held, speech, mass, work)
        iterate(atoms, work, count, padded(cells), rule)
        costs[i] = cost(work, padded(cells), rule.alpha, rule.beta)


@parallel_kernel
def _fit_all(scene: Scene, bank: Bank, todo: Cells, rule: Rule, costs: Floats, threads: int) -> None:
    for thread in prange(threads):
        _fit_share(scene, bank, todo, rule, costs, np.int64(thread), threads)


def fit_cells(scene: Scene, bank: Bank, cells: Cells, settings: Solver) -> Floats:
    """The divergence that is left in each scaled window."""
    if settings.device == "cuda":
        from nrem.solver import cuda

        return cuda.fit_cells(scene, bank, cells, settings)
    costs = np.zeros(len(cells.starts), np.float32)
    _fit_all(scene, bank, cells, rule_of(settings), costs, thread_count())
    return costs


def cell_problem(scene: Scene, bank: Bank, dictionary: int, start: int, scale: float) -> tuple[Floats, Floats, Floats, Floats]:
    """One cell written out in full: its window, atoms, sparsity and first weights."""
    length, speech = bank.lengths[dictionary], bank.atoms(dictionary)
    window = scene.observed[start : start + length].reshape(1, -1) * np.float32(scale)
    held = np.vstack([speech, scene.noise.atoms(length).reshape(-1, window.size)])
    tracks = scene.tracks[:, start : start + length].reshape(-1, window.size) * np.float32(scale)
    share = max(window.sum() - tracks.sum(), LEAST_SHARE * window.sum()) / max(held.sum(), 1e-30)
    atoms = np.vstack([held, tracks])
    sparsity = np.where(np.arange(len(atoms)) < len(speech), scene.speech_sparsity, scene.noise_sparsity)
    weights = np.where(np.arange(len(atoms)) < len(held), share, 1)[None]
    return window, atoms, sparsity.astype(np.float32), weights.astype(np.float32)
