"""A channel that is applied several numbers of times, with its preparation and readout."""

import functools
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from qiskit_pbqst.errors import TomographyError, listed
from qiskit_pbqst.measurement.dataset import Dataset, RepeatedDataset
from qiskit_pbqst.model.base import BestFit, ModelChecks
from qiskit_pbqst.model.channel import Channel
from qiskit_pbqst.model.density import PauliDensity
from qiskit_pbqst.model.draws import Draws, PauliDraws
from qiskit_pbqst.model.objective import Objective
from qiskit_pbqst.model.repeats.checks import excess_of, misfitting_repeats
from qiskit_pbqst.model.repeats.error_bars import RepeatedErrorBars
from qiskit_pbqst.model.repeats.expansion import Expansion, expansion_of
from qiskit_pbqst.model.repeats.jumps import JumpingDensity
from qiskit_pbqst.model.repeats.likelihood import Series
from qiskit_pbqst.model.repeats.linearised import Linearised
from qiskit_pbqst.model.repeats.search import Fitted, Start, nearest, one_application, search
from qiskit_pbqst.model.starts import Guess
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.ensemble import Stretch
from qiskit_pbqst.sampling.point import Point

# A turn that is known no better than this is hardly measured at all.
_UNMEASURED_TURN = 0.06
# A gate that leaves a qubit's state less than this share of its population has as good as reset it.
_LEAST_LEFT = 0.1
# With fewer shots for each number of repeats, the angles that fit are not far apart in likelihood.
_FEW_SHOTS = 100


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
    def series(self) -> Series:
        """The counts by their repeats."""
        return Series.of(self.data)

    @functools.cached_property
    def near(self) -> Linearised:
        """The counts, linearised at the best fit."""
        return Linearised(self.series, self._fit.exact)

    def best_fit(
        self,
        rank: int | None = None,
        start: np.ndarray | None = None,
        tolerance: float | None = None,
    ) -> BestFit:
        """Always the same search. Only a stored fit has a ``start``, and it is never refused."""
        if start is None:
            self._check_determined()
        return BestFit(self, None, [self._fit.point])

    def _check_determined(self) -> None:
        if self._start is None:
            raise TomographyError(
                f"The counts of {listed(self.data.repeats.tolist())} repeats do not settle which "
                "gate this is, since gates that are far apart have the same powers, or nearly. "
                "Add the counts of 1 repeat, which settles it."
            )
        layout = self.series.layout
        # Each qubit's Bloch vector, after a maximally mixed input.
        paulis = np.outer(4 ** np.arange(layout.num_qubits), [1, 2, 3])
        vectors = self.coefficients(self._fit.point)[layout.size * paulis]
        if 1 - np.linalg.norm(vectors, axis=1).max() < _LEAST_LEFT:
            raise TomographyError(
                "This process resets a qubit, or nearly. It forgets its input, so repeats cannot "
                "tell its error from the readout's. Fit the counts of 1 repeat alone."
            )

    def objective(self, loss: str) -> Objective:
        """The likelihood, about the best fit."""
        return self._fit.objective

    def density(self, best: BestFit, loss: str, lam: float, alpha: float | None) -> PauliDensity:
        """With jumps for very few shots, and with more parameters for very many."""
        density = super().density(best, loss, lam, alpha)
        if self._expansion:
            density = replace(density, objective=self._expansion.at(lam))
        has_few = self.data.counts.sum() < _FEW_SHOTS * len(self.data.repeats)
        return JumpingDensity(**vars(density)) if has_few else density

    def guesses(self, best: BestFit, density: Density) -> list[Guess]:
        """The best fit. No chain could cross to a rival, so those widen the error bars."""
        guess = Guess.from_state(self._fit.exact.shape, None, density.precision, density.alpha)
        centre = self._expansion.centre if self._expansion else best.point.plain
        plain = centre, density.plain_masses
        return [replace(guess, num_features=self.series.layout.image_size, plain=plain)]

    def mean_and_draws(self, stretch: Stretch) -> tuple[np.ndarray, Draws]:
        """Those of the gate. The errors of preparation and readout are in the traces."""
        mean = stretch.per_step.sums[: self.series.layout.size**2]
        return mean, PauliDraws(self.data.num_qubits, stretch.draws)

    def coefficients(self, point: Point) -> np.ndarray:
        """They start the point's features."""
        return point.features[: self.series.layout.size**2]

    def expected(self, point: Point) -> np.ndarray:
        """Through the point's own preparation and readout."""
        table = self.near.powers.probabilities(point.features).clip(0)
        return self.data.design.exposure * table.reshape(self.data.counts.shape)

    def num_parameters(self, best: BestFit) -> float:
        """Those of the gate and of the apparatus."""
        return self.near.num_parameters

    def error_bars(self, dispersion: float) -> RepeatedErrorBars:
        """Those of the linearised counts."""
        variants = [] if self.data.phases is None else [*self.data.phases[1:]]
        return RepeatedErrorBars(self.near, dispersion, self._searched[1], variants)

    def doubts(self) -> ModelChecks:
        """Repeats that misfit, and angles that the repeats leave open."""
        repeats, excess, found = self.data.repeats.tolist(), excess_of(self.near), []
        if self._searched[1].any():
            found.append(
                f"The gate's angle is ambiguous: it may have wrapped around within the repeats "
                f"{repeats}, and several angles may fit about as well. The estimate is the "
                "likeliest found, and the error bars span the others. Add repeats that fill the "
                "gaps, each at most four times the one before, or more shots."
            )
        elif excess > 1:
            found.append(
                "One channel does not explain every number of repeats: the counts of "
                f"{misfitting_repeats(self.near)} repeats misfit. The gate may drift, leak out of "
                "the qubit's levels, remember earlier gates or be coupled to another qubit, and "
                "then it has no single error."
            )
        if np.linalg.eigvalsh(sum(self.near.turn_covariances))[-1] > _UNMEASURED_TURN**2:
            found.append(
                f"The repeats {repeats} and their shots hardly determine some of the gate's "
                "coherent errors. Use more shots, and repeats that are one above a multiple of the "
                "number that brings the gate back to the identity."
            )
        return ModelChecks(excess if excess > 1 else None, tuple(found))

    @property
    def _fit(self) -> Fitted:
        return self._searched[0]

    @functools.cached_property
    def _expansion(self) -> Expansion | None:
        return expansion_of(self.near, self._fit.objective)

    @functools.cached_property
    def _start(self) -> Start | None:
        return one_application(self.data, self.series)

    @functools.cached_property
    def _searched(self) -> tuple[Fitted, np.ndarray]:
        if self._start is not None:
            return search(self.series, self._start)
        # Release 0.3 fitted such counts from their target. They allow any turn.
        layout, intended = self.series.layout, self.data.intended
        frame = intended if intended.size else np.eye(2**layout.num_qubits)
        return nearest(self.series, frame), np.eye(layout.size - 1)
