"""A gate's budget: the terms of its generator that stand out, with its Pauli rates summed up."""

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtri

from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.results.errors.gate import MOST_CORRELATED, GateErrors
from qiskit_pbqst.results.errors.kinds import Label, kind_of
from qiskit_pbqst.results.errors.shares import ALIKE, Row, budget_frame, joint_cost
from qiskit_pbqst.results.errors.terms import FALSE_ALARMS

if TYPE_CHECKING:
    import pandas as pd

_WHITE_NOISE: Label = ("white noise", ())
# The chance of finding correlations where there are none, and the relative error of their cost.
_FALSE_CORRELATIONS, _ROUGHNESS = 0.01, 0.3


@single_threaded_blas()
def gate_budget(errors: GateErrors, infidelity: float) -> "pd.DataFrame":
    """Rotations, damping and excitation have the very sizes that ``errors()`` gives them."""
    terms = [term for term in errors.named.standing_out() if not term.name.startswith("pauli_")]
    decaying = [term.qubits[0] for term in terms if not kind_of(term.name).is_rotation]
    # Repeats may amplify the Pauli rates of a decay, and not the shift that tells it from them.
    others = [qubit for qubit in range(errors.num_qubits) if qubit not in decaying]
    weights = errors.pauli_weights(decaying) + [errors.dampings[qubit] for qubit in others]
    correlations = errors.correlation_parts[1] if errors.num_qubits <= MOST_CORRELATED else []
    values, covariance = errors.generator.normal(weights + correlations)
    covariance += np.diag(1e-9 * covariance.diagonal() + 1e-30)
    own, rest = slice(len(weights)), slice(len(weights), None)
    pull = np.linalg.solve(covariance[rest, rest], np.c_[values[rest], covariance[rest, own]])
    if correlations and values[rest] @ pull[:, 0] > chdtri(len(correlations), _FALSE_CORRELATIONS):
        unnamed = np.pad(_correlated_rates(errors), (0, len(others)))
        values = values[own] - unnamed
        covariance = covariance[own, own] + np.diag(_ROUGHNESS * unnamed) ** 2
    else:  # Correlations that are 0 show the noise that they share with the rates.
        shared = covariance[own, rest] @ pull
        values, covariance = values[own] - shared[:, 0], covariance[own, own] - shared[:, 1:]
    # One that stands out is more than preparation and readout could explain.
    rows = [term._replace(alike=()).row() for term in terms]
    rows += _noise_rows(errors, others, values, covariance)
    return budget_frame(rows, joint_cost(rows), infidelity)


def _noise_rows(
    errors: GateErrors, undecided: list[int], rates: np.ndarray, covariance: np.ndarray
) -> list[Row]:
    """The fewest kinds of noise whose Pauli rates add up to these, by generalised least squares."""
    whiten, kinds = np.linalg.inv(np.linalg.cholesky(covariance)), _noises(errors, undecided)
    columns = {label: whiten @ own for label, own in kinds.items()}
    penalty = chdtri(1, 2 * FALSE_ALARMS / len(columns))

    def fitted(chosen: list[Label]) -> tuple[np.ndarray, float]:
        strengths, norm = nnls(np.transpose([columns[label] for label in chosen]), whiten @ rates)
        return strengths, norm**2

    def neighbours(chosen: list[Label]) -> list[list[Label]]:
        """Itself, and all that adding, dropping or swapping one noise makes of it."""
        fewer = [chosen, *([own for own in chosen if own != old] for old in chosen[1:])]
        return fewer + [[*own, new] for own in fewer for new in columns if new not in chosen]

    def cost(chosen: list[Label]) -> float:
        return round(fitted(chosen)[1] + penalty * len(chosen), 6)

    chosen = [_WHITE_NOISE]
    while (better := min(neighbours(chosen), key=cost)) is not chosen:
        chosen = better

    (strengths, misfit), rows = fitted(chosen), []
    design = np.array([columns[label] for label in chosen])
    stds = np.sqrt(np.linalg.pinv(design @ design.T).diagonal())
    for label, strength, std in zip(chosen, strengths, stds, strict=True):
        others = [own for own in chosen if own != label]
        unused = [new for new in columns if new not in chosen and strength**2 > penalty * std**2]
        alike = [new for new in unused if fitted([*others, new])[1] < misfit + ALIKE]
        kind = kind_of("depolarising" if label == _WHITE_NOISE else label[0])
        size, slope = kind.size(strength), kind.ceiling * math.exp(-strength) if kind.ceiling else 1
        width = len(label[1]) or errors.num_qubits
        alone = size * (1 - 4.0**-width) if kind.name == "depolarising" else kind.cost(size)
        rows.append(Row(*label, size, slope * std, alone, alike))
    return rows


def _noises(errors: GateErrors, undecided: list[int]) -> dict[Label, np.ndarray]:
    """The Pauli rates of each noise at a strength of 1, and its damping of these qubits."""
    num_qubits, paulis = errors.num_qubits, errors.paulis
    found = {_WHITE_NOISE: np.full(len(paulis), 4.0**-num_qubits)}
    for width in range(1, 2 + (num_qubits > 2)):
        for group in itertools.combinations(range(num_qubits), width):
            is_inside = [{*qubits} <= {*group} for _, qubits in paulis]
            found["depolarising", group] = np.divide(is_inside, 4**width)
    for (letters, qubits), unit in zip(paulis, np.eye(len(paulis)), strict=True):
        name, factor = ("dephasing", 0.5) if letters == "z" else (f"pauli_{letters}", 1.0)
        found[name, qubits] = factor * unit
    found = {label: np.pad(own, (0, len(undecided))) for label, own in found.items()}
    for qubit, shift in zip(
        undecided, np.eye(len(paulis) + len(undecided))[len(paulis) :], strict=True
    ):
        flips = (found["pauli_x", (qubit,)] + found["pauli_y", (qubit,)]) / 4
        found["damping", (qubit,)], found["excitation", (qubit,)] = flips + shift, flips - shift
    return found


def _correlated_rates(errors: GateErrors) -> np.ndarray:
    """The Pauli rates of the strongest jump that has no name, in the posterior mean.

    A jump Σ v_P·P at the rate λ has χ = λ·v·v†. So the leading eigenvalue of the correlations
    alone is about λ·(1 − Σ|v_P|⁴), and its rates λ·|v_P|² are left unexplained.
    """
    chi = np.zeros((len(errors.paulis),) * 2, complex)
    _, weights, places = errors.correlation_parts
    for (first, second, unit), value in zip(places, errors.generator.at_mean(weights), strict=True):
        chi[first, second] += unit * value
    eigenvalues, vectors = np.linalg.eigh(chi + chi.conj().T)
    shares = np.abs(vectors[:, -1]) ** 2
    return eigenvalues[-1] * shares / max(1 - shares @ shares, 0.5)
