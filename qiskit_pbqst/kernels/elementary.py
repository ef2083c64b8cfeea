"""Elementary functions and random numbers in every lane at once, good to rounding."""

import math
import struct

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Signature
from numba.extending import intrinsic
from numpy.random import Generator

from qiskit_pbqst.kernels.compiler import Args, Kernel, Lowering, kernel
from qiskit_pbqst.kernels.lanes import LANES, Lanes, store

_MANTISSA_BITS = {32: 23, 64: 52}
_ROOT_HALF_BITS = {32: 0x3F3504F3, 64: 0x3FE6A09E667F3BCD}
_ONE_BITS = struct.unpack("q", struct.pack("d", 1.0))[0]
# Adding this to a small double rounds it to an integer, which is left in the lowest bits.
_ROUNDER = 1.5 * 2**52
# log 2, in two parts of which the first has few digits, so that its multiples are exact.
_LOG_TWO, _LOG_TWO_REST = 0.6931471803691238, 1.9082149292705877e-10


def _series(coefficients: list[float]) -> Kernel:
    """An intrinsic for Σ cₖ·xᵏ. Estrin's scheme pairs the terms, so few steps wait on another."""

    @intrinsic
    def evaluate(typing: object, value: Lanes) -> Lowering:
        def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
            [power], fused = args, {"flags": ["contract"]}
            terms = [value.in_llvm([each] * value.width) for each in coefficients]
            while len(terms) > 1:
                pairs = zip(terms[::2], terms[1::2], strict=False)
                unpaired = terms[len(terms) // 2 * 2 :]
                terms = [
                    builder.fadd(a, builder.fmul(b, power, **fused), **fused) for a, b in pairs
                ]
                terms, power = terms + unpaired, builder.fmul(power, power)
            return terms[0]

        return value(value), generate

    return evaluate


_artanh_series = _series([2 / (2 * k + 1) for k in range(10)])
_exp_series = _series([1 / math.factorial(k) for k in range(14)])
_cosine_series = _series([(-1) ** k / math.factorial(2 * k) for k in range(11)])
_sine_series = _series([(-1) ** k / math.factorial(2 * k + 1) for k in range(11)])


def _integers(lanes: Lanes, value: int) -> Value:
    return ir.VectorType(ir.IntType(lanes.bits), lanes.width)([value] * lanes.width)


@intrinsic
def _split(typing: object, value: Lanes) -> Lowering:
    """(m, e) with value = m·2^e and m in [√½, √2), for positive normal floats."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
        shift = _integers(value, _MANTISSA_BITS[value.bits])
        bits = builder.bitcast(args[0], shift.type)
        exponent = builder.ashr(
            builder.sub(bits, _integers(value, _ROOT_HALF_BITS[value.bits])), shift
        )
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), value.in_llvm)
        parts = mantissa, builder.sitofp(exponent, value.in_llvm)
        return context.make_tuple(builder, sig.return_type, parts)

    return types.UniTuple(value, 2)(value), generate


@intrinsic
def _power_of_two(typing: object, rounded: Lanes) -> Lowering:
    """2^k, from k + ``_ROUNDER``."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
        one = _integers(rounded, _ONE_BITS)
        exponent = builder.shl(builder.bitcast(args[0], one.type), _integers(rounded, 52))
        return builder.bitcast(builder.add(exponent, one), rounded.in_llvm)

    return rounded(rounded), generate


@intrinsic
def sqrt(typing: object, value: Lanes) -> Lowering:
    """``sqrt(value)``: the square root in each lane."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
        kind = ir.FunctionType(value.in_llvm, [value.in_llvm])
        name = f"llvm.sqrt.v{value.width}f{value.bits}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return value(value), generate


@kernel
def log(value: Lanes) -> Lanes:
    """The natural logarithm of positive lanes, from log m = 2·artanh((m − 1) / (m + 1))."""
    mantissa, exponent = _split(value)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return _artanh_series(ratio * ratio) * ratio + exponent * (_LOG_TWO + _LOG_TWO_REST)


@kernel
def exp(value: Lanes) -> Lanes:
    """The exponential of doubles between −700 and 700."""
    rounded = value * (1 / _LOG_TWO) + _ROUNDER
    twos = rounded - _ROUNDER
    return _exp_series(value - twos * _LOG_TWO - twos * _LOG_TWO_REST) * _power_of_two(rounded)


@kernel
def cosine_and_sine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Those of doubles, by taking away the nearest multiple of π."""
    half_turns = angle * (1 / math.pi) + _ROUNDER - _ROUNDER
    parity = half_turns - 2.0 * (half_turns * 0.5 + _ROUNDER - _ROUNDER)
    rest, sign = angle - half_turns * math.pi, 1.0 - 2.0 * parity * parity
    return sign * _cosine_series(rest * rest), sign * rest * _sine_series(rest * rest)


@intrinsic
def _uniform(typing: object, position: Type) -> Lowering:
    """Eight outputs of SplitMix64 (Steele, Lea and Flood, 2014) from a position on, in (0, 1]."""
    lanes = Lanes(LANES, 64)

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
        bits = _integers(lanes, 0)
        for lane in map(args[0].type, range(LANES)):
            bits = builder.insert_element(bits, builder.add(args[0], lane), lane)
        for factor, shift in (
            (0x9E3779B97F4A7C15, 30),
            (0xBF58476D1CE4E5B9, 27),
            (0x94D049BB133111EB, 31),
        ):
            bits = builder.mul(bits, _integers(lanes, factor))
            bits = builder.xor(bits, builder.lshr(bits, _integers(lanes, shift)))
        bits = builder.or_(builder.lshr(bits, _integers(lanes, 12)), _integers(lanes, _ONE_BITS))
        return builder.fsub(lanes.in_llvm([2.0] * LANES), builder.bitcast(bits, lanes.in_llvm))

    return lanes(types.int64), generate


@kernel
def fill_normal(out: np.ndarray, rng: Generator) -> None:
    """Fill a flat array with standard normals, by Box and Muller. ``rng`` says where to start."""
    start, whole = int(rng.random() * 2.0**53) << 10, out.size - out.size % (2 * LANES)
    for index in range(0, whole, 2 * LANES):
        radius = sqrt(-2.0 * log(_uniform(start + index)))
        cosine, sine = cosine_and_sine(2 * math.pi * _uniform(start + index + LANES))
        store(out, index, radius * cosine)
        store(out, index + LANES, radius * sine)
    for index in range(whole, out.size):
        out[index] = rng.standard_normal()
