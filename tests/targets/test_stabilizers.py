"""The stabiliser group of a circuit, against its dense state."""

import itertools
from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Pauli, Statevector, partial_trace, random_clifford
from scipy.stats import chisquare

from qiskit_pbqst import TomographyError
from qiskit_pbqst.targets.layout import logical_qubits
from qiskit_pbqst.targets.stabilizers import StabilizerGroup


def group_of(circuit):
    return StabilizerGroup(circuit, range(circuit.num_qubits))


@pytest.mark.parametrize("count", [3, 20, 31, 70])
def test_every_draw_stabilises_the_state(count):
    circuit = random_clifford(5, seed=count).to_circuit()
    draws = group_of(circuit).draw(count, np.random.default_rng(0))
    values = [Statevector(circuit).expectation_value(Pauli(draw.label)) for draw in draws]
    np.testing.assert_allclose(values, np.ones(count))
    labels = {draw.label for draw in draws}
    assert "+IIIII" not in labels
    assert count < 31 or len(labels) == 31


def test_strata_split_the_group_evenly_and_draws_are_uniform_in_them():
    group, rng = group_of(random_clifford(5, seed=1).to_circuit()), np.random.default_rng(0)
    tally = Counter(draw for _ in range(60) for draw in group.draw(20, rng))
    assert len(tally) == 31
    for stratum, size in enumerate([7, 8, 8, 8]):
        own = [times for draw, times in tally.items() if draw.stratum == stratum]
        assert len(own) == size
        assert chisquare(own).pvalue > 0.001


def test_the_first_split_of_a_ghz_state_is_between_populations_and_coherence():
    circuit = QuantumCircuit(30)
    circuit.h(0)
    circuit.cx(0, range(1, 30))
    draws = group_of(circuit).draw(10, np.random.default_rng(0))
    assert all(("I" in draw.label) == (draw.stratum == 0) for draw in draws)


def test_entanglement_across_every_cut_agrees_with_the_dense_state():
    verdicts = set()
    for seed in range(25):
        rng, circuit = np.random.default_rng(seed), QuantumCircuit(4)
        for _ in range(4):
            pair = rng.choice(4, 2, replace=False).tolist()
            circuit.compose(random_clifford(2, seed=rng).to_circuit(), pair, inplace=True)
        cuts = [cut for size in (1, 2) for cut in itertools.combinations(range(4), size)]
        purities = [partial_trace(Statevector(circuit), cut).purity().real for cut in cuts]
        assert group_of(circuit).is_entangled_across_every_cut == (max(purities) < 0.99)
        verdicts.add(max(purities) < 0.99)
    assert verdicts == {True, False}


def test_some_qubits_in_their_own_order():
    pair = random_clifford(2, seed=5).to_circuit()
    circuit = QuantumCircuit(4)
    circuit.reset(range(4))
    circuit.compose(pair, [3, 1], inplace=True)
    circuit.x(0)
    circuit.delay(16, 2)
    circuit.cx(0, 3)
    pair.x(0)
    for draw in StabilizerGroup(circuit, [3, 1]).draw(3, np.random.default_rng(0)):
        assert Statevector(pair).expectation_value(Pauli(draw.label)) == pytest.approx(1)
    circuit.h(2)
    circuit.cx(2, 1)
    circuit.h(1)
    circuit.cx(2, 1)
    with pytest.raises(TomographyError, match="mixed"):
        StabilizerGroup(circuit, [3, 1])


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda circuit: circuit.t(1), r"'t' on qubit\(s\) \[1\]"),
        (lambda circuit: circuit.rx(0.01, 2), "'rx' by 0.01"),
        (lambda circuit: circuit.ccx(0, 1, 2), "'ccx'"),
        (lambda circuit: circuit.reset(0), "'reset'"),
        (lambda circuit: circuit.measure_all(), "instruction .measure."),
    ],
)
def test_what_is_not_clifford_is_named(add, message):
    circuit = QuantumCircuit(3)
    circuit.u(np.pi / 2, 0, np.pi, 0)
    add(circuit)
    with pytest.raises(TomographyError, match=f"not Clifford.*{message}"):
        group_of(circuit)


@pytest.mark.parametrize(
    "gates", [["rx", "ry", "rxx"], ["rz", "rx", "iswap"], ["rz", "sx", "ecr"], ["r", "rzz"]]
)
def test_a_compiled_circuit_has_the_stabilisers_of_its_source(gates):
    source = random_clifford(4, seed=1)
    compiled = transpile(
        source.to_circuit(), basis_gates=gates, optimization_level=3, seed_transpiler=1
    )
    state = Statevector(source.to_circuit())
    for draw in StabilizerGroup(compiled, logical_qubits(compiled)).draw(
        15, np.random.default_rng(0)
    ):
        assert state.expectation_value(Pauli(draw.label)) == pytest.approx(1)

    compiled.rx(0.02, 2)
    with pytest.raises(TomographyError, match="as it was before compiling"):
        StabilizerGroup(compiled, logical_qubits(compiled))
