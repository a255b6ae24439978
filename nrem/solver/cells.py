"""Fit many windows of one spectrogram, each with its own small dictionary, in one call."""

import numpy as np

from nrem.arrays import Floats
from nrem.jit import kernel, plain
from nrem.settings.solver import Solver
from nrem.solver import warping
from nrem.solver.bank import Bank, Cells, Fits, Scene
from nrem.solver.cell import begin, lay_out, report
from nrem.solver.cuda.device import require_gpu
from nrem.solver.multiplicative import Rule, iterate, rule_of
from nrem.solver.simd import pointer
from nrem.solver.threads import share_out, thread_count
from nrem.solver.workspace import BLOCK, Scratch, aligned, new_scratch, padded, workspace_in

_TASKS_PER_HELPER = 5  # cells differ in cost, and a thread that is done early takes another task
_LEAST_TASK = 48  # fewer cells are fitted sooner than a thread wakes
_LARGEST_TASK = 4096  # Ctrl-C is seen only between tasks


@kernel
def _fit_rigid(
    scene: Scene,
    bank: Bank,
    noise: Bank,
    cells: Cells,
    rule: Rule,
    scratch: Scratch,
    copies: Floats,
    fits: Fits,
) -> None:
    work, atoms, bands = workspace_in(scratch), pointer(copies, 0), scene.observed.shape[1]
    laid_out, mass = -1, 0.0
    for i in range(len(cells.starts)):
        dictionary, length = cells.dictionaries[i], cells.lengths[i]
        speech, width = bank.counts[dictionary], padded(length * bands, BLOCK)
        held = speech + noise.counts[length]
        if dictionary != laid_out:  # it then stays in the cache for all of its windows
            mass = lay_out(bank, dictionary, bands, atoms, width)
            mass += lay_out(noise, length, bands, pointer(atoms, speech * width), width)
            laid_out = dictionary
        start, scale = cells.starts[i], cells.scales[i]
        begin(scene, start, length, scale, rule, atoms, speech, held, mass, work, width)
        count = iterate(atoms, work, held + 1, width, rule)
        gains = pointer(bank.gains, dictionary * bank.gains.shape[1])
        report(work, count, width, rule, gains, speech, fits, i)


def as_built(scene: Scene) -> Scene:
    """In the types and the memory order that the kernels are built for."""
    observed, track, speech, noise, warp, is_tied = scene
    penalties = float(speech), float(noise), float(warp)
    return Scene(plain(observed), plain(track), *penalties, bool(is_tied))


def _fit_on_cpu(
    scene: Scene, bank: Bank, noise: Bank, cells: Cells, rule: Rule, fits: Fits
) -> None:
    own_lengths, most = bank.lengths[cells.dictionaries], fits.weights.shape[1]
    fit = _fit_rigid if np.array_equal(own_lengths, cells.lengths) else warping.fit_cells
    widest = int(max(own_lengths.max(), cells.lengths.max())) * scene.observed.shape[1]

    def fit_part(part: slice) -> None:
        some, found = Cells(*(one[part] for one in cells)), Fits(*(one[part] for one in fits))
        copies = aligned(most, padded(widest, BLOCK), cleared=False)
        fit(scene, bank, noise, some, rule, new_scratch(widest, most), copies, found)

    count, tasks = len(cells.starts), 1 + _TASKS_PER_HELPER * (thread_count() - 1)
    share_out(fit_part, count, min(max(-(-count // tasks), _LEAST_TASK), _LARGEST_TASK))


def fit_cells(
    scene: Scene,
    bank: Bank,
    noise: Bank,
    cells: Cells,
    settings: Solver,
    with_weights: bool = False,
) -> Fits:
    """Fit each cell's window. Dictionary l of `noise` joins every cell of l frames."""
    count, most = len(cells.starts), int(bank.counts.max() + noise.counts.max() + 1)
    weights = np.zeros((count if with_weights else 0, most), np.float32)
    fits = Fits(np.zeros(count, np.float32), np.zeros(count, np.float32), weights)
    dictionaries, starts, lengths = (plain(column, np.int64) for column in cells[:3])
    cells = Cells(dictionaries, starts, lengths, plain(cells.scales))
    if count and settings.device == "cuda":
        require_gpu()
        from nrem.solver.cuda.cells import fit_cells as fit_on_gpu

        fit_on_gpu(as_built(scene), bank, noise, cells, settings, fits)
    elif count:
        _fit_on_cpu(as_built(scene), bank, noise, cells, rule_of(settings), fits)
    return fits
