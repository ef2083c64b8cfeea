"""A circuit at many values of its parameters.

Each circuit's metadata has ``point``, the number of its point, and ``parameters``, their values.
"""

import dataclasses
import functools
import itertools
import numbers
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction, Parameter, ParameterVector, QuantumCircuit
from qiskit.circuit.exceptions import CircuitError
from qiskit_ibm_runtime.transpiler.passes import FoldRzzAngle

from qiskit_pbqst.errors import TomographyError, quoted, some
from qiskit_pbqst.experiment.backends import is_ibm
from qiskit_pbqst.experiment.circuits.delays import with_delays_on_grid
from qiskit_pbqst.experiment.circuits.parts import CircuitParts, StartOf
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.jobs.order import balanced_order, scattered
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata

#: The value of each parameter, by name.
Point = Mapping[str, float]

# Columns of the results that a parameter's must not replace. It may replace those that only repeat
# an attribute of the posterior, such as alpha and lam.
_TAKEN_NAMES = frozenset(
    "name value quality components experiment experiment_id result_id tags backend run_time "  # noqa: SIM905
    "created_time chisq extra interval kind warnings converged fits_data artifact_id mitigated "
    "parameter_values subsystem uncorrected includes repeats".split()
)
#: Each point is a fit of its own, and the circuits take some gigabytes at their limit.
MAX_POINTS, MAX_CIRCUITS = 10_000, 300_000


class Sweep:
    """The points of a sweep.

    Args:
        values: For each parameter of the circuit, or its name, its value at every point. A single
            number holds at all of them, and a ``ParameterVector`` takes a row for each point.
        circuit: The circuit.
    """

    def __init__(self, values: Any, circuit: QuantumCircuit) -> None:
        if not isinstance(values, Mapping) or not values:
            raise TomographyError(
                "parameter_values must map each parameter to a list of values, such as "
                f"{{theta: [0.0, 0.1]}}, got {quoted(values)}."
            )
        named = [pair for key, own in values.items() for pair in _by_name(key, own)]
        _check_names([name for name, _ in named], [each.name for each in circuit.parameters])
        lengths = {name: len(own) for name, own in named if own.ndim}
        if len(set(lengths.values())) > 1 or 0 in lengths.values():
            raise TomographyError(
                "parameter_values needs as many values for every parameter, and at least one, got "
                f"{quoted(lengths)}. The lists run side by side, and are not crossed."
            )
        size = max(lengths.values(), default=1)
        #: The values of each parameter, as plain numbers.
        self.values = {name: np.broadcast_to(own, size).tolist() for name, own in named}
        self.points = [{name: own[k] for name, own in self.values.items()} for k in range(size)]
        self._delays = {label: each.operation for each in circuit.data if (label := _label(each))}

    def settings(self, settings: Sequence[Setting]) -> list[Setting]:
        """Return each setting at every point. So all points see nearly the same drift."""
        if len(settings) * len(self.points) > MAX_CIRCUITS:
            raise TomographyError(
                f"{len(self.points):,} points of {len(settings):,} settings are too many: the "
                f"limit is {MAX_CIRCUITS:,} circuits. Sweep fewer parameter_values in one run."
            )
        return [
            setting | {"point": number, "parameters": point}
            for setting in settings
            for number, point in enumerate(self.points)
        ]

    def held(self, parts: CircuitParts) -> CircuitParts:
        """Return the parts with a barrier in the place of each delay that is swept.

        Qiskit cannot transpile a delay of unknown length for a device with a timing grid.
        """
        circuit = parts.preparation.copy_empty_like()
        for each in parts.preparation.data:
            operation = Barrier(1, label) if (label := _label(each)) else each.operation
            circuit.append(operation, each.qubits, each.clbits)
        return dataclasses.replace(parts, preparation=circuit)

    def starts(self, parts: CircuitParts) -> StartOf:
        """Return what gives a setting's circuit, which is bound only after it is transpiled."""
        target, arguments = parts.target, parts.arguments or {}
        if self._delays and arguments.get("scheduling_method"):
            raise TomographyError(
                "A swept delay has no one length, so scheduling_method cannot be set."
            )
        whole = parts.preparation.copy_empty_like()
        for each in parts.preparation.data:
            whole.append(self._delays.get(each.label, each.operation), each.qubits, each.clbits)

        @functools.cache
        def at(number: int) -> QuantumCircuit:
            circuit = bound(whole, self.points[number])
            if target is None:
                return circuit
            if "rzz" in target and (is_ibm(arguments.get("backend")) or target.has_angle_bounds()):
                circuit = FoldRzzAngle()(circuit)  # IBM's takes angles from 0 to π/2.
            return with_delays_on_grid(circuit, target)

        return lambda setting: at(setting["point"])

    def order(self, circuits: Sequence[CircuitMetadata]) -> list[int]:
        """Return the order to run in: a setting at a time, with its points scattered."""
        points = [each.get("point", 0) for each in circuits]
        firsts = [k for k, point in enumerate(points) if not k or point <= points[k - 1]]
        ends = dict(itertools.pairwise([*firsts, len(points)]))
        order: list[int] = []
        for turn, first in enumerate(balanced_order(firsts, circuits)):
            order += (first + scattered(ends[first] - first)[:: (-1) ** turn]).tolist()
        return order


def bound(circuit: QuantumCircuit, point: Point) -> QuantumCircuit:
    """Return a copy of the circuit, with the values of those parameters that the point names."""
    values = {each: point[each.name] for each in circuit.parameters if each.name in point}
    try:
        return circuit.assign_parameters(values)
    except (CircuitError, ArithmeticError, RuntimeError) as error:
        raise TomographyError(f"The circuit cannot take {described(point)}: {error}") from None


def described(point: Point) -> str:
    """Return a point as text for a message."""
    return " and ".join(f"{name}={value:.6g}" for name, value in point.items())


def _label(instruction: CircuitInstruction) -> str:
    """Return the label of the barrier that stands for a swept delay, and else nothing."""
    is_swept = instruction.name == "delay" and instruction.is_parameterized()
    return f"delay of {instruction.params[0]} {instruction.operation.unit}" if is_swept else ""


def _by_name(key: Any, values: Any) -> list[tuple[str, np.ndarray]]:
    if not isinstance(key, Parameter | ParameterVector | str):
        raise TomographyError(
            f"The keys of parameter_values must be parameters or their names, got {quoted(key)}."
        )
    name = key if isinstance(key, str) else key.name
    if (size := operator.length_hint(values) if getattr(values, "ndim", 1) else 0) > MAX_POINTS:
        raise TomographyError(
            f"parameter_values has {size:,} values of {quoted(name)}, and the limit is "
            f"{MAX_POINTS:,} points."
        )
    given = np.array(values, dtype=object)
    is_real = [isinstance(v, numbers.Real) and not isinstance(v, bool) for v in given.flat]
    is_vector = isinstance(key, ParameterVector)
    is_shaped = given.shape[1:] == (len(key),) if is_vector else given.ndim <= 1
    if not (is_shaped and all(is_real) and np.isfinite(given.astype(float)).all()):
        expected = f"a row of {len(key)} for each point" if is_vector else "one for each point"
        raise TomographyError(
            f"The values of {quoted(name)} must be finite real numbers, {expected}, got "
            f"{quoted(values)}."
        )
    # Whole numbers stay whole, as a delay in units of dt needs.
    is_whole = all(isinstance(value, numbers.Integral) for value in given.flat)
    array = given.astype(int if is_whole else float)
    if isinstance(key, ParameterVector):
        return [(each.name, own) for each, own in zip(key, array.T, strict=True)]
    return [(name, array)]


def _check_names(given: Sequence[str], needed: Sequence[str]) -> None:
    faults = {
        "names {}, which the circuit does not have": set(given) - set(needed),
        "has no values for {}": set(needed) - set(given),
        "gives {} twice": {name for name in given if given.count(name) > 1},
        "names {}, which is also a column of the results. Rename it": _TAKEN_NAMES & set(given),
    }
    for text, names in faults.items():
        if names:
            listed = some([quoted(name) for name in sorted(names)])
            raise TomographyError(f"parameter_values {text.format(listed)}.")
