"""Time warping inside the fit (thesis chapter 3): the window is D S x plus noise.

Frame t of the window mixes two neighbouring frames of the exemplars, so of the warping matrix D
only those two bands are stored: `shares[0]` for the earlier frame and `shares[1]` for the later.
"""

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.jit import kernel
from nrem.solver.divergence import fill_terms
from nrem.solver.multiplicative import Rule, iterate
from nrem.solver.reference import SMALL_ALPHA
from nrem.solver.workspace import Workspace, padded

_UPDATES_PER_WARP = 4  # of the weights; warping the atoms costs as much as two


@kernel
def new_warp(length: int, source_length: int, bands: int) -> tuple[Ints, Floats]:
    """For each frame, the earlier of its two source frames; and equal shares (3.10 and 3.11)."""
    earlier = np.minimum(np.arange(length) * (source_length - 1) // (length - 1), source_length - 2)
    shares = np.full((2, length, bands), 0.5, np.float32)
    shares[0, 0], shares[1, 0], shares[0, -1], shares[1, -1] = 1, 0, 0, 1
    return earlier, shares


@kernel
def warp(source: Floats, earlier: Ints, shares: Floats, out: Floats) -> None:
    """out = D source."""
    _, length, bands = shares.shape
    for t in range(length):
        here, there = source[earlier[t] * bands :], out[t * bands :]
        for b in range(bands):
            there[b] = shares[0, t, b] * here[b] + shares[1, t, b] * here[bands + b]


@kernel
def update_warp(
    source: Floats,
    upper: Floats,
    lower: Floats,
    earlier: Ints,
    shares: Floats,
    sparsity: float,
    alpha: float,
    tied: bool,
) -> None:
    """Equation 3.9 on the two bands, and then rows that sum to one. `source` is S x."""
    _, length, bands = shares.shape
    group = bands if tied else 1
    for t in range(length):
        for first in range(0, bands, group):
            for side in range(2):
                above, below = 1e-30, sparsity + 1e-30
                for b in range(first, first + group):
                    value = source[(earlier[t] + side) * bands + b]
                    above, below = (
                        above + upper[t * bands + b] * value,
                        below + lower[t * bands + b] * value,
                    )
                if abs(alpha) < SMALL_ALPHA:  # `upper` then holds the gradient's small difference
                    step = np.exp(min(max((above - sparsity) / below, -20.0), 20.0))
                else:
                    step = above / below if alpha == 1 else (above / below) ** (1 / alpha)
                for b in range(first, first + group):
                    shares[side, t, b] *= min(max(step, 1e-12), 1e12)
        for b in range(bands):
            share = shares[0, t, b] / (shares[0, t, b] + shares[1, t, b])
            shares[0, t, b], shares[1, t, b] = share if share > 1e-10 else 0, 1 - share


@kernel
def iterate_warped(
    exemplars: Floats,
    length: int,
    bands: int,
    atoms: Floats,
    work: Workspace,
    count: int,
    rule: Rule,
    sparsity: float,
    tied: bool,
) -> int:
    """Like `iterate`, where the first rows of `atoms` are to be the warped `exemplars`."""
    width = padded(length * bands)
    earlier, shares = new_warp(length, exemplars.shape[1] // bands, bands)
    source = np.zeros(exemplars.shape[1], np.float32)
    burst = Rule(
        rule.alpha, rule.beta, _UPDATES_PER_WARP, rule.relaxation, rule.projection, rule.drop, 0.0
    )
    for turn in range(max(rule.iterations // _UPDATES_PER_WARP, 1)):
        if turn:
            source[:] = 0
            for i in range(count):
                if work.rows[i] // width < len(exemplars):
                    weight, exemplar = work.weights[i], exemplars[work.rows[i] // width]
                    for c in range(len(source)):
                        source[c] += weight * exemplar[c]
            fill_terms(work, width, rule.alpha, rule.beta)
            update_warp(source, work.upper, work.lower, earlier, shares, sparsity, rule.alpha, tied)
        for i in range(count):
            if work.rows[i] // width < len(exemplars):
                atoms[work.rows[i] + length * bands : work.rows[i] + width] = 0
                warp(exemplars[work.rows[i] // width], earlier, shares, atoms[work.rows[i] :])
        count = iterate(atoms, work, count, width, burst)
    return count
