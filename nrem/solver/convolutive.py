"""Non-negative matrix deconvolution (Hurmalainen et al., equations 9, 10 and 12).

All windows explain the spectrogram together, as one overlap-add, where the sliding-window
solvers fit each window alone. With Y the spectrogram, A the atoms and X the weights, an update is

    X <- X (windows of (Y / overlap-add of X A)) A' / (A 1 + sparsity).

Raising its factor to a power between 1 and 2, as thesis 5.4 does, takes fewer updates to the same fit.
"""

import numpy as np

from nrem.arrays import Floats
from nrem.features.windows import gather, normalise, overlap_add, window_frames
from nrem.jit import kernel, plain
from nrem.solver.simd import pointer

_TINY = np.float32(1e-12)
_PRUNE_EVERY = 10  # updates
_DEAD = 1e-4  # of the strongest atom's total activation; at 1e-2, words are lost


def deconvolve_reference(
    spectrogram: Floats, atoms: Floats, sparsity: Floats, iterations: int, relaxation: float = 1.0
) -> Floats:
    """The plain update, which tests hold `deconvolve` to."""
    length = atoms.shape[1] // spectrogram.shape[1]
    starts = np.arange(len(spectrogram) - length + 1)
    weights = np.ones((len(starts), len(atoms)))
    for iteration in range(iterations):
        estimate = overlap_add(weights @ atoms, starts, length, len(spectrogram))
        ratios = gather(spectrogram / (estimate + _TINY), window_frames(starts, length))
        steps = ratios @ atoms.T / (atoms.sum(axis=1) + sparsity)
        weights *= steps ** (relaxation if iteration else 1)
    return weights


@kernel
def _replace_by_ratios(spectrogram: Floats, windows: Floats, ratios: Floats) -> None:
    bands, cells = spectrogram.shape[1], windows.shape[1]
    for w in range(len(windows)):
        part, window = pointer(ratios, w * bands), pointer(windows, w * cells)
        for c in range(cells):
            part[c] += window[c]
    observed = pointer(spectrogram, 0)
    for c in range(len(ratios)):
        ratios[c] = observed[c] / ratios[c]
    for w in range(len(windows)):
        part, window = pointer(ratios, w * bands), pointer(windows, w * cells)
        for c in range(cells):
            window[c] = part[c]


def _ratio_windows(spectrogram: Floats, weights: Floats, atoms: Floats) -> Floats:
    """The windows of the spectrogram over its estimate, the overlap-add of weights @ atoms."""
    windows = plain(weights @ atoms)
    _replace_by_ratios(spectrogram, windows, np.full(spectrogram.size, _TINY))
    return windows


def deconvolve(
    spectrogram: Floats,
    atoms: Floats,
    sparsity: Floats,
    iterations: int,
    learnt: int = 0,
    relaxation: float = 1.0,
) -> tuple[Floats, Floats]:
    """Weights of (windows, atoms) under KL, and the atoms, of which the last `learnt` adapt."""
    spectrogram, atoms = plain(spectrogram), np.array(atoms, np.float32)
    if atoms.shape[1] % spectrogram.shape[1]:  # the kernel would write out of bounds
        raise ValueError("the atoms are not whole frames of this spectrogram")
    count = len(spectrogram) - atoms.shape[1] // spectrogram.shape[1] + 1
    live, held = np.arange(len(atoms)), atoms.copy()
    weights = np.ones((count, len(atoms)), np.float32)
    for iteration in range(1, iterations + 1):
        ratios = _ratio_windows(spectrogram, weights, held)
        steps = ratios @ held.T / (held.sum(axis=1) + sparsity[live] + _TINY)
        # The first update only finds the scale, which a power would overshoot.
        weights *= steps ** np.float32(relaxation if iteration > 1 else 1)
        np.maximum(weights, _TINY, out=weights)  # denormal weights would slow the products
        if learnt:
            ratios = _ratio_windows(spectrogram, weights, held)
            own = weights[:, -learnt:]
            factors = (own.T @ ratios) / own.sum(axis=0)[:, None]
            held[-learnt:] = normalise(held[-learnt:] * factors + _TINY)[0]
        if iteration % _PRUNE_EVERY == 0:
            activity = weights.sum(axis=0)
            keep = (activity >= _DEAD * activity.max()) | (live >= len(atoms) - learnt)
            live, held, weights = live[keep], held[keep], np.ascontiguousarray(weights[:, keep])
    everything = np.zeros((count, len(atoms)), np.float32)
    everything[:, live], atoms[live] = weights, held
    return everything, atoms
