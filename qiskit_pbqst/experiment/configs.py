"""Configs of experiments and analyses, with values in forms that survive ``ExperimentEncoder``."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from qiskit.circuit import Delay, QuantumCircuit
from qiskit_experiments.data_processing import CorrelatedReadoutMitigator, LocalReadoutMitigator
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis, PauliMeasurementBasis

from qiskit_pbqst.experiment.circuits.delays import with_delays_changed
from qiskit_pbqst.experiment.internals.qiskit_experiments import basis_arguments
from qiskit_pbqst.measurement.readout import Readout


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
        return {"LocalMeasurementBasis": _plain_arguments(value)}
    if isinstance(value, Readout):
        return {"Readout": dataclasses.asdict(value)}
    return _within(value, portable)


def restored(value: Any) -> Any:
    """Return what `portable` was given."""
    if isinstance(value, Mapping) and value.keys() == {"Readout"}:
        return Readout(**value["Readout"])
    if isinstance(value, Mapping) and value.keys() == {"LocalMeasurementBasis"}:
        return _basis(**value["LocalMeasurementBasis"])
    if isinstance(value, Mapping) and value.keys() == {"circuit", "delays"}:
        delays = [Delay(duration, unit) for duration, unit in value["delays"]]
        return with_delays_changed(value["circuit"], lambda delay: delays[delay.duration])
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

    bare = with_delays_changed(circuit, numbered)
    return (
        circuit if all(unit == "dt" for _, unit in delays) else {"circuit": bare, "delays": delays}
    )


def _plain_arguments(basis: LocalMeasurementBasis) -> dict[str, Any]:
    # Its own encoding has tuples for keys, and the encoder loses what a custom instruction does.
    given = basis_arguments(basis)
    circuits = []
    for instruction in given["instructions"] or ():
        circuits.append(QuantumCircuit(1))
        circuits[-1].append(instruction, [0])
    defaults = given.get("default_povms", {})
    return {
        "name": given["name"],
        "circuits": circuits,
        "default_povms": [defaults[index] for index in sorted(defaults)],
        "qubit_povms": [
            [list(qubits), [[list(index), povm] for index, povm in povms.items()]]
            for qubits, povms in given.get("qubit_povms", {}).items()
        ],
    }


def _basis(name: str, circuits: Any, default_povms: Any, qubit_povms: Any) -> LocalMeasurementBasis:
    own = {
        tuple(qubits): {tuple(index): povm for index, povm in povms}
        for qubits, povms in qubit_povms
    }
    instructions = [circuit.data[0].operation for circuit in circuits]
    return LocalMeasurementBasis(name, instructions or None, default_povms or None, own or None)
