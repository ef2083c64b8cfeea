"""The error bar that a fidelity will have, worked out before anything is measured.

It follows the estimate that a fit makes, and sees only a `Measurement`. So it serves a channel too,
which is a state of twice as many qubits.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.estimate import UNBOUNDED
from qiskit_pbqst.measurement.calibration import calibration_slopes
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.designs import design_of
from qiskit_pbqst.measurement.maps.base import Measurement
from qiskit_pbqst.measurement.maps.detectors import apply_per_qubit
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.results.linear import OneStep, skew, with_white_noise
from qiskit_pbqst.unbiased import unbiased

# Each maps one qubit's I, X, Y and Z, for a coherence c from 0 to 1.
_LOCAL_NOISES: list[Callable[[float], np.ndarray]] = [
    lambda c: np.diag([1, c, c, c]),  # Depolarising.
    lambda c: np.diag([1, c, c, c**2]) + (1 - c**2) * np.eye(4, k=-3),  # Damping.
    lambda c: np.diag([1, 1, c, c]),  # Dephasing, along each axis.
    lambda c: np.diag([1, c, 1, c]),
    lambda c: np.diag([1, c, c, 1]),
]


@dataclass(frozen=True)
class Goal:
    """A fidelity that is to be measured.

    Attributes:
        measurement_of: Gives the measurement, as seen through some readout error.
        rows: The row of its table that each circuit fills.
        target: The Pauli coefficients of the pure state to compare with.
    """

    measurement_of: Callable[[Readout | None], Measurement]
    rows: np.ndarray
    target: np.ndarray


class Variance(NamedTuple):
    """Where the variance of a fidelity comes from."""

    #: The part of each circuit's shots.
    of_circuits: np.ndarray
    #: The parts of the calibrations of 0 and of 1.
    of_calibration: np.ndarray
    skew: float

    @property
    def total(self) -> float:
        """The variance."""
        return float(self.of_circuits.sum() + self.of_calibration.sum())

    @property
    def std(self) -> float:
        """The standard error as it would be reported, which allows for rare counts."""
        return unbiased(0.0, math.sqrt(self.total), UNBOUNDED, self.skew).std


class Forecast:
    """The estimate of a goal's fidelity, from so many shots of each circuit.

    Args:
        goal: What is measured.
        shots: The shots of each circuit.
        readout: The readout error that will be corrected, with the shots that calibrate it.
        fidelity: The fidelity that is expected.

    Raises:
        TomographyError: If the circuits do not determine the fidelity.
    """

    def __init__(
        self, goal: Goal, shots: np.ndarray, readout: Readout | None, fidelity: float
    ) -> None:
        self._goal, self._shots, self._readout, self._fidelity = goal, shots, readout, fidelity
        self._measurement = measurement = goal.measurement_of(readout)
        self._exposure = np.bincount(goal.rows, shots, measurement.shape[0])[:, None]
        self._observable = goal.target / 2**measurement.num_qubits
        self._with_white_noise = pilot = with_white_noise(goal.target, fidelity)
        design = design_of(measurement, self._exposure)
        offsets = measurement.constraint.centred(self._observable, pilot)
        if not design.determines(offsets):
            raise TomographyError(
                "These settings do not determine the fidelity, so its error bar cannot be planned. "
                "Measure all the settings."
            )
        self._scores = OneStep(design, self._expected(pilot)).scores(offsets)

    def with_usual_noise(self) -> Variance:
        """The variance if every qubit is depolarised."""
        return self._variance(self._with_local_noise(_LOCAL_NOISES[0]))

    def with_any_noise(self) -> list[Variance]:
        """The variances if the noise is white, or depolarises, dephases or damps every qubit."""
        states = [self._with_white_noise, *map(self._with_local_noise, _LOCAL_NOISES)]
        return [self._variance(state) for state in states]

    def _with_local_noise(self, noise: Callable[[float], np.ndarray]) -> np.ndarray:
        """The target with so much of this noise on every qubit that it has the right fidelity."""

        def state(coherence: float) -> np.ndarray:
            # The noise of a channel acts on its outputs, which are the higher qubits.
            size, inputs = self._measurement.num_qubits, self._measurement.constraint.num_inputs
            maps = [np.eye(4)] * inputs + [noise(coherence)] * (size - inputs)
            return apply_per_qubit(maps, self._goal.target)

        def excess(coherence: float) -> float:
            return float(self._observable @ state(coherence)) - self._fidelity

        # Dephasing along its own axis, for one, leaves a product state as it is.
        is_reached = excess(0) < 0 < excess(1)
        return state(brentq(excess, 0, 1, xtol=1e-6)) if is_reached else self._with_white_noise

    def _expected(self, state: np.ndarray) -> np.ndarray:
        return self._exposure * self._measurement.probabilities(state).clip(0)

    def _variance(self, state: np.ndarray) -> Variance:
        expected, rows = self._expected(state), self._goal.rows
        of_rows = np.vecdot(self._measurement.deviations(self._scores, expected) ** 2, expected)
        return Variance(
            of_rows[rows] * self._shots / self._exposure[rows, 0],
            self._of_calibration(state),
            float(skew(Dataset(self._measurement, expected), self._scores, expected)),
        )

    def _of_calibration(self, state: np.ndarray) -> np.ndarray:
        def estimate(readout: Readout) -> float:
            read = self._goal.measurement_of(readout).probabilities(state)
            return float(np.vdot(self._scores, self._exposure * read))

        slopes = np.reshape([*calibration_slopes(estimate, self._readout)], (-1, 2))
        return np.sum(slopes**2, axis=0)
