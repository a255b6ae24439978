"""Non-negative matrix deconvolution (Hurmalainen et al., equations 9, 10 and 12).

All windows explain the spectrogram together, as one overlap-add, where the sliding-window
solvers fit each window alone.
"""

import numpy as np

from nrem.arrays import Floats
from nrem.features.windows import gather, normalise, overlap_add, window_frames
from nrem.jit import kernel

_TINY = np.float32(1e-12)
_PRUNE_EVERY = 10
_DEAD = 1e-4  # of the strongest atom's total activation


def deconvolve_reference(
    spectrogram: Floats, atoms: Floats, sparsity: Floats, iterations: int
) -> Floats:
    """The plain update, which tests hold `deconvolve` to."""
    length = atoms.shape[1] // spectrogram.shape[1]
    starts = np.arange(len(spectrogram) - length + 1)
    weights = np.ones((len(starts), len(atoms)))
    for _ in range(iterations):
        ratio = spectrogram / (
            overlap_add(weights @ atoms, starts, length, len(spectrogram)) + _TINY
        )
        weights *= (
            gather(ratio, window_frames(starts, length)) @ atoms.T / (atoms.sum(axis=1) + sparsity)
        )
    return weights


@kernel
def _ratio_windows(spectrogram: Floats, windows: Floats) -> None:
    """Replace the windows of an estimate with those of the spectrogram over their overlap-add."""
    bands, ratio = spectrogram.shape[1], np.full(spectrogram.size, _TINY, np.float32)
    for w in range(len(windows)):
        part, window = ratio[w * bands :], windows[w]
        for c in range(len(window)):
            part[c] += window[c]
    ratio[:] = spectrogram.ravel() / ratio
    for w in range(len(windows)):
        part, window = ratio[w * bands :], windows[w]
        for c in range(len(window)):
            window[c] = part[c]


def deconvolve(
    spectrogram: Floats, atoms: Floats, sparsity: Floats, iterations: int, learnt: int = 0
) -> tuple[Floats, Floats]:
    """Weights of (windows, atoms) under KL, and the atoms, of which the last `learnt` adapt."""
    spectrogram, atoms = np.ascontiguousarray(spectrogram, np.float32), np.array(atoms, np.float32)
    if atoms.shape[1] % spectrogram.shape[1]:  # the kernel would write out of bounds
        raise ValueError("the atoms are not whole frames of this spectrogram")
    count = len(spectrogram) - atoms.shape[1] // spectrogram.shape[1] + 1
    live, held = np.arange(len(atoms)), atoms.copy()
    weights = np.ones((count, len(atoms)), np.float32)
    for iteration in range(1, iterations + 1):
        _ratio_windows(spectrogram, ratios := weights @ held)
        weights *= ratios @ held.T / (held.sum(axis=1) + sparsity[live] + _TINY)
        np.maximum(weights, _TINY, out=weights)  # denormal weights would slow the products
        if learnt:
            _ratio_windows(spectrogram, ratios := weights @ held)
            own = weights[:, -learnt:]
            held[-learnt:] = normalise(
                held[-learnt:] * (own.T @ ratios) / own.sum(axis=0)[:, None] + _TINY
            )[0]
        if iteration % _PRUNE_EVERY == 0:
            activity = weights.sum(axis=0)
            keep = (activity >= _DEAD * activity.max()) | (live >= len(atoms) - learnt)
            live, held, weights = live[keep], held[keep], np.ascontiguousarray(weights[:, keep])
    everything = np.zeros((count, len(atoms)), np.float32)
    everything[:, live], atoms[live] = weights, held
    return everything, atoms
