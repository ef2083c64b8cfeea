"""The quantity that a picture of many fits shows."""

from collections.abc import Callable, Mapping
from typing import Any

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.results.base import BasePosterior
from qiskit_pbqst.visualization.inputs import check_choice

Quantity = Callable[[Any], Estimate]


def _method(name: str, *arguments: Any) -> Quantity:
    def ask(posterior: BasePosterior) -> Estimate:
        if not hasattr(posterior, name):
            raise TomographyError(f"A {type(posterior).__name__} has no {name}.")
        return getattr(posterior, name)(*arguments)

    return ask


#: The function that gives each quantity, and its label.
_NAMED: dict[str, tuple[Quantity, str]] = {
    "fidelity": (_method("fidelity"), "Fidelity"),
    "infidelity": (lambda posterior: 1 - posterior.fidelity(), "Infidelity"),
    "state_fidelity": (_method("fidelity"), "Fidelity"),
    "purity": (_method("purity"), "Purity"),
    "entropy": (_method("entropy"), "Entropy (bits)"),
    "concurrence": (_method("concurrence"), "Concurrence"),
    "negativity": (_method("negativity", [0]), "Negativity"),
    "witness": (_method("witness"), "Witness"),
    "process_fidelity": (_method("fidelity"), "Process fidelity"),
    "average_gate_fidelity": (_method("average_gate_fidelity"), "Average gate fidelity"),
    "unitarity": (_method("unitarity"), "Unitarity"),
    "diamond_distance": (_method("diamond_distance"), "Diamond distance"),
}


def named_quantity(quantity: str | Quantity) -> tuple[Quantity, str]:
    """The function that gives a quantity, and its label. The user's own function has none."""
    if callable(quantity):
        return quantity, ""
    check_choice("quantity", quantity, _NAMED)
    return _NAMED[quantity]


def evaluate(function: Quantity, results: Mapping[Any, Any]) -> dict[Any, Estimate]:
    """The estimates of the fits that have this quantity. If none has, the first one's error."""
    estimates, errors = {}, []
    for key, result in results.items():
        if isinstance(result, BaseException):
            continue
        try:
            estimates[key] = function(result)
        except TomographyError as error:
            errors.append(error)
    if errors and not estimates:
        raise errors[0]
    for estimate in estimates.values():
        if not isinstance(estimate, Estimate):
            raise TomographyError(f"quantity must return an Estimate, got {quoted(estimate)}.")
    return estimates
