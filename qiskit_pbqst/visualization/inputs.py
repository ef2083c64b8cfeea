"""Checks of what the pictures are asked to draw."""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.results.base import BasePosterior
from qiskit_pbqst.results.tables import entries_of

Target: TypeAlias = Statevector | DensityMatrix
Result: TypeAlias = BasePosterior | BaseException


def check_posterior(posterior: Any, wanted: type = BasePosterior) -> None:
    """Refuse anything but the result of one fit, of the class that the picture is for."""
    if not isinstance(posterior, BasePosterior):
        raise TomographyError(f"Expected a Posterior, as fit returns, got {quoted(posterior)}.")
    if not isinstance(posterior, wanted):
        raise TomographyError(
            f"This picture needs a {wanted.__name__}, and got a {type(posterior).__name__}. "
            "plot_state draws a state, and plot_process a process."
        )


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Refuse a word that is not among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise TomographyError(f"{name} must be one of {list(choices)}, got {quoted(value)}.")


def target_of(posterior: BasePosterior, target: Any) -> Target | None:
    """The target that is given, or else the one that came with the counts."""
    is_absent = target is None and posterior.counts.target is None
    return None if is_absent else posterior._target(target)


def as_results(results: Any, by_qubits: bool = False) -> Mapping[Any, Result]:
    """What ``fit_many`` or an experiment returns, as a mapping. A list is numbered from 0.

    Args:
        results: The results.
        by_qubits: Whether to name an experiment's results by their physical qubits.
    """
    if hasattr(results, "analysis_results"):
        results = _of_experiment(results, by_qubits)
    if isinstance(results, list | tuple):
        results = dict(enumerate(results))
    if not isinstance(results, Mapping) or not results:
        raise TomographyError(
            f"Expected a mapping with at least one Posterior, as fit_many returns, got "
            f"{quoted(results)}."
        )
    for key, result in results.items():
        if not isinstance(result, BasePosterior | BaseException):
            raise TomographyError(f"Entry {quoted(key)} is not a Posterior, but {quoted(result)}.")
    return results


def is_doubtful(result: Result) -> bool:
    """Whether the fit failed, its chains did not converge, or it does not explain the counts."""
    return isinstance(result, BaseException) or not (
        result.diagnostics.converged and result.diagnostics.fits_data
    )


def _of_experiment(data: Any, by_qubits: bool) -> dict[Any, Result]:
    _, named = entries_of(data)
    keys = [each.key for each in named]
    if by_qubits:
        rows = data.analysis_results("state", dataframe=True)
        keys = [tuple(qubit.index for qubit in row) for row in rows["components"]]
    if len(set(keys)) < len(keys):
        raise TomographyError(
            "The experiment has several results for one place in the picture. Give a mapping "
            "with the posteriors that you want drawn."
        )
    return dict(zip(keys, (each.result for each in named), strict=True))
