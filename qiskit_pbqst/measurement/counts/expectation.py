"""A sum of Paulis straight from the counts, with no fit and no array of size 2^n."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_pbqst.errors import TomographyError, TomographyWarning, some
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.measurement.counts.base import BaseCounts
from qiskit_pbqst.measurement.counts.basis_counts import BasisCounts
from qiskit_pbqst.measurement.parities import Parities
from qiskit_pbqst.measurement.readout import as_readout
from qiskit_pbqst.targets.pauli_sums import as_pauli_sum, name_of
from qiskit_pbqst.unbiased import is_beyond, unbiased


def expectation(measured: BaseCounts, operator: object, readout: object) -> Estimate:
    """Average each term over all the shots that measure it, and add up the terms.

    Terms that share shots are correlated, so the variance is summed over shots and not over terms.
    """
    observations = measured.observations
    if not isinstance(observations, BasisCounts):
        raise TomographyError(
            f"Counts of {observations.kind} have no Pauli basis for each qubit. Use "
            "fit(counts).expectation(operator)."
        )
    data, num_qubits = observations.sparse(), observations.num_qubits
    constant, terms = as_pauli_sum(operator, num_qubits)
    readout = None if readout is None else as_readout(readout, num_qubits)
    parities = Parities(num_qubits, readout)

    value, shifts = constant, np.zeros(())
    deviations = np.zeros(len(data.counts))
    # The mean and variance of the deviation that a shot of pure noise would have, by setting.
    stray_means, stray_variances = np.zeros((2, len(data.axes)))
    for support, coefficient, signs in _measured(terms, data.axes):
        entries = np.flatnonzero(signs[data.rows])
        outcomes, counts = data.bits[entries], data.counts[entries]
        values = signs[data.rows[entries]] * parities.values(outcomes, support)
        shots = counts.sum()
        mean, weight = counts @ values / shots, coefficient / shots
        value += coefficient * mean
        deviations[entries] += weight * math.sqrt(shots / max(shots - 1, 1)) * (values - mean)
        shifts = shifts + parities.shifts(outcomes, support, weight * counts * values)
        stray_means -= weight * mean * (signs != 0)
        stray_variances += weight**2 * (counts @ values**2 / shots) * (signs != 0)

    # When every shot agrees, the next one still may not. So one stray shot is allowed for.
    shares = np.bincount(data.rows, data.counts) * (stray_variances > 0)
    shares = shares / max(shares.sum(), 1)
    stray = shares @ (stray_means**2 + stray_variances)
    stray_third = shares @ (stray_means**3 + 3 * stray_means * stray_variances)
    seen, seen_third = data.counts @ deviations**2, data.counts @ deviations**3
    skew = (seen_third + stray_third) / (seen + stray) if stray else 0.0
    std = math.sqrt(max(seen, stray) + np.sum(shifts**2))

    reach = float(np.abs(terms.coeffs).sum())
    bounds = constant - reach, constant + reach
    found = unbiased(value, std, bounds, skew, sources=measured.sources(readout, shifts.ravel()))
    if is_beyond(value, std, bounds):
        warnings.warn(
            f"With readout error undone, the value is {value:.4g} ± {std:.2g}, which no state can "
            "give. The calibration overstates the error: it may be old, or include errors of "
            "preparation.",
            TomographyWarning,
            stacklevel=3,
        )
        return found.doubted("the readout calibration over-corrects")
    return found


def _measured(
    terms: SparsePauliOp, axes: np.ndarray
) -> Iterator[tuple[np.ndarray, float, np.ndarray]]:
    """Yield each term's support and coefficient, and for each setting its sign, or else 0."""
    # An axis that is not exactly ±X, ±Y or ±Z measures none of them.
    along = np.trunc(axes * (1 + 1e-12)).astype(np.int8) if axes.dtype.kind == "f" else axes
    missing = []
    for pauli, coefficient in zip(terms.paulis, terms.coeffs.real, strict=True):
        if not coefficient:
            continue
        support = np.flatnonzero(pauli.x | pauli.z)
        letters = np.where(pauli.x[support], pauli.z[support], 2)
        signs = along[:, support, letters].prod(axis=1, dtype=np.int8)
        if signs.any():
            yield support, coefficient, signs
        else:
            missing.append(pauli)
    if missing:
        names = some([name_of(pauli) for pauli in missing[:4]])
        raise TomographyError(
            f"{len(missing)} of the operator's terms were not measured: {names}. A term needs a "
            "setting with the same letter on every qubit where the term is not I. The rightmost "
            "letter is qubit 0."
        )
