"""One small case of every kind of measurement, with its effects worked out the slow way."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import kl_div
from scipy.stats import unitary_group

from qiskit_pbqst import TomographyCounts
from qiskit_pbqst.measurement.counts.selected_counts import SelectedCounts
from qiskit_pbqst.measurement.readout import as_readout
from tests import dense

KETS = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j], "L": [1, -1j]}


@dataclass(frozen=True)
class Case:
    """`effects` is (setting, outcome, d, d), and `build` makes a table into counts."""

    effects: np.ndarray
    build: Any
    readout: Any = None
    #: Only Poisson counts have one.
    background: Any = None

    def probabilities(self, states):
        return self.traces(states).clip(0)

    def traces(self, matrices):
        return np.einsum("asij,...ji->...as", self.effects, matrices).real

    def means(self, rho, shots):
        return shots * self.probabilities(rho) + (0 if self.background is None else self.background)

    def table(self, rho, shots, rng):
        if self.background is not None:
            return rng.poisson(self.means(rho, shots))
        p = self.probabilities(rho)
        return rng.multinomial(shots, p / p.sum(axis=1, keepdims=True))

    def counts(self, rho, shots, rng):
        return self.build(self.table(rho, shots, rng))

    def dataset(self, table):
        counts = self.build(table)
        readout = None if self.readout is None else as_readout(self.readout, counts.num_qubits)
        return counts.observations.dataset(readout)

    def divergence(self, states, table):
        """Minus the log likelihood, from that of a perfect fit."""
        p = self.probabilities(states)
        if self.background is None:
            return kl_div(table, table.sum(axis=1, keepdims=True) * p).sum(axis=(-2, -1))
        rate = table.sum() / p.sum(axis=(-2, -1), keepdims=True)
        if self.background.any():
            for _ in range(60):  # Expectation-maximisation of the rate.
                signal = table * rate * p / (rate * p + self.background)
                rate = signal.sum(axis=(-2, -1), keepdims=True) / p.sum(
                    axis=(-2, -1), keepdims=True
                )
        return kl_div(table, rate * p + self.background).sum(axis=(-2, -1))


def misread(case, readout):
    matrix = readout if readout.ndim == 2 else dense.kron(readout[::-1])
    return replace(case, effects=np.einsum("rp,apij->arij", matrix, case.effects), readout=readout)


def joint_matrix(num_qubits):
    dim = 2**num_qubits
    return 0.9 * np.eye(dim) + 0.1 * np.random.default_rng(3).dirichlet(np.ones(dim), dim).T


def histograms(table):
    return [dict(enumerate(row)) for row in table.tolist()]


def pauli(num_qubits, rng):
    return Case(dense.projectors(num_qubits), TomographyCounts)


def pauli_labels(labels, **options):
    def effect(letter, bit):
        return (dense.PAULIS["I"] + (-1) ** bit * dense.PAULIS[letter]) / 2

    outcomes = list(itertools.product((0, 1), repeat=len(labels[0])))
    effects = [[dense.kron(map(effect, label, bits)) for bits in outcomes] for label in labels]
    return Case(
        np.array(effects),
        lambda table: TomographyCounts.from_bases(labels, histograms(table), **options),
    )


def with_idle_qubits(num_qubits, rng):
    labels = ["".join(each) for each in itertools.product("IXYZ", repeat=num_qubits)]
    return pauli_labels(labels[1:] if num_qubits > 1 else labels)


def local(num_qubits, rng, size=None, **options):
    size = size or 4 * 2**num_qubits + 3
    unitaries = unitary_group.rvs(2, size * num_qubits, rng).reshape(size, num_qubits, 2, 2)
    rows = np.array([dense.kron(basis[::-1]) for basis in unitaries])
    return Case(
        np.einsum("asi,asj->asij", rows.conj(), rows),
        lambda table: TomographyCounts.from_bases(unitaries, histograms(table), **options),
    )


def selected(num_qubits, rng):
    """A tenth of the shots are of another state, and the readout has errors."""
    plain = misread(local(num_qubits, rng), dense.random_readout(num_qubits, 5))
    strays = 0.1 * plain.probabilities(dense.random_state(num_qubits, 7))
    effects = 0.9 * plain.effects + strays[..., None, None] * np.eye(2**num_qubits)

    def build(table):
        seen = plain.build(table).observations
        return TomographyCounts(SelectedCounts(seen.axes, seen.repeats, table, strays[None]))

    return replace(plain, effects=effects, build=build)


def povm(num_qubits, rng, settings=1, outcomes=None):
    dim = 2**num_qubits
    outcomes = outcomes or 3 * dim * dim + 1
    rows = unitary_group.rvs(outcomes, settings, rng).reshape(settings, outcomes, -1)[..., :dim]
    effects = np.einsum("asi,asj->asij", rows.conj(), rows)
    return Case(effects, lambda table: TomographyCounts.from_effects(effects, table))


def behind(kets, projectors, times, background):
    kets = kets / np.linalg.norm(kets, axis=1, keepdims=True)
    effects = np.einsum("a,ai,aj->aij", times, kets, kets.conj())[:, None]
    return Case(
        effects,
        lambda table: TomographyCounts.from_projectors(projectors, table[:, 0], times, background),
        background=background[:, None],
    )


def photons(num_qubits, rng, letters="HVDARL", most_background=3.0):
    labels = ["".join(each) for each in itertools.product(letters, repeat=num_qubits)]
    labels.append(labels[1])
    kets = np.array([dense.kron(np.array(KETS[each]) for each in label) for label in labels])
    times, background = rng.uniform(0.5, 2, len(kets)), rng.uniform(0, most_background, len(kets))
    return behind(kets, labels, times, background)


def any_kets(num_qubits, rng):
    shape = (3 * 4**num_qubits, 2**num_qubits)
    kets = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return behind(kets, kets, np.ones(len(kets)), np.zeros(len(kets)))


KINDS = {
    "pauli": pauli,
    "pauli, misread": lambda n, rng: misread(pauli(n, rng), dense.random_readout(n, 5)),
    "pauli, jointly misread": lambda n, rng: misread(pauli(n, rng), joint_matrix(n)),
    "idle qubits": with_idle_qubits,
    "local": local,
    "local, misread": lambda n, rng: misread(local(n, rng), dense.random_readout(n, 5)),
    "selected": selected,
    "povm": povm,
    "povms, misread": lambda n, rng: misread(povm(n, rng, 3 * 2**n, 2**n), joint_matrix(n)),
    "photons": photons,
    "photons, minimal": lambda n, rng: photons(n, rng, "HVDR", 0.0),
    "kets": any_kets,
}
