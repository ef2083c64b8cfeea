"""A circuit whose own outcomes are kept."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import IGate, XGate, YGate, ZGate
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.circuit import MidCircuitMeasure
from qiskit_ibm_runtime.fake_provider import FakeVigoV2

from qiskit_pbqst import TomographyError
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from tests.experiment.jobs.braket import BraketBackend
from tests.experiment.jobs.test_providers import Trap
from tests.experiment.processes.support import process
from tests.experiment.support import RecordingSampler, round_trip, run


def measuring(num_qubits, num_clbits, *steps):
    circuit = QuantumCircuit(num_qubits, num_clbits)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


def instrument(circuit, **arguments):
    return process(circuit, **{"conditional_circuit_clbits": True, **arguments})


MEASURE = measuring(1, 1, ("measure", 0, 0))
FEED_FORWARD = MEASURE.copy()
with FEED_FORWARD.if_test((FEED_FORWARD.cregs[0], 1)):
    FEED_FORWARD.x(0)
CHECK = measuring(2, 1, ("cx", 0, 1), ("measure", 1, 0))
ON_0 = {"preparation_indices": [0], "measurement_indices": [0]}


@pytest.mark.parametrize(
    ("circuit", "arguments", "record"),
    [
        (MEASURE, {}, "1111"),
        (MidCircuitMeasure(), {}, "1111"),
        (measuring(1, 1, ("measure", 0, 0), ("reset", 0)), {}, "1000"),
        (FEED_FORWARD, {}, "1000"),
        (measuring(1, 3, ("x", 0), ("measure", 0, 2)), {}, "0101"),
        (CHECK.compose(measuring(2, 1, ("reset", 1))), ON_0, "1111"),
        (measuring(2, 1, ("reset", 1)).compose(CHECK), ON_0, "1111"),
    ],
)
def test_every_outcome_of_the_repeats_is_kept(circuit, arguments, record):
    settings = [([1], [0])]
    experiment = round_trip(
        instrument(circuit, repeats=[2, 4], basis_indices=settings, **arguments)
    )
    experiment.set_transpile_options(optimization_level=3)
    found = {}
    for datum in run(experiment, analysis=None, shots=3).data():
        own, (bits,) = CircuitMetadata(datum["metadata"]), datum["counts"]
        found[own.repeats] = "".join(bits[-1 - bit] for (bit,) in own["outcome_clbits"][0])
    assert found == {times: record[:times] for times in (0, 1, 2, 4)}


def test_neighbouring_circuits_do_not_share_their_random_outcomes():
    # Aer seeds each shot of such a circuit, and starts the next circuit only 2113 shots later.
    experiment = instrument(MEASURE, basis_indices=[([2], [1])] * 2)
    for job in run(experiment, analysis=None, shots=2200).jobs():
        first, second = (each.join_data().get_bitstrings() for each in job.result())
        assert len(first) <= 2113 or first[2113:] != second[:-2113]


def test_each_measured_qubit_of_a_chip_is_a_group():
    layer = QuantumCircuit(50, 50)
    layer.measure(range(49), range(48, -1, -1))
    layer.delay(1, 49, "us")
    circuits = instrument(layer, subsystems="gates", repeats="auto").circuits()
    last = CircuitMetadata(circuits[-1].metadata)
    assert len(circuits) == len(instrument(MEASURE, repeats="auto").circuits()) == 4 * 12
    assert last["outcome_clbits"][1] == [[47], [97], [147], [197]]
    assert last["outcome_clbits"][49] == [[]] * 4


@pytest.mark.parametrize(
    ("circuit", "arguments", "cause"),
    [
        (measuring(1, 5, ("measure", 0, range(5))), {}, "16 outcomes"),
        (measuring(3, 1, ("measure", 0, 0)), {}, "at most 2 qubits"),
        (MEASURE, {"repeats": [0, 10**6]}, "at most 8 repeats"),
        (CHECK, {"repeats": "auto", **ON_0}, "Reset it"),
        (measuring(1, 2, ("measure", 0, 0)), {"conditional_circuit_clbits": [1]}, "never writes"),
        (MEASURE, {"focus": "fidelity"}, "cannot go with focus"),
        (MEASURE, {"target": {"2": XGate()}}, "outcomes"),
        (XGate(), {"target": {"0": XGate()}}, "needs conditional_circuit_clbits"),
    ],
)
def test_refused_before_any_job(circuit, arguments, cause):
    sampler = RecordingSampler()
    with pytest.raises(TomographyError, match=cause):
        instrument(circuit, **arguments).run(sampler=sampler)
    assert not sampler.sent


@pytest.mark.parametrize("backend", [BraketBackend, FakeVigoV2])
def test_a_backend_that_cannot_measure_in_mid_circuit(backend):
    with pytest.raises(TomographyError, match="cannot measure a qubit in mid-circuit"):
        instrument(MEASURE).run(backend())


def test_a_sampler_or_an_unknown_provider_that_cannot():
    with pytest.raises(TomographyError, match="measure in mid-circuit"):
        instrument(MEASURE).run(sampler=StatevectorSampler())
    backend = Trap()
    instrument(MEASURE).run(backend, analysis=None, shots=1)
    backend.target = Target.from_configuration(["r", "rz", "measure"], 1)
    with pytest.raises(TomographyError, match="cannot measure a qubit in mid-circuit"):
        instrument(MEASURE).run(backend)


def test_teleportation_with_a_target_for_each_outcome():
    steps = ("h", 1), ("cx", 1, 2), ("cx", 0, 1), ("h", 0), ("measure", [0, 1], [0, 1])
    ends = {"preparation_indices": [0], "measurement_indices": [2]}
    circuit, gates = measuring(3, 2, *steps), dict(enumerate([IGate(), ZGate(), XGate(), YGate()]))
    default, given = (instrument(circuit, **ends, target=t) for t in ("default", gates))
    for outcome, block in default.analysis.options.target.items():
        assert np.allclose(4 * block.data, given.analysis.options.target[outcome].data)
    data = run(round_trip(given), AerSimulator(), shots=400)
    posterior = data.artifacts("posterior").data
    assert min(posterior.fidelity(outcome=each).value for each in posterior.mean) > 0.9
