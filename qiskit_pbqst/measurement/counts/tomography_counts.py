"""The counts that every estimator starts from, of any kind of measurement."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, StabilizerState, Statevector

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.measurement.counts.base import BaseCounts
from qiskit_pbqst.measurement.counts.basis_counts import LocalCounts, PauliCounts
from qiskit_pbqst.measurement.counts.basis_input import Shots as Shots
from qiskit_pbqst.measurement.counts.basis_input import from_bit_array, from_settings, from_shots
from qiskit_pbqst.measurement.counts.effect_counts import EffectCounts
from qiskit_pbqst.measurement.counts.expectation import expectation
from qiskit_pbqst.measurement.counts.observations import Observations
from qiskit_pbqst.measurement.counts.projector_counts import ProjectorCounts, looks_like_projector
from qiskit_pbqst.measurement.counts.selected_counts import SelectedCounts
from qiskit_pbqst.measurement.histogram import complex_array
from qiskit_pbqst.measurement.labels import check_num_qubits, checked_qubits
from qiskit_pbqst.measurement.qubit_order import QubitOrder
from qiskit_pbqst.targets.checks import as_target
from qiskit_pbqst.targets.subsystems import reduced_state

KINDS: dict[str, type[Observations]] = {
    each.kind: each
    for each in (PauliCounts, LocalCounts, ProjectorCounts, EffectCounts, SelectedCounts)
}


class TomographyCounts(BaseCounts):
    """What was measured on n qubits and what came out, checked and immutable.

    The constructor takes Pauli measurements, and :meth:`from_projectors`, :meth:`from_bases` and
    :meth:`from_effects` take the other kinds. The rightmost character of a basis and of an outcome
    is qubit 0, and bit 0 is the eigenvalue +1. An outcome that is left out counts as zero; a
    setting that is left out, or has no counts, is unmeasured. ``counts + more_counts`` pools two
    runs of the same state.

    Args:
        data: A mapping ``{basis: {outcome: count}}``, whose values may also be Qiskit ``Counts``
            or ``BitArray`` objects, and in which I marks a qubit that was not measured; a
            3^n × 2^n array; ``{projector: count}``; or another `TomographyCounts`. A mapping may
            be of up to 10,000 qubits, from which :meth:`marginal` cuts groups to fit.
        shots: The shots behind each setting, needed when `data` holds frequencies: one number,
            a mapping ``{basis: shots}``, or 3^n numbers in row order.
        qubit0_first: Whether `data` and `shots` have qubit 0 leftmost, as Cirq and Braket write.
            ``"all"`` says that an array `target` has too, and ``"counts"`` that it has not.
        target: The state that was meant to be prepared, in Qiskit's order, or its circuit.
        random_bases: Whether each qubit's basis was drawn independently and uniformly.

    Raises:
        TomographyError: If the data are malformed or empty.
    """

    _target: Statevector | DensityMatrix | None
    _kinds = KINDS

    def __init__(
        self,
        data: "Mapping[str, Any] | ArrayLike | TomographyCounts | Observations",
        *,
        shots: Shots | None = None,
        qubit0_first: QubitOrder = False,
        target: Statevector | DensityMatrix | QuantumCircuit | ArrayLike | None = None,
        random_bases: bool = False,
    ) -> None:
        if isinstance(data, BaseCounts) and not isinstance(data, TomographyCounts):
            raise TomographyError("Expected the counts of a state, and these are of a process.")
        if isinstance(data, TomographyCounts | Observations):
            is_news = random_bases and not data.random_bases
            self._adopt(data, shots=shots, qubit0_first=qubit0_first, random_bases=is_news)
        elif isinstance(data, Mapping) and _are_projector_counts(data):
            if shots is not None or random_bases:
                raise TomographyError(
                    "shots and random_bases describe bases, and these are counts behind projectors."
                )
            labels = [label[::-1] if qubit0_first else label for label in data]
            self._observations = self.from_projectors(labels, [*data.values()])._observations
        else:
            self._observations = from_settings(data, shots, bool(qubit0_first), random_bases)
        if (target := self._in_qiskit_order(target, qubit0_first)) is not None:
            self._target = sized_state(target, self.num_qubits)

    @classmethod
    def from_projectors(
        cls,
        projectors: Any,
        counts: ArrayLike,
        times: ArrayLike | None = None,
        background: ArrayLike | None = None,
        kets: Mapping[str, ArrayLike] | None = None,
        target: Any = None,
    ) -> "TomographyCounts":
        """Poisson counts behind any set of projectors, from a source of unknown rate.

        Args:
            projectors: Labels of H, V, D, A, R and L, for up to 8 photons, or an array of kets.
                H is 0, and R = (H + iV)/√2.
            counts: The raw counts behind each.
            times: How long each was counted, in any unit.
            background: The accidental counts that each expects, in its own time.
            kets: A lab's own letters, such as ``{"R": [1, -1j], "L": [1, 1j]}``. If only one of
                an orthogonal pair is given, the other follows.
            target: The state that was meant to be prepared.
        """
        checked = ProjectorCounts.checked(projectors, counts, times, background, kets)
        return cls(checked, target=target)

    @classmethod
    def from_bases(
        cls, bases: Any, outcomes: Any, random_bases: bool = False, target: Any = None
    ) -> "TomographyCounts":
        """Shots in which each qubit is read in a basis of its own. Bases may repeat.

        Args:
            bases: Labels such as ``"XIZ"``, or an array of unitaries, indexed (basis, qubit, row,
                column) with qubit 0 first, each applied before a Z measurement.
            outcomes: For each basis, its shots as integers or bit strings, a mapping
                ``{outcome: count}``, or a ``BitArray``. The bit of an I is ignored.
            random_bases: Whether each qubit's basis was drawn independently and uniformly, from
                X, Y and Z or from all rotations.
            target: The state that was meant to be prepared.
        """
        return cls(from_shots(bases, outcomes, random_bases), target=target)

    @classmethod
    def from_bits(
        cls,
        bases: Any,
        bits: ArrayLike,
        random_bases: bool = False,
        target: Any = None,
        *,
        qubit0_first: bool = False,
    ) -> "TomographyCounts":
        """Shots as an array with a column for each qubit, as classical shadows are stored.

        Args:
            bases: As in :meth:`from_bases`, or an array indexed (basis, qubit) of 0, 1 and 2 for
                X, Y and Z, which PennyLane calls recipes.
            bits: An array indexed (basis, qubit) or (basis, shot, qubit), of 0 and 1 or of the
                eigenvalues +1 and −1. In every array, qubit 0 comes first.
            random_bases: As in :meth:`from_bases`.
            target: The state that was meant to be prepared, in Qiskit's order.
            qubit0_first: Whether labels start with qubit 0 too. By default they end with it.
        """
        return cls(from_bit_array(bases, bits, random_bases, qubit0_first), target=target)

    @classmethod
    def from_effects(cls, effects: Any, counts: Any, target: Any = None) -> "TomographyCounts":
        """Counts of any POVMs.

        Args:
            effects: An array indexed (setting, outcome, row, column). Each setting's effects are
                positive, and sum to the identity.
            counts: An array indexed (setting, outcome).
            target: The state that was meant to be prepared.
        """
        return cls(EffectCounts.checked(effects, counts), target=target)

    def with_target(self, target: Any) -> "TomographyCounts":
        """:meta private: A copy with another target, which is checked in full."""
        check_num_qubits(self.num_qubits)
        return TomographyCounts(self, target=as_target(target, self.num_qubits))

    def marginal(self, qubits: Sequence[int]) -> "TomographyCounts":
        """The counts of some qubits, of which the first becomes qubit 0, and their target."""
        picked = checked_qubits(qubits, self.num_qubits)
        observations = self._observations.marginal(picked)
        target = None if self._target is None else reduced_state(self._target, picked)
        return self._replaced(
            _observations=observations,
            _target=target,
            _readout=self.readout and self.readout.marginal(picked),
            _provenance=self.provenance.marginal(picked, self._observations.digest),
        )

    def expectation(self, operator: Any, readout: Any = None) -> Estimate:
        """The unbiased value of a sum of Paulis, at any width, with no fit.

        Args:
            operator: A ``SparsePauliOp``, or a label such as ``"XIZ"``. Each term is averaged over
                the settings that have its letters wherever it is not I.
            readout: Readout error to undo, in any form that `fit` takes. The shot noise of
                calibration counts goes into the error bar. By default it is :attr:`readout`.

        Raises:
            TomographyError: If no setting measures some term. The message names it.
        """
        return expectation(self, operator, self.with_readout(readout).readout)

    @property
    def missing(self) -> tuple[str, ...]:
        """For Pauli data, the labels of the unmeasured settings."""
        return self._observations.missing

    @property
    def random_bases(self) -> bool:
        """Whether the bases were drawn at random."""
        return self._observations.random_bases

    def _target_matrix(self) -> np.ndarray:
        return DensityMatrix(self._target).data

    def __setstate__(self, state: Any) -> None:
        slots = state[1]
        vars(self).update(slots)
        if "_counts" in slots:  # Release 0.1.0 pickled the Pauli table itself.
            self._observations = PauliCounts(vars(self).pop("_counts"))


def _are_projector_counts(data: Mapping[Any, Any]) -> bool:
    is_flat = all(isinstance(value, numbers.Real) for value in data.values())
    return is_flat and any(map(looks_like_projector, data))


def sized_state(target: Any, num_qubits: int) -> Statevector | DensityMatrix:
    """Return a copy of a target as a state, if it has the right size."""
    if isinstance(target, QuantumCircuit | StabilizerState):
        return as_target(target, num_qubits)
    array = complex_array("The target", target, "a state vector or a density matrix")
    dimension = 2**num_qubits
    if array.shape not in ((dimension,), (dimension, dimension)):
        raise TomographyError(
            f"The target has shape {array.shape}, and {num_qubits}-qubit counts need "
            f"{dimension} amplitudes or a {dimension} × {dimension} density matrix."
        )
    return Statevector(array) if array.ndim == 1 else DensityMatrix(array)
