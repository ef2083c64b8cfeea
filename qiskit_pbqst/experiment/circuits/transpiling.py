"""What the transpiler is told about a backend, and undoing what its routing did."""

import copy
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import rustworkx as rx
from qiskit import transpile
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import Backend
from qiskit.transpiler import CouplingMap, Target
from qiskit_aer import AerSimulator

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.circuits.preparation import without_layout


def transpile_arguments(
    backend: Backend | None, width: int, options: Mapping[str, Any], noise_model: Any = None
) -> dict[str, Any]:
    """Return the user's `options`, and what tells `transpile` about `width` qubits of a backend."""
    if backend is None:
        return dict(options)
    is_aer = isinstance(backend, AerSimulator)
    if is_aer:
        backend = _adapted(backend, width, options, noise_model)
    target = backend.target
    if target.num_qubits is not None and target.num_qubits < width:
        raise TomographyError(
            f"The experiment uses physical qubit {width - 1}, and {backend.name} has only "
            f"{target.num_qubits} qubits."
        )
    if is_aer and options.keys().isdisjoint({"basis_gates", "coupling_map", "dt"}):
        # Aer builds its target anew whenever asked, and the transpiler asks a hundred times.
        return {"target": target, **options}
    return {"backend": backend, **options}


def _adapted(
    backend: AerSimulator, width: int, options: Mapping[str, Any], noise_model: Any
) -> Backend:
    """Return the Aer simulator to transpile for: a copy, if it has to change."""
    is_routed = options.get("coupling_map") is not None
    if noise_model is None and not is_routed and backend.num_qubits >= width:
        return backend
    backend = copy.deepcopy(backend)
    if noise_model is not None:
        # Noise attaches to the gates of its model, so the circuit must be written in those.
        backend.set_options(noise_model=noise_model)
    if is_routed:
        # The transpiler refuses a coupling map beside a backend with gates on three qubits.
        standard = get_standard_gate_name_mapping()
        gates = [standard.get(name) for name in backend.configuration().basis_gates]
        sizes = {gate.name: gate.num_qubits for gate in gates if isinstance(gate, Gate)}
        if max(sizes.values()) > 2:
            backend.set_options(basis_gates=[name for name, size in sizes.items() if size <= 2])
    if backend.num_qubits < width:
        # Aer states the width that fits in memory, though it never simulates idle qubits.
        coupling = backend.coupling_map
        backend.set_max_qubits(width if coupling is None else coupling.size())
    return backend


def transpiler_target(arguments: Mapping[str, Any]) -> Target | None:
    """Return the ``Target`` that `transpile` works to, given these arguments."""
    if arguments.get("target") is not None:
        return arguments["target"]
    return getattr(arguments.get("backend"), "target", None)


def coupled_pairs(backend: Backend | None, options: Mapping[str, Any]) -> list[Any] | None:
    """Return the pairs of physical qubits that are coupled, or ``None`` if nothing says."""
    coupling = options.get("coupling_map")
    if coupling is None and options.get("target") is not None:
        coupling = options["target"].build_coupling_map()
    if coupling is None:
        coupling = getattr(backend, "coupling_map", None)
    return list(coupling.get_edges()) if isinstance(coupling, CouplingMap) else coupling


def swapped_back(
    circuit: QuantumCircuit, start: Sequence[int], end: Sequence[int], arguments: Mapping[str, Any]
) -> QuantumCircuit:
    """Return a transpiled circuit, and swaps that take the qubits from `end` back to `start`."""
    if list(start) == list(end):
        return circuit
    pairs = coupled_pairs(arguments.get("backend"), arguments)
    if pairs is None:
        pairs = list(itertools.combinations({*start, *end}, 2))
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(circuit.num_qubits))
    graph.add_edges_from_no_data([(first, second) for first, second in pairs])
    swaps = QuantumCircuit(circuit.num_qubits)
    for pair in rx.graph_token_swapper(graph, dict(zip(end, start, strict=True)), seed=0):
        swaps.swap(*pair)
    # From level 2 on, the transpiler would replace the swaps by a relabelling of the qubits.
    arguments = {**arguments, "optimization_level": 1, "scheduling_method": None}
    swaps = transpile(swaps, initial_layout=list(range(swaps.num_qubits)), **arguments)
    return without_layout(circuit).compose(swaps)
