"""The update and the divergence for one number at a time, as device functions.

Every constant is a float32: numba would widen the arithmetic to match a plain Python number, and
most GPUs run float64 at a thirtieth of the speed or less.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import config, cuda

from nrem.jit import Function
from nrem.settings.solver import Solver
from nrem.solver import reference

IS_SIMULATED = bool(getattr(config, "ENABLE_CUDASIM", False))  # with a Python thread for each


def single(value: float) -> Any:
    return np.float32(value)


ZERO, HALF, ONE, TINY = single(0), single(0.5), single(1), single(1e-30)
_FLOOR, _LEAST_FLOOR = single(reference.FLOOR), single(1e-20)
_SMALL_ALPHA, _MAX_STEP = single(reference.SMALL_ALPHA), single(reference.MAX_STEP)
_MAX_POWER, _NEARLY_ONE, _NARROW = single(70), single(0.9999999), single(2e-3)


def device_function(function: Function) -> Function:
    # The simulator runs plain functions as they are, and its wrapper is slow.
    return function if IS_SIMULATED else cuda.jit(device=True, inline="always")(function)


class DeviceRule(NamedTuple):
    alpha: float
    beta: float
    relaxation: float
    projection: float
    drop: float
    tolerance: float


def rule_of(settings: Solver) -> DeviceRule:
    return DeviceRule._make(single(getattr(settings, name)) for name in DeviceRule._fields)


@device_function
def floor_for(mean: float) -> float:
    return max(_FLOOR * mean, _LEAST_FLOOR)


@device_function
def _expm1_over(u: float, t: float) -> float:
    """(exp(t u) - 1) / t, and its limit at t = 0."""
    return math.expm1(min(t * u, _MAX_POWER)) / t if t != ZERO else u


@device_function
def terms(y: float, fit: float, rule: DeviceRule) -> tuple[float, float]:
    """upper and lower, as `divergence.fill_terms` defines them."""
    alpha, beta = rule.alpha, rule.beta
    if alpha == ONE and beta == ZERO:
        return y / fit, ONE
    lower = math.exp(min(math.log(fit) * (alpha + beta - ONE), _MAX_POWER))
    log_ratio = math.log(y / fit)
    if abs(alpha) < _SMALL_ALPHA:
        return lower * _expm1_over(log_ratio, alpha), lower
    return lower * math.exp(min(alpha * log_ratio, _MAX_POWER)), lower


@device_function
def next_weight(
    weight: float, above: float, below: float, penalty: float, rule: DeviceRule
) -> float:
    """As `multiplicative.propose_weights`."""
    alpha = rule.alpha
    denominator = below + penalty * max(alpha, ZERO) + TINY
    if abs(alpha) >= _SMALL_ALPHA:
        step = math.log((above + penalty * max(-alpha, ZERO) + TINY) / denominator) / alpha
    elif alpha != ZERO:
        step = math.log1p(max(alpha * (above - penalty) / denominator, -_NEARLY_ONE)) / alpha
    else:
        step = (above - penalty) / denominator
    step = min(max(rule.relaxation * step, -_MAX_STEP), _MAX_STEP)
    return weight * math.exp(step + (math.log(weight + TINY) + step) * rule.projection)


@device_function
def divergence(y: float, fit: float, rule: DeviceRule) -> float:
    """As `divergence._general_cost`."""
    alpha, gamma = rule.alpha, rule.alpha + rule.beta
    low, high = min(ZERO, min(alpha, gamma)), max(ZERO, max(alpha, gamma))
    middle, u = alpha + gamma - low - high, math.log(y / fit)
    factor = math.exp(min(gamma * math.log(fit) + middle * u, _MAX_POWER))
    if high - low < _NARROW:
        return factor * u * u * HALF
    return factor * (_expm1_over(u, high - middle) - _expm1_over(u, low - middle)) / (high - low)
