"""The quantity that a picture of many fits, or of a chip, shows."""

import contextlib
import functools
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.estimate import Estimate

Key = TypeVar("Key")
Group = tuple[int, ...]
Function = Callable[[Any], Estimate]

_LABELS = {
    "fidelity": "Fidelity",
    "infidelity": "Infidelity",
    "state_fidelity": "Fidelity",
    "purity": "Purity",
    "entropy": "Entropy (bits)",
    "concurrence": "Concurrence",
    "negativity": "Negativity",
    "witness": "Witness",
    "process_fidelity": "Process fidelity",
    "average_gate_fidelity": "Average gate fidelity",
    "unitarity": "Unitarity",
    "diamond_distance": "Diamond distance",
    "assignment_error": "Assignment error",
    "qnd_fidelity": "QND fidelity",
}
#: The unit in which each rate is shown, and the factor that takes it there.
_RATES = {
    "T1": (" (µs)", 1e6),
    "T2": (" (µs)", 1e6),
    "detuning": (" (kHz)", 1e-3),
    "ZZ": (" (kHz)", 1e-3),
    "coherence limit": ("", 1.0),
}
_ERROR = re.compile(r"(r|pauli_)[xyz]+|damping|excitation|dephasing")


class Quantity(NamedTuple):
    """How to get a quantity from a posterior, and how to show it."""

    #: Gives its estimate on each group of a posterior's qubits that has one.
    find: Callable[[Any], Mapping[Group, Estimate]]
    label: str
    factor: float = 1.0
    is_signed: bool = False

    def over(self, results: Mapping[Key, Any]) -> dict[Key, dict[Group, Estimate]]:
        """The estimates of the fits that have it. If none has, the first one's error."""
        found, errors = {}, []
        for key, result in results.items():
            if isinstance(result, BaseException):
                continue
            try:
                found[key] = {own: self.factor * each for own, each in self.find(result).items()}
            except TomographyError as error:
                errors.append(error)
        if errors and not found:
            raise errors[0]
        return found


def named_quantity(quantity: str | Function) -> Quantity:
    """The quantity of a name, or of the user's own function, which has no label."""
    if callable(quantity):
        return Quantity(functools.partial(_of_whole, quantity), "")
    name = quantity if isinstance(quantity, str) else ""
    if name in _LABELS:
        return Quantity(functools.partial(_main, name), _LABELS[name])
    if name in _RATES:
        unit, factor = _RATES[name]
        return Quantity(functools.partial(_rate, name), name + unit, factor, "Hz" in unit)
    if not _ERROR.fullmatch(name):
        raise TomographyError(
            f"quantity must be one of {[*_LABELS, *_RATES]}, or an error such as 'rzz', got "
            f"{quoted(quantity)}."
        )
    is_angle = name.startswith("r")
    return Quantity(functools.partial(_error, name), name + " (rad)" * is_angle, 1.0, is_angle)


def _of_whole(function: Function, posterior: Any) -> dict[Group, Estimate]:
    if not isinstance(estimate := function(posterior), Estimate):
        raise TomographyError(f"quantity must return an Estimate, got {quoted(estimate)}.")
    return {tuple(range(posterior.num_qubits)): estimate}


def _main(name: str, posterior: Any) -> dict[Group, Estimate]:
    if name == "infidelity":
        return {own: 1 - each for own, each in _main("fidelity", posterior).items()}
    method = re.sub("^(state|process)_", "", name)
    _require(posterior, method, name)
    return _of_whole(operator.methodcaller(method, *[[0]] * (name == "negativity")), posterior)


def fidelities(name: str, posterior: Any) -> dict[Group, Estimate]:
    """The fidelity or infidelity. A layer has one for each of its gates and idle qubits."""
    if not hasattr(posterior.counts, "layer"):
        return _main(name, posterior)
    found = {tuple(own): posterior.fidelity(own) for own in posterior.counts.layer.blocks}
    return found if name == "fidelity" else {own: 1 - each for own, each in found.items()}


def _rate(name: str, posterior: Any) -> dict[Group, Estimate]:
    _require(posterior, "rates", name)
    return {qubits: each for (own, qubits), each in posterior._rates().items() if own == name}


def _error(name: str, posterior: Any) -> dict[Group, Estimate]:
    _require(posterior, "errors", name)
    found = {}
    for qubits in places_of(posterior):
        with contextlib.suppress(TomographyError):
            found[qubits] = posterior.error(name, qubits)
    return found


def places_of(posterior: Any) -> list[Group]:
    """The qubits and edges on which a posterior has errors."""
    table = posterior.errors()
    return sorted({*table["qubits"], *(qubits for own in table["alike"] for _, qubits in own)})


def _require(posterior: object, method: str, name: str) -> None:
    if not hasattr(posterior, method):
        raise TomographyError(f"This {type(posterior).__name__} has no {name}.")
