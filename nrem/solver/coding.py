"""Sparse coding of windows against one dictionary: the checked door to the kernels."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import scipy

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.jit import plain
from nrem.settings.solver import Solver
from nrem.solver import multiplicative, newton, reference, tiled
from nrem.solver.codebook import Codebook
from nrem.solver.cuda.device import require_gpu
from nrem.solver.multiplicative import rule_of

Weights: TypeAlias = "scipy.sparse.csr_array"


def check_device(device: str) -> None:
    """Fail early, with a clear message, if the device cannot be used."""
    if device == "cuda":
        require_gpu()


def _newton(
    windows: Floats, codebooks: tuple[Codebook, Codebook], sparsity: Floats, settings: Solver
) -> Weights:
    atoms, weights = newton.fit_windows(windows, codebooks, sparsity, rule_of(settings))
    held = weights > 0
    ends = np.append(0, np.cumsum(held.sum(axis=1)))
    return scipy.sparse.csr_array(
        (weights[held], atoms[held], ends), shape=(len(windows), len(sparsity))
    )


def _multiplicative(windows: Floats, atoms: Floats, sparsity: Floats, settings: Solver) -> Floats:
    weights, rule = plain(reference.equal_weights(windows, atoms)), rule_of(settings)
    if tiled.applies(rule, len(windows)):
        tiled.fit_windows(windows, atoms, sparsity, rule, weights)
    else:
        multiplicative.fit_windows(windows, atoms, sparsity, rule, weights)
    return weights


def fit_dense(
    observations: Floats, atoms: Floats, sparsity: Floats, settings: Solver, weights: Floats
) -> tuple[Floats, Floats]:
    """Multiplicative updates from given weights, on the CPU. Return the weights and the costs."""
    weights = np.array(weights, np.float32, order="C")
    windows, rule = plain(observations), rule_of(settings)
    return weights, multiplicative.fit_windows(windows, atoms, plain(sparsity), rule, weights)


def encode(
    observations: Floats,
    codebook: Codebook,
    more_atoms: list[Floats],
    sparsity: Floats,
    settings: Solver,
    least: float = 0.0,
) -> Weights:
    """Weights of (windows, atoms) for input already checked, without those below `least`.

    The atoms are the codebook's, and then blocks of atoms that serve this call alone.
    """
    windows, sparsity = plain(observations), plain(sparsity)
    more = Codebook(codebook.atoms[:0], *more_atoms, coarse=codebook.coarse)
    if settings.algorithm == "newton":
        weights = _newton(windows, (codebook, more), sparsity, settings)
    elif settings.device == "cuda":
        require_gpu()
        from nrem.solver.cuda.windows import fit_windows

        weights = fit_windows(windows, (codebook, more), sparsity, settings, least)
    else:
        atoms = np.vstack([codebook.atoms, more.atoms])
        weights = scipy.sparse.csr_array(_multiplicative(windows, atoms, sparsity, settings))
    weights.data[weights.data < least] = 0
    weights.eliminate_zeros()
    return weights


def _checked(values: Floats, name: str) -> Floats:
    matrix = np.asarray(values, np.float32)
    if matrix.ndim != 2:
        raise InputError(f"the {name} must be a matrix, not of shape {matrix.shape}")
    if not np.isfinite(matrix).all() or (matrix < 0).any():
        raise InputError(f"the {name} must be finite and non-negative, as magnitudes are")
    return matrix


def _shaped(values: Floats, name: str, shape: tuple[int, ...]) -> Floats:
    if (matrix := _checked(values, name)).shape != shape:
        raise InputError(f"the {name} must have the shape {shape}, not {matrix.shape}")
    return matrix


def _from_given(
    observations: Floats,
    atoms: Floats,
    sparsity: Floats,
    settings: Solver,
    initial: Floats | None,
    mask: Floats | None,
) -> Floats:
    """The kernels take no mask, so that runs in NumPy."""
    if mask is not None:
        mask = _shaped(mask, "mask", observations.shape)
        observations = observations * (mask > 0)  # what is masked must not set the level either
    if initial is None:
        initial = reference.equal_weights(observations, atoms)
    weights = _shaped(initial, "initial weights", (len(observations), len(atoms)))
    if mask is None:
        return fit_dense(observations, atoms, sparsity, settings, weights)[0]
    fitted = reference.solve(observations, atoms, settings, sparsity, weights.astype(float), mask)
    return fitted.astype(np.float32)


def solve(
    observations: Floats,
    atoms: Floats,
    *,
    sparsity: Floats | float = 0.0,
    settings: Solver | None = None,
    initial: Floats | None = None,
    mask: Floats | None = None,
) -> Floats:
    """Find weights X >= 0 that minimise d(observations, X @ atoms) + X @ sparsity.

    observations is (windows, cells) and atoms is (atoms, cells); the result is (windows, atoms).
    sparsity is one number, or one for each atom. Raises InputError for negative values or
    shapes that do not fit.
    """
    observations, atoms = _checked(observations, "observations"), _checked(atoms, "atoms")
    if observations.shape[1] != atoms.shape[1]:
        raise InputError(f"windows have {observations.shape[1]} cells but atoms {atoms.shape[1]}")
    if np.shape(sparsity) not in ((), (len(atoms),)) or not np.all(np.asarray(sparsity) >= 0):
        raise InputError("the sparsity must be non-negative: one number, or one for each atom")
    if not observations.size or not atoms.size:
        return np.zeros((len(observations), len(atoms)), np.float32)
    penalties, settings = plain(np.broadcast_to(sparsity, len(atoms))), settings or Solver()
    is_plain = settings.algorithm == "multiplicative" and settings.device == "cpu"
    if initial is not None or mask is not None:
        if not is_plain:
            raise InputError(
                "initial weights and a mask need the multiplicative solver, on the CPU"
            )
        return _from_given(observations, atoms, penalties, settings, initial, mask)
    if is_plain:
        return _multiplicative(plain(observations), atoms, penalties, settings)
    return encode(observations, Codebook(atoms), [], penalties, settings).toarray()
