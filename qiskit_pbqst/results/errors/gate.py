"""The terms of a gate's generator, by name."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.estimate import UNBOUNDED, Bounds, Estimate
from qiskit_pbqst.results.errors.generator import (
    Generator,
    angle_weights,
    chi_weights,
    damping_weights,
    paulis,
    rate_weights,
)
from qiskit_pbqst.results.errors.kinds import Label
from qiskit_pbqst.results.errors.terms import ErrorTerms, Term

#: Beyond so many qubits, there are thousands of correlations.
MOST_CORRELATED = 2
_GAUGE = "partly an error of preparation or readout, which the interval allows for"


class GateErrors:
    """A gate's angles, Pauli rates, damping and excitation, and the correlations between them.

    Equal damping and excitation are the very same as equal rates of X and Y. So those two names
    hold only the excess of one over the other, and one of them is 0.
    """

    def __init__(self, generator: Generator) -> None:
        self.generator, self.num_qubits = generator, generator.num_qubits
        self.paulis = paulis(self.num_qubits)
        self.dampings = [damping_weights(self.num_qubits, q) for q in range(self.num_qubits)]
        self._net = generator.estimates(self.dampings)[0]

    def decay_weights(self, qubit: int) -> np.ndarray:
        """Those of a qubit's damping or of its excitation, whichever is the larger."""
        return np.copysign(1, self._net.values[qubit]) * self.dampings[qubit]

    def pauli_weights(self, decaying: Sequence[int]) -> list[np.ndarray]:
        """Those of each Pauli rate, without what the decay of these qubits adds to it."""
        return [
            rate_weights(self.num_qubits, letters, qubits)
            - (letters in "xy" and len(qubits) == 1 and qubits[0] in decaying)
            * self.decay_weights(qubits[0])
            / 4
            for letters, qubits in self.paulis
        ]

    @functools.cached_property
    def named(self) -> ErrorTerms:
        """The angles, the Pauli rates, and each qubit's damping and excitation."""
        qubits = range(self.num_qubits)
        weights = [angle_weights(self.num_qubits, *pauli) for pauli in self.paulis]
        labels = [(kind + word, own) for kind in ("r", "pauli_") for word, own in self.paulis]
        # Picking the larger of the two directions of decay takes too much from the X and Y rates.
        excess = np.minimum(np.abs(self._net.values), self._net.covariance.diagonal() ** 0.5) / 4
        above = [excess[own[0]] * (name in ("pauli_x", "pauli_y")) for name, own in labels]
        sizes = self.estimates(weights + self.pauli_weights(qubits), UNBOUNDED, above)
        labels += [(name, (qubit,)) for name in ("damping", "excitation") for qubit in qubits]
        decays = self.estimates([*self.dampings, *np.negative(self.dampings)], (0.0, np.inf))
        sizes += [-(-rate).mapped(np.expm1) for rate in decays]
        return ErrorTerms(_with_thermal_twins([*map(_term, labels, sizes)]))

    @functools.cached_property
    def correlations(self) -> ErrorTerms:
        """Re χ_PQ and Im χ_PQ for each two Paulis, but for those that are damping."""
        labels, weights, _ = self.correlation_parts
        return ErrorTerms(map(_term, labels, self.estimates(weights, UNBOUNDED)))

    @functools.cached_property
    def correlation_parts(
        self,
    ) -> tuple[list[Label], list[np.ndarray], list[tuple[int, int, complex]]]:
        """For each correlation: its label, its weights, and its (P, Q, 1 or i) in χ."""
        if self.num_qubits > MOST_CORRELATED:
            raise TomographyError(
                f"Correlations are given for up to {MOST_CORRELATED} qubits, and this process has "
                f"{self.num_qubits}."
            )
        found = []
        for first, second in itertools.combinations(range(len(self.paulis)), 2):
            pair = [dict(zip(*self.paulis[k][::-1], strict=True)) for k in (first, second)]
            qubits = tuple(sorted({*pair[0], *pair[1]}))
            left, right = ("".join(each.get(qubit, "i") for qubit in qubits) for each in pair)
            weights = chi_weights(self.num_qubits, left, right, qubits)
            for kind, unit in ("correlation", 1), ("active", 1j):
                if (name := f"{kind}_{left}_{right}") != "active_x_y":
                    found.append(((name, qubits), (weights / unit).real, (first, second, unit)))
        labels, all_weights, places = map(list, zip(*found, strict=True))
        return labels, all_weights, places

    def estimates(
        self, weights: Sequence[np.ndarray], bounds: Bounds, above: ArrayLike = 0.0
    ) -> list[Estimate]:
        """Those of any sums of terms. They span the possible splits, and reach ``above`` higher."""
        joint, splits = self.generator.estimates(weights)
        ends = splits * self._possible[..., None]
        down = -ends.min(axis=1, initial=0).sum(axis=0)
        up = ends.max(axis=1, initial=0).sum(axis=0) + above
        # A value below its range moves up to it, and takes its whole error bar along.
        offsets = np.maximum(bounds[0] - joint.values, 0)
        caveats = [_GAUGE * self.generator.depends_on_gauge(each) for each in weights]
        return [
            joint.estimate(k, offsets[k], bounds, (down[k], up[k])).with_caveat(caveat)
            for k, caveat in enumerate(caveats)
        ]

    @functools.cached_property
    def _possible(self) -> np.ndarray:
        """The share of the way to each end of each split that leaves no Pauli rate negative."""
        joint, splits = self.generator.estimates(self.pauli_weights([]))
        room = joint.values.clip(0) + np.sqrt(np.diagonal(joint.covariance + joint.gauge))
        gains = splits.max(axis=1, keepdims=True, initial=0)
        room = room + gains.sum(axis=0) - gains  # Another qubit's split may make more.
        return np.min(room / np.maximum(-splits, room + 1e-300), axis=2)


def _term(label: Label, size: Estimate) -> Term:
    alike = ("preparation", label[1]), ("readout", label[1])
    return Term(*label, size, alike if _GAUGE in size.caveat else ())


def _with_thermal_twins(terms: list[Term]) -> list[Term]:
    """Where a qubit has both an X and a Y rate, they may be damping and excitation instead."""
    shown = {term[:2] for term in terms if term.size.interval()[0] > 0}

    def twins(term: Term) -> tuple[Label, ...]:
        pair = ("pauli_x", term.qubits), ("pauli_y", term.qubits)
        is_hidden = term.name in ("damping", "excitation") and not term.size.value
        return pair if is_hidden and shown.issuperset(pair) else ()

    return [term._replace(alike=term.alike + twins(term)) for term in terms]
