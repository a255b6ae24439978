"""The alpha-beta divergence of a workspace's fit, and the two sides of its gradient.

With y the observation and f the fit, the divergence (thesis 7.2) is the sum over the cells of

    (alpha y^gamma / gamma + beta f^gamma / gamma - y^alpha f^beta) / (alpha beta),

where gamma = alpha + beta. The points that the defaults use most have forms without logarithms.
"""

from nrem.jit import subroutine
from nrem.solver.elementary import at_least, exp, exprel, log
from nrem.solver.reference import FLOOR, SMALL_ALPHA
from nrem.solver.simd import Pointer, load_first, sqrt, store, total, vectors_of
from nrem.solver.workspace import BLOCK, Workspace, copy_row

# Wide enough for chains of arithmetic to overlap, and narrow enough to stay in registers.
_STEP = 16
_load, _splat = vectors_of(_STEP)


@subroutine
def observe(
    work: Workspace, window: Pointer, cells: int, scale: float, alpha: float, beta: float
) -> float:
    """Take in a window and return its sum. Padding is observed and fitted as 1, at no cost."""
    mass = copy_row(window, cells, scale, work.observed)
    least = at_least(_splat(FLOOR * mass / cells), 1e-20)
    for c in range(0, (cells + BLOCK - 1) // BLOCK * BLOCK, _STEP):
        store(work.floor, c, least)
        if c + _STEP > cells:
            store(work.floor, c, load_first(work.floor, c, cells - c, _splat(1.0)))
        y = at_least(_load(work.observed, c), _load(work.floor, c))
        store(work.observed, c, y)
        if alpha == 0.5 and beta == 0:
            store(work.prepared, c, sqrt(y))
        elif alpha != 1:
            store(work.prepared, c, log(y))
    return mass


@subroutine
def fill_terms(work: Workspace, width: int, alpha: float, beta: float) -> None:
    """lower = f^(gamma - 1) and upper = lower (y / f)^alpha; the slope is (lower - upper) / alpha.

    For a small alpha the two nearly cancel, so upper holds (upper - lower) / alpha instead.
    """
    observed, prepared, fits = work.observed, work.prepared, work.fit
    uppers, lowers = work.upper, work.lower
    if alpha == 1 and beta == 0:
        for c in range(0, width, _STEP):
            store(lowers, c, _splat(1.0))
            store(uppers, c, _load(observed, c) / _load(fits, c))
    elif alpha == 1 and beta == -0.5:
        for c in range(0, width, _STEP):
            lower = 1.0 / sqrt(_load(fits, c))
            store(lowers, c, lower)
            store(uppers, c, _load(observed, c) * lower * lower * lower)
    elif alpha == 0.5 and beta == 0:
        for c in range(0, width, _STEP):
            lower = 1.0 / sqrt(_load(fits, c))
            store(lowers, c, lower)
            store(uppers, c, _load(prepared, c) * lower * lower)
    else:
        # Three short loops run faster than one long one, whose steps would wait on each other.
        for c in range(0, width, _STEP):
            store(uppers, c, log(_load(fits, c)))
        for c in range(0, width, _STEP):
            store(lowers, c, exp(_load(uppers, c) * (alpha + beta - 1)))
        for c in range(0, width, _STEP):
            log_ratio = _load(prepared, c) - _load(uppers, c)
            if alpha == 0:
                factor = log_ratio
            elif alpha == 1:
                factor = _load(observed, c) / _load(fits, c)
            elif abs(alpha) < SMALL_ALPHA:
                factor = log_ratio * exprel(log_ratio * alpha)
            else:
                factor = exp(log_ratio * alpha)
            store(uppers, c, _load(lowers, c) * factor)


@subroutine
def _general_cost(work: Workspace, width: int, alpha: float, gamma: float) -> float:
    """With u = ln(y/f), the divergence is f^gamma times the second divided difference of
    t -> exp(t u) at 0, alpha and gamma. Taken across the widest gap, one form covers every limit.
    """
    low, high = min(0.0, alpha, gamma), max(0.0, alpha, gamma)
    middle = alpha + gamma - low - high
    log_ratios, factors = work.upper, work.lower
    for c in range(0, width, _STEP):
        store(log_ratios, c, log(_load(work.observed, c) / _load(work.fit, c)))
        store(factors, c, log(_load(work.fit, c)) * gamma)
    for c in range(0, width, _STEP):
        store(factors, c, exp(_load(factors, c) + _load(log_ratios, c) * middle))
    sums = _splat(0.0)
    for c in range(0, width, _STEP):
        u = _load(log_ratios, c)
        if high - low < 2e-3:
            difference = u * (0.5 + u * ((high + low - 2 * middle) / 6))
        else:
            upward = exprel(u * (high - middle)) if high > middle else _splat(1.0)
            downward = exprel(u * (low - middle)) if low < middle else _splat(1.0)
            difference = (upward - downward) * (1 / (high - low))
        sums += _load(factors, c) * u * difference
    return total(sums)


@subroutine
def cost(work: Workspace, width: int, alpha: float, beta: float) -> float:
    """The divergence of the fit. It may overwrite `upper` and `lower`."""
    observed, fits = work.observed, work.fit
    sums = _splat(0.0)
    if alpha == 1 and beta == 0:
        for c in range(0, width, _STEP):
            y, fit = _load(observed, c), _load(fits, c)
            sums += y * log(y / fit) + (fit - y)
    elif alpha == 1 and beta == -0.5:
        for c in range(0, width, _STEP):
            root = sqrt(_load(fits, c))
            gap = sqrt(_load(observed, c)) - root
            sums += 2.0 * gap * gap / root
    elif alpha == 0.5 and beta == 0:
        for c in range(0, width, _STEP):
            root, fit = _load(work.prepared, c), _load(fits, c)
            sums += 2.0 * root * log(_load(observed, c) / fit) + 4.0 * (sqrt(fit) - root)
    else:
        return _general_cost(work, width, alpha, alpha + beta)
    return total(sums)
