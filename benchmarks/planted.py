"""States and gates with errors planted in them, built with Qiskit alone."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, SXGate
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    Operator,
    Pauli,
    Statevector,
    SuperOp,
    random_unitary,
)
from scipy.optimize import brentq

import qiskit_pbqst
from benchmarks import states

WHITE = 0.04
ONE_QUBIT = ["rx", "ry", "rz", "damping", "dephasing", "depolarising"]
PAIRS = [f"r{first}{second}" for first in "xyz" for second in "xyz"]


class Planted(NamedTuple):
    name: str
    qubits: tuple
    size: float


def channel(name, size):
    """A rotation about any Pauli, with its first letter on the first qubit, or a named noise."""
    eye, x, y, z = (Pauli(letter).to_matrix() for letter in "IXYZ")
    if name == "damping":
        return Kraus([np.diag([1, (1 - size) ** 0.5]), size**0.5 * (x + 1j * y) / 2])
    if name == "dephasing":
        return Kraus([(1 - size) ** 0.5 * eye, size**0.5 * z])
    if name == "depolarising":
        return Kraus([(1 - 0.75 * size) ** 0.5 * eye, *(size**0.5 / 2 * p for p in (x, y, z))])
    pauli = Pauli(name[:0:-1].upper()).to_matrix()
    return Operator(np.cos(size / 2) * np.eye(len(pauli)) - 1j * np.sin(size / 2) * pauli)


class State:
    """A target, as a ket whose highest qubits are those on which errors act."""

    #: The factor on what its planted errors cost.
    scale = 1.0

    def __init__(self, ket):
        self.ket, self.num_qubits, self.offset = ket, Statevector(ket).num_qubits, 0

    def with_errors(self, errors, white=0.0):
        rho = DensityMatrix(states.projector(self.ket))
        for name, qubits, size in errors:
            rho = rho.evolve(channel(name, size), [self.offset + qubit for qubit in qubits])
        white *= self.scale
        return (1 - white) * rho.data + white * np.eye(len(self.ket)) / len(self.ket)

    def cost(self, errors):
        return 1 - np.vdot(self.ket, self.with_errors(errors) @ self.ket).real

    def stranger(self, rng):
        """The ket of something else of its kind."""
        return states.random_ket(self.num_qubits, rng)

    def counts(self, rho, shots, rng):
        return qiskit_pbqst.TomographyCounts(states.draw_counts(rho, shots, rng), target=self.ket)


class Gate(State):
    """A unitary, as its Choi state."""

    def __init__(self, unitary):
        self.unitary = Operator(unitary)
        self.num_qubits = self.offset = self.unitary.num_qubits
        self.ket = self.unitary.data.ravel() / 2 ** (self.num_qubits / 2)

    def stranger(self, rng):
        return Gate(random_unitary(2**self.num_qubits, seed=rng)).ket

    def superoperator(self, rho):
        dim = 2**self.num_qubits
        return SuperOp(dim * rho.reshape((dim,) * 4).transpose(2, 0, 3, 1).reshape(rho.shape))

    def table(self, process, shots, rng, readout=None):
        return {
            label: states.draw_counts(
                DensityMatrix.from_label(label).evolve(process).data, shots, rng, readout
            )
            for label in map("".join, itertools.product("01+r", repeat=self.num_qubits))
        }

    def counts(self, rho, shots, rng):
        table = self.table(self.superoperator(rho), shots, rng)
        return qiskit_pbqst.ProcessCounts(table, target=self.unitary)


class RepeatedGate(Gate):
    """A gate that is applied 0, 1, 5 and 17 times, with 2% readout error that is not calibrated."""

    scale = 0.03

    def counts(self, rho, shots, rng):
        process, readout = self.superoperator(rho), [[[0.98, 0.02], [0.02, 0.98]]] * self.num_qubits
        tables = {r: self.table(process.power(r), shots, rng, readout) for r in (0, 1, 5, 17)}
        return qiskit_pbqst.ProcessCounts.from_repeats(tables, target=self.unitary)


@functools.cache
def cluster(num_qubits):
    circuit = QuantumCircuit(num_qubits)
    circuit.h(range(num_qubits))
    for qubit in range(num_qubits - 1):
        circuit.cz(qubit, qubit + 1)
    return Statevector(circuit).data


# Each maps (num_qubits, rng) to a target.
TARGETS = {
    "GHZ": lambda n, rng: State(states.uniform_on([0, -1], n)),
    "W": lambda n, rng: State(states.uniform_on(2 ** np.arange(n), n)),
    "cluster": lambda n, rng: State(cluster(n)),
    "random": lambda n, rng: State(states.random_ket(n, rng)),
    "Clifford gate": lambda n, rng: Gate(
        SXGate() if n == 1 else [CXGate(), CZGate()][rng.integers(2)]
    ),
    "random gate": lambda n, rng: Gate(random_unitary(2**n, seed=rng)),
    "repeated gate": lambda n, rng: RepeatedGate(SXGate() if n == 1 else CXGate()),
}


def sizes_of(family, runs):
    """Each number of qubits, with how many data sets it gets. Wider ones get fewer."""
    shares = {1: 1, 2: 2} if "gate" in family else {2: 1, 3: 2, 4: 4, 5: 8}
    return [(num_qubits, runs // share) for num_qubits, share in shares.items()]


def plant(target, rng, apart_from=()):
    """An error that costs 5% to 10%, times the scale. Each name, or "a pair", is equally likely."""
    largest = {"damping": 0.6, "dephasing": 0.4, "depolarising": 0.6}
    while True:
        names = [*ONE_QUBIT, *[rng.choice(PAIRS), rng.choice(PAIRS)] * (target.num_qubits > 1)]
        name, cost = str(rng.choice(names)), target.scale * rng.uniform(0.05, 0.1)
        qubits = tuple(sorted(rng.choice(target.num_qubits, 1 + (name in PAIRS), False).tolist()))

        def excess(size, name=name, qubits=qubits, cost=cost):
            return target.cost([(name, qubits, size)]) - cost

        is_new = all((name, qubits) != other[:2] for other in apart_from)
        if is_new and excess(largest.get(name, 1.2)) > 0:
            size = brentq(excess, 0, largest.get(name, 1.2), xtol=1e-5)
            return Planted(name, qubits, size * (1 if name in largest else rng.choice([-1, 1])))
