"""The Born rule as a tensor product of one 6 × 4 map a qubit, in O(6^n).

A *table* has one row for each of the 3^n settings and one column for each outcome. *Cells* are
the same numbers as a flat array, with each qubit's (basis, bit) as one digit in base 6.
"""

from collections.abc import Iterator, Sequence

import numpy as np

#: Rows are X+, X−, Y+, Y−, Z+, Z−; columns are the coefficients of I, X, Y, Z.
QUBIT_MAP = np.column_stack([np.ones(6), np.kron(np.eye(3), [[1], [-1]])]) / 2

#: Which of I, X, Y, Z (rows) a measurement along X, Y, Z (columns) gives a value for.
_REVEALS = np.vstack([np.ones(3), np.eye(3)])


def apply_per_qubit(maps: Sequence[np.ndarray] | np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Multiply by the Kronecker product of ``maps``, which lists qubit 0 first."""
    for qubit_map in reversed(maps):
        vector = vector.reshape(qubit_map.shape[1], -1).T @ qubit_map.T
    return vector.ravel()


def to_cells(table: np.ndarray) -> np.ndarray:
    """Reorder a table as cells."""
    n = table.shape[1].bit_length() - 1
    interleaved = np.arange(2 * n).reshape(2, n).T.ravel()
    return table.reshape((3,) * n + (2,) * n).transpose(interleaved).ravel()


def _to_table(cells: np.ndarray, n: int) -> np.ndarray:
    bases_then_bits = np.arange(2 * n).reshape(n, 2).T.ravel()
    return cells.reshape((3, 2) * n).transpose(bases_then_bits).reshape(3**n, 2**n)


def readout_maps(assignments: np.ndarray) -> np.ndarray:
    """For each qubit, the 4 × 4 map from true Pauli coefficients to those its detector shows.

    A detector with assignment matrix A turns ⟨σ⟩ into gain·⟨σ⟩ + bias, where
    gain = A₀₀ + A₁₁ − 1 and bias = A₀₀ − A₁₁, whichever the basis.
    """
    zero_kept, one_kept = assignments[:, 0, 0], assignments[:, 1, 1]
    maps = (zero_kept + one_kept - 1)[:, None, None] * np.eye(4)
    maps[:, 1:, 0] = (zero_kept - one_kept)[:, None]
    maps[:, 0, 0] = 1
    return maps


def as_read(coefficients: np.ndarray, assignments: np.ndarray | None) -> np.ndarray:
    """The Pauli coefficients that detectors with these assignment matrices show."""
    if assignments is None:
        return coefficients
    return apply_per_qubit(readout_maps(assignments), coefficients)


def before_readout(shown: np.ndarray, assignments: np.ndarray | None) -> np.ndarray:
    """The inverse of :func:`as_read`."""
    if assignments is None:
        return shown
    return apply_per_qubit(np.linalg.inv(readout_maps(assignments)), shown)


def readout_gains(assignments: np.ndarray | None) -> np.ndarray:
    """The factor by which readout error shrinks each Pauli coefficient."""
    if assignments is None:
        return np.ones(1)
    return apply_per_qubit(readout_maps(assignments).diagonal(0, 1, 2)[:, :, None], np.ones(1))


def pauli_shots(shots: np.ndarray) -> np.ndarray:
    """How many shots measure each Pauli, given the shots of each setting."""
    num_qubits = round(np.log(len(shots)) / np.log(3))
    return apply_per_qubit([_REVEALS] * num_qubits, shots.astype(float))


class BornMap:
    """The linear map from Pauli coefficients to the table of outcome probabilities."""

    def __init__(self, num_qubits: int, assignments: np.ndarray | None = None) -> None:
        self._maps = [QUBIT_MAP] * num_qubits
        if assignments is not None:
            self._maps = list(QUBIT_MAP @ readout_maps(assignments))

    def __call__(self, coefficients: np.ndarray) -> np.ndarray:
        """The probabilities of a state."""
        return _to_table(apply_per_qubit(self._maps, coefficients), len(self._maps))

    def simulate(
        self, coefficients: np.ndarray, shots: np.ndarray, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        """Endless tables of counts from a state, with ``shots`` for each setting."""
        probabilities = self(coefficients).clip(0)
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        while True:
            yield rng.multinomial(shots, probabilities)

    def transpose(self, table: np.ndarray) -> np.ndarray:
        """The vector v with v·c = Σ table·p(c) for every c."""
        return apply_per_qubit([qubit_map.T for qubit_map in self._maps], to_cells(table))


def pauli_averages(counts: np.ndarray) -> np.ndarray:
    """Each Pauli's average over all the shots that measure it, and 0 if there are none."""
    dim = counts.shape[1]
    sums = dim * BornMap(dim.bit_length() - 1).transpose(counts)
    return sums / np.maximum(pauli_shots(counts.sum(axis=1)), 1)
