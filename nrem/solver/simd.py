"""Vectors of floats and plain pointers, for numba kernels.

Written with these, a loop keeps its sums in registers, which the auto-vectoriser does not manage.
A vector may be several registers wide: their chains of arithmetic then overlap. Nothing here checks
bounds, so rows are padded to whole vectors.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from nrem.jit import Function

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 16 if "+avx512f" in _FEATURES else 8  # floats in a register

Pointer: TypeAlias = Any  # to the items of an array; exists only inside compiled code

INT32 = ir.IntType(32)
_MANTISSA_BITS = 23
_BITS_OF_ROOT_HALF = int(np.float32(0.5**0.5).view(np.int32))


class VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        super().__init__(name=f"float32x{lanes}")
        self.lanes = lanes


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.FloatType(), kind.lanes))


def _instruction(name: str, *, reflected: bool = False) -> Callable[["Vector", Any], "Vector"]:
    def apply(self: "Vector", other: Any) -> "Vector":
        operands = [self.value, self.like(other).value]
        return self.like(getattr(self.builder, name)(*operands[:: -1 if reflected else 1]))

    return apply


class Vector:
    """A vector as an `inlined` function sees it: arithmetic on it writes the instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def like(self, value: Any) -> "Vector":
        """An instruction's result, or a constant in every lane."""
        if isinstance(value, int | float):
            value = self.value.type(float(value))
        return value if isinstance(value, Vector) else Vector(self.builder, value)

    __add__, __radd__ = _instruction("fadd"), _instruction("fadd", reflected=True)
    __sub__, __rsub__ = _instruction("fsub"), _instruction("fsub", reflected=True)
    __mul__, __rmul__ = _instruction("fmul"), _instruction("fmul", reflected=True)
    __truediv__, __rtruediv__ = _instruction("fdiv"), _instruction("fdiv", reflected=True)


def broadcast(builder: Any, number: Any, lanes: int) -> Any:
    empty = ir.VectorType(number.type, lanes)(ir.Undefined)
    first = builder.insert_element(empty, number, INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INT32, lanes)(None))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: int) -> Any:
    if isinstance(kind, VectorType):
        return value
    return broadcast(builder, context.cast(builder, value, kind, types.float32), lanes)


def _vector_among(kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, VectorType)), None)


def _register(function: Callable[..., Any], *patterns: tuple[Any, ...], result: Any = None) -> None:
    class Typing(AbstractTemplate):
        key = function

        def generic(self, kinds: Any, _: Any) -> Any:
            vector = _vector_among(kinds)
            return None if vector is None else (result or vector)(*kinds)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _vector_among(signature.args).lanes
        pairs = zip(values, signature.args, strict=True)
        vectors = [Vector(builder, _as_vector(context, builder, *pair, lanes)) for pair in pairs]
        return function(*vectors).value

    infer_global(function, types.Function(Typing))
    for pattern in patterns:
        lower_builtin(function, *pattern)(generate)


def inlined(function: Function) -> Function:
    """Let kernels call a function of vectors. A number among its arguments fills every lane.

    The function runs as Python while the kernel is compiled, and leaves its instructions there.
    """
    _register(function, (types.VarArg(types.Any),))
    return function


for _name in ("add", "sub", "mul", "truediv", "iadd", "isub", "imul", "itruediv"):
    _register(
        getattr(operator, _name),
        (VectorType, VectorType),
        (VectorType, types.Number),
        (types.Number, VectorType),
    )


def _call(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, name), values, **options
    )


@inlined
def sqrt(a: Vector) -> Vector:
    kind = a.value.type
    return a.like(_call(a.builder, f"llvm.sqrt.v{kind.count}f32", kind, a.value))


def rint(a: Vector) -> Vector:
    kind = a.value.type
    return a.like(_call(a.builder, f"llvm.rint.v{kind.count}f32", kind, a.value))


@inlined
def if_less(a: Any, b: Any, then: Any, otherwise: Any) -> Vector:
    vector = a if isinstance(a, Vector) else b
    a, b, then, otherwise = (vector.like(one).value for one in (a, b, then, otherwise))
    return vector.like(
        vector.builder.select(vector.builder.fcmp_ordered("<", a, b), then, otherwise)
    )


def frexp(a: Vector) -> tuple[Vector, Vector]:
    """m and n such that a = m 2^n, with m between the square roots of 1/2 and 2. For a > 0."""
    builder, floats = a.builder, a.value.type
    ints = ir.VectorType(INT32, floats.count)
    bits = builder.bitcast(a.value, ints)
    twos = builder.ashr(builder.sub(bits, ints(_BITS_OF_ROOT_HALF)), ints(_MANTISSA_BITS))
    mantissa = builder.sub(bits, builder.shl(twos, ints(_MANTISSA_BITS)))
    return a.like(builder.bitcast(mantissa, floats)), a.like(builder.sitofp(twos, floats))


def ldexp(a: Vector, twos: Vector) -> Vector:
    """a 2^twos, for whole `twos` that keep it in range."""
    builder, floats = a.builder, a.value.type
    ints = ir.VectorType(INT32, floats.count)
    shift = builder.shl(builder.fptosi(twos.value, ints), ints(_MANTISSA_BITS))
    return a.like(builder.bitcast(builder.add(builder.bitcast(a.value, ints), shift), floats))


def total(a: Vector) -> Any:
    """The sum of the lanes."""
    name, zero = f"llvm.vector.reduce.fadd.v{a.value.type.count}f32", ir.FloatType()(0)
    return a.like(_call(a.builder, name, zero.type, zero, a.value, fastmath=("reassoc", "nsz")))


_register(total, (VectorType,), result=types.float32)


def as_intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(typer))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of an item, given a pointer or a C-ordered array, and a flat index."""
    kind, start = signature.args[0], values[0]
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypeError("a kernel was given an array that is not in C order")
        start = context.make_array(kind)(context, builder, start).data
    return builder.gep(start, [values[1]])


def _vector_address(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    if signature.args[0].dtype != types.float32:
        raise TypeError("a kernel was given an array that is not float32")
    return builder.bitcast(_address(context, builder, signature, values), vector.as_pointer())


@as_intrinsic
def pointer(_: Any, items: Any, index: Any) -> Any:
    """A pointer to items[index]. It is far cheaper than a slice, to compile and to pass on."""
    return types.CPointer(items.dtype)(items, types.intp), _address


@as_intrinsic
def store(_: Any, items: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _vector_address(context, builder, signature, values, values[2].type)
        builder.store(values[2], address, align=4)

    return types.void(items, types.intp, vector), generate


@as_intrinsic
def load_first(_: Any, items: Any, index: Any, count: Any, rest: Any) -> Any:
    """The vector `rest`, with its first `count` lanes loaded. Nothing past those is read."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, lanes = values[3].type, rest.lanes
        address = _vector_address(context, builder, signature, values, floats)
        numbers = ir.VectorType(INT32, lanes)(list(range(lanes)))
        wanted = builder.icmp_signed("<", numbers, broadcast(builder, values[2], lanes))
        name = f"llvm.masked.load.v{lanes}f32.p0"
        return _call(builder, name, floats, address, INT32(4), wanted, values[3])

    return rest(items, types.intp, types.int32, rest), generate


def vectors_of(lanes: int) -> tuple[Callable[..., Vector], Callable[..., Vector]]:
    """load(items, index) and splat(number), which make vectors of so many lanes."""
    vector, floats = VectorType(lanes), ir.VectorType(ir.FloatType(), lanes)

    def generate_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _vector_address(context, builder, signature, values, floats)
        return builder.load(address, align=4, typ=floats)

    def generate_splat(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return broadcast(builder, values[0], lanes)

    return (
        as_intrinsic(lambda _, items, index: (vector(items, types.intp), generate_load)),
        as_intrinsic(lambda _, number: (vector(types.float32), generate_splat)),
    )


load, splat = vectors_of(LANES)
