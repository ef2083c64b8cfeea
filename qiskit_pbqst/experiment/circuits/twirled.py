"""The twirled circuits of a layer: plain, or as one parametrised template for each kind.

Each is an input, then a Pauli and the layer so many times, then a rotation and the readout.
Barriers keep every step apart, so that the layer's gates always run together.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    Measure,
    Operation,
    ParameterVector,
    QuantumCircuit,
)
from qiskit.circuit.library import HGate, RZGate, SdgGate, SGate, SXGate, XGate, YGate, ZGate

from qiskit_pbqst.experiment.circuits.parts import CircuitParts
from qiskit_pbqst.experiment.internals.qiskit import append_unchecked
from qiskit_pbqst.experiment.jobs.templates import Template
from qiskit_pbqst.measurement.twirls import Twirl
from qiskit_pbqst.readers.circuit_metadata import KEY
from qiskit_pbqst.targets.clifford_layer import CliffordLayer, anticommute

_H, _X = HGate(), XGate()
# What a qubit can do in one step: as gates, and as the two quarter turns of a template's RZ gates.
_STEPS: list[tuple[Sequence[Operation], tuple[int, int]]] = [
    # The Paulis I, X, Y and Z.
    ((), (2, 2)), ((_X,), (0, 0)), ((YGate(),), (2, 0)), ((ZGate(),), (0, 2)),
    # The inputs along X, Y and Z.
    ((_H,), (3, 2)), ((_H, SGate()), (3, 3)), ((), (2, 0)),
    # The rotations to measure X, Y and Z, and then the same with a flip of the outcome.
    ((_H,), (0, 1)), ((SdgGate(), _H), (3, 1)), ((), (0, 2)),
    ((_H, _X), (0, 3)), ((SdgGate(), _H, _X), (3, 3)), ((_X,), (0, 0)),
]  # fmt: skip
_INPUTS, _READOUTS = 3, 6


class TwirledCircuits:
    """Assembles circuits around a layer that has been transpiled once.

    Args:
        parts: Their ``preparation`` is the layer, and all of its qubits are measured.
        layer: What the layer does.
        metadata: What every circuit's metadata is to say.
        users: The metadata of the user's circuit.
    """

    def __init__(
        self,
        parts: CircuitParts,
        layer: CliffordLayer,
        metadata: Mapping[str, Any],
        users: Mapping[str, Any],
    ) -> None:
        self._parts, self._layer, circuit = parts, layer, parts.preparation
        self._users = users
        self._qubits = [circuit.qubits[index] for index in parts.qubits]
        self._fence = CircuitInstruction(Barrier(len(self._qubits)), self._qubits)
        self._application = [*circuit.data, self._fence]
        register = circuit.cregs[-1]
        self._readout = [
            CircuitInstruction(Measure(), [qubit], [bit])
            for qubit, bit in zip(self._qubits, register, strict=True)
        ]
        self._metadata = {
            **metadata,
            "layer": layer.plain(),
            "m_qubits": list(parts.qubits),
            "clbits": [circuit.find_bit(bit).index for bit in register],
            "register": register.name,
            "registers": [[each.name, each.size] for each in circuit.cregs],
        }

    def plain(self, twirls: Sequence[Twirl]) -> list[QuantumCircuit]:
        """Return a circuit for each twirl."""
        native = self._parts.native([gates for gates, _ in _STEPS], self._parts.qubits)
        table = [
            [[CircuitInstruction(gate, [qubit]) for gate in gates] for gates in own]
            for qubit, own in zip(self._qubits, native, strict=True)
        ]

        def gates_of(choices: list[int]) -> Iterable[CircuitInstruction]:
            return itertools.chain.from_iterable(map(list.__getitem__, table, choices))

        return [self._assembled(each, map(gates_of, self._steps(each).tolist())) for each in twirls]

    def templates(self, twirls: Sequence[Twirl]) -> list[Template]:
        """Return one for each run of twirls that differ only in their number, which is their row.

        Every step has two SX pulses whatever it does, so its error does not depend on the twirl.
        """
        turns, found = np.pi / 2 * np.array([angles for _, angles in _STEPS]), []
        for _, alike in itertools.groupby(twirls, lambda twirl: twirl._replace(number=0)):
            own = list(alike)
            values = turns[[self._steps(twirl) for twirl in own]].reshape(len(own), -1)
            angles = iter(ParameterVector("t", values.shape[1])).__next__
            steps = (self._pulses(angles, step == 0) for step in range(own[0].depth + 2))
            found.append(Template(self._assembled(own[0], steps), values))
        return found

    def _steps(self, twirl: Twirl) -> np.ndarray:
        """Return the place in `_STEPS` of what each qubit does, indexed (step, qubit)."""
        own = twirl.choices(self._layer)
        *paulis, last = own.paulis(self._layer)
        readout = _READOUTS + own.measured + 3 * anticommute(last, own.measured)
        return np.array([_INPUTS + own.prepared, *paulis, readout])

    def _pulses(self, angles: Callable[[], Any], is_input: bool) -> Iterable[CircuitInstruction]:
        for qubit in self._qubits:
            gates = [RZGate(angles()), SXGate(), RZGate(angles()), SXGate()]
            # An RZ does nothing to |0⟩, so the input has its pulses first.
            for place in (1, 0, 3, 2) if is_input else range(4):
                yield CircuitInstruction(gates[place], [qubit])

    def _assembled(
        self, twirl: Twirl, steps: Iterable[Iterable[CircuitInstruction]]
    ) -> QuantumCircuit:
        circuit = self._parts.preparation.copy_empty_like("_".join(["layer", *map(str, twirl)]))
        circuit.metadata = {**self._users, KEY: {**self._metadata, "twirl": list(twirl)}}
        for number, gates in enumerate(steps):
            after = self._application if 0 < number <= twirl.depth else ()
            append_unchecked(circuit, [*gates, self._fence, *after])
        append_unchecked(circuit, self._readout)
        return circuit
