"""The solver in plain NumPy and float64. Every fast path is tested against it."""

import numpy as np

from nrem.arrays import Floats
from nrem.settings.solver import Solver

# Observations and estimates are kept above this share of the window's mean, or alpha < 0 overflows.
FLOOR = 1e-5
# Below this, alpha is treated by the formula for its limit at 0.
SMALL_ALPHA = 0.1
# One update multiplies a weight by at most e to this power.
MAX_STEP = 20.0


def divergence(y: Floats, fit: Floats, alpha: float, beta: float) -> Floats:
    """The alpha-beta divergence of positive arrays, summed over the last axis."""
    y, fit, gamma = y.astype(float), fit.astype(float), alpha + beta
    if alpha == beta == 0:
        cells = np.log(y / fit) ** 2 / 2
    elif beta == 0:
        cells = (y**alpha * alpha * np.log(y / fit) - y**alpha + fit**alpha) / alpha**2
    elif alpha == 0:
        cells = (fit**beta * beta * np.log(fit / y) - fit**beta + y**beta) / beta**2
    elif gamma == 0:
        cells = (alpha * np.log(fit / y) + (y / fit) ** alpha - 1) / alpha**2
    else:
        cells = (alpha * y**gamma + beta * fit**gamma) / gamma - y**alpha * fit**beta
        cells /= alpha * beta
    return cells.sum(axis=-1)


def floored(observations: Floats) -> tuple[Floats, Floats]:
    """The observations as the solver sees them, and the floor it adds to each estimate."""
    floor = np.maximum(FLOOR * observations.mean(axis=-1, keepdims=True), 1e-20)
    return np.maximum(observations, floor), floor


def equal_weights(observations: Floats, atoms: Floats) -> Floats:
    """Where the updates start: all atoms alike, at the level of the observation."""
    level = observations.sum(axis=1, keepdims=True) / max(atoms.sum(), 1e-30)
    return level * (atoms.sum(axis=1) > 0)


def solve(
    observations: Floats,
    atoms: Floats,
    settings: Solver,
    sparsity: Floats | float = 0.0,
    weights: Floats | None = None,
    mask: Floats | float = 1.0,
) -> Floats:
    """The multiplicative update (thesis 5.4 and 7.3), for windows that are not all zero.

    `mask` weighs each cell's divergence.
    """
    alpha, beta = settings.alpha, settings.beta
    y, floor = floored(observations.astype(float))
    weights = equal_weights(observations, atoms) if weights is None else weights
    for _ in range(settings.iterations):
        fit = weights @ atoms + floor
        lower = mask * fit ** (alpha + beta - 1)
        below = lower @ atoms.T + 1e-300
        if alpha == 0:
            step = ((lower * np.log(y / fit)) @ atoms.T - sparsity) / below
        else:
            above = (lower * (y / fit) ** alpha) @ atoms.T + 1e-300
            # The penalty joins whichever side keeps both positive.
            above, below = above + max(-alpha, 0) * sparsity, below + max(alpha, 0) * sparsity
            step = np.log(above / below) / alpha
        step = np.clip(settings.relaxation * step, -MAX_STEP, MAX_STEP)
        weights = (weights * np.exp(step)) ** (1 + settings.projection)
    return weights


def cost(observations: Floats, atoms: Floats, weights: Floats, settings: Solver) -> Floats:
    """What is left of each window after the fit, without the sparsity term."""
    y, floor = floored(observations.astype(float))
    return divergence(y, weights @ atoms + floor, settings.alpha, settings.beta)
