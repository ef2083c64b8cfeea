"""The quantity that a picture of many fits shows."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.results.posterior import Posterior
from qiskit_pbqst.visualization.inputs import check_choice

Quantity = Callable[[Any], Estimate]

#: The label of each quantity, then the posterior's method that gives it, with its arguments.
_NAMED: dict[str, tuple[Any, ...]] = {
    "fidelity": ("Fidelity", "fidelity"),
    "purity": ("Purity", "purity"),
    "entropy": ("Entropy (bits)", "entropy"),
    "concurrence": ("Concurrence", "concurrence"),
    "negativity": ("Negativity", "negativity", [0]),
}


def named_quantity(quantity: str | Quantity) -> tuple[Quantity, str]:
    """The function that gives a quantity, and its label. The user's own function has none."""
    if callable(quantity):
        return quantity, ""
    check_choice("quantity", quantity, _NAMED)
    label, *call = _NAMED[quantity]
    return functools.partial(_ask, quantity, call), label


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


def _ask(name: str, call: list[Any], posterior: Posterior) -> Estimate:
    method, *arguments = call
    if not hasattr(posterior, method):
        raise TomographyError(f"A {type(posterior).__name__} has no {name}.")
    return getattr(posterior, method)(*arguments)
