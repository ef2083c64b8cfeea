"""The readout error that a backend lists, or that a simulator's noise model holds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from qiskit.providers import Backend

from qiskit_pbqst.experiment.backends import is_local
from qiskit_pbqst.measurement.readout import Readout

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

#: The chance of a wrong reading that is assumed where nothing lists one.
USUAL_ERROR = 0.02
# A device lists an error of one half or more for a dead qubit, which no correction can undo.
_LARGEST_ERROR = 0.45


def listed_readout(
    backend: Backend | None, qubits: Sequence[int], noise_model: "NoiseModel | None" = None
) -> Readout | None:
    """Return the readout error of these physical qubits, or ``None`` if nothing says."""
    if noise_model is None:
        if backend is None:
            return None
        target = backend.target
        listed = target["measure"] if "measure" in target.operation_names else {}
        errors = [getattr(listed.get((qubit,)), "error", None) for qubit in qubits]
        if any(errors):
            return as_errors([[error or 0.0] * 2 for error in errors])
        if not is_local(backend):
            return None
        noise_model = getattr(backend.options, "noise_model", None)
    rates = {} if noise_model is None else _simulated_rates(noise_model)
    return as_errors([rates.get(qubit, rates.get(None, (0.0, 0.0))) for qubit in qubits])


def as_errors(rates: ArrayLike) -> Readout:
    """Return the readout error in which each qubit misreads a 0, and a 1, with these chances."""
    of_zero, of_one = np.clip(rates, 0, _LARGEST_ERROR).T
    return Readout(np.array([[1 - of_zero, of_one], [of_zero, 1 - of_one]]).transpose(2, 0, 1))


def _simulated_rates(noise_model: "NoiseModel") -> dict[int | None, tuple[float, float]]:
    """Return the rates of each qubit in one of Aer's models, and under ``None`` the others'."""
    return {
        qubit: (error["probabilities"][0][1], error["probabilities"][1][0])
        for error in noise_model.to_dict()["errors"]
        if error["type"] == "roerror" and len(error["probabilities"]) == 2
        for (qubit,) in error.get("gate_qubits", [[None]])
    }
