"""The terms of a gate's generator, by name."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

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
from qiskit_pbqst.results.joint import JointEstimate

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

    def decay_bias(self, qubit: int) -> float:
        """How much picking the larger of the two may have added to it."""
        return min(abs(self._net.values[qubit]), self._net.covariance[qubit, qubit] ** 0.5)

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
        qubits, size = range(self.num_qubits), len(self.paulis)
        weights = [angle_weights(self.num_qubits, *pauli) for pauli in self.paulis]
        weights += [*self.pauli_weights(qubits), *self.dampings, *np.negative(self.dampings)]
        labels = [(kind + word, own) for kind in ("r", "pauli_") for word, own in self.paulis]
        labels += [(name, (qubit,)) for name in ("damping", "excitation") for qubit in qubits]
        joint, splits = self.generator.estimates(weights)
        reaches = self._reaches(splits)
        terms = []
        for k, (name, own) in enumerate(labels):
            reaches[1, k] += self.decay_bias(own[0]) / 4 * (name in ("pauli_x", "pauli_y"))
            bounds = UNBOUNDED if k < 2 * size else (0.0, np.inf)
            term = self._term((name, own), weights[k], joint, k, reaches, bounds)
            terms.append(term if k < 2 * size else term._replace(size=_probability(term.size)))
        return ErrorTerms(_with_thermal_twins(terms))

    @functools.cached_property
    def correlations(self) -> ErrorTerms:
        """Re χ_PQ and Im χ_PQ for each two Paulis, but for those that are damping."""
        labels, weights, _ = self.correlation_parts
        joint, splits = self.generator.estimates(weights)
        reaches = self._reaches(splits)
        return ErrorTerms(
            self._term(label, weights[k], joint, k, reaches) for k, label in enumerate(labels)
        )

    @functools.cached_property
    def correlation_parts(self) -> tuple[list[Label], list[np.ndarray], list[tuple]]:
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

    def estimates(self, weights: Sequence[np.ndarray], bounds: Bounds) -> list[Estimate]:
        """Those of any sums of terms."""
        joint, splits = self.generator.estimates(weights)
        reaches = self._reaches(splits)
        return [self._estimate(each, joint, k, reaches, bounds) for k, each in enumerate(weights)]

    def _estimate(
        self, weights: np.ndarray, joint: JointEstimate, k: int, reaches: np.ndarray, bounds: Bounds
    ) -> Estimate:
        # A value below its range moves up to it, and takes its whole error bar along.
        offset = max(bounds[0] - joint.values[k], 0.0)
        estimate = joint.estimate(k, offset, bounds, (reaches[0, k], reaches[1, k]))
        return estimate.with_caveat(_GAUGE * self.generator.depends_on_gauge(weights))

    def _term(
        self,
        label: Label,
        weights: np.ndarray,
        joint: JointEstimate,
        k: int,
        reaches: np.ndarray,
        bounds: Bounds = UNBOUNDED,
    ) -> Term:
        size = self._estimate(weights, joint, k, reaches, bounds)
        alike = [("preparation", label[1]), ("readout", label[1])] * (_GAUGE in size.caveat)
        return Term(*label, size, tuple(alike))

    def _reaches(self, splits: np.ndarray) -> np.ndarray:
        """How far down and up the splits that are possible can move each estimate."""
        ends = splits * self._possible[..., None]
        return np.array([-ends.min(axis=1, initial=0), ends.max(axis=1, initial=0)]).sum(axis=1)

    @functools.cached_property
    def _possible(self) -> np.ndarray:
        """The share of the way to each end of each split that leaves no Pauli rate negative."""
        joint, splits = self.generator.estimates(self.pauli_weights([]))
        room = joint.values.clip(0) + np.sqrt(np.diagonal(joint.covariance + joint.gauge))
        gains = splits.max(axis=1, keepdims=True, initial=0)
        room = room + gains.sum(axis=0) - gains  # Another qubit's split may make more.
        return np.min(room / np.maximum(-splits, room + 1e-300), axis=2)


def _probability(rate: Estimate) -> Estimate:
    return -(-rate).mapped(np.expm1)


def _with_thermal_twins(terms: list[Term]) -> list[Term]:
    """Where a qubit has both an X and a Y rate, they may be damping and excitation instead."""
    shown = {term[:2] for term in terms if term.size.interval()[0] > 0}

    def twins(term: Term) -> tuple[Label, ...]:
        pair = ("pauli_x", term.qubits), ("pauli_y", term.qubits)
        is_hidden = term.name in ("damping", "excitation") and not term.size.value
        return pair if is_hidden and shown.issuperset(pair) else ()

    return [term._replace(alike=term.alike + twins(term)) for term in terms]
