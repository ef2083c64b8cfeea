"""A channel that is applied several numbers of times, with its preparation and readout."""

import functools
import math
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from qiskit_pbqst.measurement.dataset import Dataset, RepeatedDataset
from qiskit_pbqst.model.base import BestFit, Doubts, Residuals
from qiskit_pbqst.model.channel import Channel
from qiskit_pbqst.model.draws import Draws, PauliDraws
from qiskit_pbqst.model.objective import Objective
from qiskit_pbqst.model.repeats.checks import excess_of, misfitting_repeats
from qiskit_pbqst.model.repeats.layout import Layout
from qiskit_pbqst.model.repeats.linearised import Linearised
from qiskit_pbqst.model.repeats.search import Fitted, search
from qiskit_pbqst.model.starts import Guess
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.ensemble import Stretch
from qiskit_pbqst.sampling.point import Point

# A turn that is known no better than this is hardly measured at all.
_UNMEASURED_TURN = 0.06


class RepeatedChannel(Channel):
    """The vectors and weights are the shape of the incoherent error, and all else is plain.

    The sampler's coordinates are made at the best fit, so that is found before any objective.
    """

    data: RepeatedDataset
    required_options = MappingProxyType(
        {
            "method": "auto",
            "loss": "likelihood",
            "rank": None,
            "proposal": "hamiltonian",
            "init": "data",
        }
    )

    @classmethod
    def suits(cls, data: Dataset, rank: int | None, loss: str) -> bool:
        """Any counts with repeats."""
        return isinstance(data, RepeatedDataset)

    @property
    def chooses_lam(self) -> bool:
        """The matched λ serves, since the size of the error has a prior of its own."""
        return False

    @functools.cached_property
    def layout(self) -> Layout:
        """The plain parameters."""
        return Layout.of(self.data)

    @functools.cached_property
    def near(self) -> Linearised:
        """The counts, linearised at the best fit."""
        return Linearised(self.layout, self.data.repeats, self.data.tables, self._fit.exact)

    @property
    def doubt(self) -> np.ndarray:
        """Columns of turns, by each of which a gate that wrapped around may be off. Else zeros."""
        return self._searched[1]

    def best_fit(
        self,
        rank: int | None = None,
        start: np.ndarray | None = None,
        tolerance: float | None = None,
    ) -> BestFit:
        """Always the same search, from the shortest repeats up."""
        return BestFit(self, None, [self._fit.point])

    def objective(self, loss: str) -> Objective:
        """The likelihood, about the best fit."""
        return self._fit.objective

    def guesses(self, best: BestFit, density: Density) -> list[Guess]:
        """The best fit. No chain could cross to a rival, so those widen the error bars."""
        guess = Guess.from_state(self._fit.exact.shape, None, density.precision, density.alpha)
        plain = best.point.plain, density.plain_masses
        return [replace(guess, num_features=self.layout.image_size, plain=plain)]

    def mean_and_draws(self, stretch: Stretch) -> tuple[np.ndarray, Draws]:
        """Those of the gate. The errors of preparation and readout are in the traces."""
        mean = stretch.per_step.sums[: self.layout.size**2]
        return mean, PauliDraws(self.data.num_qubits, stretch.draws)

    def coefficients(self, point: Point) -> np.ndarray:
        """They start the point's features."""
        return point.features[: self.layout.size**2]

    def expected(self, point: Point) -> np.ndarray:
        """Through the point's own preparation and readout."""
        table = self.near.powers.probabilities(point.features).clip(0)
        return self.data.design.exposure * table.reshape(self.data.counts.shape)

    def num_parameters(self, best: BestFit) -> float:
        """Those of the gate and of the apparatus."""
        return self.near.num_parameters

    def own_residuals(self) -> Residuals:
        """Those of the linearised counts, with preparation and readout left free."""
        return self.near.gate_residuals

    def doubts(self) -> Doubts:
        """Repeats that misfit, and angles that the repeats leave open."""
        repeats, found = self.data.repeats.tolist(), []
        if (excess := excess_of(self.near)) > 1:
            found.append(
                "One channel does not explain every number of repeats: the counts of "
                f"{misfitting_repeats(self.near)} repeats misfit. The gate may drift, leak out of "
                "the qubit's levels, or remember earlier gates, and then it has no single error."
            )
        if self.doubt.any():
            found.append(
                f"The gate's angle is ambiguous: it may have wrapped around within the repeats "
                f"{repeats}, and several angles fit about as well. The estimate is the likeliest, "
                "and the error bars span the others. Add repeats that fill the gaps."
            )
        if (factor := math.gcd(*repeats)) > 1:
            found.append(
                f"Every number of repeats is a multiple of {factor}, so a rotation that wraps "
                f"around in {factor} repeats cannot be seen. The gate is taken to be the one "
                "nearest to the target. Include 1 among the repeats to check that."
            )
        if np.linalg.eigvalsh(sum(self.near.turn_covariances))[-1] > _UNMEASURED_TURN**2:
            found.append(
                f"The repeats {repeats} and their shots hardly determine some of the gate's "
                "coherent errors. Use more shots, and repeats that are one above a multiple of the "
                "number that brings the gate back to the identity."
            )
        return Doubts(excess if excess > 1 else None, tuple(found))

    @property
    def _fit(self) -> Fitted:
        return self._searched[0]

    @functools.cached_property
    def _searched(self) -> tuple[Fitted, np.ndarray]:
        return search(self.data, self.layout)
