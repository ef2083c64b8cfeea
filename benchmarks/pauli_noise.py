"""Shots of wide stabiliser states under Pauli noise, far faster than a simulator gives them.

Each kind of error is followed to the end of the circuit, and strikes as a Poisson process. A shot
is then one noiseless outcome, flipped by its errors and by a random stabiliser.
"""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, PauliList, pauli_basis

from qiskit_pbqst.measurement.counts.basis_counts import pack
from qiskit_pbqst.measurement.readout import Readout


def ghz(size):
    circuit = QuantumCircuit(size)
    circuit.h(0)
    circuit.cx(range(size - 1), range(1, size))
    return circuit


def cluster(size):
    circuit = QuantumCircuit(size)
    circuit.h(range(size))
    circuit.cz(range(size - 1), range(1, size))
    return circuit


def placed(paulis, qubits, size):
    x, z = np.zeros((2, len(paulis), size), dtype=bool)
    x[:, qubits], z[:, qubits] = paulis.x, paulis.z
    return PauliList.from_symplectic(z, x)


def on_each_qubit(letters, size):
    first, *others = (placed(PauliList(list(letters)), [qubit], size) for qubit in range(size))
    return sum(others, first)


def after_each_gate(circuit):
    errors = placed(PauliList(["I"]), [0], circuit.num_qubits)
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        errors = errors.evolve(Clifford(gate.operation), qubits, frame="s")
        if len(qubits) == 2:
            errors += placed(pauli_basis(2)[1:], qubits, circuit.num_qubits)
    return errors[1:]


NOISES = {
    "depolarising": lambda circuit: on_each_qubit("XYZ", circuit.num_qubits),
    "dephasing": lambda circuit: on_each_qubit("Z", circuit.num_qubits),
    "two-qubit gates": after_each_gate,
    "one bad qubit": lambda circuit: placed(PauliList(["X", "Y", "Z"]), [3], circuit.num_qubits),
    "three bad qubits": lambda circuit: placed(pauli_basis(3)[1:], [1, 2, 3], circuit.num_qubits),
}


class Device:
    """A state with `rate` errors a shot, and chances that each qubit starts or is read wrongly."""

    def __init__(self, circuit, noise, rate, misread=0.0, misprepared=0.0):
        self.size, self.misread, self.misprepared = circuit.num_qubits, misread, misprepared
        self.clifford, errors = Clifford(circuit), NOISES[noise](circuit)
        at_the_start = on_each_qubit("X", self.size).evolve(self.clifford, frame="s")
        self.errors = errors + at_the_start
        self.rates = np.r_[np.full(len(errors), rate / len(errors)), self._rates(misprepared)]
        self._x, self._z = pack(self.errors.x), pack(self.errors.z)

    def fidelity(self, rng, shots=2_000_000):
        """The share of shots whose errors, together, commute with every generator."""
        x, z = self.errors.x.astype(float), self.errors.z.astype(float)
        syndromes = pack((x @ self.clifford.stab_z.T + z @ self.clifford.stab_x.T) % 2)
        return 1 - _struck(syndromes, self.rates, shots, rng).any(axis=1).mean()

    def outcomes(self, labels, shots, rng):
        """Yield the shots of each stabiliser, as rows of bytes. I is read as Z."""
        powers = rng.integers(2, size=(shots, self.size)).astype(np.float32)
        x, z = (pack(powers @ part % 2) for part in (self.clifford.stab_x, self.clifford.stab_z))
        singles = pack(np.eye(self.size))
        for label in labels:
            letters = np.array(list(label[:0:-1]))
            by_x, by_z = pack(letters != "X"), pack(np.isin(letters, ["X", "Y"]))
            bits = x & by_x ^ z & by_z
            if label[0] == "-":
                bits ^= singles[np.argmax(letters != "I")]
            bits ^= _struck(self._x & by_x ^ self._z & by_z, self.rates, shots, rng)
            yield bits ^ _struck(singles, self._rates(self.misread), shots, rng)

    def calibration(self, shots, rng):
        """What a calibration finds, which cannot tell a wrong start from a wrong reading."""
        chance = (1 - (1 - 2 * self.misread) * (1 - 2 * self.misprepared)) / 2
        ones = rng.binomial(shots, [chance, 1 - chance], (self.size, 2)) / shots
        return Readout(np.stack([1 - ones, ones], axis=1), np.full((self.size, 2), shots))

    def _rates(self, chance):
        return np.full(self.size, -np.log1p(-2 * chance) / 2)


def _struck(flips, rates, shots, rng):
    kinds = np.repeat(np.arange(len(rates)), rng.poisson(rates * shots))
    total = np.zeros((shots, flips.shape[1]), dtype=np.uint8)
    np.bitwise_xor.at(total, rng.integers(shots, size=len(kinds)), flips[kinds])
    return total
