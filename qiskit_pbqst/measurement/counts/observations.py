"""What a kind of measurement stores: the user's data, checked, with no detector model."""

import dataclasses
import functools
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from qiskit.quantum_info import DensityMatrix

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.constraint import Constraint
from qiskit_pbqst.measurement.counts.pooling import chance_of_same
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.readout import Readout

#: The most numbers that a fit holds of one table, or of the effects behind it.
MOST_ENTRIES = 2**26
#: Runs are compared in about so many cells, which show any difference that matters.
MOST_COMPARED_CELLS = 2**16


class Cells(NamedTuple):
    """Counts of any kind as one list, which is how runs are compared."""

    #: The setting of each cell. The cells of one share its shots, or its rate.
    settings: np.ndarray
    #: A row for each: its count, and for a Poisson count also its time and its background.
    amounts: np.ndarray

    @property
    def is_poisson(self) -> bool:
        """Whether the counts have times."""
        return self.amounts.shape[1] > 1

    def chance_of_same(self) -> float:
        """The chance that an independent run gives exactly these counts."""
        return chance_of_same(self.settings, self.amounts[:, 0], self.is_poisson)


@dataclasses.dataclass(frozen=True, eq=False)
class Observations(ABC):
    """Every field is an array, so that any kind is saved and compared in the same way."""

    #: The name under which it is saved, and listed in ``KINDS``.
    kind: ClassVar[str]
    #: What the data are about, in a message.
    noun: ClassVar[str] = "state"
    #: Whose errors an uncorrected result counts.
    includes: ClassVar[str] = "the circuit and the readout"
    #: What the basis states of one qubit are called.
    letters: ClassVar[str] = "01"

    @property
    @abstractmethod
    def num_qubits(self) -> int:
        """The number of qubits."""

    @property
    def table(self) -> np.ndarray:
        """The counts, with a row for each setting."""
        counts = self.arrays()["counts"]
        return counts.reshape(-1, counts.shape[-1])

    @property
    def settings(self) -> tuple[str, ...]:
        """The name of each row of the table."""
        return tuple(f"setting {index}" for index in range(len(self.table)))

    @abstractmethod
    def dataset(self, readout: Readout | None) -> Dataset:
        """The counts together with their measurement, as seen through ``readout``."""

    def dataset_by_basis(self, readout: Readout | None) -> Dataset:
        """The same, with a row for each basis that was measured and no other."""
        return self.dataset(readout)

    @property
    def constraint(self) -> Constraint:
        """What is known of the matrix that these data are about."""
        return Constraint(self.num_qubits)

    @property
    def num_bases(self) -> int:
        """How many bases were measured, if each qubit was read by itself. Otherwise 0."""
        return 0

    @property
    def has_pauli_table(self) -> bool:
        """Whether the settings are rows of the full Pauli table."""
        return False

    @property
    def measured_qubits(self) -> np.ndarray:
        """The qubits that at least one setting reads."""
        return np.arange(self.num_qubits)

    @abstractmethod
    def describe(self) -> str:
        """The settings and shots, in a phrase."""

    def describe_detectors(self) -> str | None:
        """A sentence on the detectors, where ``readout`` is not what describes them."""
        return None

    def scope(self, readout: Readout | None) -> str | None:
        """Sentences on what the results include, where that needs saying."""
        return None

    @property
    def shots(self) -> np.ndarray:
        """The sum of each row of the table."""
        return self.table.sum(axis=1)

    @property
    def total_shots(self) -> int:
        """The sum of all the counts."""
        return int(self.shots.sum())

    @property
    def missing(self) -> tuple[str, ...]:
        """Those of a fixed list of settings that were not measured."""
        return ()

    @property
    def random_bases(self) -> bool:
        """Whether the settings were drawn at random."""
        return False

    def marginal(self, qubits: Sequence[int]) -> "Observations":
        """The data of these qubits alone."""
        raise TomographyError(
            f"Counts of {self.kind} have no outcome for each qubit, so they have no marginal. Fit "
            "them whole, and use posterior.marginal(qubits)."
        )

    def joined(self, other: "Observations") -> "Observations":
        """The data of two runs on the same qubits, with equal cells added up."""
        raise TomographyError(
            f"Counts of the kinds {self.kind!r} and {other.kind!r} cannot be pooled, since one "
            "fit takes one kind of measurement. Fit each by itself."
        )

    def in_qiskit(self, coefficients: np.ndarray) -> Any:
        """What these data are about, from its Pauli coefficients, as users see it."""
        return DensityMatrix(to_matrix(coefficients))

    def perturbed(self) -> tuple["Observations", ...]:
        """The same counts, with each uncertain parameter of the measurement moved by its error."""
        return ()

    def cells(self) -> Cells:
        """The cells of the settings that were measured, or of an even spread of many."""
        rows = np.flatnonzero(self.shots)
        table = self.table[rows[:: 1 + rows.size * self.table.shape[1] // MOST_COMPARED_CELLS]]
        return Cells(np.arange(len(table)).repeat(table.shape[1]), table.reshape(-1, 1))

    @functools.cached_property
    def digest(self) -> str:
        """A name that equal data share."""
        digest = hashlib.sha256()
        for array in self.canonical().arrays().values():
            digest.update(repr(array.shape).encode() + np.ascontiguousarray(array).tobytes())
        return digest.hexdigest()[:32]

    def canonical(self) -> "Observations":
        """One form for all the ways in which the same data can be held."""
        return self

    def arrays(self) -> dict[str, np.ndarray]:
        """The fields, from which the constructor makes the same object."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self.arrays().values())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Observations):
            return NotImplemented
        left, right = self.canonical(), other.canonical()
        pairs = zip(left.arrays().values(), right.arrays().values(), strict=True)
        return left.kind == right.kind and all(np.array_equal(*pair) for pair in pairs)


def merged(arrays: Iterable[np.ndarray], amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct array first comes, and the sum of its amounts. Rounding is ignored."""
    # Adding zero removes the sign of −0.
    rounded = (np.round(array.astype(complex), 9) + 0 for array in arrays)
    names = [hashlib.blake2b(each.tobytes(), digest_size=16).hexdigest() for each in rounded]
    _, first, which = np.unique(names, return_index=True, return_inverse=True)
    sums = np.zeros_like(amounts)
    np.add.at(sums, first[which], amounts)
    return np.sort(first), sums[np.sort(first)]


def require(condition: Any) -> None:
    """Refuse fields that disagree, as those of a damaged file may. Kernels check no index."""
    if not condition:
        raise TomographyError("The arrays of the counts do not agree with each other.")
