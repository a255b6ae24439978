"""A vector of floats for numba kernels: 16 where the processor has AVX-512, and 8 elsewhere.

Written out like this, the loops keep their sums in registers, which the auto-vectoriser does not
manage. A vector wider than a register would spill them, and take twice the time.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.extending import intrinsic, models, overload, register_model

_FEATURES = cast(Any, config).CPU_FEATURES  # numba sets it at run time
HAS_AVX512 = "+avx512f" in (codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES)
LANES = 16 if HAS_AVX512 else 8
Vector = Any  # exists only inside compiled code

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_VECTOR = _VectorType()


def _lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _VECTOR:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTS(None))


def _operation(emit: Callable[..., Any], result: Any = _VECTOR) -> Callable[..., Any]:
    """Make a function of vectors from the code that it emits. A number fills every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_lanes(context, builder, *pair) for pair in pairs))

    typers: dict[int, Callable[..., Any]] = {
        1: lambda _, a: (result(a), generate),
        2: lambda _, a, b: (result(a, b), generate),
        4: lambda _, a, b, c, d: (result(a, b, c, d), generate),
    }
    return cast(Callable[..., Any], intrinsic(typers[emit.__code__.co_argcount - 1]))


def _call(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, values, **options)


def _ints(value: int) -> Any:
    return _INTS([value] * LANES)


def _emit_total(builder: Any, a: Any) -> Any:
    zero = ir.FloatType()(0)
    return _call(builder, "vector.reduce.fadd", zero.type, zero, a, fastmath=("reassoc", "nsz"))


def _emit_power_of_two(builder: Any, n: Any) -> Any:
    biased = builder.add(builder.fptosi(n, _INTS), _ints(_EXPONENT_BIAS))
    return builder.bitcast(builder.shl(biased, _ints(_MANTISSA_BITS)), _FLOATS)


def _emit_exponent(builder: Any, a: Any) -> Any:
    biased = builder.lshr(builder.bitcast(a, _INTS), _ints(_MANTISSA_BITS))
    return builder.sitofp(builder.sub(biased, _ints(_EXPONENT_BIAS)), _FLOATS)


splat = _operation(lambda builder, a: a)
total = _operation(_emit_total, types.float32)
sqrt = _operation(lambda builder, a: _call(builder, "sqrt", _FLOATS, a))
rint = _operation(lambda builder, a: _call(builder, "rint", _FLOATS, a))
power_of_two = _operation(_emit_power_of_two)
exponent = _operation(_emit_exponent)  # floor(log2(a)), for a > 0
if_less = _operation(
    lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered("<", a, b), x, y)
)


def _define_operator(python: Any, instruction: str) -> None:
    apply = _operation(
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])
    )
    overload(python)(lambda a, b: (lambda a, b: apply(a, b)) if _VECTOR in (a, b) else None)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _FLOATS.as_pointer())


def _is_floats(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


def _type_load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_FLOATS)

    return (_VECTOR(array, types.intp), generate) if _is_floats(array) else None


def _type_store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return (types.void(array, types.intp, _VECTOR), generate) if _is_floats(array) else None


# Both take a flat index and check no bounds: arrays are padded to whole vectors.
load = cast(Callable[..., Vector], intrinsic(_type_load))
store = cast(Callable[..., None], intrinsic(_type_store))
