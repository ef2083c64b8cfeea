"""The error bars of an instrument."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.estimate import Bracket, Estimate, bracketed
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.measurement.calibration import calibration_slopes
from qiskit_pbqst.measurement.dataset import InstrumentDataset
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.model.base import BestFit
from qiskit_pbqst.model.instruments.linearised import Linearised
from qiskit_pbqst.model.instruments.model import Instrument
from qiskit_pbqst.results.joint import JointEstimate
from qiskit_pbqst.targets.channels import transpose_signs

_PROBABILITY = (0.0, 1.0)
# A ratio is near enough to linear if its denominator is so many standard errors above 0.
_LEAST_DENOMINATOR = 3.0


class InstrumentErrorBars:
    """Estimates of Σ weights·blocks, and of ratios of such sums.

    Args:
        record: The fit.
        readout: The error of the last readout, which need not be the one that the fit took.
    """

    def __init__(self, record: Record, readout: Readout | None) -> None:
        self._record, self._readout = record, readout
        self._dispersion = record.diagnostics.inflation
        #: The factor on a variance over the draws.
        self._inflation = self._dispersion * max(record.sharpness, 1)
        fitted = record.model if readout is record.options.readout else None
        self._model = (
            fitted if isinstance(fitted, Instrument) else Instrument(self._dataset(readout))
        )
        self.fits_apparatus = self._model.apparatus is not None
        self.mean = self._model.data.blocks(record.mean)
        #: Indexed (draw, outcome, row, column).
        self.draws = record.draws.rows.reshape(-1, *self.mean.shape)

    @functools.cached_property
    @single_threaded_blas()
    def best(self) -> BestFit:
        """The instrument of maximum likelihood."""
        return self._model.best_fit()

    @functools.cached_property
    def _near(self) -> Linearised:
        return Linearised(self._model, self.best)

    @single_threaded_blas()
    def probability(self, weights: np.ndarray, given: np.ndarray | None = None) -> Estimate:
        """Σ weights·blocks, over Σ given·blocks if it is conditional."""

        def value_of(blocks: np.ndarray) -> np.ndarray:
            share = 1 if given is None else np.tensordot(blocks, given, 3)
            return np.tensordot(blocks, weights, 3) / share

        if given is None:
            value, gradient = float(value_of(self._near.blocks)), weights
        elif (share := self.linear(given[None]).estimate(0)).value > _LEAST_DENOMINATOR * share.std:
            value = float(value_of(self._near.blocks))
            gradient = (weights - value * given) / share.value
        else:
            return self.from_draws(value_of(self.draws), "the outcome hardly ever occurred")
        (down, fall, first), (up, rise, second) = (
            self._near.upper_bound(sign * gradient.ravel()) for sign in (-1, 1)
        )
        ends = self._joint(np.array([-down, up]))
        if ends.doubt:
            return self.from_draws(value_of(self.draws), ends.doubt)
        low, high = map(ends.bracket, (0, 1))
        curved = 0, np.vdot(gradient, first), np.vdot(gradient, second)
        values = value - fall + min(curved), value + (rise - fall) / 2, value + rise + max(curved)
        # A value beyond its range moves to the end of it, and takes its error bar along.
        values = tuple(np.clip(values, *_PROBABILITY))
        skew = max(low.skew, high.skew, key=abs)
        bracket = Bracket(*values, low.low_noise, high.high_noise, 0.0, skew)
        draws = functools.partial(value_of, self.draws)
        found = bracketed(bracket, "calibrated", draws, _PROBABILITY, ends.sources(0))
        return found.doubted(self._record.diagnostics.caveat)

    def from_draws(self, values: np.ndarray, reason: str) -> Estimate:
        """The mean and spread of a probability over the draws."""
        std, sources = float(values.std() * self._inflation**0.5), self._record.counts.sources()
        found = Estimate(
            float(values.mean()), std, "posterior", values, _PROBABILITY, None, sources
        )
        return found.doubted(reason)

    @single_threaded_blas()
    def linear(self, weights: np.ndarray) -> JointEstimate:
        """Those of several sums, in the gauge of the best fit."""
        rows = np.zeros((len(weights), self._near.parameters.size))
        rows[:, : self.mean.size] = weights.reshape(len(weights), -1)
        return self._joint(rows, self._record.diagnostics.caveat)

    def entry_errors(self, of_blocks: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The spread of real functions over the draws, with what a misfit and a calibration add."""
        variances = self._inflation * of_blocks(self.draws).var(axis=0)
        with single_threaded_blas():
            for change in self._calibration_changes:
                variances += of_blocks(self._near.response(change)) ** 2
        return np.sqrt(variances)

    def _joint(self, rows: np.ndarray, doubt: str = "") -> JointEstimate:
        near, data, size = self._near, self._model.data, self.mean.size
        responses = near.solve(rows)
        scores = np.array([*map(near.scores, responses)])
        # One stray shot is allowed for, since the next may differ even when all so far agree.
        noise = data.design.exposure * (scores != 0).any(axis=0)
        table = near.expected + noise / max(noise.sum(), 1)
        deviations = np.array([data.measurement.deviations(each, table).ravel() for each in scores])
        covariance = deviations * table.ravel() @ deviations.T + 1e-30 * np.eye(len(rows))
        skews = deviations**3 @ table.ravel() / covariance.diagonal()
        seen = [data.measurement.variance(each, data.counts) for each in scores]
        scales = np.sqrt(self._dispersion * np.maximum(seen / covariance.diagonal(), 1))
        slopes = scores.reshape(len(rows), -1) @ self._calibration_changes.T
        covariance = np.outer(scales, scales) * covariance + slopes @ slopes.T
        gauge = responses @ responses.T
        # What the vague prior of a block's entries decides, the counts do not.
        if (
            np.vecdot(responses[:, :size], responses[:, :size]) > 1e-3 + covariance.diagonal()
        ).any():
            doubt = doubt or "the counts do not determine it"
        return JointEstimate(
            values=rows @ near.parameters,
            covariance=covariance,
            gauge=gauge,
            skews=self._dispersion * skews,
            doubt=doubt,
            sources=lambda k: self._record.counts.sources(self._readout, slopes[k]),
            draws=lambda k: self._record.draws.rows @ rows[k, :size],
        )

    @functools.cached_property
    def _calibration_changes(self) -> np.ndarray:
        """A row for each calibrated rate, with what one standard error of it adds to the misfit."""

        def lacking(readout: Readout) -> np.ndarray:
            data = self._dataset(readout)
            image = np.r_[self.best.coefficients, data.ideal.ravel()]
            table = data.sequences.probabilities(image).reshape(data.counts.shape)
            return -data.design.exposure * table

        size = self._model.data.counts.size
        return np.reshape([*calibration_slopes(lacking, self._readout)], (-1, size))

    def _dataset(self, readout: Readout | None) -> InstrumentDataset:
        data = self._record.counts.observations.dataset(readout)
        assert isinstance(data, InstrumentDataset)
        return data


def reduced_transfer(blocks: np.ndarray, qubit: int) -> np.ndarray:
    """The channel on one qubit, whatever the outcome, if the other starts maximally mixed."""
    return blocks.sum(axis=-3)[..., :: 4**qubit, :: 4**qubit][..., :4, :4]


@dataclass(frozen=True)
class ReducedErrorBars:
    """Those of that channel's Choi state, as an error generator asks for them."""

    whole: InstrumentErrorBars
    qubit: int
    #: No gauge moves a channel that is nearly unitary, to first order.
    own: None = None

    @property
    def anchor(self) -> np.ndarray:
        """The coefficients about which to expand."""
        return (reduced_transfer(self.whole.mean, self.qubit) * transpose_signs(1)).ravel()

    def linear(self, rows: np.ndarray) -> JointEstimate:
        """Each row times the coefficients."""
        weights, paulis = (
            np.zeros((len(rows), *self.whole.mean.shape)),
            np.arange(4) << 2 * self.qubit,
        )
        weights[..., paulis[:, None], paulis] = rows.reshape(-1, 1, 4, 4) * transpose_signs(1)
        return self.whole.linear(weights)
