"""The state that a circuit should leave on some of its qubits: the default target."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

from qiskit.circuit import (
    Barrier,
    BoxOp,
    ControlFlowOp,
    Delay,
    Instruction,
    Operation,
    QuantumCircuit,
    Reset,
)
from qiskit.circuit.library import Initialize
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.targets.subsystems import reduced_state

# Bounds that keep a simulation to some tens of megabytes and a few seconds.
_MAX_ENTRIES = 2**20
_MAX_ENTRY_UPDATES = 2**28
_MIN_ENTRY_UPDATES = 2**20
_MAX_MATRIX_QUBITS = 10

_CHANNELS = ("kraus", "superop", "quantum_channel")
NOISE_CHANNELS = (*_CHANNELS, "roerror")

Step = tuple[Operation, list[int]]


class IdealStates:
    """The states that one circuit leaves on groups of its qubits.

    Args:
        circuit: The circuit. Its layout is not followed.
        num_groups: How many states will be asked for. Many must share the time.
    """

    def __init__(self, circuit: QuantumCircuit, num_groups: int = 1) -> None:
        with _as_tomography_error():
            self._steps = list(flattened(circuit, range(circuit.num_qubits)))
        share = max(4 * _MAX_ENTRY_UPDATES // num_groups, _MIN_ENTRY_UPDATES)
        self._max_updates = min(share, _MAX_ENTRY_UPDATES)

    def of(self, indices: Sequence[int]) -> Statevector | DensityMatrix:
        """Return the state of the qubits `indices`, in that order, from only what affects them.

        Raises:
            TomographyError: If the state cannot be had cheaply or rightly. The message says why.
        """
        with _as_tomography_error():
            state = _simulated(*_light_cone(self._steps, indices), self._max_updates)
        return reduced_state(state, range(len(indices)))


def ideal_state(circuit: QuantumCircuit, indices: Sequence[int]) -> Statevector | DensityMatrix:
    """Return the state that a circuit leaves on the qubits `indices`. See `IdealStates`."""
    return IdealStates(circuit).of(indices)


def without_noise(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit without the noise channels that were put into it for a simulator."""
    bare = circuit.copy_empty_like()
    for each in circuit.data:
        if each.is_standard_gate() or not _holds_noise(each.operation):
            bare.append(each, copy=False)
        elif each.is_control_flow():
            blocks = map(without_noise, each.operation.blocks)
            bare.append(each.replace(operation=each.operation.replace_blocks(blocks)))
        elif each.name not in NOISE_CHANNELS:
            body = without_noise(each.operation.definition)
            bare.compose(body, each.qubits, each.clbits, inplace=True)
    return bare


def _holds_noise(operation: Operation) -> bool:
    if operation.name in NOISE_CHANNELS:
        return True
    # A gate is unitary, so only a plain instruction or a block can hide a channel.
    inner = [operation.definition] if type(operation) is Instruction else []
    bodies = operation.blocks if isinstance(operation, ControlFlowOp) else filter(None, inner)
    return any(_holds_noise(each.operation) for body in bodies for each in body.data)


@contextlib.contextmanager
def _as_tomography_error() -> Iterator[None]:
    try:
        yield
    except TomographyError:
        raise
    except QiskitError as error:
        raise TomographyError(f"the circuit cannot be simulated ({error.message})") from error


def flattened(circuit: QuantumCircuit, qubits: Sequence[int]) -> Iterator[Step]:
    """Yield the operations, opening those that may hide a measurement, a reset or a huge matrix."""
    for instruction in circuit.data:
        operation = instruction.operation
        own = [qubits[circuit.find_bit(qubit).index] for qubit in instruction.qubits]
        if isinstance(operation, Barrier | Delay):
            continue
        if (body := _body(operation)) is None:
            yield operation, own
        else:
            yield from flattened(body, own)


def _body(operation: Operation) -> QuantumCircuit | None:
    if isinstance(operation, BoxOp):
        return operation.body
    has_small_matrix = (
        hasattr(operation, "__array__") and operation.num_qubits <= _MAX_MATRIX_QUBITS
    )
    if has_small_matrix or isinstance(operation, Initialize) or operation.name in _CHANNELS:
        return None
    return getattr(operation, "definition", None)


def _light_cone(steps: Sequence[Step], indices: Sequence[int]) -> tuple[list[Step], int]:
    """Return the steps that affect the qubits `indices`, on wires of which those are the first.

    What a qubit held before a reset goes on a wire of its own, so the simulation stays pure and
    the trace at the end does the reset's work.
    """
    wires = {qubit: wire for wire, qubit in enumerate(indices)}
    new_wires = itertools.count(len(indices))
    cone = []
    for operation, qubits in reversed(steps):
        if wires.keys().isdisjoint(qubits):
            continue
        if operation.num_clbits or isinstance(operation, ControlFlowOp):
            raise TomographyError(
                f"the state depends on a measurement or on control flow ({operation.name})"
            )
        wires |= {qubit: next(new_wires) for qubit in qubits if qubit not in wires}
        if not isinstance(operation, Reset):
            cone.append((operation, [wires[qubit] for qubit in qubits]))
        if isinstance(operation, Reset | Initialize):
            for qubit in qubits:
                del wires[qubit]
    return cone[::-1], next(new_wires)


def _simulated(steps: Sequence[Step], width: int, max_updates: int) -> Statevector | DensityMatrix:
    is_noisy = any(operation.name in _CHANNELS for operation, _ in steps)
    entries = (4 if is_noisy else 2) ** width
    has_huge_matrix = any(
        operation.num_qubits > _MAX_MATRIX_QUBITS and not isinstance(operation, Initialize)
        for operation, _ in steps
    )
    if entries > _MAX_ENTRIES or entries * len(steps) > max_updates or has_huge_matrix:
        raise TomographyError(
            f"the state depends on {len(steps)} operations on {width} qubits, which is too much "
            "to simulate"
        )
    circuit = QuantumCircuit(width)
    for operation, wires in steps:
        circuit.append(operation, wires, copy=False)
    return DensityMatrix(circuit) if is_noisy else Statevector(circuit)
