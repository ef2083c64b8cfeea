"""The result of fitting a process whose outcomes were kept."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.quantum_info import PTM, Choi, DensityMatrix, Operator

from qiskit_pbqst.errors import TomographyError, quoted, some
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.counts.input_states import state_of_input
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.model.base import BestFit
from qiskit_pbqst.results import report, summary
from qiskit_pbqst.results.errors.gate import GateErrors
from qiskit_pbqst.results.errors.generator import Generator
from qiskit_pbqst.results.errors.terms import ErrorTerms
from qiskit_pbqst.results.instrument_bars import (
    InstrumentErrorBars,
    ReducedErrorBars,
    reduced_transfer,
)
from qiskit_pbqst.results.instrument_readout import readout_of
from qiskit_pbqst.results.quantities.fidelity import Fidelity
from qiskit_pbqst.results.result import SampledPosterior, read_only
from qiskit_pbqst.targets.channels import as_channel, choi_matrices
from qiskit_pbqst.targets.checks import TOLERANCE
from qiskit_pbqst.targets.instruments import choi_states, transfer_weights

if TYPE_CHECKING:
    import pandas as pd

_NAMES = {"fidelity": "Fidelity", "assignment_error": "Assignment", "qnd_fidelity": "QND"}
# Up to so many numbers in the blocks and cells in the counts, a summary takes about a second.
_QUICK_SIZE, _QUICK_CELLS = 1024, 50_000


class InstrumentPosterior(SampledPosterior):
    """What the counts say about a measurement: a completely positive map 𝓔ₘ for each outcome m.

    Get one from :func:`fit` or :meth:`load`. A target is a circuit with its measurements, one gate
    that is meant whatever the outcome, or ``{outcome: gate or map}``. If it is left out, the one
    that came with the counts is used. With repeats, every result is that of one application.
    """

    _noun = "instrument"

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._error_bars = InstrumentErrorBars(record, record.options.readout)

    @property
    def num_qubits(self) -> int:
        """The number of qubits that go in, and come out."""
        return self.counts.num_qubits

    @property
    def outcomes(self) -> tuple[str, ...]:
        """Every outcome, whether it occurred or not."""
        return self.counts.outcomes

    @property
    def includes(self) -> str:
        """Whose errors the results count."""
        if self._error_bars.fits_apparatus:
            return "the measurement alone"
        is_corrected = self.options["readout"] is not None
        return "the measurement and the preparation" + ", and the last readout" * (not is_corrected)

    @property
    def mean(self) -> dict[str, Choi]:
        """The estimate of each outcome's map. Their sum preserves the trace."""
        return self.counts.observations.in_qiskit(self._record.mean)

    @functools.cached_property
    def std(self) -> dict[str, np.ndarray]:
        """The error bars of the real and imaginary parts of :attr:`mean`, as complex matrices."""
        errors = self._error_bars.entry_errors(lambda blocks: _chois(blocks).view(float))
        return dict(zip(self.outcomes, read_only(errors.view(complex)), strict=True))

    @functools.cached_property
    def samples(self) -> dict[str, np.ndarray]:
        """The stored draws of each Choi matrix, indexed (chain, draw, row, column)."""
        matrices = _chois(self._error_bars.draws).swapaxes(0, 1)
        shape = len(matrices), self.options["chains"], -1, *matrices.shape[2:]
        return dict(zip(self.outcomes, read_only(matrices.reshape(shape)), strict=True))

    def transfer_matrices(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each outcome's Pauli transfer matrix, ordered as Qiskit's ``PTM``, and its error bars."""
        pairs = zip(
            self._error_bars.mean.copy(), self._error_bars.entry_errors(np.copy), strict=True
        )
        return dict(zip(self.outcomes, pairs, strict=True))

    def effects(self) -> dict[str, Operator]:
        """The POVM: the Eₘ with P(m | ρ) = Tr(Eₘρ). :meth:`probability` gives error bars."""
        effects = (2**self.num_qubits * to_matrix(block[0]) for block in self._error_bars.mean)
        return dict(zip(self.outcomes, map(Operator, effects), strict=True))

    def probability(self, state: Any, outcome: str) -> Estimate:
        """P(m | ρ) = Tr 𝓔ₘ(ρ), for any input, measured or not.

        Args:
            state: A label such as ``"0+"``, a state or its circuit. ``None`` is the maximally mixed
                state, which gives the share of the shots that the outcome keeps on average.
            outcome: Such as ``"0"``.
        """
        return self._error_bars.probability(self._chance(state, outcome))

    def assignment_error(self) -> Estimate:
        """1 − the mean over the basis states k of P(read k | prepared k).

        In general it is 1 − Σₘ Tr 𝓔ₘ(Πₘ) / d, for the projectors Πₘ that the target measures.
        """
        weights = np.zeros_like(self._error_bars.mean)
        weights[:, 0] = self._required_projectors()
        return 1 - self._error_bars.probability(weights)

    def qnd_fidelity(self) -> Estimate:
        """The mean over the basis states k of P(read k, and left in k | prepared k).

        In general it is Σₘ Tr(Πₘ·𝓔ₘ(Πₘ)) / d, for the projectors Πₘ that the target measures.
        """
        projectors = self._required_projectors()
        return self._error_bars.probability(projectors[:, :, None] * projectors[:, None])

    def fidelity(self, target: Any = None, outcome: str | None = None) -> Estimate:
        """The process fidelity given an outcome: that of its Choi matrix, scaled to a trace of 1.

        Args:
            target: What was intended.
            outcome: By default, the fidelities of all outcomes are averaged by their probability.
                One that the target rules out then counts as a failure.
        """
        return self._fidelity(self._error_bars, target, outcome)

    def uncorrected_fidelity(
        self, target: Any = None, outcome: str | None = None
    ) -> Estimate | None:
        """The same without the correction of the last readout, or ``None`` if none was made."""
        if self.options["readout"] is None:
            return None
        found = self._fidelity(self._as_read, target, outcome)
        return dataclasses.replace(found, draws=np.empty(0)) if found._bracket else None

    def errors(self) -> "pd.DataFrame":
        """What the measurement does to each qubit that its target leaves coherent.

        The table is that of :meth:`ProcessPosterior.errors`, for the qubit's channel averaged over
        the outcomes and the other qubit's inputs. Dephasing is ``"pauli_z"``.
        """
        return self._terms.table()

    def error(self, name: str, qubits: int | Sequence[int] | None = None) -> Estimate:
        """One row of :meth:`errors`, such as ``error("rz", 1)``."""
        return self._terms.find(name, qubits)

    def as_readout(self) -> Readout:
        """P(read | prepared) with its uncertainty, which is what ``readout=`` takes of this fit."""
        return readout_of(self._error_bars)

    def report(self, target: Any = None, level: float = 0.95) -> str:
        """A paragraph for a methods section, which ends with every warning of the fit.

        Args:
            target: What was intended.
            level: The level of the intervals.
        """
        estimates = {}
        if self._projectors is not None:
            estimates["assignment error"] = self.assignment_error()
            estimates["QND fidelity"] = self.qnd_fidelity()
        if target is not None or self.counts.target is not None:
            estimates["process fidelity, averaged over the outcomes,"] = self.fidelity(target)
            if uncorrected := self.uncorrected_fidelity(target):
                estimates["same fidelity without readout correction"] = uncorrected
        for outcome, found in self._by_outcome(target).items():
            estimates |= {f"{name} of the outcome {outcome}": each for name, each in found.items()}
        return report.paragraph(self._record, self.alpha, estimates, level)

    @property
    def _best(self) -> BestFit:
        return self._error_bars.best

    @functools.cached_property
    def _as_read(self) -> InstrumentErrorBars:
        return InstrumentErrorBars(self._record, None)

    def _place(self, outcome: object) -> int:
        if outcome not in self.outcomes:
            raise TomographyError(
                f"There is no outcome {quoted(outcome)}. Give one of the strings "
                f"{some([*map(repr, self.outcomes)])}."
            )
        return self.outcomes.index(outcome)

    def _chance(self, state: Any, outcome: str) -> np.ndarray:
        weights = np.zeros_like(self._error_bars.mean)
        state = DensityMatrix(np.eye(dim := 2**self.num_qubits) / dim) if state is None else state
        weights[self._place(outcome), 0] = state_of_input(state, self.counts.observations)
        return weights

    def _target(self, target: Any) -> np.ndarray:
        """The transfer matrix that is meant for each outcome."""
        if target is None and (target := self.counts.target) is None:
            raise TomographyError("Give a target: these counts did not come with one.")
        maps = self.counts.observations.checked_target(target)
        return np.array([PTM(each).data.real for each in maps.values()])

    def _fidelity(self, bars: InstrumentErrorBars, target: Any, outcome: str | None) -> Estimate:
        states = choi_states(self._target(target))
        shares = np.trace(states, axis1=1, axis2=2).real
        wanted, given = shares > 1e-9, None
        if outcome is not None:
            given = self._chance(None, outcome)
            if not (wanted := wanted & given.any(axis=(1, 2))).any():
                raise TomographyError(f"The target rules out the outcome {outcome!r}.")
        states *= (wanted / np.maximum(shares, 1e-9))[:, None, None]
        if np.allclose(states @ states, states, atol=TOLERANCE):
            return bars.probability(transfer_weights(states), given)
        # The fidelity to a mixed state is not linear, but it still scales with the probability.
        draws = choi_states(bars.draws[:: 1 + len(bars.draws) // 400, wanted])
        fidelities = [Fidelity(DensityMatrix(state)) for state in states[wanted]]
        values = np.array([sum(map(Fidelity.value, fidelities, draw)) for draw in draws])
        shares = 1 if outcome is None else np.trace(draws[:, 0], axis1=1, axis2=2).real
        return bars.from_draws(values / shares, "the target of an outcome is mixed")

    @functools.cached_property
    def _projectors(self) -> np.ndarray | None:
        """Tr(Πₘ·P) / d for those that the target measures, or else for the basis states."""
        dim = 2**self.num_qubits
        if self.counts.target is not None:
            rows = self._target(None)[:, 0]
            effects = dim * np.array([*map(to_matrix, rows)])
            is_sharp = np.allclose(effects @ effects, effects, atol=TOLERANCE)
            is_whole = np.allclose(effects.sum(axis=0), np.eye(dim), atol=TOLERANCE)
            return rows if is_sharp and is_whole and rows[:, 0].max() < 0.9 else None
        if len(self.outcomes) != dim:
            return None
        return np.array([to_coefficients(np.diag(row)) for row in np.eye(dim)]) / dim

    def _required_projectors(self) -> np.ndarray:
        if self._projectors is None:
            raise TomographyError(
                "This needs to know which states each outcome should read. Fit counts whose target "
                "is a projective measurement, or that have no target and a bit for each qubit."
            )
        return self._projectors

    @functools.cached_property
    def _terms(self) -> ErrorTerms:
        ideal, terms = self._target(None), []
        for qubit in range(self.num_qubits):
            transfer = reduced_transfer(ideal, qubit) / ideal[:, 0, 0].sum()
            if not np.allclose(transfer @ transfer.T, np.eye(4), atol=TOLERANCE):
                continue
            bars: Any = ReducedErrorBars(self._error_bars, qubit)  # All that a generator asks for.
            for term in GateErrors(Generator(bars, as_channel(PTM(transfer), 1))).named.terms:
                alike = tuple((name, (qubit,)) for name, _ in term.alike)
                terms.append(term._replace(qubits=(qubit,), alike=alike))
        if not terms:
            raise TomographyError(
                "errors() describes a qubit that the measurement should leave coherent, and the "
                "target has none. Include a neighbour in the group."
            )
        return ErrorTerms(terms)

    def _tabled(self) -> dict[str, Callable[[], Estimate]]:
        found = {} if self.counts.target is None else {"fidelity": self.fidelity}
        of_reading = {"assignment_error": self.assignment_error, "qnd_fidelity": self.qnd_fidelity}
        return found | ({} if self._projectors is None else of_reading)

    def _by_outcome(self, target: Any = None) -> dict[str, dict[str, Estimate]]:
        """The mean probability of each outcome, and its fidelity if the target has one."""
        found = {each: {"mean probability": self.probability(None, each)} for each in self.outcomes}
        if target is not None or self.counts.target is not None:
            for outcome in np.array(self.outcomes)[self._target(target)[:, 0, 0] > 1e-9].tolist():
                found[outcome]["process fidelity"] = self.fidelity(target, outcome)
        return found

    def _details(self) -> dict[str, object]:
        return {"effects": self.effects(), "outcomes": self._by_outcome()}

    def _detail_rows(self) -> summary.Rows:
        return [
            (f"Outcome {outcome}", "; ".join(f"{name} {each}" for name, each in found.items()))
            for outcome, found in self._by_outcome().items()
        ]

    def _readout_rows(self) -> summary.Rows:
        found = None if self.counts.target is None else self.uncorrected_fidelity()
        return [] if found is None else [("Uncorrected", f"{found}, the fidelity as last read")]

    def _results(self) -> summary.Rows:
        if self._record.mean.size > _QUICK_SIZE or self.counts.counts.size > _QUICK_CELLS:
            return [("Results", "take a while at this size: call fidelity() or qnd_fidelity()")]
        rows = [
            (_NAMES[name], f"{find()}{', the error' * (name == 'assignment_error')}")
            for name, find in self._tabled().items()
        ]
        return rows + self._readout_rows() + self._detail_rows()


def _chois(blocks: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(choi_matrices(choi_states(blocks)))
