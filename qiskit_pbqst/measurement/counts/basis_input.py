"""Users' mappings, arrays and lists of shots, checked and made into counts in bases."""

import functools
import numbers
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.primitives import BitArray

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement import notations
from qiskit_pbqst.measurement.counts.basis_counts import LocalCounts, PauliCounts, pack
from qiskit_pbqst.measurement.counts.effect_counts import EffectCounts
from qiskit_pbqst.measurement.counts.observations import Observations
from qiskit_pbqst.measurement.histogram import (
    MAX_COUNT,
    are_frequencies,
    as_bytes,
    complex_array,
    sparse_histogram,
    sums_to_one,
    whole_counts,
)
from qiskit_pbqst.measurement.labels import (
    MAX_QUBITS,
    basis_labels,
    basis_row,
    check_width,
    looks_like_basis,
    parse_basis,
    parse_outcome,
)

Shots = int | Mapping[str, int] | ArrayLike

# Unitaries are often typed in with four decimals.
_UNITARY_TOLERANCE = 1e-3
_AXIS_OF_LETTER = np.eye(4, 3, k=-1, dtype=np.int8)  # I, X, Y, Z
_USE_FROM_BITS = (
    "A shot is one integer or bit string. For an array with a bit or an eigenvalue for each qubit, "
    "use TomographyCounts.from_bits(bases, bits), or in a file call it 'bits'."
)


def from_settings(
    data: object, shots: Shots | None, qubit0_first: bool, random_bases: bool
) -> Observations:
    """Return ``{label: histogram}``, or the full table, in whichever form is the smaller."""
    settings = _settings(data)
    labels = _labels(settings)
    num_qubits, spellings = len(labels[0]), notations.outcomes_in(settings.values())
    stated = None if shots is None else _shots_by_basis(shots, labels)
    usual = notations.respelling(spellings, num_qubits)
    num_bits = 1 if notations.are_products(spellings, num_qubits) else num_qubits
    ordered = [label[::-1] for label in labels] if qubit0_first else labels

    def histograms() -> Iterator[tuple[list[int], np.ndarray]]:
        for label, outcomes in zip(labels, settings.values(), strict=True):
            with located(f"Basis {label}"):
                seen, weights = sparse_histogram(notations.respelt(outcomes, usual), num_bits)
                if qubit0_first:
                    seen = [_mirrored(outcome, num_bits) for outcome in seen]
                yield seen, _counts(weights, None if stated is None else stated.get(label, 0))

    if num_bits < num_qubits:
        if random_bases:
            raise TomographyError("random_bases needs each qubit's outcome, not their product.")
        return EffectCounts.of_pauli_products(ordered, list(histograms()))
    has_table = num_qubits <= MAX_QUBITS and not any("I" in label for label in labels)
    if has_table and not random_bases and 2 * len(labels) >= 3**num_qubits:
        table = np.zeros((3**num_qubits, 2**num_qubits), dtype=np.int64)
        for label, (seen, counts) in zip(ordered, histograms(), strict=True):
            table[basis_row(label), seen] += counts
        if not table.any():
            raise TomographyError("There is no data: every count is zero.")
        return PauliCounts(table)
    entries = [(as_bytes(seen, num_qubits), counts) for seen, counts in histograms()]
    drawn = _draws_behind(np.array([counts.sum() for _, counts in entries])) * bool(random_bases)
    return _pooled(_axes_of_labels(ordered), drawn, entries)


def from_shots(bases: Any, outcomes: Any, random_bases: bool) -> LocalCounts:
    """Return the outcomes of a list of bases, which are labels or unitaries."""
    axes = _axes_of_bases(bases)
    if isinstance(outcomes, BitArray):
        outcomes = [outcomes[k] for k in range(outcomes.shape[0])] if outcomes.ndim else [outcomes]
    if isinstance(outcomes, str | Mapping) or not isinstance(outcomes, Iterable):
        raise TomographyError(
            f"outcomes must be a list with an entry for each basis, got {quoted(outcomes)}."
        )
    outcomes, num_qubits, entries = list(outcomes), axes.shape[1], []
    if len(outcomes) != len(axes):
        raise TomographyError(f"There are {len(axes)} bases, and outcomes for {len(outcomes)}.")
    if num_qubits > 1 and all(_are_bits(own, num_qubits) for own in outcomes):
        raise TomographyError(f"Each row of outcomes is a 0 or 1 for each qubit. {_USE_FROM_BITS}")
    usual = notations.respelling(notations.outcomes_in(outcomes), num_qubits)
    for index, own in enumerate(outcomes):
        with located(f"Basis {index}"):
            seen, counts = _histogram(notations.respelt(own, usual), num_qubits)
        entries.append((as_bytes(seen, num_qubits), counts))
    return _pooled(axes, int(bool(random_bases)), entries)


def from_bit_array(bases: Any, bits: Any, random_bases: bool, qubit0_first: bool) -> LocalCounts:
    """Return the shots of an array of bits or eigenvalues, indexed (basis, [shot,] qubit)."""
    named = labels_of_recipes(bases)
    axes = _axes_of_bases(named, qubit0_first and named is bases)
    expected = "{0} × {1} or {0} × shots × {1}".format(*axes.shape)
    try:
        array = np.asarray(bits)
    except ValueError:
        raise TomographyError(f"bits must be {expected}, got rows of mixed widths.") from None
    if array.ndim not in (2, 3) or (len(array), array.shape[-1]) != axes.shape[:2]:
        raise TomographyError(f"bits must be {expected}, got shape {array.shape}.")
    for values in (0, 1), (1, -1):
        if array.dtype.kind in "biuf" and np.isin(array, values).all():
            shots = pack(array.reshape(len(axes), -1, axes.shape[1]) == values[1])
            ones = np.ones(shots.shape[1], dtype=np.int64)
            return _pooled(axes, int(bool(random_bases)), [(own, ones) for own in shots])
    raise TomographyError(
        f"bits must all be 0 or 1, or all be the eigenvalues +1 or -1, got {quoted(bits)}."
    )


def labels_of_recipes(bases: Any) -> Any:
    """Return labels for an array of 0, 1 and 2 for X, Y and Z, and other bases as they are."""
    try:
        array = np.asarray(bases)
    except ValueError:
        return bases
    if array.ndim != 2 or array.dtype.kind not in "iuf":
        return bases
    if not np.isin(array, (0, 1, 2)).all():
        raise TomographyError(f"As numbers, the bases X, Y and Z are 0, 1 and 2: {quoted(bases)}.")
    return list(map("".join, np.array(list("XYZ"))[array[:, ::-1].astype(int)]))


def _labels(bases: Collection[object]) -> list[str]:
    width = len(parse_basis(next(iter(bases))))
    return [parse_basis(basis, width) for basis in bases]


@functools.lru_cache(maxsize=2**MAX_QUBITS)
def _mirrored(outcome: int, num_bits: int) -> int:
    return int(f"{outcome:0{num_bits}b}"[::-1], 2)


def _axes_of_bases(bases: Any, are_mirrored_labels: bool = False) -> np.ndarray:
    if isinstance(bases, str) or not isinstance(bases, Iterable):
        raise TomographyError(f"bases must be a list of labels or unitaries, got {quoted(bases)}.")
    bases = bases if isinstance(bases, np.ndarray) else list(bases)
    if not len(bases):
        raise TomographyError("There is no data: the list of bases is empty.")
    if not isinstance(bases[0], str):
        return _axes_of_unitaries(bases)
    return _axes_of_labels(_labels(bases))[:, :: -1 if are_mirrored_labels else 1]


def _pooled(
    axes: np.ndarray, drawn: np.ndarray | int, entries: list[tuple[np.ndarray, np.ndarray]]
) -> LocalCounts:
    if np.any(drawn) and not axes.any(axis=2).all():
        raise TomographyError(
            "random_bases says that every qubit's basis was drawn at random, and some are I."
        )
    bits, counts = (np.concatenate(parts) for parts in zip(*entries, strict=True))
    rows = np.repeat(np.arange(len(axes)), [len(own) for own, _ in entries])
    return LocalCounts.pooled(axes, np.broadcast_to(drawn, len(axes)), rows, bits, counts)


def _draws_behind(shots: np.ndarray) -> np.ndarray:
    """A mapping merges a basis that was drawn twice, which then has twice the shots."""
    multiples = shots / shots[shots > 0].min(initial=MAX_COUNT)
    is_merged = np.abs(multiples - np.rint(multiples)).max() < 0.01
    return (np.rint(multiples) if is_merged else shots > 0).astype(np.int64)


def _are_bits(row: object, num_qubits: int) -> bool:
    """Whether what is given as several shots has the form of one shot's bits."""
    if not isinstance(row, np.ndarray | list | tuple) or getattr(row, "ndim", 1) != 1:
        return False
    return len(row) == num_qubits and all(np.isscalar(bit) and bit in (0, 1) for bit in row)


def _histogram(outcomes: Any, num_qubits: int) -> tuple[list[int], np.ndarray]:
    """The outcomes of one basis, and their counts."""
    if isinstance(outcomes, Mapping | BitArray):
        seen, weights = sparse_histogram(outcomes, num_qubits)
        return seen, whole_counts(weights)
    shots = outcomes.tolist() if isinstance(outcomes, np.ndarray) else outcomes
    shots = [shots] if isinstance(shots, str) or not isinstance(shots, Iterable) else list(shots)
    if any(isinstance(shot, list | tuple | np.ndarray | bool) or shot == -1 for shot in shots):
        raise TomographyError(f"Expected shots, got {quoted(shots)}. {_USE_FROM_BITS}")
    return [parse_outcome(shot, num_qubits) for shot in shots], np.ones(len(shots), dtype=np.int64)


def _axes_of_labels(labels: list[str]) -> np.ndarray:
    digits = "".join(labels).encode().translate(bytes.maketrans(b"IXYZ", bytes(range(4))))
    return _AXIS_OF_LETTER[np.frombuffer(digits, np.uint8).reshape(len(labels), -1)[:, ::-1]]


def _axes_of_unitaries(bases: Any) -> np.ndarray:
    expected = "labels, or a bases × qubits × 2 × 2 array of unitaries"
    unitaries = complex_array("bases", bases, expected)
    if unitaries.ndim != 4 or unitaries.shape[2:] != (2, 2) or not unitaries.size:
        raise TomographyError(f"bases must be {expected}, got shape {unitaries.shape}.")
    check_width(unitaries.shape[1])
    errors = np.abs(unitaries.conj().mT @ unitaries - np.eye(2)).max(axis=(2, 3))
    for basis, qubit in np.argwhere(errors > _UNITARY_TOLERANCE):
        raise TomographyError(
            f"Basis {basis}, qubit {qubit}: The matrix is not unitary: an entry of U†U is off by "
            f"{errors[basis, qubit]:.3g}."
        )
    # The state that reads 0 is U†|0⟩.
    up, down = unitaries[..., 0, 0].conj(), unitaries[..., 0, 1].conj()
    coherence = 2 * up.conj() * down
    axes = np.stack([coherence.real, coherence.imag, abs(up) ** 2 - abs(down) ** 2], axis=2)
    return axes / np.linalg.norm(axes, axis=2, keepdims=True)


def _settings(data: Any) -> Mapping[Any, Any]:
    """Return the data as a mapping, not empty, from basis to outcomes."""
    if isinstance(data, str | bytes | os.PathLike):
        raise TomographyError(
            f"Expected counts, got {quoted(data)}. To read a file, use load_counts(path)."
        )
    if hasattr(data, "iterrows"):
        # Read as an array, a data frame would lose the labels that say what its cells are.
        if not (data.index.is_unique and data.columns.is_unique):
            raise TomographyError("The data frame repeats a label. Add up the repeats first.")
        data = data.to_dict("index")
    if not isinstance(data, Mapping):
        return _array_settings(data)
    if not data:
        raise TomographyError("There is no data: the mapping of counts is empty.")
    if "counts" in data:
        raise TomographyError(
            "Expected {basis: {outcome: count}}, got a mapping with a 'counts' entry. Pass that "
            "entry, or read the file with load_counts(path)."
        )
    first = next(iter(data.values()))
    if isinstance(first, Mapping) and any(looks_like_basis(str(key)) for key in list(first)[:1]):
        raise TomographyError(
            "Expected {basis: {outcome: count}}, and the bases are one level further down. For the "
            "counts of a process, use ProcessCounts(mapping). For several states, use fit_many."
        )
    if all(isinstance(value, numbers.Real) for value in data.values()):
        raise TomographyError(
            "Expected {basis: {outcome: count}}, with the counts of each Pauli setting, got "
            f"the flat mapping {quoted(dict(data))}. Expectation values are not counts, and "
            "projectors are labelled with H, V, D, A, R and L."
        )
    return data


def _array_settings(data: Any) -> Mapping[str, Any]:
    expected = "Expected a mapping {basis: {outcome: count}} or a 3^n × 2^n array of counts"
    try:
        # As objects, so that one long string cannot set the size of every cell.
        table = data if isinstance(data, np.ndarray) else np.array(data, dtype=object)
    except ValueError:
        raise TomographyError(f"{expected}, got rows of mixed widths.") from None
    if table.ndim == 1 and table.size and isinstance(table[0], list | tuple | np.ndarray):
        raise TomographyError(f"{expected}, got rows of mixed widths.")
    if table.size == 0:
        raise TomographyError("There is no data: the array of counts is empty.")
    num_qubits = table.shape[1].bit_length() - 1 if table.ndim == 2 else 0
    if num_qubits == 0 or table.shape != (3**num_qubits, 2**num_qubits):
        found = f"shape {table.shape}" if table.ndim else quoted(data)
        raise TomographyError(f"{expected}, with a row for each basis, got {found}.")
    rows = np.asarray(table) if isinstance(table, np.matrix) else table
    return dict(zip(basis_labels(num_qubits), rows, strict=True))


def _shots_by_basis(shots: Any, labels: list[str]) -> dict[str, int]:
    num_qubits = len(labels[0])
    if isinstance(shots, Mapping):
        with located("shots"):
            stated = {parse_basis(basis, num_qubits): value for basis, value in shots.items()}
    elif (values := np.asarray(shots, dtype=object)).ndim == 0:
        return dict.fromkeys(labels, _checked_shots(values.item()))
    elif values.shape == (3**num_qubits,):
        stated = dict(zip(basis_labels(num_qubits), values, strict=True))
    else:
        raise TomographyError(
            f"shots must be one number, or one for each of the {3**num_qubits} settings, got "
            f"shape {values.shape}."
        )
    return {label: _checked_shots(value) for label, value in stated.items()}


def _checked_shots(value: Any) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and 0 <= value <= MAX_COUNT and value == int(value)):
        raise TomographyError(f"shots must be a positive whole number, got {quoted(value)}.")
    return int(value)


def _counts(histogram: np.ndarray, shots: int | None) -> np.ndarray:
    """Whole counts, from counts or from the frequencies of so many shots."""
    if shots is None and are_frequencies(histogram):
        raise TomographyError(
            "The values are fractional and sum to 1, so they are frequencies. Error bars depend "
            "on the number of shots in each setting: give it with shots= (--shots)."
        )
    if shots is None or not histogram.any():
        return whole_counts(histogram)
    if shots == 0:
        raise TomographyError("This setting has data, so shots must give it a positive number.")
    if not sums_to_one(histogram.sum()):
        if round(histogram.sum()) != shots:
            raise TomographyError(
                f"The values sum to {histogram.sum():.10g}, so they are neither frequencies, "
                f"which sum to 1, nor the counts of {shots} shots. Counts need no shots option."
            )
        return whole_counts(histogram)
    # Rounding up the largest remainders keeps the total equal to the shots.
    expected = histogram * (shots / histogram.sum())
    counts = np.floor(expected).astype(np.int64)
    counts[np.argsort(counts - expected, kind="stable")[: shots - counts.sum()]] += 1
    return counts
