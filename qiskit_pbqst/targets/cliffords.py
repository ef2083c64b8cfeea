"""A circuit as one Clifford, also where a compiler has left gates that are not Clifford."""

from collections.abc import Iterator, Sequence

import numpy as np
from qiskit.circuit import ControlFlowOp, Gate, Operation, QuantumCircuit, Reset
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import PTM, Clifford, Operator, pauli_basis

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.targets.ideal_state import Step, flattened

# How far a compiler's rounding may leave an entry of a transfer matrix from 0 or ±1.
_TOLERANCE = 1e-6


def as_clifford(circuit: QuantumCircuit) -> Clifford:
    """Return what a circuit does to qubits that start in 0, or say which instruction forbids it."""
    steps, touched = [], set[int]()
    for operation, qubits in flattened(circuit, range(circuit.num_qubits)):
        # A reset before anything else only makes sure of the starting state.
        if qubits and not (isinstance(operation, Reset) and touched.isdisjoint(qubits)):
            steps.append((operation, qubits))
            touched.update(qubits)
    if (clifford := _composed(steps, circuit.num_qubits)) is not None:
        return clifford
    try:
        clifford = _composed(list(_merged(steps, circuit.num_qubits)), circuit.num_qubits)
    except (_NotCliffordError, QiskitError):
        clifford = None
    if clifford is not None:
        return clifford
    # What is no gate at all is the likelier cause.
    culprit = next(
        (operation, qubits)
        for operation, qubits in sorted(steps, key=lambda step: isinstance(step[0], Gate))
        if _composed([(operation, list(range(len(qubits))))], len(qubits)) is None
    )
    raise TomographyError(_refusal(*culprit))


class _NotCliffordError(Exception):
    """Some gates do not merge into Cliffords."""


def _composed(steps: Sequence[Step], width: int) -> Clifford | None:
    gates = QuantumCircuit(width)
    for operation, qubits in steps:
        if operation.num_clbits or isinstance(operation, ControlFlowOp):
            return None
        gates.append(operation, qubits, copy=False)
    try:
        return Clifford(gates)
    except QiskitError:
        return None


def _merged(steps: Sequence[Step], width: int) -> Iterator[Step]:
    """Yield Cliffords that do what the steps do.

    The gates so far are held as Cliffords followed by a pending transfer matrix on each qubit or
    pair. A pair's is split as soon as it is (A ⊗ B)·C with C a Clifford, and A and B stay pending.
    """
    pending: dict[tuple[int, ...], np.ndarray] = {(qubit,): np.eye(4) for qubit in range(width)}
    owner: dict[int, tuple[int, ...]] = {qubit: (qubit,) for qubit in range(width)}
    for operation, qubits in steps:
        if not isinstance(operation, Gate) or len(qubits) > 2:
            for key in {owner[qubit] for qubit in qubits}:
                yield _clifford_of(pending[key]), list(key)
                pending[key] = np.eye(len(pending[key]))
            yield operation, qubits
            continue
        keys = list(dict.fromkeys(owner[qubit] for qubit in qubits))
        key = tuple(qubit for each in keys for qubit in each)
        if len(key) > 2:
            raise _NotCliffordError
        matrix = pending.pop(keys[0])
        matrix = np.kron(pending.pop(keys[1]), matrix) if keys[1:] else matrix
        gate = Operator(np.eye(2 ** len(key))).compose(operation, [key.index(q) for q in qubits])
        matrix = PTM(gate).data.real @ matrix
        if len(qubits) == 2 and (local := _local_factors(matrix)):
            yield _clifford_of(np.kron(local[1], local[0]).T @ matrix), list(key)
            pending |= {(qubit,): own for qubit, own in zip(key, local, strict=True)}
            owner |= {qubit: (qubit,) for qubit in key}
        else:
            pending[key] = matrix
            owner |= dict.fromkeys(key, key)
    yield from ((_clifford_of(matrix), list(key)) for key, matrix in pending.items())


def _local_factors(matrix: np.ndarray) -> list[np.ndarray] | None:
    """Return A and B of (A ⊗ B)·C. Three Paulis then go to each qubit alone, along its axes."""
    factors = []
    for rows in matrix[[1, 2, 3]], matrix[[4, 8, 12]]:
        axes = rows[:, (abs(rows) > _TOLERANCE).any(axis=0)]
        if axes.shape != (3, 3):
            return None
        factors.append(np.eye(4))
        factors[-1][1:, 1:] = axes * np.sign(np.linalg.det(axes))
    return factors


def _clifford_of(matrix: np.ndarray) -> Clifford:
    """Return the Clifford whose transfer matrix this is, which must permute the Paulis."""
    if abs(matrix - np.rint(matrix)).max() > _TOLERANCE:
        raise _NotCliffordError
    size = len(matrix).bit_length() // 2
    labels, images = pauli_basis(size).to_labels(), abs(matrix).argmax(axis=0)
    signed = ["+-"[int(matrix[row, k] < 0)] + labels[row] for k, row in enumerate(images)]
    of_x, of_z = ([signed[letter * 4**qubit] for qubit in range(size)] for letter in (1, 3))
    return Clifford.from_dict({"destabilizer": of_x, "stabilizer": of_z})


def _refusal(operation: Operation, qubits: Sequence[int]) -> str:
    angles = [f"{each:.6g}" for each in getattr(operation, "params", []) if isinstance(each, float)]
    detail = f" by {', '.join(angles)}" if angles else ""
    compiled = " If it was compiled, give it as it was before compiling." * bool(angles)
    return (
        f"The circuit is not Clifford: it has the instruction {operation.name!r}{detail} on "
        f"qubit(s) {list(qubits)}.{compiled} For other states, use PseudoBayesTomography, with "
        "subsystems if they are wide."
    )
