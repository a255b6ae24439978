"""The start and the end of one cell's fit: a window as exemplars plus noise atoms plus the track."""

from nrem.jit import subroutine
from nrem.solver.bank import LEAST_SHARE, Bank, Fits, Scene
from nrem.solver.divergence import cost, observe
from nrem.solver.multiplicative import Rule, give_weights
from nrem.solver.simd import Pointer, pointer
from nrem.solver.workspace import Workspace, copy_row


@subroutine
def lay_out(bank: Bank, dictionary: int, bands: int, rows: Pointer, width: int) -> float:
    """Copy a dictionary to padded rows, and return its sum."""
    values, cells = pointer(bank.values, bank.offsets[dictionary]), bank.lengths[dictionary] * bands
    mass = 0.0
    for atom in range(bank.counts[dictionary]):
        mass += copy_row(pointer(values, atom * cells), cells, 1.0, pointer(rows, atom * width))
    return mass


@subroutine
def begin(
    scene: Scene,
    start: int,
    length: int,
    scale: float,
    rule: Rule,
    atoms: Pointer,
    speech: int,
    held: int,
    mass: float,
    work: Workspace,
    width: int,
) -> None:
    """Take in a window, and give its first weights.

    `held` atoms that sum to `mass` are laid out, of which the first `speech` are exemplars. The
    track goes after them with the weight 1, and they share equally what it leaves unexplained.
    """
    bands = scene.observed.shape[1]
    window, track = pointer(scene.observed, start * bands), pointer(scene.track, start * bands)
    level = observe(work, window, length * bands, scale, rule.alpha, rule.beta)
    noise = copy_row(track, length * bands, scale, pointer(atoms, held * width))
    share = max(level - noise, LEAST_SHARE * level) / max(mass, 1e-30)
    for atom in range(held):
        work.rows[atom], work.weights[atom] = atom * width, share
        work.sparsity[atom] = scene.speech_sparsity if atom < speech else scene.noise_sparsity
    work.rows[held], work.weights[held], work.sparsity[held] = held * width, 1, 0


@subroutine
def report(
    work: Workspace,
    count: int,
    width: int,
    rule: Rule,
    gains: Pointer,
    speech: int,
    fits: Fits,
    i: int,
) -> None:
    """Fill in row i, where `gains` are those of the cell's `speech` exemplars."""
    level = 0.0
    for n in range(count):
        if work.rows[n] < speech * width:
            level += work.weights[n] * gains[work.rows[n] // width]
    fits.costs[i], fits.levels[i] = cost(work, width, rule.alpha, rule.beta), level
    if len(fits.weights):
        give_weights(work, count, width, pointer(fits.weights, i * fits.weights.shape[1]))
