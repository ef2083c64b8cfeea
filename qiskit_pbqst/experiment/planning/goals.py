"""What some circuits will measure, as the analysis will see it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, Operator, Statevector

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis import targets
from qiskit_pbqst.experiment.analysis.bases import planned_counts
from qiskit_pbqst.experiment.circuits.basis import BasisModel
from qiskit_pbqst.experiment.circuits.inputs import Inputs
from qiskit_pbqst.experiment.planning.forecast import Goal
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.targets.channels import choi_state

CANNOT_PLAN = "focus and shots_for plan for one fidelity to a pure target"


def _goals_of(
    circuits: Sequence[CircuitMetadata],
    group: Sequence[int],
    model: BasisModel | None,
    inputs: Inputs | None,
    states: Sequence[np.ndarray],
) -> list[Goal]:
    """Return a goal for each pure state, which these circuits measure at some positions."""
    settings = [
        tuple(each[key][place] for key in ("m_idx", "p_idx") if key in each for place in group)
        for each in circuits
    ]
    distinct = dict(zip(settings, circuits, strict=True))
    # Each setting is given its number as its shots, which shows the row that it ends up in.
    numbers = {setting: number for number, setting in enumerate(distinct, 1)}
    counts = planned_counts([*distinct.values()], [*numbers.values()], model, inputs, group)
    dataset = counts.observations.dataset
    row_of = {shots: row for row, shots in enumerate(dataset(None).counts.sum(1).tolist()) if shots}
    if len(row_of) < len(numbers):
        raise TomographyError(f"{CANNOT_PLAN}, in a basis whose indices all measure differently.")
    rows = np.array([row_of[numbers[setting]] for setting in settings])
    return [
        Goal(lambda readout: dataset(readout).measurement, rows, to_coefficients(state))
        for state in states
    ]


def state_goals(
    circuits: Sequence[CircuitMetadata], model: BasisModel | None, target: object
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
    return _goals_of(circuits[::num_points], range(size), model, None, states)


def process_goals(
    circuits: Sequence[CircuitMetadata],
    model: BasisModel | None,
    inputs: Inputs,
    group: Sequence[int],
    gate: Operator,
) -> list[Goal]:
    """Return the goal of a gate on the measured qubits at some positions."""
    return _goals_of(circuits, group, model, inputs, [DensityMatrix(choi_state(gate)).data])


def repeated_data(
    circuits: Sequence[CircuitMetadata],
    model: BasisModel | None,
    inputs: Inputs,
    group: Sequence[int],
) -> Any:
    """Return the data set of a repeated gate, if each circuit had one shot."""
    counts = planned_counts(circuits, [1] * len(circuits), model, inputs, group)
    return counts.observations.dataset(None)


def unitary(channel: object) -> Operator:
    """Return a checked target of a process, if it can be planned for."""
    if not isinstance(channel, Operator):
        found = "there is none" if channel is None else "this one is not unitary"
        raise TomographyError(f"{CANNOT_PLAN}, and {found}. Give one with target=.")
    return channel
