"""The numbers of repeats that ``repeats="auto"`` stands for."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.providers import Backend
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target

from qiskit_pbqst.experiment.backends import is_other_provider
from qiskit_pbqst.experiment.circuits.covering import Group
from qiskit_pbqst.experiment.circuits.parts import CircuitParts
from qiskit_pbqst.experiment.circuits.transpiling import transpiler_target

# Past this many times the infidelity, more repeats lose as much contrast as they gain in leverage.
_LAST_DECAY = 0.3
# Each length is about so many times the one before, which must foretell its phases within a turn.
_GROWTH = 4
# Where the backend lists no error. It suits an infidelity of 2%, and serves smaller ones.
_USUAL_LONGEST = 17
# Circuits stay quick to build and to send. AQT takes 2,000 gates in one, the fewest that we know.
_MOST_REPEATS, _MOST_INSTRUCTIONS, _MOST_GATES_ELSEWHERE = 8192, 2_000_000, 1_900
# A gate of such an order is always taken once round, however poor it is.
_SMALL_ORDER = 8
_TOLERANCE = 1e-9


def automatic_repeats(
    parts: CircuitParts, gates: Mapping[Group, Any], num_settings: int, backend: Backend | None
) -> list[int]:
    """Return the repeats for a gate, or for the gates of a layer.

    Args:
        parts: The transpiled parts, whose ``preparation`` is the gate or the layer.
        gates: The target of each group of the user's qubits, or ``None`` where it has none.
        num_settings: The number of circuits for each number of repeats.
        backend: The backend, if it is known.
    """
    groups = [[parts.layout[index] for index in group] for group in gates]
    target = transpiler_target(parts.arguments or {})
    return chosen_repeats(
        [gate.data for gate in gates.values() if isinstance(gate, Operator)],
        listed_infidelity(parts.preparation, groups, target),
        _most_repeats(parts.preparation, num_settings, backend),
    )


def chosen_repeats(unitaries: Sequence[np.ndarray], infidelity: float, most: int) -> list[int]:
    """Return 0, 1 and longer repeats, after each of which the gates have nearly acted once.

    Errors that do not commute with a gate show only where its power is not the identity. So each
    number is one above a multiple of the order, or of what comes nearest to being one.

    Args:
        unitaries: The gates that are meant, where they are known.
        infidelity: The process infidelity that is expected, or 0 if it is not known.
        most: The most repeats that a circuit has room for.
    """
    longest = max(min(_LAST_DECAY / infidelity if infidelity else _USUAL_LONGEST, most), 2)
    steps = max(math.ceil(math.log(longest, _GROWTH) - 0.15), 1)
    goals = longest ** (np.arange(1, steps + 1) / steps) - 1

    powers = np.arange(1, max(min(most, max(int(1.25 * longest), _SMALL_ORDER + 1)), 2))
    misses = np.zeros(len(powers))
    for unitary in unitaries:
        traces = (np.linalg.eigvals(unitary) ** powers[:, None]).mean(axis=1)
        misses = np.maximum(misses, 1 - np.abs(traces) ** 2)
    exact = powers[misses < _TOLERANCE]

    def power_near(goal: float) -> int:
        # A long way to the first multiple of the order would let the phases wrap.
        if exact.size and exact[0] <= max(_SMALL_ORDER, 2 * goal):
            return int(exact[np.abs(exact - goal).argmin()])
        distances = np.abs(powers - goal)
        near = distances <= max(goal / 4, distances.min())
        return int(powers[near][misses[near].argmin()])

    return sorted({0, 1, *(power_near(goal) + 1 for goal in goals)})


def _most_repeats(gate: QuantumCircuit, num_settings: int, backend: Backend | None) -> int:
    """Return how often a transpiled gate can be repeated in each of so many circuits."""
    limits = [_MOST_REPEATS, _MOST_INSTRUCTIONS // (num_settings * (len(gate) + 1))]
    if is_other_provider(backend):
        limits.append(_MOST_GATES_ELSEWHERE // max(gate.size(), 1))
    return min(limits)


def listed_infidelity(
    gate: QuantumCircuit, groups: Sequence[Sequence[int]], target: Target | None
) -> float:
    """Return the process infidelity that a device lists for a transpiled gate, or 0 if none.

    For several groups of physical qubits it is the median, which a dead qubit does not move.
    """
    if target is None:
        return 0.0
    group_of = {qubit: number for number, group in enumerate(groups) for qubit in group}
    sums = [0.0] * len(groups)
    for each in gate.data:
        qubits = tuple(gate.find_bit(qubit).index for qubit in each.qubits)
        for number in {group_of[qubit] for qubit in qubits if qubit in group_of}:
            sums[number] += _of_instruction(each, qubits, target)
    return statistics.median([each for each in sums if each] or [0.0])


def _of_instruction(step: CircuitInstruction, qubits: tuple[int, ...], target: Target) -> float:
    if step.name == "delay":
        return _of_idle(step.operation, qubits[0], target)
    listed = target[step.name] if step.name in target.operation_names else {}
    # Devices list the average gate infidelity.
    return (getattr(listed.get(qubits), "error", None) or 0.0) * (1 + 2.0 ** -len(qubits))


def _of_idle(delay: Any, qubit: int, target: Target) -> float:
    # On a device with a clock, each delay of fixed length has been put on its grid.
    if not (target.dt and target.qubit_properties and delay.unit == "dt"):
        return 0.0
    own, time = target.qubit_properties[qubit], delay.duration * target.dt
    t1, t2 = (getattr(own, name, None) or math.inf for name in ("t1", "t2"))
    return (3 - math.exp(-time / t1) - 2 * math.exp(-time / t2)) / 4
