"""A real function of a state's Pauli coefficients, as a kernel with its data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numba import types

from qiskit_pbqst.kernels.compiler import MATRIX, VECTOR, Compiled, caller, kernel
from qiskit_pbqst.kernels.elementary import log
from qiskit_pbqst.kernels.lanes import Lanes, load, maximum, splat, store

#: Rounding can push the probability of an impossible outcome below zero.
SMALLEST_PROBABILITY = 1e-30


class Terms(NamedTuple):
    """What a kernel reads, in whatever layout suits it. One type lets one driver run them all."""

    data: np.ndarray
    first_map: np.ndarray = np.zeros((0, 0))
    second_map: np.ndarray = np.zeros((0, 0))

    def writable(self) -> "Terms":
        """Arrays that come over a network are read-only, which numba takes as another type."""
        return Terms(*(np.require(array, float, ["C", "W"]) for array in self))


TERMS = types.NamedUniTuple(MATRIX, 3, Terms)
#: ``kernel(terms, coefficients, scratch, gradient, wants_value, wants_gradient) -> value``
FUNCTIONAL_SIGNATURE = types.float64(TERMS, VECTOR, VECTOR, VECTOR, types.boolean, types.boolean)
#: ``functional_at(address, terms)``: that kernel, inside another.
functional_at = caller(lambda terms: FUNCTIONAL_SIGNATURE)


@dataclass(frozen=True)
class Functional:
    """A function of the coefficients that also gives its gradient."""

    #: Returns the kernel, of ``FUNCTIONAL_SIGNATURE``. Kernels are not pickled, so that workers
    #: load them from their own cache.
    kernel: Callable[[], Compiled]
    terms: Terms
    #: What to add to the kernel's value.
    offset: float
    #: How many floats of scratch the kernel needs.
    scratch_size: int
    #: A quicker twin that gives the gradient alone, in single precision, if there is one.
    rough: "Functional | None" = field(default=None, kw_only=True)


@kernel
def score_cells(
    cells: np.ndarray, index: int, seen: Lanes, wants_value: bool, sums: Lanes
) -> Lanes:
    """Add seen·log p to ``sums`` for eight probabilities, and replace them by −seen / p."""
    probability = maximum(load(cells, index), splat(SMALLEST_PROBABILITY))
    store(cells, index, (splat(0.0) - seen) / probability)
    return sums + seen * log(probability) if wants_value else sums
