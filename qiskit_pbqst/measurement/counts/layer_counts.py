"""The shots of a layer's twirled circuits."""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Self

import numpy as np

from qiskit_pbqst.archive import Arrays, Header, Stored, require
from qiskit_pbqst.measurement.counts.provenance import Provenance
from qiskit_pbqst.measurement.twirls import Choices, Twirl
from qiskit_pbqst.targets.clifford_layer import CliffordLayer

# Parities are counted in pieces of about so many words, which bounds the memory.
_WORDS_AT_ONCE = 1 << 21


@dataclass(frozen=True, eq=False)
class LayerCounts(Stored):
    """Every shot of a run, with the twirl's own flips undone.

    Attributes:
        layer: The ideal layer.
        twirls: A row for each circuit, with the fields of its `Twirl`.
        shots: The shots of each circuit.
        words: The outcomes, indexed (circuit, qubit, word), with 64 shots in a word.
    """

    layer: CliffordLayer
    twirls: np.ndarray
    shots: np.ndarray
    words: np.ndarray
    provenance: Provenance = field(default_factory=Provenance)
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_bits(cls, layer: CliffordLayer, bits: Mapping[Twirl, np.ndarray]) -> Self:
        """The counts of circuits whose outcomes, as they were read, are indexed (shot, qubit)."""
        twirls = sorted(bits)
        shots = np.array([len(bits[twirl]) for twirl in twirls])
        packed = np.zeros((len(twirls), layer.num_qubits, 8 * -(-shots.max() // 64)), np.uint8)
        for own, twirl in zip(packed, twirls, strict=True):
            rows = np.packbits(bits[twirl].T ^ twirl.choices(layer).flips[:, None], axis=1)
            own[:, : rows.shape[1]] = rows
        return cls(layer, np.array(twirls, np.int64), shots, packed.view(np.uint64))

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self.layer.num_qubits

    @property
    def total_shots(self) -> int:
        """The shots of all the circuits."""
        return int(self.shots.sum())

    @property
    def circuits(self) -> np.recarray:
        """All the circuits' twirls, as an array for each field of `Twirl`."""
        return np.rec.fromarrays(self.twirls.T, [(name, int) for name in Twirl._fields])

    def showing(self, what: int) -> np.ndarray:
        """The numbers of the circuits that show decay, rotations or damping."""
        return np.flatnonzero(self.circuits.shows == what)

    @functools.cached_property
    def choices(self) -> list[Choices]:
        """Each circuit's axes and frames."""
        return [Twirl(*row).choices(self.layer) for row in self.twirls.tolist()]

    @functools.cached_property
    def digest(self) -> str:
        """A short key for these shots."""
        return hashlib.sha256(self.words.tobytes() + self.twirls.tobytes()).hexdigest()

    def parities(self, circuits: np.ndarray, qubits: np.ndarray) -> np.ndarray:
        """The mean over shots of ±1, as an even or an odd number of some qubits read 1.

        Args:
            circuits: The circuit of each parity.
            qubits: The qubits of each along the last axis, where −1 stands for none.
        """
        shape = np.broadcast_shapes(circuits.shape, qubits.shape[:-1])
        odd, step = np.zeros(shape), 1 + _WORDS_AT_ONCE // (1 + np.prod(shape))
        for start in range(0, self.words.shape[2], step):
            piece = self._padded[..., start : start + step]
            columns = (piece[circuits, each] for each in np.moveaxis(qubits, -1, 0))
            odd += np.bitwise_count(functools.reduce(np.bitwise_xor, columns)).sum(axis=-1)
        return 1 - 2 * odd / self.shots[circuits]

    @functools.cached_property
    def _padded(self) -> np.ndarray:
        """The words, and a last qubit that always reads 0."""
        return np.pad(self.words, [(0, 0), (0, 1), (0, 0)])

    def _contents(self) -> tuple[Header, Arrays]:
        header = {
            "layer": self.layer.plain(),
            "provenance": asdict(self.provenance),
            "counts_warnings": self.warnings,
        }
        return header, {"twirls": self.twirls, "shots": self.shots, "words": self.words}

    @classmethod
    def _from_contents(cls, header: Header, arrays: Arrays) -> Self:
        layer = CliffordLayer.from_plain(header["layer"])
        twirls, shots, words = (arrays[name] for name in ("twirls", "shots", "words"))
        is_whole = words.shape[:2] == (len(twirls), layer.num_qubits) and len(shots) == len(twirls)
        require(is_whole, "has shots that do not match its layer")
        known = Provenance(**header["provenance"]), tuple(header["counts_warnings"])
        return cls(layer, twirls, shots, words, *known)
