"""Elementary functions of vectors, to about one part in a million."""

from collections.abc import Callable

import numpy as np

from nrem.arrays import Floats
from nrem.solver.simd import Vector, frexp, if_less, inlined, ldexp, rint

_LN2 = 0.6931471805599453
_MAX_POWER = 70.0  # leaves room to sum a window of such values in float32


def _approximate(
    function: Callable[[Floats], Floats], low: float, high: float, degree: int, z: Vector
) -> Vector:
    """Evaluate the polynomial that meets a function at the Chebyshev points of an interval."""
    chebyshev = np.polynomial.Chebyshev.interpolate(function, degree, [low, high])
    *coefficients, highest = chebyshev.convert(kind=np.polynomial.Polynomial).coef
    result = z.like(highest)
    for coefficient in reversed(coefficients):
        result = result * z + coefficient
    return result


def _small_exprel(z: Vector) -> Vector:
    return _approximate(lambda x: np.expm1(x) / x, -0.35, 0.351, 4, z)


def _small_logrel(z: Vector) -> Vector:
    return _approximate(lambda x: np.log1p(x) / x, -0.293, 0.415, 7, z)


@inlined
def at_least(a: Vector, low: Vector | float) -> Vector:
    return if_less(low, a, a, low)


@inlined
def clip(a: Vector, low: float, high: float) -> Vector:
    a = at_least(a, low)
    return if_less(a, high, a, high)


@inlined
def exp(a: Vector) -> Vector:
    a = clip(a, -_MAX_POWER, _MAX_POWER)
    twos = rint(a * (1 / _LN2))
    rest = a - twos * _LN2
    return ldexp(1.0 + rest * _small_exprel(rest), twos)


@inlined
def log(a: Vector) -> Vector:
    mantissa, twos = frexp(a)
    rest = mantissa - 1.0
    return twos * _LN2 + rest * _small_logrel(rest)


@inlined
def exprel(z: Vector) -> Vector:
    """(exp(z) - 1) / z, without the cancellation near 0."""
    return if_less(z * z, 0.35**2, _small_exprel(z), (exp(z) - 1.0) / z)


@inlined
def logrel(z: Vector) -> Vector:
    """log(1 + z) / z, without the cancellation near 0."""
    return if_less(z * z, 0.29**2, _small_logrel(z), log(clip(1.0 + z, 1e-30, 1e30)) / z)
