"""The results of process tomography circuits, pooled into the counts of one process."""

from collections.abc import Sequence
from typing import Any

from qiskit_pbqst.experiment.analysis.circuit_results import CircuitResult
from qiskit_pbqst.experiment.analysis.tables import Tables
from qiskit_pbqst.experiment.circuits.basis import BasisModel
from qiskit_pbqst.experiment.circuits.inputs import Inputs
from qiskit_pbqst.measurement.counts import ProcessCounts
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.readers.process_circuits import Input, process_counts, recorded_input


class ProcessTables:
    """Cuts the counts of single processes out of the results of one experiment."""

    def __init__(
        self, results: Sequence[CircuitResult], model: BasisModel | None, inputs: Inputs
    ) -> None:
        self._circuits = [each.metadata for each in results]
        self._tables, self._inputs = Tables(results, model), inputs
        self._qubits = results[0].experiment.get("p_qubits", range(self._circuits[0].num_qubits))

    def of_group(self, positions: Sequence[int], target: Any = None) -> ProcessCounts:
        """Return the counts of the qubits at these positions, from every shot."""

        def output_of(numbers: list[int]) -> Any:
            return self._tables.among(numbers).of_group(positions)

        return process_counts(self._circuits, positions, output_of, target, self._input)

    def _input(self, circuit: CircuitMetadata, positions: Sequence[int]) -> Input:
        if self._inputs.basis is None or (self._inputs.is_pauli and "input_axes" not in circuit):
            return recorded_input(circuit, positions)
        qubits = circuit.get("p_qubits", self._qubits)
        indices = [int(circuit["p_idx"][place]) for place in positions]
        return Input.of(indices, self._inputs.state(indices, [qubits[k] for k in positions]))
