"""What a run prepared and measured, by the bases and the readout error that it is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit_experiments.data_processing import CorrelatedReadoutMitigator, LocalReadoutMitigator

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.circuits.basis import BasisModel, is_pauli
from qiskit_pbqst.experiment.circuits.inputs import Inputs
from qiskit_pbqst.measurement.counts import BaseCounts, TomographyCounts
from qiskit_pbqst.measurement.readout import as_readout
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.readers.circuit_results import CircuitResult, PerQubit, ReadoutOf
from qiskit_pbqst.readers.process_circuits import Input
from qiskit_pbqst.readers.run_parts import Bases, Part, Point, keyed
from qiskit_pbqst.readers.runs import Run


@dataclass(kw_only=True)
class GivenBases(Bases):
    """Where a basis is not given, the circuits' metadata speaks for it."""

    model: BasisModel | None = None
    inputs: Inputs | None = None

    def input(self, circuit: CircuitMetadata, positions: Sequence[int]) -> Input:
        """Return what went into the prepared qubits at these positions."""
        inputs = self.inputs
        if not (inputs and inputs.basis) or (inputs.is_pauli and "input_axes" not in circuit):
            return super().input(circuit, positions)
        qubits = circuit.get("p_qubits", range(circuit.num_qubits))
        indices = [int(circuit["p_idx"][place]) for place in positions]
        return Input.of(indices, inputs.state(indices, [qubits[place] for place in positions]))

    def counts(
        self, circuits: Sequence[CircuitMetadata], positions: Sequence[int], rows: NDArray[Any]
    ) -> TomographyCounts:
        """Return the counts of a state, from each setting's histogram of these positions."""
        if (model := self.model) is None or is_pauli(model.basis):
            return super().counts(circuits, positions, rows)
        settings = [[int(each["m_idx"][place]) for place in positions] for each in circuits]
        if np.max(settings) >= model.basis.index_shape([0])[0]:
            raise TomographyError(
                f"The results have the basis index {np.max(settings)}, which the measurement basis "
                f"{model.basis.name!r} lacks."
            )
        if model.unitaries is None:
            return TomographyCounts.from_effects(model.effects(settings), rows)
        unitaries = model.unitaries[list(positions), settings]
        return TomographyCounts.from_bases(unitaries, keyed(rows), self.are_random)


def given_readout(
    option: Any, model: BasisModel | None, physical_qubits: Sequence[int]
) -> ReadoutOf | None:
    """Return the readout error of the ``readout`` option, or else that of the basis, if any."""
    if option is False:
        return None
    if option is None:
        return None if model is None or model.assignments is None else PerQubit(model.assignments)
    if model is not None and model.unitaries is None:
        raise TomographyError(
            f"The POVMs of the measurement basis {model.basis.name!r} describe the whole detector, "
            "so the readout option cannot go with them."
        )
    if not isinstance(option, LocalReadoutMitigator | CorrelatedReadoutMitigator):
        return as_readout(option, len(physical_qubits)).marginal
    if not set(physical_qubits) <= set(option.qubits):
        raise TomographyError(
            f"The readout mitigator is for physical qubits {list(option.qubits)}, and the "
            f"experiment reads {list(physical_qubits)}. Calibrate those, or use "
            "mitigate_readout=True."
        )
    if isinstance(option, LocalReadoutMitigator):
        return PerQubit([option.assignment_matrix([qubit]) for qubit in physical_qubits])
    # This mitigator takes its other qubits to be in 0, and answers in its own order of qubits.
    order = [qubit for qubit in option.qubits if qubit in physical_qubits]
    joint = as_readout(option.assignment_matrix(order), len(order))
    return joint.marginal([order.index(qubit) for qubit in physical_qubits]).marginal


def planned_counts(
    circuits: Sequence[CircuitMetadata],
    shots: Sequence[int],
    model: BasisModel | None,
    inputs: Inputs | None,
    positions: Sequence[int],
) -> BaseCounts:
    """Return the counts of some measured qubits, if every shot of these circuits read 0."""
    results = [CircuitResult(each, {0: own}) for each, own in zip(circuits, shots, strict=True)]
    run = Run(results, bases=GivenBases(model=model, inputs=inputs))
    return Part(run, Point(results), positions).counts()
