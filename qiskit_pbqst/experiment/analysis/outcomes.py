"""Chosen bits of the counts of one circuit, however its keys are written and however wide."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyError, quoted


@dataclass(frozen=True)
class Outcomes:
    """Outcomes as rows of `bits`, and the `counts` of each row."""

    bits: NDArray[np.uint8]
    counts: NDArray[np.float64]

    @classmethod
    def read(cls, counts: Mapping[Any, Any], clbits: Sequence[int]) -> "Outcomes":
        """Return the classical bits `clbits` of each key, in that order."""
        width = int(max(clbits)) + 1
        text = "".join([_lowest_bits(key, width) for key in counts])
        digits = np.frombuffer(text.encode(), np.uint8).reshape(-1, width)[:, ::-1]
        weights = np.fromiter(counts.values(), np.float64, len(counts))
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise TomographyError("The results hold a count that is negative or not finite.")
        return cls((digits[:, np.array(clbits, int)] & 1).astype(np.uint8), weights)

    def values(self, columns: Sequence[int]) -> NDArray[np.int64]:
        """Return the integer that these columns spell in each row, the lowest bit first."""
        return self.bits[:, list(columns)] @ (1 << np.arange(len(columns), dtype=np.int64))

    def histogram(self, columns: Sequence[int]) -> NDArray[np.float64]:
        """Return the count of each integer that these columns can spell."""
        return np.bincount(self.values(columns), self.counts, 2 ** len(columns)).astype(float)

    def where(self, columns: Sequence[int], value: int) -> "Outcomes":
        """Return the rows in which these columns spell `value`."""
        chosen = self.values(columns) == value
        return Outcomes(self.bits[chosen], self.counts[chosen])


def _lowest_bits(key: Any, width: int) -> str:
    if isinstance(key, str) and not key.startswith("0x"):
        text = key.replace(" ", "")
        if len(text) < width or text.strip("01"):
            raise TomographyError(
                f"Expected outcomes of at least {width} bits, as the circuit metadata says, got "
                f"{quoted(key)}."
            )
    else:
        text = format(int(key) if isinstance(key, numbers.Integral) else int(key, 16), f"0{width}b")
    return text[-width:]
