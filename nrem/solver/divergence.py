"""The alpha-beta divergence of a workspace's fit, and the two sides of its gradient."""

from nrem.jit import lean_kernel
from nrem.solver.elementary import exp, exprel, log
from nrem.solver.reference import SMALL_ALPHA
from nrem.solver.simd import LANES, Vector, load, splat, sqrt, store, total
from nrem.solver.workspace import Workspace


@lean_kernel
def fill_terms(work: Workspace, width: int, alpha: float, beta: float) -> None:
    """lower = fit^(alpha+beta-1) and upper = lower (y/fit)^alpha.

    For a small alpha the two nearly cancel, so upper holds (upper - lower) / alpha instead.
    """
    observed, fits, uppers, lowers = work.observed, work.fit, work.upper, work.lower
    if alpha == 1 and beta == 0:
        for c in range(0, width, LANES):
            store(lowers, c, splat(1.0))
            store(uppers, c, load(observed, c) / load(fits, c))
    elif alpha == 1 and beta == -0.5:
        for c in range(0, width, LANES):
            lower = 1.0 / sqrt(load(fits, c))
            store(lowers, c, lower)
            store(uppers, c, load(observed, c) * lower * lower * lower)
    elif alpha == 0.5 and beta == 0:
        for c in range(0, width, LANES):
            fit = load(fits, c)
            inverse = 1.0 / fit
            store(lowers, c, sqrt(inverse))
            store(uppers, c, sqrt(load(observed, c)) * inverse)
    elif alpha == 0:
        for c in range(0, width, LANES):
            fit = load(fits, c)
            lower = exp(log(fit) * (beta - 1))
            store(lowers, c, lower)
            store(uppers, c, lower * log(load(observed, c) / fit))
    else:
        for c in range(0, width, LANES):
            fit = load(fits, c)
            lower, ratio = exp(log(fit) * (alpha + beta - 1)), load(observed, c) / fit
            if abs(alpha) < SMALL_ALPHA:
                ratio = log(ratio) * exprel(log(ratio) * alpha)
            elif alpha != 1:
                ratio = exp(log(ratio) * alpha)
            store(lowers, c, lower)
            store(uppers, c, lower * ratio)


@lean_kernel
def _general(y: Vector, fit: Vector, alpha: float, gamma: float) -> Vector:
    """With u = ln(y/fit), the divergence is fit^gamma times the second divided difference of
    t -> exp(t u) at 0, alpha and gamma. Taken across the widest gap, one form covers every limit.
    """
    low, high = min(0.0, alpha, gamma), max(0.0, alpha, gamma)
    middle = alpha + gamma - low - high
    u = log(y / fit)
    if high - low < 2e-3:
        return exp(log(fit) * gamma + u * ((alpha + gamma) / 3)) * u * u * 0.5
    slopes = exprel(u * (high - middle)) - exprel(u * (low - middle))
    return exp(log(fit) * gamma + u * middle) * u * slopes * (1 / (high - low))


@lean_kernel
def cost(work: Workspace, width: int, alpha: float, beta: float) -> float:
    observed, fits = work.observed, work.fit
    sums = splat(0.0)
    for c in range(0, width, LANES):
        y, fit = load(observed, c), load(fits, c)
        if alpha == 1 and beta == 0:
            sums += y * log(y / fit) + (fit - y)
        elif alpha == 1 and beta == -0.5:
            root = sqrt(fit)
            gap = sqrt(y) - root
            sums += 2.0 * gap * gap / root
        elif alpha == 0.5 and beta == 0:
            root = sqrt(y)
            sums += 2.0 * root * log(y / fit) + 4.0 * (sqrt(fit) - root)
        else:
            sums += _general(y, fit, alpha, alpha + beta)
    return float(total(sums))
