"""What a quantity provides, so that it gets a calibrated interval."""

from abc import ABC, abstractmethod

import numpy as np

from qiskit_pbqst.estimate import Bounds
from qiskit_pbqst.model.draws import Draws


class Quantity(ABC):
    """A function of the state that is convex or concave, or the largest of such functions."""

    bounds: Bounds = (0.0, 1.0)
    #: Whether its slope jumps or has no limit somewhere, so that tangents need smoothing.
    is_steep: bool = True
    #: Whether it is free, to first order, of how an error is split between a gate and its setting.
    is_gauge_free: bool = False
    #: The factor on the standard error at the lower end, where its noise has a long upper tail.
    low_margin: float = 1.0
    #: Where smoothing flattens the tangent, its noise says too little of the other end's. That end
    #: is then named here: 0 for the lower, and 1 for the upper.
    far_end: int | None = None

    @abstractmethod
    def value(self, state: np.ndarray) -> float:
        """The quantity. Where it is cut off at a bound, this may go on beyond it."""

    @abstractmethod
    def tangent(self, pilot: np.ndarray, smoothing: float) -> np.ndarray:
        """A Hermitian W for which Tr(Wρ) touches the quantity at the pilot, and never crosses it.

        It may touch it elsewhere, as if a weight ``smoothing`` of the pilot were lost in the noise.
        """

    def over(self, draws: Draws) -> np.ndarray:
        """The quantity in each draw."""
        return np.clip([self.value(each) for each in draws.affordable().matrices()], *self.bounds)


def smoothed(pilot: np.ndarray, smoothing: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors of a nearby state of full rank, where slopes are finite."""
    values, vectors = np.linalg.eigh(pilot)
    values = np.maximum(values, smoothing / len(values))
    return values / values.sum(), vectors
