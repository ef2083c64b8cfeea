"""Checks of what the pictures are asked to draw."""

from collections.abc import Collection
from typing import Any, TypeAlias

from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_pbqst.errors import TomographyError, one, quoted
from qiskit_pbqst.results.base import BasePosterior
from qiskit_pbqst.results.result import Result, SampledPosterior
from qiskit_pbqst.results.tables import Entry, entries_of

Target: TypeAlias = Statevector | DensityMatrix


def check_posterior(posterior: object, wanted: type = SampledPosterior) -> None:
    """Refuse anything but the result of one fit, of the class that the picture is for."""
    if not isinstance(posterior, Result):
        raise TomographyError(f"Expected a Posterior, as fit returns, got {quoted(posterior)}.")
    if not isinstance(posterior, wanted):
        raise TomographyError(
            f"This picture needs {one(wanted.__name__)}, and got {one(type(posterior).__name__)}. "
            "plot_state draws a state, plot_process a process, plot_instrument an instrument, "
            "and plot_chip a layer."
        )


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Refuse a word that is not among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise TomographyError(f"{name} must be one of {list(choices)}, got {quoted(value)}.")


def target_of(posterior: BasePosterior, target: Any) -> Target | None:
    """The target that is given, or else the one that came with the counts."""
    is_absent = target is None and posterior.counts.target is None
    return None if is_absent else posterior._target(target)


def checked_entries(results: Any) -> list[Entry]:
    """What ``fit_many`` or an experiment returns. A list is numbered from 0."""
    if not (entries := entries_of(results)[1]):
        raise TomographyError(f"Expected at least one Posterior, got {quoted(results)}.")
    return entries


def is_doubtful(result: Any) -> bool:
    """Whether a fit's chains did not converge, or it does not explain the counts."""
    return not (result.diagnostics.converged and result.diagnostics.fits_data)
