"""What is being estimated, and the best fit of it."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from qiskit_pbqst.estimate import Bracket
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.model.density import StateDensity
from qiskit_pbqst.model.draws import Draws
from qiskit_pbqst.model.starts import Guess
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.ensemble import Stretch
from qiskit_pbqst.sampling.point import LOSS, Point

# In log likelihood. A chain that starts at a rival shows, by its R̂, whether the two are one mode.
_RIVAL_GAP = 15.0

#: From scores s, the largest eigenvalue of Σ shots·s·effect outside a fit, less their mean.
Ascent = Callable[[np.ndarray], float]


class ModelChecks(NamedTuple):
    """What a model's own checks have found."""

    #: If they show a misfit, the factor by which variances should grow.
    dispersion: float | None = None
    warnings: tuple[str, ...] = ()
    #: A phrase on why no interval of the fit is calibrated, for a reason other than a misfit.
    doubt: str = ""


class ModelErrorBars(Protocol):
    """The error bars of a model whose mean counts are not linear in the matrix.

    Each array's last axis runs over the matrix's Pauli coefficients.
    """

    @property
    def coefficients(self) -> np.ndarray:
        """An unbiased estimate, which need not be positive."""

    @property
    def noise(self) -> np.ndarray:
        """R, where RᵀR is its covariance from the shots, widened for a misfit."""

    @property
    def gauge(self) -> np.ndarray:
        """The same for what the counts cannot fix, and only the prior bounds."""

    @property
    def splits(self) -> np.ndarray:
        """For each error that may be of preparation or of readout, the change at either extreme."""

    @property
    def shifts(self) -> np.ndarray:
        """Rows of changes, of one standard error each, that the draws know nothing of."""

    def fidelity(self, projector: np.ndarray) -> Bracket:
        """The fidelity to a pure state, or to a unitary's Choi state."""


class Model(ABC):
    """An unknown matrix behind one data set, and how a point of the sampler stands for it.

    Args:
        data: The counts and their measurement.
        rank: The posterior has only so many components, and white noise.
    """

    #: The options that it can take only with these values.
    required_options: ClassVar[Mapping[str, Any]] = MappingProxyType({})

    def __init__(self, data: Dataset, rank: int | None = None) -> None:
        self.data, self.rank = data, rank

    @classmethod
    @abstractmethod
    def suits(cls, data: Dataset, rank: int | None, loss: str) -> bool:
        """Whether it can describe these data, and is worth using if it can."""

    def on(self, counts: np.ndarray) -> Self:
        """The model of other counts from the same experiment."""
        return type(self)(replace(self.data, counts=counts), self.rank)

    @property
    def size(self) -> tuple[int, int]:
        """The qubits and settings of a state whose fit needs as much memory."""
        return self.data.num_qubits, len(self.data.counts)

    @property
    def widest_rank(self) -> int | None:
        """The highest rank at which a best fit is affordable, or ``None`` for any."""
        return None

    @property
    def sharpness(self) -> float:
        """The multiple of the matched λ that ``lam="auto"`` starts from."""
        return 1.0

    @property
    def chooses_lam(self) -> bool:
        """Whether trial runs can choose λ. With a few vectors, the matched one serves.

        The trials are scored against linear inversion, so that must not be mostly noise.
        """
        return self.rank is None and self.data.design.inverts_stably

    @abstractmethod
    def best_fit(
        self,
        rank: int | None = None,
        start: np.ndarray | None = None,
        tolerance: float | None = None,
    ) -> "BestFit":
        """The matrix under which the counts are most probable.

        Args:
            rank: Search only those of so many components and white noise.
            start: The matrix from which to search, if one is known to be near.
            tolerance: The gain in log likelihood at which to stop.
        """

    @abstractmethod
    def objective(self, loss: str) -> Any:
        """A loss, as a function of the point."""

    @abstractmethod
    def density(self, best: "BestFit", loss: str, lam: float, alpha: float | None) -> StateDensity:
        """The law to sample."""

    @abstractmethod
    def guesses(self, best: "BestFit", density: Density) -> list[Guess]:
        """The estimates near which chains start, in turn, at the λ and α of ``density``."""

    @abstractmethod
    def mean_and_draws(self, stretch: Stretch) -> tuple[np.ndarray, Draws]:
        """The Pauli coefficients of the posterior mean, and the stored draws."""

    @abstractmethod
    def coefficients(self, point: Point) -> np.ndarray:
        """The Pauli coefficients of a point that has been evaluated."""

    def matrix(self, point: Point) -> np.ndarray:
        """The matrix of a point that has been evaluated."""
        return to_matrix(self.coefficients(point))

    def expected(self, point: Point) -> np.ndarray:
        """The mean counts of a point that has been evaluated."""
        return self.data.expected(self.coefficients(point))

    def num_parameters(self, best: "BestFit") -> float:
        """How many real numbers the best fit has adjusted to the counts."""
        rank = int(np.sum(np.linalg.eigvalsh(best.state) > 1 / self.data.counts.sum()))
        unknown = self.data.constraint.num_parameters(rank)
        return max(min(unknown, self.data.design.num_determined), 0)

    def doubts(self) -> ModelChecks:
        """The outcome of any checks of its own, beside those that every model gets."""
        return ModelChecks()

    def error_bars(self, dispersion: float) -> ModelErrorBars | None:
        """Its own, for counts with so many times the variance of shot noise, if it needs any."""
        return None

    @abstractmethod
    def ascent(self, low: "BestFit") -> Ascent:
        """How steeply a component outside a fit of low rank would raise the likelihood."""

    def _in_loss_units(self, tolerance: float | None) -> float:
        """The default is far below the log likelihood's own noise, which is of order √cells."""
        tolerance = tolerance or 2e-5 * math.sqrt(self.data.counts.size)
        return tolerance / self.objective("likelihood").matched_lam


class BestFit:
    """The outcome of a search for the most probable matrix.

    Args:
        model: What was searched.
        rank: The limit on the components, if there was one.
        found: The optima of the likelihood, best first.
    """

    def __init__(self, model: Model, rank: int | None, found: list[Point]) -> None:
        self.model, self.data, self.rank = model, model.data, rank
        unit = model.objective("likelihood").matched_lam
        self.point, least = found[0], float(found[0].scalars[LOSS])
        #: The optima that are about as likely as the best, which is the first.
        self.rivals = [each for each in found if unit * (each.scalars[LOSS] - least) < _RIVAL_GAP]
        #: Twice the log likelihood that a perfect fit would gain.
        self.deviance = max(2 * unit * least, 0.0)

    @functools.cached_property
    def state(self) -> np.ndarray:
        """The density matrix, or a channel's Choi state."""
        return self.model.matrix(self.point)

    @functools.cached_property
    def coefficients(self) -> np.ndarray:
        """Its Pauli coefficients."""
        return self.model.coefficients(self.point)

    @functools.cached_property
    def expected(self) -> np.ndarray:
        """Its mean counts."""
        return self.model.expected(self.point)
