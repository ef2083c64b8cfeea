"""The least-squares problem of a measurement: what it determines, and how well.

With A the map to probabilities, the Gram matrix is H = Aᵀ·diag(exposure·cell weights)·A.
"""

import functools
from abc import ABC, abstractmethod

import numpy as np

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.kernels.functional import Functional
from qiskit_pbqst.measurement.maps.base import Measurement

#: The Gram matrix of this many qubits takes 8 MB, and a fraction of a second to diagonalise.
MOST_DENSE_QUBITS = 5
#: An eigenvalue of the Gram matrix that is this share of the largest stands for nothing measured.
NEGLIGIBLE = 1e-10


class Design(ABC):
    """A measurement together with the exposure of each setting."""

    def __init__(self, measurement: Measurement, exposure: np.ndarray) -> None:
        self.measurement, self.exposure = measurement, exposure

    @functools.cached_property
    def information(self) -> np.ndarray:
        """For each Pauli, how many shots' worth measure it."""
        return self.measurement.information(self.exposure)

    @property
    @abstractmethod
    def num_determined(self) -> int:
        """How many combinations of the free coefficients are determined, or at most so many."""

    @property
    def is_complete(self) -> bool:
        """Whether the whole state is determined."""
        return self.num_determined == self.measurement.constraint.num_free

    @property
    @abstractmethod
    def inverts_stably(self) -> bool:
        """Whether linear inversion gives each measured Pauli with little more than its noise."""

    @abstractmethod
    def solve(self, vector: np.ndarray) -> np.ndarray:
        """A solution x of H·x = vector, if there is one."""

    def precondition(self, vector: np.ndarray) -> np.ndarray:
        """A cheap, symmetric stand-in for :meth:`solve`, up to a factor."""
        return self.solve(vector)

    def frugal(self) -> "Design":
        """The design for a fit of low rank, which is not to pay for solving it closely."""
        return self

    def gram(self, vector: np.ndarray) -> np.ndarray:
        """H·vector."""
        measurement = self.measurement
        return self.observable_of(measurement.cell_weights * measurement.probabilities(vector))

    def observable_of(self, scores: np.ndarray) -> np.ndarray:
        """The vector o for which Σ scores·signal has the mean o·c, whatever the state."""
        return self.measurement.adjoint(self.exposure * scores)

    def scores(self, observable: np.ndarray) -> np.ndarray:
        """The unbiased scores that linear inversion gives to a determined ``observable``·c."""
        measurement = self.measurement
        return measurement.cell_weights * measurement.probabilities(self.solve(observable))

    def determines(self, observable: np.ndarray) -> bool:
        """Whether ``observable``·c has an unbiased estimate."""
        if self.is_complete:
            return True
        missed = np.linalg.norm(self.gram(self.solve(observable)) - observable)
        return bool(missed <= 1e-7 * np.linalg.norm(observable))

    def as_read(self, coefficients: np.ndarray) -> np.ndarray:
        """The coefficients in the coordinates in which their noise is least correlated."""
        return coefficients

    @property
    def gains(self) -> np.ndarray | float:
        """The diagonal of :meth:`as_read`."""
        return 1.0

    def weighted_squares(self, centre: np.ndarray, unit: float) -> Functional:
        """(c − centre)ᵀ·H·(c − centre) / unit."""
        raise TomographyError(
            f"loss='prob', which method='paper' uses, takes at most {MOST_DENSE_QUBITS} qubits "
            "unless the measurements are Pauli. Use the default loss."
        )

    def squared_distance(self, centre: np.ndarray) -> Functional:
        """The squared Frobenius distance from ``centre``, over what is measured."""
        raise TomographyError(
            f"loss='dens' takes at most {MOST_DENSE_QUBITS} qubits unless the measurements are "
            "Pauli. Use the default loss."
        )
