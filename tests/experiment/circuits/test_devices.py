"""The circuits that a device is sent."""

import functools
import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit import Delay, Parameter
from qiskit.circuit.library import HGate, RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ASAPScheduleAnalysis
from qiskit_ibm_runtime import Batch, SamplerV2, Session
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qiskit_pbqst.experiment import PseudoBayesTomography
from qiskit_pbqst.experiment.circuits.delays import with_delays_on_grid
from tests import dense
from tests.experiment.support import asymmetric_circuit, fidelity, round_trip, row, run, tomography


def line_device(two_qubit_gate):
    """Five qubits in a line, with gates that point one way."""
    return GenericBackendV2(
        5,
        basis_gates=["id", "rz", "sx", "x", two_qubit_gate],
        coupling_map=[[0, 1], [2, 1], [2, 3], [4, 3]],
        seed=1,
    )


def exact_probabilities(circuit):
    measurements = sorted(
        (circuit.find_bit(each.clbits[0]).index, circuit.find_bit(each.qubits[0]).index)
        for each in circuit.data
        if each.name == "measure"
    )
    qubits = [qubit for _, qubit in measurements]
    assert qubits == circuit.metadata["m_qubits"]
    return Statevector(circuit.remove_final_measurements(inplace=False)).probabilities(qubits)


def before_the_tomography(circuit):
    return list(itertools.takewhile(lambda each: each.name != "barrier", circuit.data))


@pytest.mark.parametrize(
    ("gate", "options"),
    [
        ("cx", {}),
        ("ecr", {}),
        ("cz", {}),
        ("ecr", {"optimization_level": 3}),
        ("cz", {"optimization_level": 1, "scheduling_method": "alap"}),
    ],
)
def test_routed_circuits_fit_the_target_and_measure_the_state(gate, options):
    backend = line_device(gate)
    circuit = asymmetric_circuit(3)
    circuit.swap(0, 1)
    circuit.t(2)
    experiment = PseudoBayesTomography(
        circuit, backend, [4, 0, 2], measurement_indices=[2, 0, 1], mitigate_readout=True
    )
    experiment.set_transpile_options(**options)
    zeros, ones, *settings = circuits = experiment._transpiled_circuits()

    validate_isa_circuits(circuits, backend.target)
    assert settings[0].layout.initial_index_layout(filter_ancillas=True) == [4, 0, 2]
    assert settings[0].metadata["m_qubits"] != [2, 4, 0]
    assert all(each.metadata["m_qubits"] == zeros.metadata["m_qubits"] for each in circuits)
    assert exact_probabilities(zeros)[0] == pytest.approx(1)
    assert exact_probabilities(ones)[-1] == pytest.approx(1)

    state = Statevector(QuantumCircuit(3).compose(circuit, [1, 2, 0]))
    bases = ["".join(basis) for basis in itertools.product("XYZ", repeat=3)]
    expected = dict(zip(bases, dense.probabilities(state.to_operator().data), strict=True))
    assert len(settings) == 27
    for each in settings:
        basis = "".join("ZXY"[index] for index in reversed(each.metadata["m_idx"]))
        assert exact_probabilities(each) == pytest.approx(expected.pop(basis), abs=1e-6)
        assert before_the_tomography(each) == before_the_tomography(settings[0])


def test_repeated_runs_are_routed_alike():
    def circuits():
        experiment = PseudoBayesTomography(asymmetric_circuit(3), line_device("cz"), [4, 0, 2])
        experiment.set_transpile_options(routing_method="sabre", optimization_level=1)
        return experiment._transpiled_circuits()

    assert circuits() == circuits()


def test_control_flow_fits_the_target():
    backend = FakeManilaV2()
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.cregs[0], 1)):
        circuit.h(1)
    circuit.reset(0)
    circuits = PseudoBayesTomography(circuit, backend, [3, 1], target=None)._transpiled_circuits()
    validate_isa_circuits(circuits, backend.target)
    assert all(each.count_ops()["if_else"] == 1 for each in circuits[2:])


@pytest.mark.parametrize("mode", [None, Session, Batch])
def test_the_runtime_sampler_on_a_fake_device(mode, monkeypatch):
    seeded = functools.partial(SamplerV2, options={"simulator": {"seed_simulator": 1}})
    monkeypatch.setattr("qiskit_pbqst.experiment.jobs.providers.ibm.SamplerV2", seeded)
    backend = FakeManilaV2()
    experiment = tomography(asymmetric_circuit(1), physical_qubits=[1], mitigate_readout=False)
    if mode is None:
        data = experiment.run(backend, shots=2000)
    else:
        with mode(backend=backend) as context:
            data = experiment.run(sampler=seeded(context), shots=2000)
    (job,) = data.block_for_results().jobs()
    assert job.primitive_id in ("executor", "sampler")
    assert fidelity(data, Statevector(asymmetric_circuit(1))) > 0.95


def test_a_transpiled_circuit_gives_the_original_state():
    backend = line_device("ecr")
    circuit = asymmetric_circuit(2)
    routed = transpile(circuit, backend, initial_layout=[3, 0], seed_transpiler=1)
    data = run(tomography(routed), backend, shots=500)
    assert fidelity(data, Statevector(circuit)) > 0.9
    assert row(data, "state_fidelity").value.n > 0.9


def test_a_program_on_physical_qubits():
    program = qasm3.loads('include "stdgates.inc"; h $3; cx $3, $4; s $4;')
    experiment = round_trip(tomography(program))
    assert experiment.circuits()[0].metadata["m_qubits"] == [3, 4]
    data = run(experiment, line_device("cz"), shots=300)
    assert fidelity(data, Statevector(np.array([1, 0, 0, 1j]) / np.sqrt(2))) > 0.9
    assert row(data, "state_fidelity").value.n > 0.9


@pytest.mark.parametrize("options", [{}, {"scheduling_method": "asap"}, {"optimization_level": 2}])
def test_everything_after_a_delay_starts_on_the_grid(options):
    wait = QuantumCircuit(1)
    wait.delay(105, unit="ns")
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.delay(10, 0, unit="us")
    circuit.cx(0, 1)
    circuit.append(wait.to_instruction(), [1])
    circuit.delay(1001, 0)
    backend = FakeManilaV2()
    experiment = round_trip(PseudoBayesTomography(circuit, mitigate_readout=True))
    experiment.backend = backend
    experiment.set_transpile_options(**options)
    circuits = experiment._transpiled_circuits()
    validate_isa_circuits(circuits, backend.target)
    schedule = PassManager([ASAPScheduleAnalysis(target=backend.target)])
    for each in circuits:
        assert all(time % 16 == 0 for time in schedule.run(each).op_start_times)
    delays = {each.params[0] for each in circuits[-1].data if each.name == "delay"}
    assert 1008 in delays
    assert delays & {45000 - 8, 45000 + 8}


def test_a_delay_inside_control_flow_is_rounded():
    circuit = QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.delay(1, 0, unit="us")
    (body,) = with_delays_on_grid(circuit, FakeManilaV2().target).data[-1].operation.blocks
    assert body.data[0].operation == Delay(4496)


def test_a_qubit_decays_during_a_delay():
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.delay(100, 0, unit="us")
    backend = FakeManilaV2()
    data = run(tomography(circuit, mitigate_readout=True), backend)
    survival = np.exp(-100e-6 / backend.qubit_properties(0).t1)
    assert row(data, "state_fidelity").value.n == pytest.approx(survival, abs=0.04)


def test_a_swept_rzz_keeps_to_the_angles_that_the_device_has():
    backend = GenericBackendV2(2, ["rz", "sx", "x", "cz"], seed=1)
    angle, angles = Parameter("angle"), [-2.5, -0.3, 0.0, 1.0, 2.0, 7.0]
    backend.target.add_instruction(RZZGate(angle), {(0, 1): None}, angle_bounds=[(0, np.pi / 2)])
    circuit = asymmetric_circuit(2)
    circuit.rzz(angle, 0, 1)
    sweep = {"parameter_values": {angle: angles}, "basis_indices": [[1, 0]]}
    circuits = PseudoBayesTomography(circuit, backend, **sweep)._transpiled_circuits()[2:]
    validate_isa_circuits(circuits, backend.target)
    for each, value in zip(circuits, angles, strict=True):
        state = Statevector(circuit.assign_parameters([value])).evolve(HGate(), [0])
        assert exact_probabilities(each) == pytest.approx(state.probabilities())
        assert "rzz" in each.count_ops()


@pytest.mark.parametrize("t2", [None, 1e6])
def test_a_delay_counts_though_another_qubit_has_no_usable_t2(t2):
    backend, circuit = FakeManilaV2(), QuantumCircuit(2)
    backend._set_props_dict_from_json()
    listed = backend._props_dict["qubits"][1]
    listed[:] = [each | {"value": t2} if each["name"] == "T2" else each for each in listed]
    listed[:] = [each for each in listed if each["value"] is not None]
    circuit.x(0)
    circuit.delay(1, [0, 1], unit="ms")
    experiment = PseudoBayesTomography(circuit, basis_indices=[[0, 0]], mitigate_readout=False)
    assert run(experiment, backend, analysis=None).data(0)["counts"]["00"] > 1800
