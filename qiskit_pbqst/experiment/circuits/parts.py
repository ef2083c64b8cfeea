"""The measurement and calibration circuits, assembled from parts that are transpiled once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qiskit import transpile
from qiskit.circuit import Barrier, CircuitInstruction, Measure, Operation, QuantumCircuit
from qiskit.circuit.library import XGate
from qiskit.transpiler import Target, TranspilerError

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.backends import is_local
from qiskit_pbqst.experiment.circuits.delays import with_delays_on_grid
from qiskit_pbqst.experiment.circuits.dynamic import with_plain_measurements
from qiskit_pbqst.experiment.circuits.metadata import combined
from qiskit_pbqst.experiment.circuits.preparation import with_outcome_register
from qiskit_pbqst.experiment.circuits.pulses import FreePhase, fewest_pulses, with_fewest_pulses
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.circuits.transpiling import swapped_back, transpiler_target
from qiskit_pbqst.experiment.internals.qiskit import append_unchecked
from qiskit_pbqst.measurement.labels import MAX_QUBITS

# An ending is what comes just before a qubit is read: the rotation of each basis index, and then
# these two, which prepare 0 and 1 for the readout calibration.
_NOTHING, _FLIP = -2, -1
_SEPARATOR = "end of an ending"
_MEASURE = Measure()
# ParallelExperiment tells its components apart only by the order of a sampler's registers, which
# may change. So a component's outcomes move among these spare bits from circuit to circuit, in a
# pattern of its own, and another's outcomes land on bits that must read 0. One more than this
# number is a prime p, so that two of the p² patterns agree in at most one circuit in p.
SPARE_BITS = 6

#: Gives the circuit that runs before the measurement of a setting.
StartOf = Callable[[Setting], QuantumCircuit]


@dataclass(frozen=True)
class CircuitParts:
    """What all the circuits of one experiment are made of.

    Attributes:
        preparation: The user's circuit. Its last bits take the outcomes.
        layout: Where each of the user's qubits is at its start.
        qubits: Where the qubits to measure are at its end, qubit 0 of the estimate first.
        endings: The gates of each ending, indexed ``[measured qubit][ending]``.
        arguments: Those of `transpile`, or ``None`` before transpilation.
        has_spare_bits: Whether the last bits include `SPARE_BITS`.
    """

    preparation: QuantumCircuit
    layout: Sequence[int]
    qubits: Sequence[int]
    endings: Sequence[Sequence[Sequence[Operation]]]
    arguments: Mapping[str, Any] | None = None
    has_spare_bits: bool = False

    @classmethod
    def abstract(
        cls,
        circuit: QuantumCircuit,
        qubits: Sequence[int],
        rotations: Sequence[Sequence[Operation]],
        names_are_lost: bool = False,
        has_spare_bits: bool = False,
    ) -> "CircuitParts":
        """Return the parts before transpilation."""
        size = len(qubits) + SPARE_BITS * has_spare_bits
        preparation = with_outcome_register(circuit, size, names_are_lost)
        endings = [(*rotations, (), (XGate(),))] * len(qubits)
        return cls(preparation, range(circuit.num_qubits), qubits, endings, None, has_spare_bits)

    def transpiled(
        self, layout: Sequence[int], arguments: Mapping[str, Any], ends_there: bool = False
    ) -> "CircuitParts":
        """Return abstract parts in a backend's gates, starting on the physical qubits `layout`.

        With `ends_there`, qubits that routing has moved are swapped back.
        """
        preparation = self.preparation
        if (target := transpiler_target(arguments)) is not None:
            preparation = with_fewest_pulses(with_delays_on_grid(preparation, target), target)
            if is_local(arguments.get("backend")):
                preparation = with_plain_measurements(preparation, target)
        try:
            preparation = transpile(preparation, initial_layout=list(layout), **arguments)
        except TranspilerError as error:
            raise TomographyError(f"The backend cannot run this circuit: {error.message}") from None
        # Routing moves qubits, so they may be read elsewhere than they start.
        final = preparation.layout.final_index_layout() if preparation.layout else layout
        if ends_there:
            preparation, final = swapped_back(preparation, layout, final, arguments), layout
        qubits = [final[index] for index in self.qubits]
        endings = _native(self.endings[0], qubits, arguments, "after")
        own = {"layout": layout, "qubits": qubits, "endings": endings, "arguments": arguments}
        return replace(self, preparation=preparation, **own)  # type: ignore[arg-type]

    @property
    def target(self) -> Target | None:
        """What the parts were transpiled for, if they were."""
        return transpiler_target(self.arguments or {})

    def native(
        self, choices: Sequence[Sequence[Operation]], qubits: Sequence[int], free: FreePhase = None
    ) -> Sequence[Sequence[Sequence[Operation]]]:
        """Return runs of one-qubit gates as these qubits run them, indexed ``[qubit][choice]``."""
        if self.arguments is None:
            return [choices] * len(qubits)
        return _native(choices, qubits, self.arguments, free)

    def measurement_circuits(
        self, name: str, settings: Sequence[Setting], users: Mapping[str, Any], start_of: StartOf
    ) -> list[QuantumCircuit]:
        """Return a circuit for each setting, which is given as its metadata, beside the user's."""
        circuits = self._completed([(start_of(each), each["m_idx"]) for each in settings], True)
        for number, (circuit, setting) in enumerate(zip(circuits, settings, strict=True)):
            is_short = len(self.qubits) <= MAX_QUBITS and "p_idx" not in setting
            circuit.name = f"{name}_{tuple(setting['m_idx']) if is_short else number}"
            circuit.metadata = combined({**circuit.metadata, **setting}, users)
        return circuits

    def calibration_circuits(self, name: str) -> list[QuantumCircuit]:
        """Return two circuits, which read the measured qubits all in 0 and all in 1."""
        size = len(self.qubits)
        start = QuantumCircuit(*self.preparation.qregs, self.preparation.cregs[-1])
        circuits = self._completed([(start, [_NOTHING] * size), (start, [_FLIP] * size)], False)
        for circuit, bit in zip(circuits, "01", strict=True):
            circuit.name = f"{name}_readout_{bit}"
            circuit.metadata = combined({**circuit.metadata, "state_label": bit * size}, {})
        return circuits

    def _completed(
        self, choices: Sequence[tuple[QuantumCircuit, Sequence[int]]], is_fenced: bool
    ) -> list[QuantumCircuit]:
        """Return each start, then its ending on each qubit, then the readout."""
        qubits = [self.preparation.qubits[index] for index in self.qubits]
        endings = [
            [[CircuitInstruction(gate, [qubit]) for gate in ending] for ending in qubit_endings]
            for qubit, qubit_endings in zip(qubits, self.endings, strict=True)
        ]
        barrier = CircuitInstruction(Barrier(len(qubits)), qubits)
        circuits = []
        for number, (start, choice) in enumerate(choices):
            start.metadata = {}  # Or each copy would copy it deeply.
            circuit = start.copy()
            circuit.metadata = self._bits(start, number)
            steps = [barrier] if is_fenced else []
            steps += [g for own, index in zip(endings, choice, strict=True) for g in own[index]]
            steps.append(barrier)
            for qubit, index in zip(qubits, circuit.metadata["clbits"], strict=True):
                steps.append(CircuitInstruction(_MEASURE, [qubit], [circuit.clbits[index]]))
            append_unchecked(circuit, steps)
            circuits.append(circuit)
        return circuits

    def _bits(self, start: QuantumCircuit, number: int) -> dict[str, Any]:
        """Return the metadata that says where the outcomes come from, and where they go."""
        size = len(self.qubits)
        bits = list(range(start.num_clbits)[-size - SPARE_BITS * self.has_spare_bits :])
        own = {
            "register": start.cregs[-1].name,
            "registers": [[register.name, register.size] for register in start.cregs],
            "clbits": bits,
            "m_qubits": list(self.qubits),
        }
        if self.has_spare_bits:
            step, first = divmod(min(self.layout), SPARE_BITS + 1)
            shift = (first + step * number) % (SPARE_BITS + 1)
            own["clbits"] = bits[shift : shift + size]
            own["spare_clbits"] = bits[:shift] + bits[shift + size :]
        return own


def _native(
    endings: Sequence[Sequence[Operation]],
    qubits: Sequence[int],
    arguments: Mapping[str, Any],
    free: FreePhase,
) -> list[list[list[Operation]]]:
    """Return the endings in the gates that each physical qubit has."""
    layers = QuantumCircuit(len(qubits))
    for ending in endings:
        for gate in fewest_pulses(ending, transpiler_target(arguments), free):
            for qubit in layers.qubits:
                layers.append(gate, [qubit])
        layers.barrier(label=_SEPARATOR)
    # A schedule would pad each ending with delays that fit no other combination.
    arguments = {**arguments, "scheduling_method": None}
    layers = transpile(layers, initial_layout=list(qubits), **arguments)

    native: dict[int, list[list[Operation]]] = {qubit: [[]] for qubit in qubits}
    for instruction in layers.data:
        for qubit in instruction.qubits:
            own = native[layers.find_bit(qubit).index]
            if instruction.label == _SEPARATOR:
                own.append([])
            else:
                own[-1].append(instruction.operation)
    return [native[qubit][: len(endings)] for qubit in qubits]
