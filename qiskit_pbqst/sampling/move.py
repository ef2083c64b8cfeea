"""What a move is: a kernel that changes a point in place, for the driver to accept or undo."""

from typing import NamedTuple

import numpy as np
from numba import typeof, types
from numba.core.types import Type
from numba.core.typing import Signature

from qiskit_pbqst.kernels.compiler import MATRIX, VECTOR
from qiskit_pbqst.sampling.density import evaluate_signature
from qiskit_pbqst.sampling.point import POINT

#: How many rows of scratch a move has for the weights.
SPARE_ROWS = 14


class Context(NamedTuple):
    """What moves may use, besides the loss."""

    lam: float
    #: λ times the loss's curvature: a weight well under 1 / precision is invisible in the data.
    precision: float
    learns_alpha: bool
    plain_masses: np.ndarray
    #: The proposal's own settings.
    tuning: np.ndarray
    #: Scratch: shaped like the vectors, rows of padded weights, and like the plain parameters.
    spare_vectors: np.ndarray
    spare_weights: np.ndarray
    spare_plain: np.ndarray
    #: One number, to which a move adds each evaluation of the loss after its first.
    extra_evaluations: np.ndarray
    #: One flag, set from another thread to abandon the run.
    halted: np.ndarray


CONTEXT = types.NamedTuple(
    [types.float64] * 2 + [types.boolean] + [VECTOR] * 2 + [MATRIX] * 2 + [VECTOR] * 3, Context
)
GENERATOR = typeof(np.random.default_rng(0))


def move_signature(workspace: Type) -> Signature:
    """``move(evaluate, work, context, point, index, scale, rng)``, for a numba type of workspace.

    The move evaluates the new point, and returns the log of its prior and Hastings ratios. The
    driver adds the loss's share.
    """
    evaluate = types.FunctionType(evaluate_signature(workspace))
    return types.float64(evaluate, workspace, CONTEXT, POINT, types.intp, types.float64, GENERATOR)
