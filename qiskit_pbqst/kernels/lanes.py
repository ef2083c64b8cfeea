"""Several floats handled as one value inside kernels.

LLVM vectorises only long loops by itself, and never a logarithm. ``Lanes`` is its portable vector
type, which it maps onto whatever registers the processor has. Arithmetic mixes lanes with plain
numbers. Indices are flat offsets into C-contiguous arrays, and are not checked.

Lanes are eight doubles, unless a kernel is handed others as an example, which it calls ``like``.
"""

import operator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.imputils import lower_constant
from numba.core.types import Array, Type
from numba.core.typing import Signature
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_model,
    type_callable,
    typeof_impl,
)

from qiskit_pbqst.kernels.compiler import Args, Kernel, Lowering, kernel

LANES = 8


@dataclass(frozen=True)
class Zeros:
    """A constant that a kernel sees as lanes of zeros."""

    width: int
    bits: int = 64


DOUBLES: Any = Zeros(LANES)


class Lanes(Type):
    """numba's type of ``width`` floats, of ``bits`` each. It also annotates such values."""

    def __init__(self, width: int, bits: int) -> None:
        self.width, self.bits = width, bits
        self.dtype = types.float64 if bits == 64 else types.float32
        super().__init__(f"Lanes{width}x{bits}")

    if TYPE_CHECKING:

        def __add__(self, other: object) -> Any: ...

        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __add__

    @property
    def in_llvm(self) -> ir.VectorType:
        """LLVM's type."""
        return ir.VectorType(ir.DoubleType() if self.bits == 64 else ir.FloatType(), self.width)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.in_llvm)


typeof_impl.register(Zeros)(lambda zeros, context: Lanes(zeros.width, zeros.bits))
lower_constant(Lanes)(lambda context, builder, lanes, zeros: lanes.in_llvm(None))


def spread(
    context: BaseContext, builder: IRBuilder, value: Value, given: Type, lanes: Lanes
) -> Value:
    """For an intrinsic: ``value``, which is a number or lanes of type ``given``, as ``lanes``."""
    if isinstance(given, Lanes):
        return _converted(builder, value, given, lanes)
    number = context.cast(builder, value, given, lanes.dtype)
    first = builder.insert_element(lanes.in_llvm(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes.width)(None))


def _converted(builder: IRBuilder, value: Value, given: Lanes, wanted: Lanes) -> Value:
    if given.bits == wanted.bits:
        return value
    return (builder.fpext if wanted.bits > given.bits else builder.fptrunc)(value, wanted.in_llvm)


def _lanes_among(*operands: Type) -> Any:
    return next((each for each in operands if isinstance(each, Lanes)), None)


def _operands(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> list[Value]:
    pairs = zip(args, sig.args, strict=True)
    return [spread(context, builder, *pair, sig.return_type) for pair in pairs]


def _define(operation: Kernel, instruction: str) -> None:
    type_callable(operation)(lambda context: lambda left, right: _lanes_among(left, right))

    @lower_builtin(operation, Lanes, Lanes)
    @lower_builtin(operation, Lanes, types.Number)
    @lower_builtin(operation, types.Number, Lanes)
    def lower(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
        operands = _operands(context, builder, sig, args)
        return getattr(builder, instruction)(*operands, flags=["contract"])


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def pointer(
    context: BaseContext, builder: IRBuilder, array_type: Array, array: Value, index: Value
) -> Value:
    """For an intrinsic: the address of an array's element."""
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _loading(array: Array, lanes: Lanes) -> Kernel:
    stored = Lanes(lanes.width, array.dtype.bitwidth)

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
        start = pointer(context, builder, array, *args[-2:])
        value = builder.load(builder.bitcast(start, stored.in_llvm.as_pointer()), align=4)
        return _converted(builder, value, stored, lanes)

    return generate


@intrinsic
def load(typing: object, array: Array, index: Type) -> Lowering:
    """``load(array, index)``: the eight floats from ``index`` on."""
    return Lanes(LANES, 64)(array, types.intp), _loading(array, Lanes(LANES, 64))


@intrinsic
def load_like(typing: object, like: Lanes, array: Array, index: Type) -> Lowering:
    """``load_like(like, array, index)``: as many floats as ``like`` has, in its precision."""
    return like(like, array, types.intp), _loading(array, like)


@intrinsic
def store(typing: object, array: Array, index: Type, value: Lanes) -> Lowering:
    """``store(array, index, value)``: overwrite the floats from ``index`` on."""
    stored = Lanes(value.width, array.dtype.bitwidth)

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> None:
        start = pointer(context, builder, array, *args[:2])
        floats = _converted(builder, args[2], value, stored)
        builder.store(floats, builder.bitcast(start, stored.in_llvm.as_pointer()), align=4)

    return types.void(array, types.intp, value), generate


@intrinsic
def splat(typing: object, value: Type) -> Lowering:
    """``splat(value)``: one float in each of eight lanes."""
    return Lanes(LANES, 64)(value), lambda *given: _operands(*given)[0]


@intrinsic
def width_of(typing: object, like: Lanes) -> Lowering:
    """``width_of(like)``: how many lanes there are."""
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, like.width)


@intrinsic
def floats_like(typing: object, like: Lanes, array: Array, start: Type) -> Lowering:
    """``floats_like(like, array, start)``: its memory as flat floats like these, from ``start``."""
    flat = like.dtype[::1]

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
        given = context.make_array(array)(context, builder, args[1])
        view, number = context.make_array(flat)(context, builder), args[2].type
        memory = builder.bitcast(given.data, view.data.type)
        size = builder.udiv(builder.mul(given.nitems, given.itemsize), number(like.bits // 8))
        shape, itemsize = [builder.sub(size, args[2])], number(like.bits // 8)
        data = builder.gep(memory, [args[2]])
        context.populate_array(
            view, data=data, shape=shape, strides=[itemsize], itemsize=itemsize, meminfo=None
        )
        return view._getvalue()

    return flat(like, array, types.intp), generate


@intrinsic
def where_less(typing: object, left: Type, right: Type, then: Type, otherwise: Type) -> Lowering:
    """``where_less(left, right, then, otherwise)``: choose in each lane."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
        operands = _operands(context, builder, sig, args)
        return builder.select(builder.fcmp_ordered("<", *operands[:2]), *operands[2:])

    return _lanes_among(left, right)(left, right, then, otherwise), generate


@intrinsic
def maximum(typing: object, left: Type, right: Type) -> Lowering:
    """``maximum(left, right)``: the larger in each lane."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
        operands = _operands(context, builder, sig, args)
        return builder.select(builder.fcmp_ordered(">", *operands), *operands)

    return left(left, right), generate


def _swapped(builder: IRBuilder, value: Value, distance: int) -> Value:
    lanes = range(value.type.count)
    order = ir.VectorType(ir.IntType(32), len(lanes))([lane ^ distance for lane in lanes])
    return builder.shuffle_vector(value, value, order)


@intrinsic
def total(typing: object, value: Lanes) -> Lowering:
    """``total(value)``: the sum over the lanes."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
        sums = args[0]
        for bit in reversed(range(value.width.bit_length() - 1)):
            sums = builder.fadd(sums, _swapped(builder, sums, 1 << bit))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return value.dtype(value), generate


@intrinsic
def shuffled_by_xor(typing: object, value: Lanes, mask: Type) -> Lowering:
    """``shuffled_by_xor(value, mask)``: lane i gets lane i ⊕ mask. High bits are ignored."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
        lanes, bits = args
        for bit in range(value.width.bit_length() - 1):
            is_set = cgutils.is_true(builder, builder.and_(bits, bits.type(1 << bit)))
            lanes = builder.select(is_set, _swapped(builder, lanes, 1 << bit), lanes)
        return lanes

    return value(value, types.intp), generate


@kernel
def inner(left: np.ndarray, right: np.ndarray) -> float:
    """The dot product of two contiguous vectors, always summed in the same order."""
    whole, sums = left.size - left.size % LANES, DOUBLES
    for index in range(0, whole, LANES):
        sums = sums + load(left, index) * load(right, index)
    result = total(sums)
    for index in range(whole, left.size):
        result += left[index] * right[index]
    return result
