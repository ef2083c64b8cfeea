"""What the densities of all models trace, and the density over Pauli coefficients."""

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from qiskit_pbqst.kernels.compiler import Compiled, Kernel, compiled, kernel
from qiskit_pbqst.kernels.lanes import inner
from qiskit_pbqst.kernels.pauli import sum_packed
from qiskit_pbqst.model.factor_objective import FactorObjective
from qiskit_pbqst.model.objective import WORKSPACE, Objective, Workspace, compiled_evaluate
from qiskit_pbqst.sampling.concentration import move_concentration
from qiskit_pbqst.sampling.density import Density, describe_signature
from qiskit_pbqst.sampling.point import LOG_ALPHA, Point, copy_floats

_Objective = TypeVar("_Objective", Objective, FactorObjective)
_SPREAD_ENTRIES = 10
_DESCRIBE = describe_signature(WORKSPACE)


def evenly_spread(numbers: np.ndarray, size: int) -> np.ndarray:
    """Places below ``size``. Multiples of the golden ratio fall evenly, and on no pattern."""
    return (numbers * (1 + 5**0.5) / 2 % 1 * size).astype(np.intp)


def entries_to_watch(state: np.ndarray) -> np.ndarray:
    """The largest population and coherence of ``state``, and a spread of other entries.

    There is one row (i, j, 1) for each Re ρ_ij, and one row (i, j, −1) for each Im ρ_ij.
    """
    # Position (i, j) stands for Re ρ_ij on and above the diagonal, and for Im ρ_ij below it.
    sizes = np.abs(np.triu(state.real, 1) + np.tril(state.imag, -1))
    largest = [state.real.diagonal().argmax() * (len(state) + 1), sizes.argmax()]
    spread = evenly_spread(np.arange(1, _SPREAD_ENTRIES + 1), state.size)
    rows, columns = np.divmod(np.unique(np.r_[largest, spread]), len(state))
    return np.column_stack([rows, columns, np.where(rows <= columns, 1, -1)])


@dataclass(frozen=True)
class StateDensity(Density, Generic[_Objective]):
    """A density whose points are quantum states, however those are held."""

    objective: _Objective
    #: From :func:`entries_to_watch`.
    watched: np.ndarray

    @property
    def curvature(self) -> float:
        """That of the objective."""
        return self.objective.curvature

    @property
    def traced(self) -> list[str]:
        """α, the purity and the watched entries."""
        entries: list[str] = [
            f"{'re' if sign > 0 else 'im'}_{i}_{j}" for i, j, sign in self.watched
        ]
        return ["alpha", "purity", *entries]

    @property
    def judged(self) -> np.ndarray:
        """All but α, which may be fixed, and is not part of the answer."""
        return np.array(["loss", *self.traced]) != "alpha"

    def extra_move(self, is_wanted: bool) -> Kernel | None:
        """That of α and the light weights, which is needed if α is learnt."""
        return move_concentration if self.alpha is None or is_wanted else None


@dataclass(frozen=True)
class PauliDensity(StateDensity[Objective]):
    """A point's features are what its loss reads. They start with its draw: Pauli coefficients."""

    @property
    def draw_size(self) -> int:
        """One float for each Pauli."""
        return 4**self.objective.num_qubits

    @property
    def traced(self) -> list[str]:
        """With what the objective's map adds."""
        mapping = self.objective.mapping
        return super().traced + ([] if mapping is None else [*mapping.traced])

    @property
    def plain_masses(self) -> np.ndarray:
        """Those of the objective, whose share from the data grows with λ."""
        return 1 + (self.objective.plain_masses - 1) * self.lam / self.objective.matched_lam

    @property
    def slowdown(self) -> int:
        """That of the objective's map."""
        return 1 if self.objective.mapping is None else self.objective.mapping.slowdown

    def workspace(self, point: Point) -> Workspace:
        """The objective's workspace, with the entries to trace."""
        return self.objective.workspace(point)._replace(watched=self.watched.copy())

    def evaluate_kernel(self) -> Compiled:
        """That of the objective."""
        return compiled_evaluate()

    def describe_kernel(self) -> Compiled:
        """The compiled :func:`_describe`."""
        return compiled(_describe, _DESCRIBE)


@kernel
def _describe(work: Workspace, point: Point, trace: np.ndarray, draw: np.ndarray) -> None:
    if draw.size:
        copy_floats(point.features[: draw.size], draw)
    if trace.size:
        dim = point.vectors.shape[1] // 2
        squares = work.mixture_scratch[: 2 * dim * dim].reshape(2, dim, dim)
        packed = squares[0]
        coefficients = point.features[: dim * dim]
        trace[0] = math.exp(point.scalars[LOG_ALPHA])
        trace[1] = inner(coefficients, coefficients) / dim
        sum_packed(work.order, coefficients, squares[1], packed)
        for entry in range(len(work.watched)):
            i, j, sign = work.watched[entry, 0], work.watched[entry, 1], work.watched[entry, 2]
            trace[2 + entry] = (packed[i, j] + sign * packed[j, i]) / (2 * dim)
        own = trace[2 + len(work.watched) :]
        copy_floats(point.features[point.features.size - own.size :], own)
