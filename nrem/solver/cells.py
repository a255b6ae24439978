"""Fit many windows of one spectrogram, each with its own small dictionary, in one call."""

import numpy as np

from nrem.arrays import Floats
from nrem.jit import kernel, lean_kernel, parallel_kernel, prange, thread_count
from nrem.settings.solver import Solver
from nrem.solver.bank import LEAST_SHARE, Bank, Cells, Scene
from nrem.solver.divergence import cost
from nrem.solver.multiplicative import Rule, give_weights, iterate, rule_of
from nrem.solver.warping import iterate_warped
from nrem.solver.workspace import Workspace, aligned, copy_row, new_workspace, observe, padded


@lean_kernel
def _lay_out(
    bank: Bank, dictionary: int, bands: int, atoms: Floats, first: int, width: int
) -> float:
    """Copy a dictionary to padded rows from row `first` on, and return its sum."""
    mass, offset, cells = 0.0, bank.offsets[dictionary], bank.lengths[dictionary] * bands
    for atom in range(bank.counts[dictionary]):
        mass += copy_row(
            bank.values, offset + atom * cells, cells, 1.0, atoms, (first + atom) * width
        )
    return mass


@lean_kernel
def _begin(
    scene: Scene,
    start: int,
    cells: int,
    scale: float,
    atoms: Floats,
    speech: int,
    held: int,
    mass: float,
    work: Workspace,
) -> None:
    """Set up a window's fit, given `held` atoms laid out that sum to `mass`."""
    rows, weights, sparsity = work.rows, work.weights, work.sparsity
    offset, width = start * scene.observed.shape[1], padded(cells)
    level = observe(work, scene.observed, offset, cells, scale)
    noise = copy_row(scene.track, offset, cells, scale, atoms, held * width)
    share = max(level - noise, LEAST_SHARE * level) / max(mass, 1e-30)
    for atom in range(held):
        rows[atom], weights[atom] = atom * width, share
        sparsity[atom] = scene.speech_sparsity if atom < speech else scene.noise_sparsity
    rows[held], weights[held], sparsity[held] = held * width, 1, 0


@kernel
def _fit_share(
    scene: Scene,
    bank: Bank,
    noise: Bank,
    todo: Cells,
    rule: Rule,
    costs: Floats,
    weights: Floats,
    thread: int,
    threads: int,
) -> None:
    bands, most = scene.observed.shape[1], weights.shape[1]
    largest = max(bank.lengths.max(), todo.lengths.max()) * bands
    atoms, work = aligned((most + 1) * padded(largest)), new_workspace(largest, most)
    loaded, mass, turn = -1, 0.0, -1
    for i in range(len(costs)):
        dictionary, length = todo.dictionaries[i], todo.lengths[i]
        # A thread keeps to whole dictionaries, which then stay in its cache.
        turn += i == 0 or dictionary != todo.dictionaries[i - 1]
        if turn % threads != thread:
            continue
        speech, width = bank.counts[dictionary], padded(length * bands)
        held, is_warped = speech + noise.counts[length], length != bank.lengths[dictionary]
        if dictionary != loaded or is_warped:
            mass = _lay_out(bank, dictionary, bands, atoms, 0, width)
            mass += _lay_out(noise, length, bands, atoms, speech, width)
            loaded = -1 if is_warped else dictionary
        _begin(
            scene, todo.starts[i], length * bands, todo.scales[i], atoms, speech, held, mass, work
        )
        if is_warped:
            exemplars = bank.values[
                bank.offsets[dictionary] : bank.offsets[dictionary + 1]
            ].reshape(speech, -1)
            count = iterate_warped(
                exemplars,
                length,
                bands,
                atoms,
                work,
                held + 1,
                rule,
                scene.warp_sparsity,
                scene.tied_warp,
            )
        else:
            count = iterate(atoms, work, held + 1, width, rule)
        costs[i] = cost(work, width, rule.alpha, rule.beta)
        give_weights(work, count, width, weights[i])


@parallel_kernel
def _fit_all(
    scene: Scene,
    bank: Bank,
    noise: Bank,
    todo: Cells,
    rule: Rule,
    costs: Floats,
    weights: Floats,
    threads: int,
) -> None:
    for thread in prange(threads):
        _fit_share(scene, bank, noise, todo, rule, costs, weights, int(thread), threads)


def fit_cells(
    scene: Scene,
    bank: Bank,
    noise: Bank,
    cells: Cells,
    settings: Solver,
) -> tuple[Floats, Floats]:
    """The divergence left in each scaled window and the weights.

    Dictionary l of `noise` joins every cell of l frames. A cell's weights are those of its
    exemplars, then of those noise atoms, then of the scene's track, and then zeros.
    """
    costs = np.zeros(len(cells.starts), np.float32)
    weights = np.zeros((len(costs), bank.counts.max() + noise.counts.max() + 1), np.float32)
    if len(costs) and settings.device == "cuda":
        from nrem.solver import cuda

        cuda.fit_cells(scene, bank, noise, cells, settings, costs, weights)
    elif len(costs):
        _fit_all(scene, bank, noise, cells, rule_of(settings), costs, weights, thread_count())
    return costs, weights
