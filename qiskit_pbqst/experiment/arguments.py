"""Checks of the experiments' arguments, which come back as plain values."""

import numbers
from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal

from qiskit.circuit import Clbit, QuantumCircuit, Qubit
from qiskit.providers import Backend
from qiskit_experiments.framework import BaseAnalysis

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.counts import process_input
from qiskit_pbqst.measurement.histogram import MAX_COUNT
from qiskit_pbqst.measurement.labels import MAX_QUBITS
from qiskit_pbqst.targets.layout import logical_qubits, starting_qubits


def check_backend(backend: Any) -> None:
    """Refuse what is neither a backend nor ``None``."""
    if not isinstance(backend, Backend | None):
        raise TomographyError(
            f"backend must be a Qiskit backend, got {type(backend).__name__}. A sampler goes to "
            "run(sampler=...)."
        )


def own_analysis(analysis: Any, default: type[BaseAnalysis]) -> BaseAnalysis | None:
    """Return an analysis that no other experiment has, since they would share a target."""
    if isinstance(analysis, BaseAnalysis):
        return analysis.copy()
    if analysis is None:
        return None
    if analysis == "default":
        return default()
    raise TomographyError(f"analysis must be an analysis, 'default' or None, got {analysis!r}.")


def checked_physical_qubits(value: Any, circuit: QuantumCircuit) -> list[int]:
    """Return the device qubit of each qubit of the circuit."""
    if value is None:
        return list(range(circuit.num_qubits))
    qubits = _distinct_indices("physical_qubits", value)
    if len(qubits) != circuit.num_qubits:
        raise TomographyError(
            f"physical_qubits needs one entry for each of the circuit's {circuit.num_qubits} "
            f"qubits, got {len(qubits)}. To measure only some qubits, use measurement_indices."
        )
    return qubits


def checked_measurement_indices(value: Any, circuit: QuantumCircuit) -> list[int]:
    """Return the qubits of the circuit to measure, qubit 0 of the estimate first."""
    if value is None:
        indices = logical_qubits(circuit)
    else:
        indices = _distinct_indices("measurement_indices", value, circuit.num_qubits)
    if not indices:
        raise TomographyError("There is no qubit to measure.")
    return indices


def checked_preparation_indices(value: Any, circuit: QuantumCircuit) -> list[int]:
    """Return the qubits of the circuit that take a process's input, qubit 0 first."""
    if value is None:
        return starting_qubits(circuit)
    return _distinct_indices("preparation_indices", value, circuit.num_qubits)


def checked_repeats(value: Any) -> str | list[int] | None:
    """Return ``"auto"``, ``None``, or the numbers of repeats in rising order."""
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise TomographyError(
            "repeats must be 'auto' or at least two different numbers, such as [0, 1, 5, 17], got "
            f"{quoted(value)}."
        )
    return sorted(process_input.checked_repeats(value))


def checked_mitigation(mitigate: Any, shots: Any) -> tuple[bool | Literal["auto"], int | None]:
    """Return ``mitigate_readout``, and ``calibration_shots`` if that is a number."""
    if isinstance(mitigate, str) and mitigate != "auto":
        raise TomographyError(
            f"mitigate_readout must be True, False or 'auto', got {quoted(mitigate)}."
        )
    if shots is None or (isinstance(shots, str) and shots == "auto"):
        return "auto" if isinstance(mitigate, str) else bool(mitigate), None
    if not mitigate:
        raise TomographyError(
            "calibration_shots needs mitigate_readout=True, without which nothing is calibrated."
        )
    is_whole = isinstance(shots, float) and shots.is_integer()  # As 1e5 is.
    return True, checked_number(
        "calibration_shots", int(shots) if is_whole else shots, 1, MAX_COUNT
    )


def check_state_size(size: int) -> None:
    """Refuse more measured qubits than one state can have."""
    if size > MAX_QUBITS:
        raise TomographyError(
            f"A state of {size} qubits is too large to fit, from any number of settings: the limit "
            f"is {MAX_QUBITS} qubits. For the fidelity of a GHZ, cluster or other Clifford "
            "circuit's state, use StabilizerFidelity(circuit). Otherwise choose groups of qubits "
            "with subsystems, or a few qubits with measurement_indices."
        )


def checked_subsystems(
    value: Any, measurement_indices: Any, circuit: QuantumCircuit
) -> tuple[str | list[tuple[int, ...]], list[int]]:
    """Return ``"edges"``, ``"pairs"`` or the distinct groups, and the qubits to measure."""
    measured = checked_measurement_indices(measurement_indices, circuit)
    if isinstance(value, str):
        if value not in ("edges", "pairs"):
            raise TomographyError(
                f"subsystems must be 'edges', 'pairs' or a list of groups, got {quoted(value)}."
            )
        if len(measured) < 2:
            raise TomographyError(f"subsystems={value!r} needs at least two measured qubits.")
        return value, measured
    groups = _checked_groups(value, circuit)
    needed = set().union(*groups)
    if measurement_indices is None:
        measured = sorted(needed)
    elif outside := needed.difference(measured):
        raise TomographyError(
            f"subsystems holds qubit {min(outside)}, which measurement_indices leaves out."
        )
    return list(dict.fromkeys(groups)), measured


def checked_gates(value: Any, circuit: QuantumCircuit) -> list[tuple[int, ...]] | None:
    """Return the groups of a layer, or ``None`` if the circuit's gates are to say."""
    if not isinstance(value, str):
        return _checked_groups(value, circuit)
    if value != "gates":
        raise TomographyError(
            f"subsystems must be 'gates' or a list of disjoint groups, got {quoted(value)}."
        )
    return None


def _checked_groups(value: Any, circuit: QuantumCircuit) -> list[tuple[int, ...]]:
    groups = [_checked_group(group, circuit) for group in _listed("subsystems", value)]
    if not groups:
        raise TomographyError("subsystems is empty, so there is nothing to measure.")
    return groups


def _checked_group(value: Any, circuit: QuantumCircuit) -> tuple[int, ...]:
    name = f"The group {quoted(value)} of subsystems"
    qubits = [
        circuit.find_bit(each).index if isinstance(each, Qubit) and each in circuit.qubits else each
        for each in _listed(name, value)
    ]
    group = tuple(_distinct_indices(name, qubits, circuit.num_qubits))
    if not group:
        raise TomographyError("subsystems holds an empty group.")
    if len(group) > MAX_QUBITS:
        raise TomographyError(
            f"{name} has {len(group)} qubits, which is too large to fit: the limit is {MAX_QUBITS}."
        )
    return group


def checked_number(name: str, value: Any, least: int, most: int) -> int:
    """Return a whole number in the given range."""
    if not (_is_index(value, most + 1) and value >= least):
        raise TomographyError(
            f"{name} must be a whole number from {least} to {most}, got {quoted(value)}."
        )
    return int(value)


def checked_conditional_clbits(value: Any, circuit: QuantumCircuit) -> list[int]:
    """Return the indices, in ascending order, of the classical bits to condition on."""
    if value is True:
        return list(range(circuit.num_clbits))
    if value is False or value is None:
        return []
    name = "conditional_circuit_clbits"
    positions = {clbit: index for index, clbit in enumerate(circuit.clbits)}
    bits = [
        positions.get(bit, bit) if isinstance(bit, Clbit) else bit for bit in _listed(name, value)
    ]
    return sorted(_distinct_indices(name, bits, circuit.num_clbits))


def checked_settings(value: Any, num_qubits: int, num_indices: int) -> list[list[int]]:
    """Return the basis index of each qubit in each setting."""
    settings = []
    for entry in _listed("basis_indices", value):
        indices = _listed("Each entry of basis_indices", entry)
        # As an option of StateTomography, an entry is a pair (no preparation, measurement).
        if len(indices) == 2 and isinstance(indices[0], list | tuple) and not indices[0]:
            indices = _listed("Each entry of basis_indices", indices[1])
        if len(indices) != num_qubits or not all(_is_index(i, num_indices) for i in indices):
            raise TomographyError(
                f"Each entry of basis_indices needs an index below {num_indices}, which for Paulis "
                f"is 0 (Z), 1 (X) or 2 (Y), for each of the {num_qubits} measured qubits, got "
                f"{entry!r}."
            )
        settings.append([int(index) for index in indices])
    if not settings:
        raise TomographyError("basis_indices is empty, so there is nothing to measure.")
    return settings


def checked_process_settings(
    value: Any, num_qubits: int, num_inputs: int, num_indices: int
) -> list[list[list[int]]]:
    """Return the indices of the input, and those of the basis, in each setting."""
    pairs = [_listed("Each entry of basis_indices", e) for e in _listed("basis_indices", value)]
    for pair in pairs:
        if len(pair) != 2 or not all(isinstance(each, Iterable) for each in pair):
            raise TomographyError(
                "Each entry of basis_indices must be a pair of lists, the indices of the input and "
                f"those of the measurement, such as ([0, 2], [1, 1]), got {quoted(pair)}."
            )
        pair[0] = list(pair[0])
        if len(pair[0]) != num_qubits or not all(_is_index(i, num_inputs) for i in pair[0]):
            raise TomographyError(
                f"Unknown input {quoted(pair[0])} in basis_indices: it needs an index below "
                f"{num_inputs} for each of the {num_qubits} prepared qubits."
            )
    bases = checked_settings([basis for _, basis in pairs], num_qubits, num_indices)
    return [[list(map(int, pair[0])), basis] for pair, basis in zip(pairs, bases, strict=True)]


def _distinct_indices(name: str, value: Any, limit: int | None = None) -> list[int]:
    indices = _listed(name, value)
    for index in indices:
        if not _is_index(index, limit):
            bound = "" if limit is None else f" and below {limit}"
            raise TomographyError(f"{name} takes integers from 0{bound}, got {index!r}.")
    if repeated := [index for index, times in Counter(indices).items() if times > 1]:
        raise TomographyError(f"{name} holds {repeated[0]} more than once.")
    return [int(index) for index in indices]


def _listed(name: str, value: Any) -> list[Any]:
    if not isinstance(value, Iterable):
        raise TomographyError(f"{name} must be a sequence, got {value!r}.")
    return list(value)


def _is_index(value: Any, limit: int | None) -> bool:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        return False
    return int(value) >= 0 and (limit is None or int(value) < limit)
