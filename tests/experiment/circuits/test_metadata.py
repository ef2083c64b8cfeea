"""The user's metadata and ours leave each other alone, and ours tells preparations apart."""

import itertools
import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, Gate, PowerModifier
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PauliEvolutionGate, StatePreparation, SXGate, UnitaryGate
from qiskit.quantum_info import Pauli, Statevector, random_clifford, random_unitary
from qiskit_aer.noise import amplitude_damping_error
from qiskit_experiments.framework import BatchExperiment
from qiskit_experiments.library.tomography import StateTomographyAnalysis

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment import PseudoBayesTomography
from qiskit_pbqst.experiment.circuits.fingerprint import fingerprint
from qiskit_pbqst.experiment.circuits.metadata import sendable
from qiskit_pbqst.experiment.configs import portable, restored
from qiskit_pbqst.readers.circuit_metadata import KEY, are_unlike
from tests.experiment.support import (
    RecordingSampler,
    asymmetric_circuit,
    fidelity,
    round_trip,
    row,
    run,
    tomography,
)


@pytest.mark.parametrize("in_batch", [False, True])
def test_no_key_of_the_users_is_misread_or_overwritten(in_batch):
    names = "p_idx preparation m_idx clbits cond_clbits m_qubits state_label composite_index basis"
    circuit = asymmetric_circuit(1)
    circuit.metadata = dict.fromkeys([*names.split(), "mitigate_readout", "subsystems"], "mine")
    experiment = tomography(circuit)
    data = run(
        BatchExperiment([experiment]) if in_batch else experiment, sampler=RecordingSampler()
    )
    assert row(data, "state").quality == "good"
    assert fidelity(data, Statevector(circuit)) > 0.99
    metadata = data.data(0)["metadata"]
    metadata = metadata["composite_metadata"][0] if in_batch else metadata
    assert circuit.metadata.items() <= metadata.items()


def test_keys_that_cannot_be_kept_apart_are_refused():
    with pytest.raises(TomographyError, match=f"{KEY}.*Remove it"):
        tomography(QuantumCircuit(1, metadata={KEY: 1}))
    circuit, sampler = QuantumCircuit(1, metadata={"p_idx": 1}), RecordingSampler()
    with pytest.raises(TomographyError, match=r"would misread the keys \['p_idx'\]"):
        PseudoBayesTomography(circuit, analysis=StateTomographyAnalysis()).run(sampler=sampler)
    assert sampler.sent == []


def test_numpy_values_are_sent_as_plain_numbers():
    sent = sendable({"n": np.int64(3), "times": np.arange(2.0), "pair": (np.True_, None)})
    assert json.dumps(sent) == '{"n": 3, "times": [0.0, 1.0], "pair": [true, null]}'


def custom(gate):
    inner = QuantumCircuit(1)
    getattr(inner, gate)(0)
    return inner.to_gate()


def branch(circuit, condition):
    circuit.measure(0, 0)
    with circuit.if_test(condition):
        circuit.x(1)


def switch(circuit, value):
    with circuit.switch(circuit.cregs[0]) as case, case(value):
        circuit.x(1)


def loop(circuit, times):
    with circuit.for_loop(range(times)):
        circuit.sx(0)


BUILDERS = {
    "custom gate": lambda c, k: c.append(custom("xh"[k]), [0]),
    "controlled custom gate": lambda c, k: c.append(
        custom("xh"[k]).control(annotated=False), [0, 1]
    ),
    "open control": lambda c, k: c.cx(0, 1, ctrl_state=k),
    "opaque gate": lambda c, k: c.append(Gate("ab"[k], 1, []), [0]),
    "initialize": lambda c, k: c.initialize([0.6, (0.8, 0.8j)[k]], 0),
    "initialize by label": lambda c, k: c.initialize("+r"[k], 0),
    "initialize by number": lambda c, k: c.initialize(k + 1),
    "state preparation": lambda c, k: c.append(StatePreparation([0.6, (0.8, -0.8)[k]]), [0]),
    "unitary": lambda c, k: c.append(UnitaryGate(random_unitary(4, seed=k)), [0, 1]),
    "Clifford": lambda c, k: c.append(random_clifford(2, seed=k), [0, 1]),
    "evolution": lambda c, k: c.append(PauliEvolutionGate(Pauli("XY"[k]), 0.3), [0]),
    "annotation": lambda c, k: c.append(AnnotatedOperation(SXGate(), PowerModifier(k + 2)), [0]),
    "channel": lambda c, k: c.append(amplitude_damping_error(0.1 + k / 2), [0]),
    "delay": lambda c, k: c.delay(5, 0, unit=("us", "ns")[k]),
    "reset or measure": lambda c, k: c.reset(0) if k else c.measure(0, 0),
    "condition": lambda c, k: branch(c, (c.clbits[0], k)),
    "expression": lambda c, k: branch(c, expr.equal(c.cregs[0], k)),
    "switch": switch,
    "loop": lambda c, k: loop(c, k + 2),
}


def built(name, variant):
    circuit = QuantumCircuit(2, 1)
    BUILDERS[name](circuit, variant)
    return circuit


@pytest.mark.parametrize("name", BUILDERS)
def test_a_fingerprint_survives_building_again_and_saving(name):
    assert fingerprint(built(name, 1)) == fingerprint(built(name, 1))
    if name not in ("channel", "annotation"):
        saved = restored(round_trip(portable(built(name, 1))))
        assert fingerprint(saved) == fingerprint(built(name, 1))


def test_different_preparations_have_different_fingerprints():
    cases = list(itertools.product(BUILDERS, (0, 1)))
    assert len({fingerprint(built(*case)) for case in cases}) == len(cases)


def test_fingerprints_are_compared_only_with_their_own_kind():
    today, released = fingerprint(QuantumCircuit(1)), "0123456789ab"
    assert not are_unlike([today, released, None, today])
    assert are_unlike([today, released, "ba9876543210"])
