"""The model of an instrument, for one application or with its repeats."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from qiskit_pbqst.kernels.compiler import compiled, kernel
from qiskit_pbqst.kernels.lanes import inner
from qiskit_pbqst.measurement.dataset import Dataset, InstrumentDataset
from qiskit_pbqst.model.base import BestFit
from qiskit_pbqst.model.channel import Channel
from qiskit_pbqst.model.density import PauliDensity, evenly_spread
from qiskit_pbqst.model.draws import Draws, PauliDraws
from qiskit_pbqst.model.instruments.mapping import instrument_mapping
from qiskit_pbqst.model.losses.base import Loss
from qiskit_pbqst.model.mapping import Mapping
from qiskit_pbqst.model.objective import WORKSPACE, Objective, Workspace, make_point
from qiskit_pbqst.model.optimum import descend
from qiskit_pbqst.model.repeats.apparatus import AMPLITUDE_WIDTH, Apparatus
from qiskit_pbqst.model.starts import Guess
from qiskit_pbqst.sampling.density import Density, describe_signature
from qiskit_pbqst.sampling.ensemble import Stretch
from qiskit_pbqst.sampling.point import LOG_ALPHA, Point, copy_floats
from qiskit_pbqst.targets.instruments import choi_states

# That of an error of 2%, from which the search for the apparatus starts.
_USUAL_AMPLITUDE = 0.15
# About the size of the eigenvalues that noise alone gives a block, in units of 4^n / √shots.
_NOISE_IN_A_BLOCK = 0.15
_WATCHED = 12
_STEP = 1e-7


class Instrument(Channel):
    """Each vector holds one Kraus operator for every outcome, so 4^n vectors allow any blocks.

    Its coefficients are the blocks' transfer matrices, end to end.
    """

    data: InstrumentDataset
    required_options = MappingProxyType(
        {"method": "auto", "loss": "likelihood", "rank": None, "init": "data"}
    )

    @classmethod
    def suits(cls, data: Dataset, rank: int | None, loss: str) -> bool:
        """Any counts with outcomes."""
        return isinstance(data, InstrumentDataset)

    @property
    def chooses_lam(self) -> bool:
        """:attr:`sharpness` serves."""
        return False

    @property
    def sharpness(self) -> float:
        """The flat prior lifts every empty entry, so λ grows with their number to offset it."""
        return max(self._width - 2.0, 1.0)

    @functools.cached_property
    def apparatus(self) -> Apparatus | None:
        """The preparation and the last readout, if repeats or a calibration let it fit them."""
        is_known = len(self.data.repeats) > 1 or self.data.calibrated is not None
        return Apparatus.of(self.data.input_axes, self.data.basis_axes) if is_known else None

    def objective(self, loss: str) -> Objective:
        """The likelihood."""
        return Objective(self._loss, self._width, self._mapping)

    def best_fit(
        self,
        rank: int | None = None,
        start: np.ndarray | None = None,
        tolerance: float | None = None,
    ) -> BestFit:
        """One descent, from the linear inversion of one application."""
        return self._best if tolerance is None else self._descended(tolerance)

    @functools.cached_property
    def _best(self) -> BestFit:
        return self._descended(None)

    def _descended(self, tolerance: float | None) -> BestFit:
        vectors, weights = _components(self._inversion(), 1e-3)
        plain = np.zeros(self._mapping.plain_masses.size)
        if self.apparatus is not None and self.data.calibrated is None:
            plain[self.apparatus.amplitudes] = _USUAL_AMPLITUDE / AMPLITUDE_WIDTH
        point = make_point(vectors, np.log(weights), 0.0, self._mapping.image_size, plain)
        descend(self.objective("likelihood"), point, self._in_loss_units(tolerance))
        return BestFit(self, None, [point])

    def density(self, best: BestFit, loss: str, lam: float, alpha: float | None) -> PauliDensity:
        """Unless α is given, the prior is flat over the blocks, which makes its vectors Gaussian.

        A learnt α would favour blocks of low rank, which keep more of the noise in the coherences
        that a measurement destroys.
        """
        masses, size = self._masses(best), best.coefficients.size
        if self.apparatus is not None:  # At an error of 0, an amplitude has no slope to go by.
            places = self.apparatus.amplitudes
            masses[places] = np.maximum(masses, self._mapping.plain_masses)[places]
        objective = Objective(self._loss, self._width, replace(self._mapping, plain_masses=masses))
        spread = np.unique(evenly_spread(np.arange(_WATCHED), size))
        return InstrumentDensity(
            lam, alpha or 2.0**objective.num_qubits, objective, np.tile(spread[:, None], 3), size
        )

    def guesses(self, best: BestFit, density: Density) -> list[Guess]:
        """The best fit."""
        vectors, weights = _components(self.data.blocks(best.coefficients), 1e-12)
        alpha, plain = density.alpha or 1 / len(weights), (best.point.plain, density.plain_masses)
        return [Guess(vectors, weights, density.precision, alpha, best.point.features.size, plain)]

    def mean_and_draws(self, stretch: Stretch) -> tuple[np.ndarray, Draws]:
        """Those of the blocks. The errors of preparation and readout are in the traces."""
        draws = BlockDraws(self.data.num_qubits, stretch.draws)
        return stretch.per_step.sums[: draws.size], draws

    def coefficients(self, point: Point) -> np.ndarray:
        """They start the point's features."""
        return self.data.sequences.factors(point.features).blocks.ravel()

    def matrix(self, point: Point) -> np.ndarray:
        """The blocks' Choi states, along the diagonal."""
        return block_diag(*choi_states(self.data.blocks(self.coefficients(point))))

    def expected(self, point: Point) -> np.ndarray:
        """Through the point's own preparation and readout."""
        table = self.data.sequences.probabilities(point.features).clip(0)
        return self.data.design.exposure * table.reshape(self.data.counts.shape)

    def num_parameters(self, best: BestFit) -> float:
        """Those of the blocks, and with repeats two error rates for each qubit.

        An eigenvector of weight w is free to mix with the empty ones only by w / (w + noise).
        """
        states, side = choi_states(self.data.blocks(best.coefficients)), self.data.ideal.shape[1]
        weights, trials = np.linalg.eigvalsh(states).clip(0), self.data.num_trials
        ranks = np.sum(weights > 1 / trials, axis=1)
        mixing = np.sum(weights / (weights + _NOISE_IN_A_BLOCK * side / trials**0.5), axis=1)
        of_apparatus = 2 * self.data.sequences.num_qubits * (len(self.data.repeats) > 1)
        return float(ranks @ ranks + 2 * mixing @ (side - ranks) - side + of_apparatus)

    def apparatus_slopes(self, plain: np.ndarray) -> np.ndarray:
        """A row for each plain parameter, with the derivative of the image."""
        mixed = np.eye(1, 4**self._width)[0]
        moved = [self._mapping.apply(mixed, plain + step) for step in _STEP * np.eye(plain.size)]
        centre = self._mapping.apply(mixed, plain)
        return (np.reshape(moved, (-1, centre.size)) - centre) / _STEP

    @property
    def _width(self) -> int:
        """The qubits of the outcome, the output and the input."""
        return self.data.num_qubits + self.data.sequences.num_outcomes.bit_length() - 1

    @functools.cached_property
    def _loss(self) -> Loss:
        data, unit = self.data, self.data.mean_shots
        # Each application tells as much about the amplitudes as that of a channel does.
        curvature = data.design.information * data.num_trials / (unit * data.counts.sum())
        divergence = vars(data.sequences.divergence(data.counts, unit))
        return Loss(
            **divergence, curvature=data.sequences.num_outcomes * curvature, matched_lam=unit
        )

    @functools.cached_property
    def _mapping(self) -> Mapping:
        free = self.data.constraint.free(self._loss.curvature) / self.data.sequences.num_outcomes
        return instrument_mapping(self.data, self.apparatus, float(free.mean()))

    def _masses(self, best: BestFit) -> np.ndarray:
        """The posterior's precision in each plain parameter, if all else is held."""
        scales = self.data.design.exposure / np.sqrt(best.expected + 1)
        changes = self.apparatus_slopes(best.point.plain)
        slopes = (self.data.sequences.slopes(best.point.features, each) for each in changes)
        return 1 + np.array([np.sum((scales * each.reshape(scales.shape)) ** 2) for each in slopes])

    def _inversion(self) -> np.ndarray:
        """The blocks of one application, with a guess of pure noise where it has no shots."""
        sequences, dim = self.data.sequences, 2**self.data.sequences.num_qubits
        table = self.data.tables[sequences.repeats.index(1)]
        table = table[..., : dim * sequences.num_outcomes] + 1e-9
        shares = (table / table.sum(axis=2, keepdims=True)).reshape(*table.shape[:2], -1, dim)
        cells = shares.transpose(2, 1, 3, 0).reshape(sequences.num_outcomes, -1, len(table))
        inputs, effects = np.split(self.data.ideal, [len(table)])
        return np.linalg.pinv(effects) @ cells @ np.linalg.pinv(inputs).T


def _components(blocks: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors and weights, heaviest first. Each has one eigenvector of every block."""
    values, vectors = np.linalg.eigh(choi_states(blocks))
    values = values.clip(0) + floor / values.size
    rows = np.hstack((vectors * np.sqrt(values)[:, None]).mT)[::-1]
    weights = np.vecdot(rows, rows).real
    return rows / np.sqrt(weights)[:, None], weights / weights.sum()


@dataclass(frozen=True)
class InstrumentDensity(PauliDensity):
    """It watches entries of the blocks, by their places among the features."""

    size: int

    @property
    def draw_size(self) -> int:
        """That of the blocks."""
        return self.size

    @property
    def traced(self) -> list[str]:
        """α, the purity of the Choi state, the watched entries, and any rates of the apparatus."""
        assert self.objective.mapping is not None
        entries = (f"transfer_{place}" for place in self.watched[:, 0])
        return ["alpha", "purity", *entries, *self.objective.mapping.traced]

    def describe_kernel(self) -> Any:
        """The compiled :func:`_describe`."""
        return compiled(_describe, describe_signature(WORKSPACE))


@kernel
def _describe(work: Workspace, point: Point, trace: np.ndarray, draw: np.ndarray) -> None:
    copy_floats(point.features[: draw.size], draw)
    if trace.size:
        side = len(point.vectors)
        blocks = point.features[: side * point.vectors.shape[1] // 2]
        trace[0], trace[1] = math.exp(point.scalars[LOG_ALPHA]), inner(blocks, blocks) / side
        for entry in range(len(work.watched)):
            trace[2 + entry] = blocks[work.watched[entry, 0]]
        rates = trace[2 + len(work.watched) :]
        copy_floats(point.features[point.features.size - rates.size :], rates)


@dataclass(frozen=True, eq=False)
class BlockDraws(PauliDraws):
    """Each draw is the transfer matrices of an instrument's outcomes, end to end."""

    form = "blocks"

    def __post_init__(self) -> None:
        if self.array.ndim != 3 or self.size % 4**self.num_qubits:
            raise ValueError("the draws do not match the counts")

    @property
    def size(self) -> int:
        """How many numbers a draw has."""
        return self.array.shape[2]

    def matrices(self) -> Iterator[np.ndarray]:
        """The stack of Choi states of each draw."""
        return map(choi_states, self.rows.reshape(len(self.rows), -1, *[2**self.num_qubits] * 2))
