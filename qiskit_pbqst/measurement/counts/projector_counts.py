"""Counts behind projectors, which are given by polarisation labels or by kets."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts.observations import (
    MOST_ENTRIES,
    Cells,
    Observations,
    merged,
    require,
)
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.histogram import complex_array, count_array
from qiskit_pbqst.measurement.labels import qubits_of_dimension
from qiskit_pbqst.measurement.maps.local_bases import row_kron
from qiskit_pbqst.measurement.maps.projectors import Projectors
from qiskit_pbqst.measurement.readout import Readout

MAX_PHOTONS = 8
STANDARD_KETS: dict[str, list[complex]] = {
    "H": [1, 0],
    "V": [0, 1],
    "D": [1, 1],
    "A": [1, -1],
    "R": [1, 1j],
    "L": [1, -1j],
}

_ORTHOGONAL_PAIRS = ("HV", "DA", "RL")
_STANDARD_LABEL = re.compile(r"\s*+[HVDARL][HVDARL\s_]*+", re.IGNORECASE)


def looks_like_projector(label: object) -> bool:
    """Return whether a text spells a projector in the standard letters."""
    return isinstance(label, str) and _STANDARD_LABEL.fullmatch(label) is not None


@dataclass(frozen=True, eq=False)
class ProjectorCounts(Observations):
    """Each projector is a product of the kets that its row of ``factors`` picks, qubit 0 first.

    For labels, the kets are of one qubit and ``alphabet`` has their letters. Otherwise they are of
    all the qubits, each projector has one factor, and the alphabet is empty.
    """

    kind = "projectors"
    letters = "HV"
    includes = "the source and the detectors"

    kets: np.ndarray
    alphabet: np.ndarray
    factors: np.ndarray
    counts: np.ndarray
    times: np.ndarray
    background: np.ndarray

    def __post_init__(self) -> None:
        require(self.counts.shape == self.times.shape == self.background.shape)
        require(self.counts.shape == self.factors.shape[:1] and (self.times > 0).all())
        require(0 <= self.factors.min() <= self.factors.max() < len(self.kets))
        require(self.kets.shape[1] ** self.factors.shape[1] == 2**self.num_qubits)

    @classmethod
    def checked(
        cls, projectors: Any, counts: Any, times: Any, background: Any, kets: Any
    ) -> "ProjectorCounts":
        """Check the user's input."""
        if isinstance(projectors, str) or not hasattr(projectors, "__iter__"):
            raise TomographyError(f"Expected a list of labels or kets, got {quoted(projectors)}.")
        given = list(projectors)
        if not given:
            raise TomographyError("There is no data: the list of projectors is empty.")
        if isinstance(given[0], str):
            parts = _from_labels(given, kets)
        elif kets is None:
            parts = _from_kets(given)
        else:
            raise TomographyError("kets gives the letters of labels, and these are not labels.")

        def name(index: int) -> str:
            return f"Projector {index}" + (f" ({given[index]})" if parts[1].size else "")

        seen = count_array(counts, lambda place: name(min(place[0], len(given) - 1)))
        if seen.shape != (len(given),):
            raise TomographyError(
                f"There are {len(given)} projectors, and the counts have shape {seen.shape}."
            )
        durations = _one_each("times", 1.0 if times is None else times, len(given))
        accidental = _one_each("background", 0.0 if background is None else background, len(given))
        for index in np.flatnonzero((durations <= 0) | (accidental < 0)).tolist():
            raise TomographyError(
                f"{name(index)}: The time must be positive and the background at least 0, and "
                f"{min(durations[index], accidental[index]):g} is negative or zero."
            )
        if accidental.sum() >= seen.sum():
            raise TomographyError(
                f"The background, {accidental.sum():g} in all, leaves no signal in the "
                f"{seen.sum()} counts. It is the number of accidental counts of each projector."
            )
        return cls(*parts, seen, durations, accidental)

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self.factors.shape[1] * (self.kets.shape[1].bit_length() - 1)

    @property
    def table(self) -> np.ndarray:
        """The counts, as one column."""
        return self.counts[:, None]

    @property
    def settings(self) -> tuple[str, ...]:
        """The labels, or else the place of each ket."""
        if not self.alphabet.size:
            return tuple(f"projector {index}" for index in range(len(self.counts)))
        return tuple("".join(map(chr, row[::-1])) for row in self.alphabet[self.factors])

    def dataset(self, readout: Readout | None) -> Dataset:
        """The counts with their measurement."""
        if readout is not None:
            raise TomographyError(
                "readout describes bits that are misread, and counts behind projectors have no "
                "bits. Give the analysers' true kets, their efficiencies as times, and accidental "
                "counts as background."
            )
        halves = np.array_split(self.factors, 2, axis=1)
        (low, columns), (high, rows) = (np.unique(each, False, True, axis=0) for each in halves)
        places = rows.ravel() * len(low) + columns.ravel()
        kets = row_kron(self.kets[high]), row_kron(self.kets[low])
        return Dataset(Projectors(*kets, places, self.times, self.background), self.table)

    def joined(self, other: Observations) -> Observations:
        """The counts, times and backgrounds of equal projectors add up."""
        if not isinstance(other, ProjectorCounts):
            return super().joined(other)
        whole = np.vstack([row_kron(run.kets[run.factors]) for run in (self, other)])
        kets, alphabet, factors = self.kets, self.alphabet, [*self.factors, *other.factors]
        if not (np.array_equal(alphabet, other.alphabet) and np.array_equal(kets, other.kets)):
            kets, alphabet, factors = whole, alphabet[:0], [*np.arange(len(whole))[:, None]]
        # A projector is the same whatever its letters and the phase of its ket.
        leading = whole[np.arange(len(whole)), (abs(whole) > 1e-6).argmax(axis=1), None]
        amounts = np.vstack([self.cells().amounts, other.cells().amounts])
        first, sums = merged(whole * abs(leading) / leading, amounts)
        counts, times, background = sums.T.copy()
        kept = np.array(factors)[first]
        return ProjectorCounts(kets, alphabet, kept, counts.astype(np.int64), times, background)

    def cells(self) -> Cells:
        """All the projectors share one rate, as the outcomes of a setting share its shots."""
        amounts = np.column_stack([self.counts, self.times, self.background])
        return Cells(np.zeros(len(amounts), dtype=int), amounts)

    def describe_detectors(self) -> str:
        """The law of the counts, and what became of the accidentals."""
        background = "modelled as a known background" if self.background.any() else "not corrected"
        return (
            "The counts were taken to be Poisson distributed, at a steady but unknown rate, and "
            f"accidentals were {background}."
        )

    def describe(self) -> str:
        """The projectors and counts, with the kets that are a matter of convention."""
        parts = [f"{len(self.counts)} projectors", f"{self.total_shots} counts in all"]
        if np.ptp(self.times):
            parts.append("with unequal times")
        if self.background.any():
            parts.append(f"{self.background.sum():.0f} counts of background")
        for index in np.unique(self.factors) if self.alphabet.size else ():
            letter, ket = chr(self.alphabet[index]), self.kets[index]
            is_usual = letter in "HVDA" and np.isclose(
                abs(np.vdot(kets_by_letter(None)[letter], ket)), 1
            )
            if not is_usual:
                parts.append(f"{letter} = {_spelt(ket)}")
        return ", ".join(parts)


def _from_labels(labels: list[Any], kets: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    alphabet = kets_by_letter(kets)
    places = {letter: place for place, letter in enumerate(alphabet)}
    factors: list[list[int]] = []
    for index, label in enumerate(labels):
        letters = re.sub(r"[\s_]", "", label).upper() if isinstance(label, str) else ""
        with located(f"Projector {index}"):
            if not letters or set(letters) - places.keys():
                unknown = next((f" {each!r}" for each in letters if each not in places), "")
                raise TomographyError(
                    f"Unknown letter{unknown} in {quoted(label)}: expected one of "
                    f"{', '.join(places)} for each photon. kets= can define others."
                )
            if factors and len(letters) != len(factors[0]):
                raise TomographyError(
                    f"Mixed widths: {quoted(label)} has {len(letters)} letter(s), and the labels "
                    f"before it have {len(factors[0])}."
                )
            if len(letters) > MAX_PHOTONS:
                raise TomographyError(
                    f"{quoted(label)} is for {len(letters)} photons; the limit is {MAX_PHOTONS}."
                )
        factors.append([places[letter] for letter in reversed(letters)])
    return np.array([*alphabet.values()]), np.array([*map(ord, alphabet)]), np.array(factors)


def kets_by_letter(kets: Any) -> dict[str, np.ndarray]:
    """Return the normalised ket of each standard letter and each of the user's, in capitals."""
    if not isinstance(kets, Mapping | None):
        raise TomographyError(
            f"kets must be a mapping such as {{'R': [1, -1j], 'L': [1, 1j]}}, got {quoted(kets)}."
        )
    own = {}
    for letter, ket in (kets or {}).items():
        if not (isinstance(letter, str) and len(letter.upper()) == 1 and letter.strip("_ ")):
            raise TomographyError(f"Each key of kets must be one letter, got {quoted(letter)}.")
        vector = complex_array(f"kets[{letter!r}]", ket, "two amplitudes")
        if vector.shape != (2,) or not vector.any():
            raise TomographyError(
                f"kets[{letter!r}] must be two amplitudes, not both zero, got {quoted(ket)}."
            )
        own[letter.upper()] = vector
    # A lab that gives only its R means its L to be orthogonal to it, not equal.
    for pair in _ORTHOGONAL_PAIRS:
        for given, other in itertools.permutations(pair):
            if given in own and other not in own:
                own[other] = own[given][::-1].conj() * [1, -1]
    vectors = {letter: np.array(ket, complex) for letter, ket in (STANDARD_KETS | own).items()}
    return {letter: vector / np.linalg.norm(vector) for letter, vector in vectors.items()}


def _from_kets(given: list[Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    expected = "labels, or a projectors × 2^n array of kets"
    kets = complex_array("projectors", given, expected)
    if kets.ndim != 2:
        raise TomographyError(f"projectors must be {expected}, got shape {kets.shape}.")
    qubits_of_dimension("projectors", kets.shape[1])
    if kets.size * kets.shape[1] > MOST_ENTRIES:
        raise TomographyError(
            f"{len(kets)} kets of {kets.shape[1]} amplitudes are too many: their projectors may "
            f"hold at most {MOST_ENTRIES:,} numbers. Labels take far less."
        )
    norms = np.linalg.norm(kets, axis=1, keepdims=True)
    for index in np.flatnonzero(norms == 0):
        raise TomographyError(f"Projector {index}: The ket is zero.")
    return kets / norms, np.zeros(0, dtype=int), np.arange(len(kets))[:, None]


def _one_each(name: str, value: Any, size: int) -> np.ndarray:
    array = complex_array(name, value, "numbers")
    if array.shape not in ((), (size,)) or array.imag.any():
        raise TomographyError(
            f"{name} must be one real number, or one for each of the {size} projectors, got "
            f"{quoted(value)}."
        )
    return np.broadcast_to(array.real, size).copy()


def _spelt(ket: np.ndarray) -> str:
    """A ket in terms of H and V, up to its phase."""
    for sign, ratio in ("+", 1j), ("-", -1j):
        if np.isclose(ket[1], ratio * ket[0]):
            return f"(H {sign} iV)/√2"
    horizontal, vertical = ket * np.exp(-1j * np.angle(ket[0]))
    return f"{horizontal.real:.3f} H + ({vertical.real:z.3f}{vertical.imag:+z.3f}i) V"
