"""What every kind of measurement provides.

A state is its 4^n Pauli coefficients c. A *table* has a row for each setting and a column for each
outcome, and one entry of it is a *cell*.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy.special import xlogy

from qiskit_pbqst.kernels.functional import Functional
from qiskit_pbqst.kernels.two_sided import two_sided_entropy
from qiskit_pbqst.measurement.constraint import Constraint
from qiskit_pbqst.measurement.maps.factor_map import FactorMap


class Measurement(ABC):
    """A linear map from states to tables, detector error included, and the law of its counts.

    The law is that of a fixed number of shots in each setting, unless a kind overrides it.
    """

    num_qubits: int
    shape: tuple[int, int]
    #: The counts that each cell expects whatever the state.
    background: np.ndarray | float = 0.0
    #: What least squares weighs each cell by: 1 / Tr(effect), or 0 for one that cannot occur.
    cell_weights: np.ndarray | float = 1.0
    #: Whether the cells of a setting share a fixed number of shots, or each is a Poisson count.
    shares_shots: ClassVar[bool] = True
    #: If each setting reads a Pauli through a detector on each qubit, their (bias, gain).
    pauli_detectors: np.ndarray | None = None

    @property
    def constraint(self) -> Constraint:
        """What is known of the coefficients that it maps."""
        return Constraint(self.num_qubits)

    @property
    def dimension(self) -> int:
        """That of the system which the detectors see."""
        return 2**self.num_qubits

    @functools.cached_property
    def matrix(self) -> np.ndarray:
        """The map to probabilities, with a row for each cell. Only a small one is asked for."""
        units = np.eye(4**self.num_qubits)
        return np.array([self.probabilities(unit).ravel() for unit in units]).T

    @property
    def factor_map(self) -> FactorMap | None:
        """The same map for a state that is held as a factor, if there is one."""
        return None

    @abstractmethod
    def probabilities(self, coefficients: np.ndarray) -> np.ndarray:
        """The table of Tr(effect·ρ)."""

    @abstractmethod
    def adjoint(self, table: np.ndarray) -> np.ndarray:
        """The vector v with v·c = Σ table·probabilities(c) for every c."""

    @abstractmethod
    def information(self, exposure: np.ndarray) -> np.ndarray:
        """For each Pauli, how many shots' worth measure it, if the detectors are perfect."""

    @abstractmethod
    def divergence(self, counts: np.ndarray, unit: float) -> Functional:
        """Minus the log likelihood, from that of a perfect fit, in units of ``unit`` shots."""

    def divergence_after(self, inputs: np.ndarray, counts: np.ndarray, unit: float) -> Functional:
        """That of a channel's outputs, with a table of counts for each row of ``inputs``."""
        offset = entropy_offset(counts.reshape(-1, counts.shape[-1]), unit)
        return two_sided_entropy(
            self.matrix, inputs.T, counts.reshape(len(inputs), -1).T / unit, offset
        )

    def exposure(self, counts: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """What turns each setting's probabilities into counts, as a column."""
        return counts.sum(axis=1, keepdims=True)

    def expected(self, counts: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The mean counts of a state, in an experiment as long as the one that gave ``counts``."""
        signal = self.exposure(counts, coefficients) * self.probabilities(coefficients).clip(0)
        return signal + self.background

    def simulate(self, expected: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Endless tables of counts with these means."""
        shots = expected.sum(axis=1, keepdims=True)
        probabilities = expected / np.where(shots > 0, shots, 1)
        whole_shots = np.rint(shots[:, 0]).astype(np.int64)
        # Drawing small tables one at a time would cost mostly the calls.
        batch = min(10_000 // expected.size + 1, 100), len(expected)
        while True:
            yield from rng.multinomial(whole_shots, probabilities, batch)

    def variance(self, scores: np.ndarray, expected: np.ndarray) -> float:
        """The variance of Σ scores·counts, for counts with these means."""
        return float(np.vdot(self.deviations(scores, expected) ** 2, expected))

    def deviations(self, scores: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """What one more count in a cell adds to Σ scores·counts, in place of a usual one."""
        shots = expected.sum(axis=1, keepdims=True)
        means = np.sum(scores * expected, axis=1, keepdims=True) / np.where(shots > 0, shots, 1)
        return scores - means

    def split(
        self, counts: np.ndarray, parts: int, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Deal the counts into independent tables, each with its share of every setting."""
        shots = counts.sum(axis=1, keepdims=True)
        sizes = (shots + np.arange(parts)) // parts
        for size, part in zip(sizes.T, deal(counts, sizes, rng), strict=True):
            yield part, size[:, None] / np.maximum(shots, 1)

    def most_determined(self, num_settings: int) -> int:
        """A bound on how many combinations of free coefficients so many settings determine."""
        return self.constraint.num_free

    def freedom(self) -> np.ndarray:
        """For each setting, how many of its counts can vary independently."""
        possible = np.broadcast_to(self.cell_weights, self.shape) > 0
        return possible.sum(axis=1) - self.shares_shots


def entropy_offset(counts: np.ndarray, unit: float) -> float:
    """Σ n·log(n / shots) over ``unit``, which turns a cross entropy into a divergence."""
    shots = counts.sum(axis=1)
    return float(xlogy(counts, counts).sum() - xlogy(shots, shots).sum()) / unit


def deal(counts: np.ndarray, sizes: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Draw tables without replacement. ``sizes[setting, part]`` sums to each setting's shots."""
    left = np.array(counts.T, dtype=np.int64, order="C")
    for size in sizes.T:
        part, wanted, others = np.empty_like(left), size.astype(np.int64), left.sum(axis=0)
        for outcome, own in enumerate(left):
            others = others - own
            part[outcome] = _hypergeometric(own, others, wanted, rng)
            wanted = wanted - part[outcome]
        left -= part
        yield part.T


def _hypergeometric(
    good: np.ndarray, bad: np.ndarray, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    total = good + bad
    if total.max() < 10**9:  # NumPy's limit. Beyond it, the law is as good as normal.
        return rng.hypergeometric(good, bad, wanted)
    share = good / np.maximum(total, 1)
    spread = np.sqrt(wanted * share * (1 - share) * (1 - wanted / np.maximum(total, 1)))
    drawn = np.rint(rng.normal(wanted * share, spread)).astype(np.int64)
    return drawn.clip(np.maximum(wanted - bad, 0), np.minimum(good, wanted))
