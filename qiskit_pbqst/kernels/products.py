"""Matrix products that are quick at every size.

BLAS takes a lock and repacks both factors, and leaves the widest registers of new processors
unused. So, until the matrices outgrow the cache, a product is summed here in a *tile*: a tuple of
lanes, one for each of a few rows, that stays in registers.
"""

import numpy as np
from llvmlite import binding
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Signature
from numba.extending import intrinsic

from qiskit_pbqst.kernels.compiler import Args, Lowering, kernel, multiply
from qiskit_pbqst.kernels.lanes import (
    DOUBLES,
    LANES,
    Zeros,
    floats_like,
    load_like,
    pointer,
    spread,
    store,
    width_of,
)

Tile = tuple[Zeros, ...]

#: Wider matrices do not fit in a core's own cache.
LARGEST_TILED = 256

_HAS_WIDE_REGISTERS = bool(binding.get_host_cpu_features().get("avx512f"))
# A tile takes at most half the registers: there are 32 of 512 bits, or else 16 of 256 or 32 of 128.
_MOST_ROWS, _MOST_SINGLES = (8, 32) if _HAS_WIDE_REGISTERS else (4, 16)


def tile_for(rows: int, width: int, bits: int) -> Tile:
    """The quickest tile for products whose rows and width are multiples of these powers of two."""
    return (Zeros(min(width, 8 if bits == 64 else _MOST_SINGLES), bits),) * min(rows, _MOST_ROWS)


@intrinsic
def _add_outer(
    typing: object, tile: Type, left: Type, at: Type, down: Type, right: Type
) -> Lowering:
    """The tile, with left[at + row·down]·right added to each row."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
        sums, array, index, stride, factor = args
        for row in range(tile.count):
            number = builder.load(pointer(context, builder, left, array, index))
            term = spread(context, builder, number, left.dtype, right)
            term = builder.fmul(term, factor, flags=["contract"])
            term = builder.fadd(builder.extract_value(sums, row), term, flags=["contract"])
            sums, index = builder.insert_value(sums, term, row), builder.add(index, stride)
        return sums

    return tile(tile, left, types.intp, types.intp, right), generate


@kernel
def tiled_product(
    tile: Tile,
    left: np.ndarray,
    is_transposed: bool,
    right: np.ndarray,
    out: np.ndarray,
    sizes: tuple[int, int, int],
) -> None:
    """Write left·right to ``out``, or leftᵀ·right, for ``sizes`` (rows, depth, width).

    The arrays are flat. The tile must divide the rows and the width.
    """
    rows, depth, width = sizes
    down, along = (1, rows) if is_transposed else (depth, 1)
    for column in range(0, width, width_of(tile[0])):
        for row in range(0, rows, len(tile)):
            sums = tile
            for k in range(depth):
                factor = load_like(tile[0], right, k * width + column)
                sums = _add_outer(sums, left, row * down + k * along, down, factor)
            for offset in range(len(tile)):
                store(out, (row + offset) * width + column, sums[offset])


@kernel
def blas_product(
    tile: Tile,
    left: np.ndarray,
    is_transposed: bool,
    right: np.ndarray,
    out: np.ndarray,
    sizes: tuple[int, int, int],
) -> None:
    """As :func:`tiled_product`, for large matrices."""
    rows, depth, width = sizes
    first, second = left[: rows * depth], right[: depth * width].reshape(depth, width)
    result = out[: rows * width].reshape(rows, width)
    if is_transposed:
        multiply(first.reshape(depth, rows).T, second, result)
    else:
        multiply(first.reshape(rows, depth), second, result)


_WIDE_TILE, _NARROW_TILE = tile_for(4, LANES, 64), tile_for(4, 4, 64)


@kernel
def product(left: np.ndarray, is_transposed: bool, right: np.ndarray, out: np.ndarray) -> None:
    """Write left·right to ``out``, or leftᵀ·right, for C-contiguous matrices of any shape."""
    first, second = floats_like(DOUBLES, left, 0), floats_like(DOUBLES, right, 0)
    result, (rows, width) = floats_like(DOUBLES, out, 0), out.shape
    sizes = rows, len(right), width
    if rows % 4 or width % 4 or width > LARGEST_TILED:
        blas_product(_WIDE_TILE, first, is_transposed, second, result, sizes)
    elif width % LANES:
        tiled_product(_NARROW_TILE, first, is_transposed, second, result, sizes)
    else:
        tiled_product(_WIDE_TILE, first, is_transposed, second, result, sizes)
