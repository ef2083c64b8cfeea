"""The middle step of a density: from the matrix that a point builds, to what its loss reads."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numba import types

from qiskit_pbqst.kernels.compiler import MATRIX, VECTOR, Compiled, aligned_zeros, caller
from qiskit_pbqst.kernels.pauli import PAULI_ORDER, pauli_order

#: What a map's kernel reads. One type lets one density run them all.
Constants = tuple[np.ndarray, ...]
_CONSTANTS = types.UniTuple(MATRIX, 7)

#: ``kernel(order, constants, coefficients, plain, image, scratch, pulls_back) -> penalty``
#:
#: Going forward it writes the image, and returns a term to add to the loss. To pull back, it is
#: then handed the slopes along the same three arrays, and writes the first two from the third.
MAP_SIGNATURE = types.float64(
    PAULI_ORDER, _CONSTANTS, VECTOR, VECTOR, VECTOR, VECTOR, types.boolean
)
#: ``map_at(address, constants)``: that kernel, inside another.
map_at = caller(lambda constants: MAP_SIGNATURE)


def constants_of(*matrices: np.ndarray) -> Constants:
    """Fill up with empty matrices, and make each the kind of array that kernels take."""
    padding = [np.zeros((0, 0))] * (len(_CONSTANTS) - len(matrices))
    return tuple(np.require(each, float, ["C", "W"]) for each in [*matrices, *padding])


class MapWork(NamedTuple):
    """What one thread needs to apply a map."""

    #: That of its kernel, or 0 for the identity.
    address: int
    constants: Constants
    scratch: np.ndarray
    #: The coefficients before the map, and the loss's slopes after it.
    source: np.ndarray
    image_slopes: np.ndarray


MAP_WORK = types.NamedTuple([types.intp, _CONSTANTS, VECTOR, VECTOR, VECTOR], MapWork)
IDENTITY = MapWork(0, constants_of(), *np.zeros((3, 0)))


@dataclass(frozen=True)
class Mapping:
    """A smooth map of a point's Pauli coefficients and plain parameters, with its pull-back."""

    #: Returns the kernel, of ``MAP_SIGNATURE``.
    kernel: Callable[[], Compiled]
    constants: Constants
    scratch_size: int
    image_size: int
    #: The names of the last few numbers of the image, which are traced and not stored as draws.
    traced: tuple[str, ...] = ()
    #: About the posterior's precision in each plain parameter that it reads.
    plain_masses: np.ndarray = field(default_factory=lambda: np.zeros(0))
    #: About how many times longer a gradient takes with this map, and the loss of its image.
    slowdown: int = 1

    def apply(self, coefficients: np.ndarray, plain: np.ndarray) -> np.ndarray:
        """The image."""
        order = pauli_order(coefficients.size.bit_length() // 2)
        image, scratch = np.empty(self.image_size), np.empty(self.scratch_size)
        self.kernel()(order, self.constants, coefficients, plain, image, scratch, False)
        return image

    def work(self, num_coefficients: int) -> MapWork:
        """Allocate for one thread."""
        arrays = map(aligned_zeros, (self.scratch_size, num_coefficients, self.image_size))
        return MapWork(self.kernel().address, constants_of(*self.constants), *arrays)
