"""The estimates of a layer's errors and fidelity, from the arrays of its fit."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from qiskit_pbqst.estimate import Bounds, Bracket, Estimate, bracketed
from qiskit_pbqst.inference.record import BaseRecord
from qiskit_pbqst.model.layer.generators import Generators
from qiskit_pbqst.model.layer.rotations import twirled_rates
from qiskit_pbqst.results.errors.terms import Term
from qiskit_pbqst.sources import Sources


class LayerErrors:
    """Each value is a posterior mean, and each interval lies about the unbiased estimate.

    So an interval holds the truth as often as it says, whatever the prior has done to the value.
    """

    def __init__(self, record: BaseRecord) -> None:
        self._found, self._layer = record.unknowns, record.counts.layer
        self._sources = Sources(frozenset([record.counts.digest]))
        self._doubt = record.diagnostics.doubt
        self.generators = Generators.of(self._layer)

    def twirled_rates(self) -> np.ndarray:
        """Each generator's rate in the twirled noise, with what rotations and damping add."""
        rates = self.generators.shared_out(self._found["rates"][0])
        rates += self.generators.damping_shares @ self._found["damping"][0]
        return rates + twirled_rates(*self._found["angles"])

    def terms(self) -> Iterator[Term]:
        """The rotations, the Pauli rates and the damping."""
        labels = self.generators.labels
        for (word, qubits), (angle, std) in zip(labels, self._found["angles"].T, strict=True):
            size = self._estimate(angle, [angle] * 2, std, (-np.pi, np.pi), qubits)
            yield Term(f"r{word.lower()}", qubits, size)

        members = defaultdict(list)
        for orbit, (word, qubits) in zip(self.generators.orbits, labels, strict=True):
            members[orbit].append((f"pauli_{word.lower()}", qubits))
        for orbit, ((name, qubits), *alike) in members.items():
            mean, value, std = self._found["rates"][:, orbit]
            unexplained = self._unexplained[list(qubits)].max() * np.array([-1, 1])
            size = self._estimate(mean, value + unexplained, std, (0, np.inf), qubits)
            yield Term(name, qubits, size, tuple(alike))
        for qubit, (*rates, std) in enumerate(self._found["damping"].T):
            mean, value = -np.expm1(np.negative(rates))
            yield Term("damping", (qubit,), self._estimate(mean, [value] * 2, std, (0, 1), [qubit]))

    def fidelity(self, qubits: Collection[int]) -> Estimate:
        """Π (1 + exp(−2Λ))/2, over the distinct Paulis that the errors put on these qubits.

        That is the chance that none of them acts. It leaves out only three or more that cancel.
        """
        generators, twirled = self.generators, self._found["twirled"]
        seen = [
            tuple(part for part in zip(word, on, strict=True) if part[1] in qubits)
            for word, on in generators.labels
        ]
        numbers = {pauli: number for number, pauli in enumerate(dict.fromkeys([(), *seen]))}
        which = np.array([numbers[pauli] for pauli in seen])
        totals = np.bincount(which, generators.shared_out(twirled))[1:]
        value = float(np.prod((1 + np.exp(-2 * totals)) / 2))

        # Of a sum, all or none may be on these qubits, if they are only half of a gate.
        share = generators.summed(which > 0) / np.bincount(generators.orbits)
        split = twirled.clip(0) * (share % 1 > 0)
        unexplained = self._unexplained[list(qubits)].sum()
        ends = value * np.exp([-split @ (1 - share) - unexplained, split @ share + unexplained])
        floor = self._found["rates"][2, share > 0].min()
        noise = value * max(float(np.linalg.norm(self._found["influence"] @ share)), floor)
        return self._estimate(value, ends, noise, (0, 1), list(qubits))

    def _estimate(
        self,
        value: float,
        ends: Sequence[float] | np.ndarray,
        noise: float,
        bounds: Bounds,
        qubits: Sequence[int],
    ) -> Estimate:
        near = list(qubits)
        noise *= np.sqrt(self._dispersions[near].max())
        # Noise can put the unbiased value far below 0, and an interval must keep some width.
        bracket = Bracket(ends[0], value, ends[1], noise, noise, noise / 2)
        estimate = bracketed(bracket, "calibrated", _no_draws, bounds, self._sources)
        is_misfit = self._is_misfit[near].any()
        return estimate.doubted(self._doubt or "the model does not fit the counts" * int(is_misfit))

    @functools.cached_property
    def _unexplained(self) -> np.ndarray:
        """For each qubit, the rate of errors that the model has no place for, or cannot see."""
        rates = self._found["crosstalk"]
        return self._by_block(rates.sum(axis=0) + rates.sum(axis=1) + self._found["is_lost"])

    @functools.cached_property
    def _dispersions(self) -> np.ndarray:
        return self._by_block(self._found["dispersions"])

    @functools.cached_property
    def _is_misfit(self) -> np.ndarray:
        is_unsettled = self._by_block(self._found["is_unsettled"])
        return (self._unexplained > 0) | (self._dispersions > 1) | is_unsettled

    def _by_block(self, values: np.ndarray) -> np.ndarray:
        """For each qubit, the larger of its value and its partner's, since a gate mixes them."""
        return np.maximum(values, values[self._layer.partners])


def _no_draws() -> np.ndarray:
    return np.empty(0)
