"""One-qubit gates in the fewest of IonQ's native pulses, where its provider would take three.

GPI2(φ) and GPI(φ) turn by π/2 and by π about the axis at the angle 2πφ from X. A gate is
RZ(α)·RY(θ)·RZ(β), and is one such turn if θ is right and α + β = 0, or if θ = π.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from qiskit.circuit import Gate, Operation, QuantumCircuit
from qiskit.circuit.library import UGate
from qiskit.quantum_info import Operator
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import Target

from qiskit_pbqst.experiment.internals.qiskit import stored_definition

#: Where a Z rotation makes no difference: before a gate on 0, and after one that is then read.
FreePhase = Literal["before", "after"] | None


def with_fewest_pulses(circuit: QuantumCircuit, target: Target | None) -> QuantumCircuit:
    """Return the circuit with each one-qubit gate by itself as `fewest_pulses` has it."""
    if target is None or not _has_only_pulses(target):
        return circuit
    short = circuit.copy_empty_like()
    for step in circuit.data:
        operation, is_foreign = step.operation, step.name not in target
        if is_foreign and not step.is_standard_gate() and (body := stored_definition(operation)):
            short.compose(with_fewest_pulses(body, target), step.qubits, step.clbits, inplace=True)
        elif is_foreign and len(step.qubits) == 1:
            for gate in fewest_pulses([operation], target):
                short.append(gate, step.qubits, step.clbits)
        else:
            short.append(step)
    return short


def fewest_pulses(
    gates: Sequence[Operation], target: Target | None, free: FreePhase = None
) -> Sequence[Operation]:
    """Return what does the same as a run of gates, but for a phase. Other targets keep the run."""
    is_unitary = all(isinstance(gate, Gate) and not gate.is_parameterized() for gate in gates)
    if target is None or not (is_unitary and _has_only_pulses(target)):
        return gates
    product = Operator(np.eye(2))
    for gate in gates:
        product = product.compose(Operator(gate))
    theta, alpha, beta = OneQubitEulerDecomposer("ZYZ").angles(product.data)
    alpha, beta = -beta if free == "after" else alpha, -alpha if free == "before" else beta

    def pulse(name: str, axis: float) -> Gate:
        return type(target.operation_from_name(name))(axis / (2 * np.pi) % 1)

    is_turn = abs(np.sin((alpha + beta) / 2)) < 1e-9
    if abs(theta) < 1e-9:
        return [] if is_turn else [pulse("gpi", 0), pulse("gpi", (alpha + beta) / 2)]
    if abs(theta - np.pi) < 1e-9:
        return [pulse("gpi", (np.pi + alpha - beta) / 2)]
    if abs(theta - np.pi / 2) < 1e-9 and is_turn:
        return [pulse("gpi2", np.pi / 2 + alpha)]
    return [UGate(theta, alpha, beta)]


def _has_only_pulses(target: Target) -> bool:
    return "gpi2" in target and "rz" not in target
