"""The option ``target``, where one run gives several states.

It is one target for all of them, or one for each conditional outcome, ``{outcome: target}``, or one
for each point of a sweep, ``{"sweep": [[point, target], ...]}``. A circuit may have the parameters
of a sweep.
"""

import numbers
from collections.abc import Mapping
from typing import Any, TypeAlias

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.experiment.circuits.sweep import bound, described
from qiskit_pbqst.targets.checks import as_target

NO_TARGET = "There is no default target"

State: TypeAlias = Statevector | DensityMatrix


def at_point(target: Any, metadata: Mapping[str, Any]) -> Any:
    """Return the target of the circuit that has this metadata."""
    point = metadata.get("parameters", {})
    if isinstance(target, Mapping) and target.keys() == {"sweep"}:
        number, pairs = metadata.get("point", 0), target["sweep"]
        # The same values may come twice, and a run that is pooled with this one has its own order.
        for values, own in [*pairs[number : number + 1], *pairs]:
            if values == point:
                return at_point(own, metadata)
        raise TomographyError(f"the sweep that gave the targets has no point {described(point)}")
    if isinstance(target, Mapping):
        return {outcome: at_point(own, metadata) for outcome, own in target.items()}
    return bound(target, point) if isinstance(target, QuantumCircuit) and point else target


def checked(target: Any, num_qubits: int, num_clbits: int) -> State | dict[str, State] | None:
    """Return a state, or a state for each of some outcomes, which are keyed by their bits."""
    if not isinstance(target, Mapping):
        return None if target is None else as_target(target, num_qubits)
    if not num_clbits:
        raise TomographyError(
            "A target for each outcome needs conditional_circuit_clbits. Otherwise give one state."
        )
    states = {}
    for outcome, own in target.items():
        with located(f"The target of the outcome {quoted(outcome)}"):
            bits = _bits(outcome, num_clbits)
            if bits in states:
                raise TomographyError("That outcome has a target already.")
            states[bits] = as_target(own, num_qubits)
    return states


def of_outcome(target: Any, outcome: int | None) -> State | None:
    """Return the state that a `checked` target has for a conditional outcome, if any."""
    if not isinstance(target, Mapping):
        return target
    return next((state for bits, state in target.items() if int(bits, 2) == outcome), None)


def _bits(outcome: Any, width: int) -> str:
    is_integer = isinstance(outcome, numbers.Integral)
    bits = format(int(outcome), f"0{width}b") if is_integer else str(outcome).replace(" ", "")
    if len(bits) != width or bits.strip("01"):
        raise TomographyError(
            f"An outcome is an integer below {2**width}, or a string of {width} bit(s) with the "
            "lowest conditional bit rightmost."
        )
    return bits
