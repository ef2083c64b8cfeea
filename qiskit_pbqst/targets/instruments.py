"""What a process with outcomes is compared with: a completely positive map for each outcome."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.quantum_info import Choi, pauli_basis
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.targets.channels import as_channel
from qiskit_pbqst.targets.checks import TOLERANCE
from qiskit_pbqst.targets.ideal_instrument import ideal_instrument, outcome_labels


def as_instrument(target: Any, num_qubits: int, num_bits: int) -> dict[str, Choi]:
    """Check a target, and return its map for every outcome. That of an unwanted outcome is zero.

    Args:
        target: A circuit with its measurements; one gate or channel, which is meant whatever the
            outcome; or ``{outcome: gate or map}``, in which a map need not preserve the trace.
        num_qubits: Those that go in, and come out.
        num_bits: Those of an outcome.
    """
    labels = outcome_labels(num_bits)
    if isinstance(target, Instruction) and target.num_clbits:
        circuit = QuantumCircuit(target.num_qubits, target.num_clbits)
        circuit.append(target, circuit.qubits, circuit.clbits)
        target = circuit
    if isinstance(target, QuantumCircuit) and any(step.clbits for step in target.data):
        return _of_circuit(target, num_qubits, num_bits)
    if isinstance(target, np.ndarray) and target.ndim == 3:
        target = dict(zip(labels, map(Choi, target), strict=False))
    if not isinstance(target, Mapping):
        return dict.fromkeys(labels, Choi(as_channel(target, num_qubits)))
    if unknown := [outcome for outcome in target if outcome not in labels] or not target:
        raise TomographyError(
            f"The target must have a map for some of the outcomes {quoted(labels)}, and it has "
            f"{quoted(unknown) if target else 'none'}."
        )
    maps = dict.fromkeys(labels, Choi(np.zeros((4**num_qubits,) * 2)))
    for outcome, own in target.items():
        with located(f"Outcome {outcome!r}"):
            maps[outcome] = _checked_map(own, num_qubits)
    return maps


def choi_states(blocks: np.ndarray) -> np.ndarray:
    """The Choi state of each transfer matrix. Its trace is the outcome's mean probability."""
    return np.tensordot(blocks, _choi_basis(blocks.shape[-1].bit_length() // 2), 2)


def transfer_weights(observables: np.ndarray) -> np.ndarray:
    """The arrays w for which Σ w·block is the expectation of each in a block's Choi state."""
    basis = _choi_basis(observables.shape[-1].bit_length() // 2)
    return np.tensordot(observables, basis, ((-2, -1), (3, 2))).real


@functools.cache
def _choi_basis(num_qubits: int) -> np.ndarray:
    """P ⊗ Qᵀ / 4^n, indexed (P, Q, row, column)."""
    paulis, side = pauli_basis(num_qubits).to_matrix(array=True), 4**num_qubits
    return np.einsum("pab,qdc->pqacbd", paulis, paulis).reshape((side,) * 4) / side


def _checked_map(target: Any, num_qubits: int) -> Choi:
    if not isinstance(target, QuantumChannel):
        return Choi(as_channel(target, num_qubits))
    choi = Choi(target)
    if choi.dim != (2**num_qubits,) * 2 or not choi.is_cp(atol=TOLERANCE):
        raise TomographyError(
            f"The target must be a completely positive map on {num_qubits} qubit(s)."
        )
    return choi


def _of_circuit(circuit: QuantumCircuit, num_qubits: int, num_bits: int) -> dict[str, Choi]:
    """The circuit's first qubits are the process's. Any others are ancillas, which it reads."""
    reads = [step for step in circuit.data if step.clbits and not step.is_control_flow()]
    read = {circuit.find_bit(qubit).index for step in reads for qubit in step.qubits}
    clbits = sorted({circuit.find_bit(bit).index for step in circuit.data for bit in step.clbits})
    has_ancillas = circuit.num_qubits > num_qubits <= min(read, default=0)
    if len(clbits) != num_bits or not (circuit.num_qubits == num_qubits or has_ancillas):
        raise TomographyError(
            f"The counts are of {num_qubits} qubit(s) and {num_bits} bit(s), and the target "
            f"circuit has {circuit.num_qubits} and writes {len(clbits)}. It may have ancillas that "
            "it measures, after the other qubits. For any other, give {outcome: gate or map}."
        )
    with located("The target"):
        return ideal_instrument(circuit, range(num_qubits), range(num_qubits), clbits)
