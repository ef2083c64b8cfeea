"""A fitted measurement, as the readout error of another fit."""

import numpy as np

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.results.instrument_bars import InstrumentErrorBars

# A coherence of an effect that is above both of these is too large to be left out.
_LARGEST_COHERENCE, _STANDARD_ERRORS = 0.01, 4.5


def readout_of(bars: InstrumentErrorBars) -> Readout:
    """Aₘₖ = ⟨k|Eₘ|k⟩, with as few calibration shots as would make it no surer than the fit is."""
    outcomes, side, _ = bars.mean.shape
    states = np.array([to_coefficients(np.diag(row)) for row in np.eye(round(side**0.5))])
    if not np.array_equal((bars.mean[:, 0] @ states.T).argmax(axis=0), range(outcomes)):
        raise TomographyError(
            "To serve as readout, a measurement must read each of its qubits into a bit of its "
            "own, with qubit 0 in the first."
        )

    def chances(rows: np.ndarray) -> np.ndarray:
        """The weights of Tr 𝓔ₘ(row), indexed (row, outcome)."""
        return np.einsum("kb,mn,a->kmnab", rows, np.eye(outcomes), np.eye(side)[0])

    coherences = bars.linear(np.concatenate(chances(np.eye(side)[~states.any(axis=0)])))
    noise = np.sqrt(np.diagonal(coherences.covariance + coherences.gauge))
    if (abs(coherences.values) > np.maximum(_LARGEST_COHERENCE, _STANDARD_ERRORS * noise)).any():
        raise TomographyError(
            f"This measurement's effects have a coherence of {abs(coherences.values).max():.2g}, "
            "so it reads a tilted basis, which readout cannot describe. Turn its effects() into "
            "each basis, and give them to TomographyCounts.from_effects."
        )
    is_error = ~np.eye(outcomes, dtype=bool)
    weights, matrix = chances(states)[is_error], np.zeros((outcomes, outcomes))
    rates, stds = np.transpose([(each.value, each.std) for each in map(bars.probability, weights)])
    matrix.T[is_error] = rates
    # A calibration's rates are independent, so it must be vaguer by as much as these move together.
    joint = bars.linear(weights)
    covariance = joint.covariance + joint.gauge
    scales = covariance.diagonal() ** -0.5
    variances = stds**2 * np.linalg.eigvalsh(covariance * np.outer(scales, scales))[-1]
    # N shots give a rate r a variance of about (r·(1 − r) + 1 / N) / N.
    spreads = rates * (1 - rates)
    shots = (spreads + np.sqrt(spreads**2 + 4 * variances)) / (2 * variances)
    least = np.ceil(shots.reshape(1, outcomes, -1).min(axis=2)).astype(int)
    return Readout(matrix + np.diag(1 - matrix.sum(axis=0)), least)
