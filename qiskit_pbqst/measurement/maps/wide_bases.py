"""The Born rule of local bases, for states whose coefficients do not fit in a core's cache.

Three qubits are measured at a time, from the highest down, by matrix products. The first of those
serves a whole batch of settings, so the coefficients are read once a batch. ``effects`` is indexed
(setting, qubit, outcome, Pauli), with the highest qubit first.
"""

import functools

import numpy as np

_GROUP, _BATCH = 3, 16


def probabilities(effects: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The table of Tr(effect·ρ)."""
    batches = []
    for start in range(0, len(effects), _BATCH):
        top, *lower = _grouped(effects[start : start + _BATCH])
        part = top.reshape(-1, top.shape[2]) @ coefficients.reshape(top.shape[2], -1)
        outcomes = top.shape[1]
        for group in lower:
            part = group[:, None] @ part.reshape(len(top), outcomes, group.shape[2], -1)
            outcomes *= group.shape[1]
        batches.append(part.reshape(len(top), outcomes))
    return np.concatenate(batches)


def adjoint(effects: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The transpose of :func:`probabilities`."""
    vector = np.zeros(4 ** effects.shape[1])
    for start in range(0, len(effects), _BATCH):
        top, *lower = _grouped(effects[start : start + _BATCH])
        part, outcomes = table[start : start + _BATCH], table.shape[1]
        for group in reversed(lower):
            outcomes //= group.shape[1]
            part = group.mT[:, None] @ part.reshape(len(top), outcomes, group.shape[1], -1)
        vector += (top.reshape(-1, top.shape[2]).T @ part.reshape(len(top) * outcomes, -1)).ravel()
    return vector


def _grouped(effects: np.ndarray) -> list[np.ndarray]:
    """For each group of qubits, the Kronecker product of their effects in each setting."""

    def kron(high: np.ndarray, low: np.ndarray) -> np.ndarray:
        return np.einsum("sap,sbq->sabpq", high, low).reshape(len(high), 2 * high.shape[1], -1)

    by_qubit = effects.swapaxes(0, 1)
    starts = range(0, len(by_qubit), _GROUP)
    return [functools.reduce(kron, by_qubit[start : start + _GROUP]) for start in starts]
