"""The generator over the duration: T1, T2, detuning and ZZ, and a gate's coherence limit."""

import functools
import itertools
import math
import numbers
from typing import TYPE_CHECKING

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.estimate import UNBOUNDED, Estimate
from qiskit_pbqst.results.errors.gate import MOST_CORRELATED, GateErrors
from qiskit_pbqst.results.errors.generator import angle_weights, rate_weights
from qiskit_pbqst.results.errors.kinds import Label, embedded

if TYPE_CHECKING:
    import pandas as pd

UNITS = {"T1": "s", "T2": "s", "detuning": "Hz", "ZZ": "Hz", "coherence limit": ""}
# In standard errors of the difference between two estimates of one rate.
_HAUSMAN = 3.2
_STEPS = 3


def checked_duration(duration: float | None) -> float:
    """The seconds of one application."""
    if duration is None:
        raise TomographyError(
            "A rate needs the duration of one application, and these counts did not come with "
            "one. Give it in seconds, as in rates(duration=2e-6), or use errors()."
        )
    is_number = isinstance(duration, numbers.Real) and not isinstance(duration, bool)
    if not (is_number and 0 < duration < math.inf):
        raise TomographyError(
            f"duration must be a time in seconds above 0, got {quoted(duration)}."
        )
    return float(duration)


def rate_labels(num_qubits: int) -> list[Label]:
    """Those of each qubit and each pair."""
    singles = itertools.product(("T1", "T2", "detuning"), ((q,) for q in range(num_qubits)))
    return [*singles, *(("ZZ", pair) for pair in itertools.combinations(range(num_qubits), 2))]


def rates_of(duration: float, errors: GateErrors) -> dict[Label, Estimate]:
    """T = t / Γ for a decay exp(−Γ) in the duration t, detuning = θ_z / 2πt, and ZZ = θ_zz / πt."""
    num_qubits, labels = errors.num_qubits, rate_labels(errors.num_qubits)
    groups, is_idle = [qubits for _, qubits in labels[2 * num_qubits :]], errors.generator.is_idle
    decays = [_decay_weights(errors, qubit) for qubit in range(num_qubits)]
    weights = [*itertools.chain(*zip(*decays, strict=True))]
    weights += [angle_weights(num_qubits, "z" * len(own), own) for own in groups]
    if is_idle and num_qubits <= MOST_CORRELATED:
        errors, weights = _as_idle(errors, weights, groups)

    exponents = errors.estimates(weights[: 2 * num_qubits], (0.0, math.inf))
    found = [duration / each for each in exponents]
    for own, angle in zip(groups, errors.estimates(weights[len(found) :], UNBOUNDED), strict=True):
        found.append(len(own) * angle / (2 * math.pi * duration))
    rates = dict(zip(labels, found, strict=True))
    if not is_idle:
        # To first order, a qubit loses (Γ₁ + 2·Γ₂) / 4 of the fidelity.
        [total] = errors.estimates(
            [np.tensordot([0.25, 0.5], np.sum(decays, axis=0), 1)], (0.0, math.inf)
        )
        sizes = np.reshape([each.value for each in exponents], (2, -1)) + 1e-300
        infidelity = functools.partial(_infidelity, sizes / np.sum([0.25, 0.5] @ sizes))
        rates["coherence limit", tuple(range(num_qubits))] = total.mapped(infidelity)
    return rates


def rates_table(rates: dict[Label, Estimate], level: float) -> "pd.DataFrame":
    """What ``rates()`` returns."""
    import pandas as pd  # Takes half a second to import.

    rows = [
        (name, qubits, each.value, each.std, each.interval(level), UNITS[name], each.caveat)
        for (name, qubits), each in rates.items()
    ]
    columns = ["quantity", "qubits", "value", "std", "interval", "unit", "caveat"]
    return pd.DataFrame(rows, columns=columns)


def _decay_weights(errors: GateErrors, qubit: int) -> tuple[np.ndarray, np.ndarray]:
    """Those of Γ₁ and Γ₂.

    For an idle they are how fast ⟨Z⟩ and ⟨X⟩ decay, as T1 and Ramsey experiments find. A gate's
    other noise would count in those, so it has only its damping and its Z rate.
    """
    num_qubits = errors.num_qubits
    if errors.generator.is_idle:
        x, y, z = (
            -np.diag(np.arange(4**num_qubits) == k * 4**qubit).astype(float) for k in (1, 2, 3)
        )
        return z, (x + y) / 2
    decay = errors.decay_weights(qubit)
    return decay, decay / 2 + 2 * rate_weights(num_qubits, "z", [qubit])


def _as_idle(
    errors: GateErrors, weights: list[np.ndarray], groups: list[tuple[int, ...]]
) -> tuple[GateErrors, list[np.ndarray]]:
    """What gives the same rates with less noise, if the qubits do only what idle ones do.

    That is to decay, be excited, dephase and turn about Z or ZZ. Those few terms are fitted to the
    whole channel by Gauss-Newton steps of generalised least squares. The arguments come back as
    they are if that moves a rate by more than chance allows, which is Hausman's test.
    """
    generator, num_qubits, size = errors.generator, errors.num_qubits, len(weights[0])
    labels = [("r" + "z" * len(own), own) for own in groups]
    labels += itertools.product(("damping", "excitation", "pauli_z"), groups[:num_qubits])
    terms = np.array([embedded(*label, num_qubits) for label in labels])
    design, free = (np.reshape(each, (-1, size**2))[:, size:] for each in (terms, weights))
    entries = np.eye(size**2)[size:].reshape(-1, size, size)
    for step in range(_STEPS):
        values, covariance = generator.normal([*entries])
        scores = design @ np.linalg.pinv(covariance, 1e-13, hermitian=True)
        solution = np.linalg.lstsq(scores @ design.T, scores)[0]
        if step < _STEPS - 1:
            generator = generator.about(np.tensordot(solution @ values, terms, 1))
    fitted = free @ design.T @ solution
    gaps = fitted - free
    if ((gaps @ values) ** 2 > _HAUSMAN**2 * np.vecdot(gaps @ covariance, gaps)).any():
        return errors, weights
    return GateErrors(generator), [*np.tensordot(fitted, entries, 1)]


def _infidelity(shares: np.ndarray, total: np.ndarray) -> np.ndarray:
    """1 − Π (1 + exp(−Γ₁) + 2·exp(−Γ₂)) / 4, where each Γ is its share of the total."""
    first, second = np.exp(-np.multiply.outer(shares, total))
    return 1 - np.prod((1 + first + 2 * second) / 4, axis=0)
