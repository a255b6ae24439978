"""Elementary functions of vectors, accurate to float32."""

from nrem.jit import lean_kernel
from nrem.solver.simd import Vector, exponent, if_less, power_of_two, rint

_LN2 = 0.6931471805599453
_SQRT2 = 1.4142135623730951
_MAX_POWER = 70.0  # leaves room to sum a window of such values in float32


@lean_kernel
def clip(a: Vector, low: float, high: float) -> Vector:
    a = if_less(low, a, a, low)
    return if_less(a, high, a, high)


@lean_kernel
def _exprel_series(z: Vector) -> Vector:
    tail = 1 / 24 + z * (1 / 120 + z * (1 / 720 + z * (1 / 5040)))
    return 1.0 + z * (1 / 2 + z * (1 / 6 + z * tail))


@lean_kernel
def exp(a: Vector) -> Vector:
    a = clip(a, -_MAX_POWER, _MAX_POWER)
    twos = rint(a * (1 / _LN2))
    rest = a - twos * _LN2
    return (1.0 + rest * _exprel_series(rest)) * power_of_two(twos)


@lean_kernel
def exprel(z: Vector) -> Vector:
    """(exp(z) - 1) / z, without the cancellation near 0."""
    return if_less(z * z, 0.16, _exprel_series(z), (exp(z) - 1.0) / z)


@lean_kernel
def _atanh_series(square: Vector) -> Vector:
    return 1.0 + square * (1 / 3 + square * (1 / 5 + square * (1 / 7 + square * (1 / 9))))


@lean_kernel
def log(a: Vector) -> Vector:
    twos = exponent(a * _SQRT2)
    mantissa = a * power_of_two(0.0 - twos)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return twos * _LN2 + 2.0 * s * _atanh_series(s * s)


@lean_kernel
def logrel(z: Vector) -> Vector:
    """log(1 + z) / z, without the cancellation near 0."""
    half = 1.0 / (2.0 + z)
    near = 2.0 * half * _atanh_series(z * half * z * half)
    return if_less(z * z, 0.09, near, log(clip(1.0 + z, 1e-30, 1e30)) / z)
