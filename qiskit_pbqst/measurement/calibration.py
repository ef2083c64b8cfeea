"""How the shot noise of a readout calibration moves whatever rests on it."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from qiskit_pbqst.measurement.readout import Readout

_STEP = 1e-4


def calibration_slopes(
    function: Callable[[Readout], ArrayLike], readout: Readout | None, at: np.ndarray | float = 0.0
) -> Iterator[np.ndarray]:
    """σₖ·∂f/∂rₖ, for each calibrated error rate rₖ with the standard error σₖ.

    Args:
        function: f.
        readout: The calibration. One that is taken as exact has no slopes.
        at: Where they are taken, in standard errors from the measured rates.
    """
    if readout is None or not readout.is_uncertain:
        return
    steps = _STEP * np.eye(readout.num_rates)
    centre = function(readout.shifted(at + 0 * steps[0]))
    for step in steps:
        yield np.subtract(function(readout.shifted(at + step)), centre) / _STEP
