"""The fidelity and the trace distance between two fits, with the noise of both."""

import dataclasses
import functools
import math

import numpy as np

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.estimate import Bracket, Estimate, bracketed
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.results.brackets import bracket_of
from qiskit_pbqst.results.error_bars import ErrorBars
from qiskit_pbqst.results.folds import USUAL_SCORE, PairFolds
from qiskit_pbqst.results.quantities.base import Quantity
from qiskit_pbqst.results.quantities.distance import PairDistance, PairRootFidelity


def trace_distance(first: ErrorBars, second: ErrorBars) -> Estimate:
    """The trace distance between the states behind two fits."""
    return _between(first, second, PairDistance())


def fidelity(first: ErrorBars, second: ErrorBars) -> Estimate:
    """The fidelity between the states behind two fits. Only its root has tangents."""
    root = _between(first, second, PairRootFidelity())
    sources = root._sources.scaled(2 * root.value)

    def draws() -> np.ndarray:
        return root.draws**2

    if not isinstance(root._bracket, Bracket):
        std = 2 * root.value * root.std
        return Estimate(root.value**2, std, root.kind, draws, root.bounds, None, sources)
    low, value, high = np.clip(root._bracket[:3], 0, None)
    below, above, floor = root._bracket[3:6]
    # The square bends upwards, which matters for the upper end of a fidelity near 0.
    noises = 2 * low * below, (2 * high + USUAL_SCORE * above) * above
    squared = Bracket(low**2, value**2, high**2, *noises, floor)
    found = bracketed(squared, root.kind, draws, root.bounds, sources)
    return functools.reduce(Estimate.with_caveat, root._caveats, found)


@single_threaded_blas()
def _between(first: ErrorBars, second: ErrorBars, quantity: Quantity) -> Estimate:
    if first.mean.size != second.mean.size:
        raise TomographyError(
            "These two fits are on different numbers of qubits, so they cannot be compared. Cut "
            "the larger state down with marginal(qubits)."
        )
    own, other = first.estimator.sources(()), second.estimator.sources(())
    own.require_other_shots(other)
    # The same order for both ways of asking gives the same answer.
    if sorted(own.shots) > sorted(other.shots):
        first, second = second, first
    second = second.apart_from(first)
    draws = functools.partial(_over_draws, first, second, quantity)
    if first.folds is None or second.folds is None:
        return _from_draws(first, second, quantity, draws())
    bracket, sources = bracket_of(quantity, PairFolds(first.folds, second.folds))
    doubt = first.doubt or second.doubt or first.folds.doubt or second.folds.doubt
    return bracketed(bracket, "calibrated", draws, quantity.bounds, sources).doubted(doubt)


def _over_draws(first: ErrorBars, second: ErrorBars, quantity: Quantity) -> np.ndarray:
    own, other = first.draws.affordable(), second.draws.affordable()
    # Fits with one seed draw alike, so the second's draws are taken in reverse.
    other = dataclasses.replace(other, array=other.array[::-1, ::-1])
    pairs = zip(own.matrices(), other.matrices(), strict=False)
    return np.clip([quantity.value(np.array(pair)) for pair in pairs], *quantity.bounds)


def _from_draws(
    first: ErrorBars, second: ErrorBars, quantity: Quantity, values: np.ndarray
) -> Estimate:
    """The mean and spread over pairs of draws, widened as the wider fit's would be."""
    own, other = to_matrix(first.mean), to_matrix(second.mean)
    moved_own = first.slopes(lambda state: quantity.value(np.array([state, other])))
    moved_other = second.slopes(lambda state: -quantity.value(np.array([own, state])))
    sources = first.estimator.sources(map(float, moved_own)).less(
        second.estimator.sources(map(float, moved_other))
    )
    readout = sum(slope**2 for slope in sources.slopes.values())
    std = math.sqrt(max(first.inflation, second.inflation) * values.var() + readout)
    return Estimate(float(values.mean()), std, "posterior", values, quantity.bounds, None, sources)
