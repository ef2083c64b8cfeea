"""The arguments of a layer experiment, checked."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from qiskit.circuit import Gate, Operation, QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.experiment import arguments
from qiskit_pbqst.experiment.circuits.groups import steps
from qiskit_pbqst.measurement.labels import checked_qubits
from qiskit_pbqst.targets.clifford_layer import CliffordGate, CliffordLayer
from qiskit_pbqst.targets.ideal_state import without_noise

#: Past these, the dense matrices of a fit take minutes and gigabytes.
MOST_QUBITS, MOST_EDGES = 400, 500
MOST_DEPTH, MOST_PERIOD = 1024, 12
FEWEST_CIRCUITS, MOST_CIRCUITS = 288, 10_000

Edge = tuple[int, int]


def checked_gates(circuit: QuantumCircuit) -> tuple[CliffordGate, ...]:
    """Return the gates of a layer, which may also hold delays and a simulator's noise."""
    if not 1 <= circuit.num_qubits <= MOST_QUBITS:
        raise TomographyError(
            f"A layer has 1 to {MOST_QUBITS} qubits, and this one has {circuit.num_qubits}."
        )
    gates: dict[int, CliffordGate] = {}
    for operation, qubits, _ in steps(without_noise(circuit)):
        if operation.name == "delay" or not qubits:
            continue
        gate = CliffordGate.of(operation.name, qubits, _clifford(operation, qubits))
        if shared := [qubit for qubit in qubits if qubit in gates]:
            raise TomographyError(
                f"The gates of a layer must not share a qubit, and {gates[shared[0]].name} and "
                f"{gate.name} both act on qubit {shared[0]}. Measure them as separate layers."
            )
        gates |= dict.fromkeys(qubits, gate)
    found = tuple(dict.fromkeys(gates.values()))
    if (period := CliffordLayer(circuit.num_qubits, found, ()).period) > MOST_PERIOD:
        raise TomographyError(
            f"These gates amount to a Pauli only after {period} applications, and the limit is "
            f"{MOST_PERIOD}. Measure gates of different kinds as separate layers."
        )
    return found


def checked_edges(edges: Any, num_qubits: int) -> list[Edge]:
    """Return pairs of the circuit's qubits."""
    if isinstance(edges, str) or not isinstance(edges, Iterable):
        raise TomographyError(f"edges must be pairs of qubits, got {quoted(edges)}.")
    pairs = []
    for edge in edges:
        with located(f"The edge {quoted(edge)}"):
            if len(qubits := checked_qubits(edge, num_qubits)) != 2:
                raise TomographyError("An edge is two qubits of the circuit, such as (0, 1).")
        pairs.append((qubits[0], qubits[1]))
    return pairs


def layer_of(
    gates: Sequence[CliffordGate],
    physical_qubits: Sequence[int],
    edges: Sequence[Edge] | None,
    coupling: Iterable[Sequence[int]] | None,
) -> CliffordLayer:
    """Return the layer with its ``edges``, or else the device's ``coupling``, or else a line."""
    size, place = len(physical_qubits), {qubit: k for k, qubit in enumerate(physical_qubits)}
    own = [gate.qubits for gate in gates if len(gate.qubits) == 2]
    usual = list(itertools.pairwise(range(size)))
    if coupling is not None:
        usual = [(place[a], place[b]) for a, b in coupling if a in place and b in place]
        coupled = set(map(frozenset, usual))
        if apart := [pair for pair in own if frozenset(pair) not in coupled]:
            raise TomographyError(
                f"The layer has a gate on the qubits {apart[0]}, and the backend does not couple "
                f"the physical qubits {[physical_qubits[each] for each in apart[0]]}. Routing "
                "would make it another layer. Choose other physical_qubits."
            )
    pairs = sorted(
        {(min(pair), max(pair)) for pair in [*own, *(usual if edges is None else edges)]}
    )
    if len(pairs) > MOST_EDGES:
        raise TomographyError(
            f"A layer may have {MOST_EDGES} edges, and this one has {len(pairs)}. Give edges= with "
            "the pairs whose crosstalk matters."
        )
    return CliffordLayer(size, tuple(gates), tuple(pairs))


def checked_depths(depths: Any, period: int) -> list[int] | None:
    """Return the depths, or ``None`` for ``"auto"``."""
    if isinstance(depths, str) and depths == "auto":
        return None
    if isinstance(depths, str) or not isinstance(depths, Iterable):
        raise TomographyError(f"depths must be 'auto' or whole numbers, got {quoted(depths)}.")
    found = [arguments.checked_number("Each of depths", each, 0, MOST_DEPTH) for each in depths]
    if uneven := [depth for depth in found if depth % period]:
        raise TomographyError(
            f"This layer amounts to a Pauli after {period} applications, so each of depths must "
            f"be a multiple of {period}, got {uneven[0]}."
        )
    if not 2 <= len(set(found)) <= 16:
        raise TomographyError(
            "depths must hold 2 to 16 different numbers, such as [0, 8, 32], to tell the layer's "
            f"errors from those of preparation and readout, got {quoted(found)}."
        )
    return found


def _clifford(operation: Operation, qubits: Sequence[int]) -> Clifford:
    start = f"A layer holds Clifford gates on one or two qubits, and {operation.name} on {qubits}"
    if not isinstance(operation, Gate | Clifford):
        raise TomographyError(
            f"{start} is no gate. For a measurement or a reset, use PseudoBayesProcessTomography; "
            "circuit.remove_final_measurements() takes off the measurements at the end."
        )
    if len(qubits) > 2:
        raise TomographyError(f"{start} is wider.")
    try:
        return Clifford(operation)
    except QiskitError:
        raise TomographyError(
            f"{start} is not Clifford. For any other gates, use PseudoBayesProcessTomography with "
            "subsystems='gates'."
        ) from None
