"""Instruments as a superoperator for each outcome, and their counts, without the library."""

import itertools

import numpy as np
from qiskit.quantum_info import Choi, Kraus, Operator, SuperOp, random_quantum_channel
from scipy.linalg import expm

from qiskit_pbqst import ProcessCounts
from tests import channels

ZERO, ONE = np.diag([1.0, 0]), np.diag([0, 1.0])


def superop(*operators):
    return SuperOp(Kraus(list(operators))).data


def read(projectors, assignment, before, after=None):
    """Project between two channels, and report each projector's number through a matrix."""
    parts = [SuperOp(after or before).data @ superop(each) @ before.data for each in projectors]
    return np.tensordot(assignment, parts, 1)


def assignment(up, down):
    return np.array([[1 - up, down], [up, 1 - down]])


def measurement(up=0.02, down=0.04, decay=0.02, turn=0.0):
    """One qubit that decays during its readout, after a wrong turn about Y."""
    half = channels.damping(decay / 2)
    turned = SuperOp(Operator(expm([[0, -turn / 2], [turn / 2, 0]]))).compose(half)
    return read([ZERO, ONE], assignment(up, down), turned, half)


def product(first, second):
    """Two instruments side by side, with the first on qubit 0 and giving the lowest bits."""
    return np.array([SuperOp(a).expand(SuperOp(b)).data for b in second for a in first])


def random_instrument(num_qubits, num_outcomes, seed):
    dim = 2**num_qubits
    kraus = Kraus(random_quantum_channel(dim, dim * num_outcomes, rank=3, seed=seed)).data
    return np.array([superop(*own) for own in np.hsplit(np.array(kraus), num_outcomes)])


def chois(blocks):
    return np.array([Choi(SuperOp(block)).data for block in blocks])


def probabilities(blocks, repeats, apparatus=None, letters="01+r"):
    """Indexed (input, basis, sequence, last readout), with the first outcome lowest."""
    n = blocks.shape[1].bit_length() // 2
    apparatus = apparatus or channels.Apparatus(n)
    inputs = np.array([apparatus.state(label).T.ravel() for label in channels.labels(letters, n)])
    effects = np.array([apparatus.effects(basis) for basis in channels.labels("XYZ", n)])
    wholes = [
        np.linalg.multi_dot([np.eye(4**n), *blocks[list(sequence)], inputs.T])
        for sequence in itertools.product(range(len(blocks)), repeat=repeats)
    ]
    table = np.einsum("boa,sai->ibso", effects, wholes).real.clip(0)
    return table / table.sum(axis=(2, 3), keepdims=True)


def measure(blocks, shots, seed, repeats=(1,), apparatus=None, target=None, letters="01+r"):
    rng, bits, runs = np.random.default_rng(seed), len(blocks).bit_length() - 1, {}
    for count in repeats:
        shares = probabilities(blocks, count, apparatus, letters)
        table = rng.multinomial(shots, shares.reshape(*shares.shape[:2], -1)).reshape(shares.shape)
        runs[count] = {
            label: channels.as_mapping(table[:, :, place], letters)
            for place, label in enumerate(channels.labels("01", bits * count))
        }
    is_repeated = len(runs) > 1
    return ProcessCounts.from_outcomes(
        runs if is_repeated else runs[1], target, repeated=is_repeated
    )


def errors(blocks, projectors):
    """The assignment error and the QND fidelity."""
    rows = np.array([each.ravel() for each in projectors])
    left = np.einsum("mab,mb->ma", blocks, rows) / len(projectors[0])
    return 1 - (left @ rows.sum(axis=0)).sum().real, np.vdot(rows, left).real
