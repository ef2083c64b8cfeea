"""The result of a fit."""

import base64
import dataclasses
import functools
import hashlib
import io
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.estimate import UNBOUNDED, Estimate
from qiskit_pbqst.files import replace_atomically
from qiskit_pbqst.inference.pipeline import run_fit
from qiskit_pbqst.inference.record import Diagnostics, Record
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.measurement.labels import checked_qubits
from qiskit_pbqst.results import comparison, report, storage, summary
from qiskit_pbqst.results.error_bars import ErrorBars
from qiskit_pbqst.results.marginal import marginal_record
from qiskit_pbqst.results.quantities.base import Quantity
from qiskit_pbqst.results.quantities.distance import TraceDistance
from qiskit_pbqst.results.quantities.entanglement import (
    Concurrence,
    Negativity,
    biseparable_fidelity,
)
from qiskit_pbqst.results.quantities.fidelity import Fidelity, FidelityUpToPhases
from qiskit_pbqst.results.quantities.mixedness import Entropy, MutualInformation, Purity
from qiskit_pbqst.targets.checks import as_observable, as_target
from qiskit_pbqst.targets.subsystems import reduced_state


class Posterior:
    """What the counts say about the state. Get one from :func:`fit` or :meth:`load`.

    A target is a ``Statevector``, a ``DensityMatrix``, a circuit or an array. If it is left out,
    the one that came with the counts is used.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        self._error_bars = ErrorBars(record)
        self._estimates: dict[Hashable, Estimate] = {}

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self._error_bars.draws.num_qubits

    @property
    def counts(self) -> TomographyCounts:
        """The counts that were fitted."""
        return self._record.counts

    @property
    def options(self) -> Mapping[str, Any]:
        """The options in full, so that ``fit(counts, **options)`` repeats the fit."""
        return MappingProxyType(vars(self._record.options))

    @property
    def seed(self) -> int:
        """The seed, which was drawn at random if none was given."""
        return self._record.options.seed

    @property
    def lam(self) -> float:
        """The λ that was used."""
        return self._record.lam

    @property
    def alpha(self) -> float:
        """The α that was used, or its posterior median if it was learnt."""
        alpha = self._record.options.alpha
        if alpha != "auto":
            return alpha
        # A fixed α of d comes back from its logarithm a rounding error away.
        return float(f"{np.median(self._record.traces['alpha']):.12g}")

    @property
    def diagnostics(self) -> Diagnostics:
        """Convergence, goodness of fit and warnings."""
        return self._record.diagnostics

    @property
    def mean(self) -> DensityMatrix:
        """The estimate of the state: the mean over every step after warm-up."""
        return DensityMatrix(to_matrix(self._error_bars.mean))

    @functools.cached_property
    def std(self) -> np.ndarray:
        """The error bars of the entries' real and imaginary parts, as one complex matrix."""
        return _read_only(self._error_bars.of_entries())

    @functools.cached_property
    def samples(self) -> np.ndarray:
        """The stored draws, of shape (chains, draws, d, d). At most 2000, and 512 MiB.

        They are not widened for a raised λ, a misfit or a calibration's uncertainty. For an error
        bar, use :meth:`estimate`.
        """
        shape = (2**self.num_qubits,) * 2
        draws = self._error_bars.draws.affordable()
        matrices = np.fromiter(draws.matrices(), np.dtype((complex, shape)), len(draws.rows))
        return _read_only(matrices.reshape(*draws.array.shape[:2], *shape))

    @property
    def traces(self) -> dict[str, np.ndarray]:
        """The loss, the purity, α and some matrix entries, each of shape (chains, steps)."""
        return {name: _read_only(trace.view()) for name, trace in self._record.traces.items()}

    def fidelity(self, target: Any = None, up_to_phases: bool = False) -> Estimate:
        """F = (Tr √(√σ·ρ·√σ))², which is ⟨ψ|ρ|ψ⟩ for a pure target.

        Args:
            target: The state σ, or the posterior of another run, whose noise then counts too.
            up_to_phases: Whether to give the best fidelity over a Z rotation of each qubit.
        """
        if isinstance(target, Posterior):
            if up_to_phases:
                raise TomographyError("up_to_phases needs an exact target, and not a posterior.")
            return comparison.fidelity(self._error_bars, target._error_bars)
        state = self._target(target)
        key = hashlib.sha256(state.data.tobytes()).digest(), bool(up_to_phases)
        if up_to_phases or not isinstance(state, Statevector):
            return self._of(key, (FidelityUpToPhases if up_to_phases else Fidelity)(state))
        if key not in self._estimates:
            projector = np.outer(state.data, state.data.conj())
            self._estimates[key] = self._error_bars.of_observable(projector, (0.0, 1.0), True)
        return self._estimates[key]

    def trace_distance(self, target: Any = None) -> Estimate:
        """Half the sum of the absolute eigenvalues of ρ − σ. No probability differs by more.

        The two states differ if the interval lies above 0.

        Args:
            target: The state σ, or the posterior of another run, whose noise then counts too.
        """
        if isinstance(target, Posterior):
            return comparison.trace_distance(self._error_bars, target._error_bars)
        return self._error_bars.of_quantity(TraceDistance(DensityMatrix(self._target(target)).data))

    def witness(self, target: Any = None) -> Estimate:
        """The largest fidelity to a pure target that a biseparable state has, less the measured.

        A biseparable state is a mixture of states that each factor across some cut of the qubits.
        So an interval below 0 shows genuine multipartite entanglement.
        """
        state = self._target(target)
        return biseparable_fidelity(state) - self.fidelity(state)

    def expectation(self, operator: Any) -> Estimate:
        """Tr(Oρ), bias-corrected, for a Pauli label such as ``"XIZ"``, an operator or a matrix."""
        observable = as_observable(operator, self.num_qubits)
        values = np.linalg.eigvalsh(observable)
        return self._error_bars.of_observable(observable, (values[0], values[-1]), False)

    def purity(self) -> Estimate:
        """Tr ρ²."""
        return self._of("purity", Purity(self.num_qubits))

    def entropy(self) -> Estimate:
        """The von Neumann entropy, in bits."""
        return self._of("entropy", Entropy(self.num_qubits))

    def concurrence(self) -> Estimate:
        """The concurrence of two qubits."""
        if self.num_qubits != 2:
            raise TomographyError(
                f"Concurrence is defined for 2 qubits, and this state has {self.num_qubits}. Use "
                "marginal(pair).concurrence(), or negativity(qubits)."
            )
        return self._of("concurrence", Concurrence())

    def negativity(self, qubits: Sequence[int]) -> Estimate:
        """The negativity between these qubits and the rest. A Bell state has 1/2."""
        side = self._side_of_cut("Negativity", qubits)
        return self._of(frozenset(side), Negativity(self.num_qubits, side))

    def mutual_information(self, qubits: Sequence[int]) -> Estimate:
        """S(A) + S(B) − S(AB) in bits, between these qubits and the rest. A Bell state has 2."""
        side = self._side_of_cut("Mutual information", qubits)
        quantity = MutualInformation(self.num_qubits, side)
        return self._of(("mutual information", frozenset(side)), quantity)

    def marginal(self, qubits: Sequence[int]) -> "Posterior":
        """The posterior of these qubits' reduced state. The first becomes qubit 0.

        Its diagnostics and traces are those of the whole fit. So are its counts, if they have no
        marginal of their own, as with projectors, POVMs and a joint readout error.
        """
        return Posterior(marginal_record(self._record, checked_qubits(qubits, self.num_qubits)))

    def eigenvalues(self) -> list[Estimate]:
        """The eigenvalues, largest first."""
        return list(self._eigenvalues)

    def estimate(
        self, function: Callable[[DensityMatrix], float], bounds: tuple[float, float] = UNBOUNDED
    ) -> Estimate:
        """Any real function of the state, over the draws. Its interval is not calibrated.

        Args:
            function: Takes a ``DensityMatrix``, and returns a real number.
            bounds: The least and most that the function can be. Intervals stay inside them.
        """

        def checked(matrix: np.ndarray) -> float:
            value = np.real_if_close(function(DensityMatrix(matrix)), tol=1e6)
            if value.size != 1 or value.dtype.kind not in "biuf" or not np.isfinite(value):
                shown = quoted(value.tolist())
                raise TomographyError(
                    f"The function must return one finite real number, got {shown}."
                )
            return float(value.item())

        return self._error_bars.of_function(checked, bounds)

    def mse(self, target: Any = None) -> float:
        """The paper's mean squared error of the mean, ‖ρ̂ − ρ‖²_F / d²."""
        return float(
            np.mean(np.abs(self.mean.data - DensityMatrix(self._target(target)).data) ** 2)
        )

    def maee(self, target: Any = None) -> float:
        """The paper's mean absolute error of the mean's eigenvalues, Σ|λ_i(ρ̂) − λ_i(ρ)| / d."""
        spectra = np.linalg.eigvalsh([self.mean.data, DensityMatrix(self._target(target)).data])
        return float(np.mean(np.abs(spectra[0] - spectra[1])))

    def report(self, target: Any = None, level: float = 0.95) -> str:
        """A paragraph for a methods section, which ends with every warning of the fit.

        It gives the fidelity if there is a target, the purity, and a pair's concurrence. Where
        readout error was corrected, the counts are fitted once more for the uncorrected fidelity.

        Args:
            target: The intended state.
            level: The level of the intervals.
        """
        estimates = {}
        if target is not None or self.counts.target is not None:
            estimates["fidelity to the target"] = self.fidelity(target)
            if self._record.options.readout is not None:
                estimates["fidelity without readout correction"] = self._uncorrected.fidelity(
                    target
                )
        estimates["purity"] = self.purity()
        if self.num_qubits == 2:
            estimates["concurrence"] = self.concurrence()
        return report.paragraph(self._record, self.alpha, estimates, level)

    def to_arviz(self) -> Any:
        """The traces as the ``posterior`` group of ArviZ's data structure. Needs ``arviz``."""
        try:
            import arviz
        except ImportError:
            raise ImportError("to_arviz needs ArviZ: run pip install arviz.") from None
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=self.traces)
        return arviz.from_dict({"posterior": self.traces})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file. If that fails, a file already there is left as it was."""
        with replace_atomically(path) as file:
            storage.write(self._record, file)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Posterior":
        """Read a file that :meth:`save` wrote. Nothing in it is unpickled or run.

        Raises:
            TomographyError: If the file is damaged, or in a newer format.
        """
        with Path(path).expanduser().open("rb") as file:
            return cls(storage.read(file, os.fspath(path)))

    def __json_encode__(self) -> dict[str, str]:
        file = io.BytesIO()
        storage.write(self._record, file)
        return {"file": base64.b64encode(file.getbuffer()).decode()}

    @classmethod
    def __json_decode__(cls, value: dict[str, str]) -> "Posterior":
        return cls(storage.read(io.BytesIO(base64.b64decode(value["file"])), "The artifact"))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._record,)

    def __repr__(self) -> str:
        return summary.as_text(self._summary())

    def _repr_html_(self) -> str:
        return summary.as_html(self._summary())

    def _summary(self) -> list[tuple[str, str]]:
        has_target = self.counts.target is not None
        if summary.is_quick(self._record):
            results = summary.estimated(
                self.fidelity() if has_target else None, self.purity(), self.eigenvalues()
            )
        else:
            results = summary.plain(self.mean.data, self._target(None) if has_target else None)
        return summary.rows(self._record, self.alpha, results)

    def _target(self, target: Any) -> Statevector | DensityMatrix:
        if target is None:
            target, kept = self.counts.target, self._record.kept
            if target is None:
                raise TomographyError("Give a target state: these counts did not come with one.")
            target = reduced_state(target, kept) if kept else target
        return as_target(target, self.num_qubits)

    def _side_of_cut(self, name: str, qubits: Sequence[int]) -> list[int]:
        side = checked_qubits(qubits, self.num_qubits)
        if len(side) == self.num_qubits:
            raise TomographyError(
                f"{name} is between some qubits and the rest, and {side} leaves none."
            )
        return side

    def _of(self, key: Hashable, quantity: Quantity) -> Estimate:
        if key not in self._estimates:
            self._estimates[key] = self._error_bars.of_quantity(quantity)
        return self._estimates[key]

    @functools.cached_property
    def _uncorrected(self) -> "Posterior":
        record = self._record
        whole = Posterior(run_fit(record.counts, dataclasses.replace(record.options, readout=None)))
        return whole.marginal(record.kept) if record.kept else whole

    @functools.cached_property
    def _eigenvalues(self) -> list[Estimate]:
        return self._error_bars.of_spectrum()


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
