"""Matrix products with a tile of windows, one window in each lane of a vector.

A tile is (depth, TILE). Each value of the matrix, once loaded, serves all of the tile's windows, and
the sums stay in twelve registers, so the product runs near the processor's peak.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from nrem.arrays import Floats
from nrem.solver.simd import INT32, LANES, VectorType, as_intrinsic, broadcast, vectors_of
from nrem.solver.workspace import aligned, padded

TILE = 2 * LANES  # windows side by side
ROWS = 6  # of the matrix at a time; their 12 vectors of sums fit AVX2's 16 registers

load_tile, splat_tile = vectors_of(TILE)


def as_tiles(windows: Floats, depth: int) -> Floats:
    """(windows, values) as (tiles, depth, TILE), padded with zeros. Items have four bytes."""
    rows = np.zeros((padded(len(windows), TILE), depth), windows.dtype)
    rows[: len(windows), : windows.shape[1]] = windows
    tiles = aligned(len(rows) // TILE, depth, TILE).view(windows.dtype)
    tiles[:] = rows.reshape(-1, TILE, depth).transpose(0, 2, 1)
    return tiles


def from_tiles(tiles: Floats, windows: int) -> Floats:
    return tiles.transpose(0, 2, 1).reshape(-1, tiles.shape[1])[:windows]


def _add_floats(builder: Any, sums: Any, a: Any, b: Any) -> Any:
    return builder.fadd(sums, builder.fmul(a, b))


def _add_pairs(builder: Any, sums: Any, a: Any, b: Any) -> Any:
    """Each lane holds two 16-bit numbers. x86 multiplies both and adds them in one instruction."""
    halves, wide = ir.VectorType(ir.IntType(16), 2 * TILE), ir.VectorType(INT32, 2 * TILE)
    products = builder.mul(*(builder.sext(builder.bitcast(one, halves), wide) for one in (a, b)))
    even, odd = (
        builder.shuffle_vector(products, products, sums.type(list(range(first, 2 * TILE, 2))))
        for first in (0, 1)
    )
    return builder.add(sums, builder.add(even, odd))


@as_intrinsic
def multiply(_: Any, matrix: Any, stride: Any, tile: Any, depth: Any) -> Any:
    """matrix[:ROWS, :depth] @ tile, as a tuple of ROWS vectors. The rows are `stride` apart.

    Both are pointers to float32, or both to int32 that each hold two int16.
    """
    result = types.UniTuple(VectorType(TILE), ROWS)
    is_float = matrix.dtype == types.float32
    add_product = _add_floats if is_float else _add_pairs

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first_row, stride, tile, depth = values
        item = context.get_value_type(matrix.dtype)
        vector = ir.VectorType(item, TILE)
        lines = builder.bitcast(tile, vector.as_pointer())
        rows = [builder.gep(first_row, [builder.mul(stride, stride.type(n))]) for n in range(ROWS)]
        slots = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
        with cgutils.for_range(builder, depth) as loop:
            line = builder.load(builder.gep(lines, [loop.index]), align=4, typ=vector)
            for row, slot in zip(rows, slots, strict=True):
                value = broadcast(builder, builder.load(builder.gep(row, [loop.index])), TILE)
                builder.store(add_product(builder, builder.load(slot), value, line), slot)
        sums = [builder.load(slot) for slot in slots]
        if not is_float:
            sums = [builder.sitofp(one, ir.VectorType(ir.FloatType(), TILE)) for one in sums]
        return context.make_tuple(builder, result, sums)

    return result(matrix, types.intp, tile, types.intp), generate
