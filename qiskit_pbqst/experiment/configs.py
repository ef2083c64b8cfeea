"""Configs of experiments and analyses, with values in forms that survive ``ExperimentEncoder``."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from qiskit.circuit import Delay, Instruction, QuantumCircuit
from qiskit_experiments.data_processing import CorrelatedReadoutMitigator, LocalReadoutMitigator
from qiskit_experiments.library.tomography.basis import (
    LocalMeasurementBasis,
    LocalPreparationBasis,
    PauliMeasurementBasis,
)

from qiskit_pbqst.experiment.circuits.delays import with_delays_changed
from qiskit_pbqst.experiment.internals.qiskit_experiments import basis_arguments
from qiskit_pbqst.measurement.readout import Readout

_SWEPT_DELAY = "swept delay in "


def portable(value: Any) -> Any:
    """Return `value`, or an equivalent that JSON can hold."""
    if isinstance(value, QuantumCircuit):
        return _with_units_apart(value)
    if isinstance(value, LocalReadoutMitigator):
        # By default its qubits are a range, which the encoder drops.
        qubits = list(value.qubits)
        return LocalReadoutMitigator([value.assignment_matrix([each]) for each in qubits], qubits)
    if isinstance(value, PauliMeasurementBasis):
        return PauliMeasurementBasis(portable(basis_arguments(value).get("mitigator")))
    if isinstance(value, CorrelatedReadoutMitigator):
        return CorrelatedReadoutMitigator(value.settings["assignment_matrix"], list(value.qubits))
    if isinstance(value, LocalMeasurementBasis):
        return {"LocalMeasurementBasis": _plain_arguments(value, "povms")}
    if type(value) is LocalPreparationBasis:
        return {"LocalPreparationBasis": _plain_arguments(value, "states")}
    if isinstance(value, Readout):
        return {"Readout": dataclasses.asdict(value)}
    return _within(value, portable)


def restored(value: Any) -> Any:
    """Return what `portable` was given."""
    if isinstance(value, Mapping) and value.keys() == {"Readout"}:
        return Readout(**value["Readout"])
    if isinstance(value, Mapping) and value.keys() == {"LocalMeasurementBasis"}:
        return _basis(LocalMeasurementBasis, value["LocalMeasurementBasis"], "povms")
    if isinstance(value, Mapping) and value.keys() == {"LocalPreparationBasis"}:
        return _basis(LocalPreparationBasis, value["LocalPreparationBasis"], "states")
    if isinstance(value, Mapping) and value.keys() == {"circuit", "delays"}:
        delays = [Delay(duration, unit) for duration, unit in value["delays"]]
        return _swept(with_delays_changed(value["circuit"], lambda delay: delays[delay.duration]))
    return _within(value, restored)


def _within(value: Any, change: Callable[[Any], Any]) -> Any:
    """Change what a plain list or dictionary holds, such as the targets of a sweep."""
    if type(value) is dict:
        return {key: change(each) for key, each in value.items()}
    return [change(each) for each in value] if type(value) is list else value


def _with_units_apart(circuit: QuantumCircuit) -> Any:
    # QPY drops the unit of a delay, so 10 µs would come back as 10 dt.
    delays: list[list[Any]] = []

    def numbered(delay: Delay) -> Delay:
        delays.append([delay.duration, delay.unit])
        return Delay(len(delays) - 1)

    bare, is_swept = with_delays_changed(circuit, numbered).copy(), False
    for place, each in enumerate(bare.data):
        if each.name == "delay" and each.is_parameterized():
            named = Instruction(_SWEPT_DELAY + each.operation.unit, 1, 0, each.params)
            bare.data[place], is_swept = each.replace(operation=named), True
    is_safe = not is_swept and all(unit == "dt" for _, unit in delays)
    return circuit if is_safe else {"circuit": bare, "delays": delays}


def _swept(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit with the delays that `_with_units_apart` renamed."""
    circuit = circuit.copy()
    for place, each in enumerate(circuit.data):
        if each.name.startswith(_SWEPT_DELAY):
            unit = each.name.removeprefix(_SWEPT_DELAY).partition("_")[0]
            circuit.data[place] = each.replace(operation=Delay(each.params[0], unit))
    return circuit


def _plain_arguments(basis: Any, noun: str) -> dict[str, Any]:
    # Its own encoding has tuples for keys, and the encoder loses what a custom instruction does.
    given = basis_arguments(basis)
    circuits = []
    for instruction in given["instructions"] or ():
        circuits.append(QuantumCircuit(1))
        circuits[-1].append(instruction, [0])
    defaults = given.get(f"default_{noun}", {})
    return {
        "name": given["name"],
        "circuits": circuits,
        f"default_{noun}": [defaults[index] for index in sorted(defaults)],
        f"qubit_{noun}": [
            [list(qubits), [[list(index), each] for index, each in own.items()]]
            for qubits, own in given.get(f"qubit_{noun}", {}).items()
        ],
    }


def _basis(kind: type, plain: Mapping[str, Any], noun: str) -> Any:
    own = {
        tuple(qubits): {tuple(index): each for index, each in listed}
        for qubits, listed in plain[f"qubit_{noun}"]
    }
    instructions = [circuit.data[0].operation for circuit in plain["circuits"]]
    return kind(plain["name"], instructions or None, plain[f"default_{noun}"] or None, own or None)
