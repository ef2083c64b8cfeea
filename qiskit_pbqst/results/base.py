"""What the posterior of a state and that of a process have in common."""

import dataclasses
import functools
import hashlib
from abc import abstractmethod
from collections.abc import Callable, Hashable
from typing import ClassVar, Self, Union

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.quantum_info import Choi, DensityMatrix, Statevector
from qiskit.quantum_info.operators.base_operator import BaseOperator

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.estimate import UNBOUNDED, Bounds, Estimate
from qiskit_pbqst.inference.choice import choose_model
from qiskit_pbqst.inference.pipeline import run_fit
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.model.base import BestFit
from qiskit_pbqst.model.draws import PauliDraws
from qiskit_pbqst.results import comparison, report, summary
from qiskit_pbqst.results.cross_fit import OverShots
from qiskit_pbqst.results.error_bars import ErrorBars
from qiskit_pbqst.results.folds import FEW_DRAWS
from qiskit_pbqst.results.quantities.base import Quantity
from qiskit_pbqst.results.quantities.distance import TraceDistance
from qiskit_pbqst.results.quantities.fidelity import Fidelity
from qiskit_pbqst.results.result import SampledPosterior, read_only
from qiskit_pbqst.sampling.workers import InlineExecutor

#: A state or a process in any form, another fit, or ``None`` for the one that came with the counts.
Target = Union[
    Statevector,
    DensityMatrix,
    QuantumCircuit,
    Instruction,
    BaseOperator,
    ArrayLike,
    "BasePosterior",
    None,
]


class BasePosterior(SampledPosterior):
    """Inside, either is a state: that of a process is its Choi state."""

    #: What the fidelity is called in a report.
    _fidelity_name: ClassVar[str]
    #: Qiskit's class for the matrices that it gives.
    _matrix_class: ClassVar[type]

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._error_bars = ErrorBars(record)
        self._estimates: dict[Hashable, Estimate] = {}

    @property
    def mean(self) -> DensityMatrix | Choi:
        """The estimate, which is the mean over every step after warm-up.

        That of a state is a ``DensityMatrix``, and that of a process a ``Choi`` of trace 2^n.
        """
        return self._matrix_class(self._shown(to_matrix(self._error_bars.mean)))

    @functools.cached_property
    def std(self) -> np.ndarray:
        """The error bars of the real and imaginary parts of :attr:`mean`, as one complex matrix."""
        return read_only(self._shown(self._error_bars.of_entries()))

    @functools.cached_property
    def samples(self) -> np.ndarray:
        """The stored draws, indexed (chain, draw, row, column). At most 2000, and 512 MiB.

        They are not widened for a raised λ, a misfit or a calibration's uncertainty. For an error
        bar, use :meth:`estimate`.
        """
        draws = self._error_bars.draws.affordable()
        shape = (2**draws.num_qubits,) * 2
        shown = map(self._shown, draws.matrices())
        matrices = np.fromiter(shown, np.dtype((complex, shape)), len(draws.rows))
        return read_only(matrices.reshape(*draws.array.shape[:2], *shape))

    def fidelity(self, target: Target = None) -> Estimate:
        """F = (Tr √(√σ·ρ·√σ))². For a process, ρ and σ are Choi matrices of trace 1.

        Args:
            target: What was intended, or the posterior of another run, whose noise then counts too.
        """
        if isinstance(target, BasePosterior):
            return comparison.fidelity(self._error_bars, self._comparable(target))
        state = self._target(target)
        key = "fidelity", digest(state)
        if not isinstance(state, Statevector):
            return self._of(key, Fidelity(state))
        if key not in self._estimates:
            projector = np.outer(state.data, state.data.conj())
            self._estimates[key] = self._error_bars.of_observable(projector, (0.0, 1.0), True)
        return self._estimates[key]

    def uncorrected_fidelity(self, target: Target = None) -> Estimate | None:
        """The fidelity as the detectors read it, or ``None`` if readout error was not corrected.

        If the settings do not determine it, the counts are fitted once more.

        Args:
            target: What was intended.
        """
        if self._record.options.readout is None:
            return None
        is_direct = not isinstance(target, BasePosterior) and self._inverts(self._target(target))
        return (self._as_read if is_direct else self._refitted).fidelity(target)

    def trace_distance(self, target: Target = None) -> Estimate:
        """Half the sum of the absolute eigenvalues of ρ − σ, which are as for :meth:`fidelity`.

        The two differ if the interval lies above 0. For states, no probability differs by more.

        Args:
            target: What was intended, or the posterior of another run, whose noise then counts too.
        """
        if isinstance(target, BasePosterior):
            return comparison.trace_distance(self._error_bars, self._comparable(target))
        return self._error_bars.of_quantity(TraceDistance(DensityMatrix(self._target(target)).data))

    def estimate(
        self, function: Callable[[DensityMatrix | Choi], float], bounds: Bounds = UNBOUNDED
    ) -> Estimate:
        """Any real function of the state or process, with an interval.

        That is calibrated for a smooth function of a state of up to 5 qubits, or of a process of up
        to 2. Any other gets the mean and spread over the draws, and the ``kind`` says which.

        Args:
            function: Takes a matrix of the class of :attr:`mean`, and returns a real number.
            bounds: The least and most that the function can be. Intervals stay inside them.
        """

        def checked(matrix: np.ndarray) -> float:
            value = np.real_if_close(function(self._matrix_class(self._shown(matrix))), tol=1e6)
            if value.size != 1 or value.dtype.kind not in "biuf" or not np.isfinite(value):
                shown = quoted(value.tolist())
                raise TomographyError(
                    f"The function must return one finite real number, got {shown}."
                )
            return float(value.item())

        return self._error_bars.of_function(checked, bounds)

    def report(self, target: Target = None, level: float = 0.95) -> str:
        """A paragraph for a methods section, which ends with every warning of the fit.

        It gives the fidelity if there is a target, with and without any correction of readout
        error, and the other main quantities.

        Args:
            target: What was intended.
            level: The level of the intervals.
        """
        estimates, name = {}, self._fidelity_name
        if target is not None or self.counts.target is not None:
            estimates[f"{name} to the target"] = self.fidelity(target)
            if uncorrected := self.uncorrected_fidelity(target):
                estimates[f"{name} without readout correction"] = uncorrected
        return report.paragraph(self._record, self.alpha, estimates | self._reported(target), level)

    @property
    def _best(self) -> BestFit:
        return self._error_bars.estimator.best

    def _of(self, key: Hashable, quantity: Quantity) -> Estimate:
        if key not in self._estimates:
            self._estimates[key] = self._error_bars.of_quantity(quantity)
        return self._estimates[key]

    @abstractmethod
    def _target(self, target: Target) -> Statevector | DensityMatrix:
        """The state that stands for a user's target, or by default for that of the counts."""

    @abstractmethod
    def _shown(self, matrix: np.ndarray) -> np.ndarray:
        """A state as users see it, by a map that only moves and scales its entries."""

    @abstractmethod
    def _reported(self, target: Target) -> dict[str, Estimate]:
        """The quantities of a report, after the fidelity."""

    def _readout_rows(self) -> summary.Rows:
        """What the correction of readout error does to the fidelity, if one was made."""
        if self._record.options.readout is None:
            return []
        state = self._target(None)  # Printing must not start a second fit.
        plain = [("Uncorrected", str(self.uncorrected_fidelity()))] if self._inverts(state) else []
        return plain + summary.calibration(self.fidelity())

    def _pure_target(self, target: Target, asked: str) -> np.ndarray:
        """The Pauli coefficients of a target that must be a pure state, or a unitary."""
        state = None if isinstance(target, BasePosterior) else self._target(target)
        if not isinstance(state, Statevector):
            given = "another fit" if state is None else "mixed or noisy"
            raise TomographyError(
                f"{asked} needs a pure state or a unitary as its target, and this one is {given}."
            )
        return to_coefficients(np.outer(state.data, state.data.conj()))

    def _comparable(self, other: "BasePosterior") -> ErrorBars:
        if other._noun != self._noun:
            raise TomographyError(f"This {self._noun} cannot be compared with that {other._noun}.")
        return other._error_bars

    def _inverts(self, state: Statevector | DensityMatrix) -> bool:
        """Whether the counts give the fidelity to a state without the help of a prior."""
        bars = self._error_bars
        if self._record.options.method == "paper":
            return False
        if isinstance(state, Statevector):
            return bars.determines(np.outer(state.data, state.data.conj()))
        return isinstance(bars.estimator.cross_fit, OverShots)

    @functools.cached_property
    def _without_readout(self) -> Record:
        record = self._record
        options = dataclasses.replace(record.options, readout=None)
        counts = record.counts.with_readout(False)
        return dataclasses.replace(record, counts=counts, options=options, model=None)

    @functools.cached_property
    def _as_read(self) -> Self:
        """The mean and the few draws that calibrated intervals need, as the detectors show them."""
        record, found = self._without_readout, self.diagnostics
        ideal = choose_model(record.counts.observations, None, record.options.rank).data
        few = record.draws.thinned(FEW_DRAWS)
        mean, *draws = (
            ideal.invert(self._error_bars.estimator.data.expected(each))
            for each in (record.mean, *map(to_coefficients, few.matrices()))
        )
        few = PauliDraws(few.num_qubits, np.array([draws]))
        record = dataclasses.replace(record, unknowns={"matrix": mean}, draws=few)
        fits_data = found.fits_data or found.over_corrected
        found = dataclasses.replace(found, over_corrected=False, fits_data=fits_data)
        return type(self)(dataclasses.replace(record, diagnostics=found))

    @functools.cached_property
    def _refitted(self) -> Self:
        record = self._without_readout
        # This may itself run in a worker, which must not wait for the others.
        options = dataclasses.replace(record.options, executor=InlineExecutor(), progress=False)
        refitted = dataclasses.replace(run_fit(record.counts, options), kept=record.kept)
        return type(self)(refitted).doubted(self.diagnostics.doubt)


def digest(state: Statevector | DensityMatrix) -> bytes:
    """A short key for a target."""
    return hashlib.sha256(state.data.tobytes()).digest()
