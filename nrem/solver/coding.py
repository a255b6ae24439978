"""Sparse coding of windows against one dictionary: the checked door to the kernels."""

from typing import TypeAlias

import numpy as np
from scipy import sparse

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.jit import thread_count
from nrem.settings.solver import Solver
from nrem.solver import multiplicative, newton, tiled
from nrem.solver.reference import equal_weights
from nrem.solver.workspace import aligned, padded

Weights: TypeAlias = sparse.csr_array


def pack(*blocks: Floats) -> Floats:
    """Blocks of atoms as one flat array of padded rows."""
    cells, count = blocks[0].shape[1], sum(map(len, blocks))
    flat = aligned(count * padded(cells))
    np.concatenate(blocks, out=flat.reshape(count, padded(cells))[:, :cells])
    return flat


def check_device(device: str) -> None:
    """Fail early, with a clear message, if the device cannot be used."""
    if device == "cuda":
        from nrem.solver.cuda import require_gpu

        require_gpu()


def _newton(observations: Floats, atoms: Floats, sparsity: Floats, settings: Solver) -> Weights:
    active = np.zeros((len(observations), newton.MAX_ACTIVE), np.int64)
    weights = np.zeros(active.shape, np.float32)
    rule = multiplicative.rule_of(settings)
    newton.fit_windows(observations, atoms, sparsity, rule, active, weights, thread_count())
    held = weights > 0
    ends = np.append(0, np.cumsum(held.sum(axis=1)))
    return Weights((weights[held], active[held], ends), shape=(len(active), len(sparsity)))


def fit_dense(
    observations: Floats, atoms: Floats, sparsity: Floats, settings: Solver, weights: Floats
) -> tuple[Floats, Floats]:
    """Multiplicative updates from the given weights. Return the weights and each window's cost."""
    weights = np.array(weights, np.float32, order="C")
    if settings.device == "cuda":
        from nrem.solver import cuda

        return cuda.fit_windows(observations, atoms, sparsity, settings, weights)
    costs = np.zeros(len(observations), np.float32)
    rule = multiplicative.rule_of(settings)
    fit = tiled.fit_windows if tiled.applies(rule) else multiplicative.fit_windows
    fit(observations, pack(atoms), sparsity, rule, weights, costs, thread_count())
    return weights, costs


def encode(
    observations: Floats,
    blocks: list[Floats],
    sparsity: Floats,
    settings: Solver,
) -> Weights:
    """Weights over blocks of atoms, for input already checked."""
    observations = np.ascontiguousarray(observations, np.float32)
    sparsity = np.array(sparsity, np.float32)
    if settings.algorithm == "newton":
        return _newton(observations, pack(*blocks), sparsity, settings)
    atoms = np.concatenate(blocks)
    level = equal_weights(observations, atoms)
    return Weights(fit_dense(observations, atoms, sparsity, settings, level)[0])


def _checked(values: Floats, name: str) -> Floats:
    matrix = np.asarray(values, np.float32)
    if matrix.ndim != 2:
        raise InputError(f"the {name} must be a matrix, not of shape {matrix.shape}")
    if not np.isfinite(matrix).all() or (matrix < 0).any():
        raise InputError(f"the {name} must be finite and non-negative, as magnitudes are")
    return matrix


def solve(
    observations: Floats,
    atoms: Floats,
    *,
    sparsity: Floats | float = 0.0,
    settings: Solver | None = None,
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
    penalties = np.broadcast_to(sparsity, len(atoms))
    return encode(observations, [atoms], penalties, settings or Solver()).toarray()
