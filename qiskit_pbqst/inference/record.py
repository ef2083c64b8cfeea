"""All that a fit leaves behind, from which every result can be worked out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qiskit_pbqst.inference.options import Options
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.measurement.designs.base import MOST_DENSE_QUBITS
from qiskit_pbqst.model.draws import Draws, PauliDraws


@dataclass(frozen=True)
class Diagnostics:
    """Whether a fit can be trusted.

    Attributes:
        converged: Whether R̂ ≤ 1.01 and the effective sample size is at least 400.
        r_hat: The largest rank-normalised split R̂, over the loss, the purity and a spread of matrix
            entries. It is infinite if the chains are too short to tell, or did not move.
        ess: The smallest bulk effective sample size over the same quantities.
        acceptance_rate: The mean acceptance probability after warm-up.
        divergences: How many Hamiltonian trajectories failed after warm-up.
        steps: The length of each chain after warm-up.
        dispersion: The deviance of the best of all states, over what shot noise alone would give.
        fits_data: False if no state explains the counts. See also :attr:`goodness_of_fit`.
        warnings: The text of each warning that the fit gave.
        over_corrected: True if the counts call for less readout error than was given.
        is_checkable: False if the counts hold no more independent numbers than the estimate has
            parameters, so that it can match them even if the measurement is described wrongly.
    """

    converged: bool
    r_hat: float
    ess: float
    acceptance_rate: float
    divergences: int
    steps: int
    dispersion: float
    fits_data: bool
    warnings: tuple[str, ...]
    over_corrected: bool = False
    is_checkable: bool = True

    @property
    def goodness_of_fit(self) -> str:
        """``"fits"``, ``"misfit"`` or ``"cannot be checked"``."""
        if not self.fits_data:
            return "misfit"
        return "fits" if self.is_checkable else "cannot be checked"


@dataclass(frozen=True)
class Record:
    """The inputs and outputs of a fit. States are held as Pauli coefficients."""

    counts: BaseCounts
    options: Options
    diagnostics: Diagnostics
    lam: float
    #: λ over the one at which the posterior is as wide as the shot noise.
    sharpness: float
    mean: np.ndarray
    draws: Draws
    #: Each is indexed (chain, step), and is thinned less than the draws are.
    traces: dict[str, np.ndarray]
    #: For a marginal whose counts cannot be cut down, the qubits of the counts that it keeps.
    kept: tuple[int, ...] | None = None
    #: For any other marginal, the number of qubits that were fitted.
    cut_from: int | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state["draws"], np.ndarray):  # As release 0.1.0 pickled them.
            state["draws"] = PauliDraws(state["counts"].num_qubits, state["draws"])
        vars(self).update(state)
        if "is_checkable" not in vars(self.diagnostics):
            vars(self).update(vars(self.with_checkability()))

    def with_checkability(self) -> "Record":
        """Find ``is_checkable`` for a record of release 0.2.0 or earlier, which did not keep it."""
        if self.cut_from or self.counts.num_qubits > MOST_DENSE_QUBITS:
            return self  # The counts are not those that were tested, or too large to examine.
        is_checkable = self.counts.observations.dataset(None).is_overdetermined
        return replace(self, diagnostics=replace(self.diagnostics, is_checkable=is_checkable))
