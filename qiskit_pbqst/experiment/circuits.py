"""The measurement and calibration circuits, assembled from parts that are transpiled once."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit import transpile
from qiskit.circuit import Barrier, CircuitInstruction, Measure, Operation, QuantumCircuit
from qiskit.circuit.library import HGate, SdgGate, XGate
from qiskit.providers import Backend
from qiskit_aer import AerSimulator

from qiskit_pbqst.errors import TomographyError

# What comes just before a qubit is read. The first three are at the basis indices of
# qiskit-experiments, for Z, X and Y; the last prepares 1 for the readout calibration.
_ENDINGS: tuple[tuple[Operation, ...], ...] = ((), (HGate(),), (SdgGate(), HGate()), (XGate(),))
_NOTHING, _FLIP = 0, 3


@dataclass(frozen=True)
class CircuitParts:
    """What all the circuits of one experiment are made of.

    Attributes:
        preparation: The state preparation. Its last register takes the tomography outcomes.
        qubits: Where the qubits to measure are at its end, qubit 0 of the estimate first.
        endings: The gates of each ending, indexed ``[measured qubit][ending]``.
    """

    preparation: QuantumCircuit
    qubits: Sequence[int]
    endings: Sequence[Sequence[Sequence[Operation]]]

    @classmethod
    def abstract(cls, preparation: QuantumCircuit, qubits: Sequence[int]) -> "CircuitParts":
        """Return the parts before transpilation."""
        return cls(preparation, qubits, [_ENDINGS] * len(qubits))

    def transpiled(
        self, backend: Backend | None, layout: Sequence[int], options: Mapping[str, Any]
    ) -> "CircuitParts":
        """Return abstract parts in a backend's gates, starting on the physical qubits `layout`."""
        options = {**_destination(backend, max(layout) + 1, options), **options}
        preparation = transpile(self.preparation, initial_layout=list(layout), **options)
        # Routing moves qubits, so they may be read elsewhere than they start.
        final = preparation.layout.final_index_layout() if preparation.layout else layout
        qubits = [final[index] for index in self.qubits]
        return CircuitParts(preparation, qubits, _native_endings(qubits, options))

    def measurement_circuits(
        self, name: str, settings: Sequence[Sequence[int]], metadata: Mapping[str, Any]
    ) -> list[QuantumCircuit]:
        """Return a circuit for each setting, with the metadata that `StateTomography` writes."""
        start = self.preparation.copy()
        start.barrier(self.qubits)
        circuits = self._completed(start, settings)
        for circuit, setting in zip(circuits, settings, strict=True):
            circuit.name = f"{name}_{tuple(setting)}"
            circuit.metadata = {**start.metadata, **circuit.metadata, **metadata}
            circuit.metadata["m_idx"] = list(setting)
        return circuits

    def calibration_circuits(self, name: str) -> list[QuantumCircuit]:
        """Return two circuits, which read the measured qubits all in 0 and all in 1."""
        size = len(self.qubits)
        start = QuantumCircuit(*self.preparation.qregs, self.preparation.cregs[-1])
        circuits = self._completed(start, [[_NOTHING] * size, [_FLIP] * size])
        for circuit, bit in zip(circuits, "01", strict=True):
            circuit.name = f"{name}_readout_{bit}"
            circuit.metadata["state_label"] = bit * size
        return circuits

    def _completed(
        self, start: QuantumCircuit, choices: Sequence[Sequence[int]]
    ) -> list[QuantumCircuit]:
        """Return `start`, then an ending on each qubit, then the readout, for each choice."""
        qubits = [start.qubits[index] for index in self.qubits]
        clbits = list(start.cregs[-1])
        positions = [start.find_bit(clbit).index for clbit in clbits]
        endings = [
            [[CircuitInstruction(gate, [qubit]) for gate in ending] for ending in qubit_endings]
            for qubit, qubit_endings in zip(qubits, self.endings, strict=True)
        ]
        readout = [CircuitInstruction(Barrier(len(qubits)), qubits)] + [
            CircuitInstruction(Measure(), [qubit], [clbit])
            for qubit, clbit in zip(qubits, clbits, strict=True)
        ]
        circuits = []
        for choice in choices:
            circuit = start.copy()
            gates = [
                gate for own, index in zip(endings, choice, strict=True) for gate in own[index]
            ]
            for instruction in gates + readout:
                # Qiskit's documented fast path for instructions that are known to be valid.
                circuit._append(instruction)
            circuit.metadata = {"clbits": list(positions), "m_qubits": list(self.qubits)}
            circuits.append(circuit)
        return circuits


def _native_endings(
    qubits: Sequence[int], options: Mapping[str, Any]
) -> list[list[list[Operation]]]:
    """Return the endings in the gates that each physical qubit has."""
    layers = QuantumCircuit(len(qubits))
    for ending in _ENDINGS:
        for gate in ending:
            layers.append(gate, [layers.qubits])
        layers.barrier()
    # A schedule would pad each ending with delays that fit no other combination.
    options = {**options, "scheduling_method": None}
    layers = transpile(layers, initial_layout=list(qubits), **options)

    endings: dict[int, list[list[Operation]]] = {qubit: [[]] for qubit in qubits}
    for instruction in layers.data:
        for qubit in instruction.qubits:
            own = endings[layers.find_bit(qubit).index]
            if instruction.name == "barrier":
                own.append([])
            else:
                own[-1].append(instruction.operation)
    return [endings[qubit][: len(_ENDINGS)] for qubit in qubits]


def _destination(backend: Backend | None, width: int, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments that tell `transpile` about a backend, of which `width` is needed."""
    if backend is None:
        return {}
    is_aer = isinstance(backend, AerSimulator)
    if is_aer and backend.num_qubits < width and backend.coupling_map is None:
        # Aer states the width that fits in memory, though it never simulates idle qubits.
        backend = copy.deepcopy(backend)
        backend.set_max_qubits(width)
    target = backend.target
    if target.num_qubits is not None and target.num_qubits < width:
        raise TomographyError(
            f"The experiment uses physical qubit {width - 1}, and {backend.name} has only "
            f"{target.num_qubits} qubits."
        )
    if is_aer and options.keys().isdisjoint({"basis_gates", "coupling_map", "dt"}):
        # Aer builds its target anew whenever asked, and the transpiler asks a hundred times.
        return {"target": target}
    return {"backend": backend}
