"""What some circuits will measure, as the analysis will see it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, Operator, Statevector

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis import targets
from qiskit_pbqst.experiment.analysis.circuit_results import CircuitResult
from qiskit_pbqst.experiment.analysis.process_tables import ProcessTables
from qiskit_pbqst.experiment.analysis.tables import Tables
from qiskit_pbqst.experiment.circuits.basis import BasisModel
from qiskit_pbqst.experiment.circuits.inputs import Inputs
from qiskit_pbqst.experiment.planning.forecast import Goal
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.targets.channels import choi_state

CANNOT_PLAN = "focus and shots_for plan for one fidelity to a pure target"


def goals_of(
    circuits: Sequence[CircuitMetadata],
    group: Sequence[int],
    counts_of: Callable[[list[CircuitResult]], Any],
    states: Sequence[np.ndarray],
) -> list[Goal]:
    """Return a goal for each pure state, which these circuits measure.

    Args:
        circuits: The circuits of one goal.
        group: The positions of its qubits among the measured ones.
        counts_of: Turns their results into counts, as the analysis does.
        states: The density matrices to compare with.
    """
    settings = [
        tuple(each[key][place] for key in ("m_idx", "p_idx") if key in each for place in group)
        for each in circuits
    ]
    distinct = dict(zip(settings, circuits, strict=True))
    # Each setting is given its number as its shots, which shows the row that it ends up in.
    numbers = {setting: number for number, setting in enumerate(distinct, 1)}
    results = [CircuitResult({0: numbers[key]}, each, {}, False) for key, each in distinct.items()]
    dataset = counts_of(results).observations.dataset
    row_of = {shots: row for row, shots in enumerate(dataset(None).counts.sum(1).tolist()) if shots}
    if len(row_of) < len(numbers):
        raise TomographyError(f"{CANNOT_PLAN}, in a basis whose indices all measure differently.")
    rows = np.array([row_of[numbers[setting]] for setting in settings])
    return [
        Goal(lambda readout: dataset(readout).measurement, rows, to_coefficients(state))
        for state in states
    ]


def state_goals(
    circuits: Sequence[CircuitMetadata], model: BasisModel | None, target: Any
) -> list[Goal]:
    """Return the goal of a state, or of each point of a sweep."""
    size, num_points = circuits[0].num_qubits, circuits[-1].get("point", 0) + 1
    states = []
    for circuit in circuits[:num_points]:
        own = targets.at_point(target, circuit)
        state = targets.checked(own, size, len(circuit.conditional_clbits))
        if not isinstance(state, Statevector):
            found = "there is none" if state is None else "this one is mixed, or is several"
            raise TomographyError(f"{CANNOT_PLAN}, and {found}. Give one with target=.")
        states.append(np.outer(state.data, state.data.conj()))
    return goals_of(
        circuits[::num_points],
        range(size),
        lambda results: Tables(results, model).of_group(range(size)),
        states,
    )


def process_goals(
    circuits: Sequence[CircuitMetadata],
    model: BasisModel | None,
    inputs: Inputs,
    group: Sequence[int],
    gate: Operator,
) -> list[Goal]:
    """Return the goal of a gate on the measured qubits at some positions."""
    return goals_of(
        circuits,
        group,
        lambda results: ProcessTables(results, model, inputs).of_group(group),
        [DensityMatrix(choi_state(gate)).data],
    )


def repeated_data(
    circuits: Sequence[CircuitMetadata],
    model: BasisModel | None,
    inputs: Inputs,
    group: Sequence[int],
) -> Any:
    """Return the data set of a repeated gate, if each circuit had one shot."""
    results = [CircuitResult({0: 1}, each, {}, False) for each in circuits]
    return ProcessTables(results, model, inputs).of_group(group).observations.dataset(None)


def unitary(channel: Any) -> Operator:
    """Return a checked target of a process, if it can be planned for."""
    if not isinstance(channel, Operator):
        found = "there is none" if channel is None else "this one is not unitary"
        raise TomographyError(f"{CANNOT_PLAN}, and {found}. Give one with target=.")
    return channel
