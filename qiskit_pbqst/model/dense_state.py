"""A state that is worked out in full, as its Pauli coefficients, at every step."""

import numpy as np

from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.constraint import nearest_state
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.model.base import Ascent, BestFit, Model
from qiskit_pbqst.model.density import PauliDensity, entries_to_watch
from qiskit_pbqst.model.draws import Draws, PauliDraws
from qiskit_pbqst.model.losses import LOSSES
from qiskit_pbqst.model.losses.base import Loss
from qiskit_pbqst.model.objective import Objective
from qiskit_pbqst.model.optimum import minimise
from qiskit_pbqst.model.starts import Guess
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.ensemble import Stretch
from qiskit_pbqst.sampling.point import Point


class DenseState(Model):
    """Takes any measurement of a state, and any loss."""

    def __init__(self, data: Dataset, rank: int | None = None) -> None:
        super().__init__(data, rank)
        self._objectives: dict[str, Objective] = {}

    @classmethod
    def suits(cls, data: Dataset, rank: int | None, loss: str) -> bool:
        """Any state."""
        return not data.constraint.num_inputs

    def best_fit(
        self,
        rank: int | None = None,
        start: np.ndarray | None = None,
        tolerance: float | None = None,
    ) -> BestFit:
        """One descent, by default from projected inversion."""
        start = nearest_state(to_matrix(self.data.inversion)) if start is None else start
        objective, tolerance = self.objective("likelihood"), self._in_loss_units(tolerance)
        return BestFit(self, rank, [minimise(objective, start, rank=rank, tolerance=tolerance)])

    def objective(self, loss: str) -> Objective:
        """The best fit and the density share it, since it holds a copy of the counts."""
        if loss not in self._objectives:
            self._objectives[loss] = self._objective_of(LOSSES[loss](self.data))
        return self._objectives[loss]

    def density(self, best: BestFit, loss: str, lam: float, alpha: float | None) -> PauliDensity:
        """It traces the largest entries of the best fit."""
        return PauliDensity(lam, alpha, self.objective(loss), entries_to_watch(best.state))

    def guesses(self, best: BestFit, density: Density) -> list[Guess]:
        """The best fit, cut down to the model's rank."""
        return [Guess.from_state(best.state, self.rank, density.precision, density.alpha)]

    def mean_and_draws(self, stretch: Stretch) -> tuple[np.ndarray, Draws]:
        """The mean is over every step, stored or not."""
        return stretch.per_step.sums, PauliDraws(self.data.num_qubits, stretch.draws)

    def coefficients(self, point: Point) -> np.ndarray:
        """They are the point's features."""
        return point.features

    def ascent(self, low: BestFit) -> Ascent:
        """From all the eigenvalues of the gradient."""
        others = np.linalg.eigh(low.state)[1][:, : -len(low.point.vectors)]

        def ascent(scores: np.ndarray) -> float:
            gradient = to_matrix(self.data.design.observable_of(scores))
            values = np.linalg.eigvalsh(others.conj().T @ gradient @ others)
            return values[-1] - values.mean()

        return ascent

    def _objective_of(self, loss: Loss) -> Objective:
        return Objective(loss, self.data.num_qubits)
