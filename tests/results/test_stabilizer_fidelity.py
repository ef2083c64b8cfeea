"""How often the interval of a stabiliser fidelity holds the truth."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, StabilizerState

from qiskit_pbqst.measurement.counts.basis_counts import pack
from qiskit_pbqst.measurement.parities import Parities
from qiskit_pbqst.results.stabilizer_fidelity import Reading, StabilizerMean
from qiskit_pbqst.targets.stabilizers import StabilizerGroup

SHOTS = 1000
# Errors that strike one at a time. Each flips some stabiliser, so the fidelity is what is left.
ERRORS = {"Z": 0.15, "XIIY": 0.1, "YI": 0.05}


def ring(size):
    circuit = QuantumCircuit(size)
    circuit.h(range(size))
    circuit.cz(range(size), np.roll(range(size), 1))
    return circuit


def reading(draw, rng):
    size = len(draw.label) - 1
    stabilizer = draw.label[:0:-1]
    flipped = sum(
        chance * (sum("I" != a != b != "I" for a, b in zip(error, stabilizer, strict=False)) % 2)
        for error, chance in ERRORS.items()
    )
    odd = rng.binomial(SHOTS, 1 - flipped if draw.label[0] == "-" else flipped)
    outcomes = pack(np.outer([0, 1], np.arange(size) == len(stabilizer.rstrip("I")) - 1))
    return Reading.of(draw, outcomes, np.array([SHOTS - odd, odd]), Parities(size))


@pytest.mark.parametrize(
    ("size", "drawn", "kept"), [(30, 40, 40), (30, 40, 12), (5, 20, 20), (5, 31, 31), (5, 31, 20)]
)
def test_coverage_with_all_the_draws_or_after_lost_jobs(size, drawn, kept):
    paulis = [Pauli(error[::-1].rjust(size, "I")) for error in ERRORS]
    assert not any(map(StabilizerState(ring(size)).expectation_value, paulis))
    group, rng, truth = StabilizerGroup(ring(size), range(size)), np.random.default_rng(1), 0.7
    found = [
        StabilizerMean([reading(draw, rng) for draw in group.draw(drawn, rng)[:kept]]).fidelity()
        for _ in range(120)
    ]
    assert np.mean([low < truth < high for low, high in (e.interval(0.9) for e in found)]) >= 0.85
    # Without its strata, a run that lost jobs has an error bar on the safe side.
    scatter = np.mean([(each.value - truth) ** 2 for each in found]) ** 0.5
    assert np.mean([each.std for each in found]) < (1.3 if kept == drawn else 2) * scatter
