"""The stored draws of a fit, and what results read from them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.maps.factor_map import as_vectors, state_of
from qiskit_pbqst.sampling.run import draws_per_chain

#: The class of each form. A subclass enters itself.
FORMS: dict[str, type["Draws"]] = {}


@dataclass(frozen=True, eq=False)
class Draws(ABC):
    """States drawn from the posterior. Every method goes through them chain by chain."""

    #: The name under which they are saved.
    form: ClassVar[str]

    num_qubits: int
    #: Indexed (chain, draw, number), where the form says what a draw's numbers are.
    array: np.ndarray

    def __init_subclass__(cls) -> None:
        FORMS[cls.form] = cls

    @property
    def size(self) -> int:
        """How many coefficients describe a draw, and so the mean."""
        return 4**self.num_qubits

    @abstractmethod
    def matrices(self) -> Iterator[np.ndarray]:
        """The density matrices."""

    @abstractmethod
    def expectations(self, observable: np.ndarray) -> np.ndarray:
        """observable·c, for each draw's Pauli coefficients c."""

    @abstractmethod
    def marginal(self, qubits: Sequence[int]) -> "Draws":
        """The reduced states of these qubits, of which the first becomes qubit 0."""

    def spectra(self) -> np.ndarray:
        """A row of eigenvalues for each draw, largest first."""
        return np.array([np.linalg.eigvalsh(each)[::-1].clip(0) for each in self.matrices()])

    def entry_variances(self) -> np.ndarray:
        """Those of the real and imaginary part of each entry, laid out as a matrix's floats."""
        centre = next(self.matrices()).view(float)
        sums, squares = np.zeros((2, *centre.shape))
        for matrix in self.matrices():
            change = matrix.view(float) - centre
            sums += change
            squares += change**2
        return (squares / len(self.rows) - (sums / len(self.rows)) ** 2).clip(0)

    def coefficient_variances(self) -> np.ndarray:
        """Those of the Pauli coefficients."""
        return np.var([*map(to_coefficients, self.affordable().matrices())], axis=0)

    def affordable(self) -> "Draws":
        """Evenly spaced draws, few enough to be turned into matrices."""
        chains = len(self.array)
        return self.thinned(chains * draws_per_chain(4**self.num_qubits, chains))

    def thinned(self, most: int) -> "Draws":
        """At most so many evenly spaced draws, but at least one a chain."""
        each = max(most // len(self.array), 1)
        return replace(self, array=self.array[:, :: -(-self.array.shape[1] // each)])

    @property
    def rows(self) -> np.ndarray:
        """The array with its chains end to end."""
        return self.array.reshape(-1, self.array.shape[2])


@dataclass(frozen=True, eq=False)
class PauliDraws(Draws):
    """Each draw is its 4^n Pauli coefficients."""

    form = "pauli"

    def __post_init__(self) -> None:
        if self.array.shape[2:] != (4**self.num_qubits,):
            raise ValueError("the draws do not match the counts")

    def matrices(self) -> Iterator[np.ndarray]:
        """The density matrices."""
        return map(to_matrix, self.rows)

    def expectations(self, observable: np.ndarray) -> np.ndarray:
        """observable·c, for each draw."""
        return self.rows @ observable

    def marginal(self, qubits: Sequence[int]) -> "PauliDraws":
        """The coefficients of the Paulis that act on these qubits alone."""
        return PauliDraws(len(qubits), self.array[..., paulis_on(qubits)])


@dataclass(frozen=True, eq=False)
class FactorDraws(Draws):
    """Each draw is some rows (Re w_j, Im w_j), for Σ w_j w_j† and white noise up to unit trace."""

    form = "factor"

    def __post_init__(self) -> None:
        if self.array.ndim != 3 or self.array.shape[2] % (2 << self.num_qubits):
            raise ValueError("the draws do not match the counts")

    def matrices(self) -> Iterator[np.ndarray]:
        """The density matrices."""
        return map(state_of, self._vectors())

    def mean(self) -> np.ndarray:
        """The Pauli coefficients of the mean state."""
        vectors = self._vectors().reshape(-1, 2**self.num_qubits)
        return to_coefficients(state_of(vectors / np.sqrt(len(self.rows))))

    def expectations(self, observable: np.ndarray) -> np.ndarray:
        """observable·c, for each draw."""
        dim = 2**self.num_qubits
        vectors = self._vectors().reshape(-1, dim)
        each = np.vecdot(vectors, vectors @ to_matrix(dim * observable).T).real
        return each.reshape(len(self.rows), -1).sum(axis=1) + self._noise() * observable[0]

    def marginal(self, qubits: Sequence[int]) -> "FactorDraws":
        """Each vector falls apart into one for every basis state of the other qubits."""
        n = self.num_qubits
        kept = [2 + n - 1 - qubit for qubit in reversed(qubits)]
        others = [axis for axis in range(2, 2 + n) if axis not in kept]
        parts = self.array.reshape(-1, 2, *(2,) * n).transpose(0, *others, 1, *kept)
        return FactorDraws(len(qubits), parts.reshape(self.array.shape))

    def spectra(self) -> np.ndarray:
        """A row of eigenvalues for each draw, largest first."""
        dim, values = 2**self.num_qubits, np.linalg.svdvals(self._vectors()) ** 2
        return np.pad(values, ((0, 0), (0, dim - values.shape[1]))) + self._noise()[:, None] / dim

    def entry_variances(self) -> np.ndarray:
        """An entry is a sum of products, so the sum of its squares is a few matrix products."""
        dim, size = 2**self.num_qubits, len(self.rows)
        parts = self.rows.reshape(size, -1, dim)
        if parts.shape[1] ** 2 > dim:
            return super().entry_variances()
        # Re ρ = Σ x xᵀ + y yᵀ and Im ρ = Σ y xᵀ − x yᵀ, over the rows (x, y).
        turned = (parts.reshape(size, -1, 2, dim)[:, :, ::-1] * [[1], [-1]]).reshape(parts.shape)
        variances = np.empty((dim, dim, 2))
        for part, left in enumerate([parts, turned]):
            mean = left.reshape(-1, dim).T @ parts.reshape(-1, dim) / size
            squares = sum(
                (left[:, [k]] * left).reshape(-1, dim).T @ (parts[:, [k]] * parts).reshape(-1, dim)
                for k in range(parts.shape[1])
            )
            variances[..., part] = squares / size - mean**2
        populations = np.sum(parts**2, axis=1) + self._noise()[:, None] / dim
        np.fill_diagonal(variances[..., 0], populations.var(axis=0))
        np.fill_diagonal(variances[..., 1], 0)
        return variances.reshape(dim, 2 * dim).clip(0)

    def _vectors(self) -> np.ndarray:
        return as_vectors(self.rows.reshape(len(self.rows), -1, 2 << self.num_qubits))

    def _noise(self) -> np.ndarray:
        return (1 - np.vecdot(self.rows, self.rows)).clip(0)


def paulis_on(qubits: Sequence[int]) -> np.ndarray:
    """For each Pauli of a subsystem, its place among those of the whole."""
    digits = np.arange(4 ** len(qubits))[:, None] >> 2 * np.arange(len(qubits)) & 3
    return digits @ 4 ** np.array(qubits)
