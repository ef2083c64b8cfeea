"""A gate that is repeated, alone or in a layer."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import CXGate, CZGate, RZGate, SXGate, TGate, XGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, process_fidelity, random_unitary
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from qiskit_experiments.framework import ExperimentData
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_pbqst import TomographyError, fit, summary_table
from qiskit_pbqst.experiment.circuits.groups import group_targets
from qiskit_pbqst.experiment.jobs import downloads
from qiskit_pbqst.experiment.planning.repeats import chosen_repeats
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.visualization import plot_chip
from tests.experiment.jobs.braket import BraketBackend
from tests.experiment.processes.support import (
    ONE,
    TWO,
    assert_measures,
    built,
    noisy_backend,
    process,
    quiet_analysis,
)
from tests.experiment.support import round_trip, row, rows, run

LINE = [[0, 1], [1, 0], [1, 2], [2, 1], [2, 3], [3, 2]]


def said(experiment):
    return CircuitMetadata(experiment._transpiled_circuits()[-1].metadata)


def repeats_of(circuits):
    return sorted({CircuitMetadata(circuit.metadata).repeats for circuit in circuits})


def test_the_gates_own_error_despite_poor_readout():
    error = amplitude_damping_error(0.008)
    experiment = round_trip(process(ONE, repeats=[0, 1, 5, 17, 65]))
    data = run(experiment, noisy_backend(1, {("u", (0,)): error}), shots=1000)
    found = row(data, "process_fidelity")
    assert (found.includes, found.repeats) == ("the gate alone", [0, 1, 5, 17, 65])
    assert abs(found.value.n - process_fidelity(error)) < 3 * found.value.s
    # One table of 1000 shots gives ±0.011, and two are compared. The 65 repeats amplify the error,
    # less what they have decayed and what the readout loses.
    assert found.value.s < 2**0.5 * 0.011 / (65 * (1 - 0.008) ** 65 * 0.78)
    again = fit(data.jobs()[0].result(), target=ONE, seed=1)
    assert again.fidelity().value == pytest.approx(found.value.n)


@pytest.mark.parametrize("gate", [TWO, built(2, ("swap", 0, 1), ("t", 0))])
@pytest.mark.parametrize("level", [0, 3])
def test_a_routed_gate_ends_where_it_began(gate, level):
    backend = GenericBackendV2(4, coupling_map=LINE, seed=1)
    experiment = process(gate, backend=backend, physical_qubits=[3, 0], repeats=[0, 1, 3])
    experiment.set_transpile_options(optimization_level=level)
    for circuit in experiment._transpiled_circuits()[40::67]:
        assert circuit.metadata["m_qubits"] == [3, 0]
        assert_measures(circuit, gate)


def test_repeats_do_not_cancel_even_if_the_circuits_are_transpiled_again():
    circuit = process(CZGate(), repeats=[0, 6]).circuits()[-1]
    assert transpile(circuit, optimization_level=3).count_ops()["cz"] == 6


def test_a_gate_that_is_not_run_is_refused():
    experiment = process(built(1, ("x", 0), ("x", 0)), backend=AerSimulator())
    assert experiment._transpiled_circuits()[0].count_ops()["x"] == 2
    experiment.set_transpile_options(optimization_level=1)
    with pytest.raises(TomographyError, match="removed the whole gate"):
        experiment.run()
    with pytest.raises(TomographyError, match="virtual rotation"):
        process(TGate(), repeats=[0, 1, 9]).run(FakeManilaV2())
    assert "virtual" in said(process(TGate(), backend=FakeManilaV2()))["operation"]


def test_one_application_is_always_measured():
    error = depolarizing_error(0.02, 1)
    experiment = round_trip(process(XGate(), repeats=[0, 2, 4, 8, 16]))
    found = row(run(experiment, noisy_backend(1, {("x", (0,)): error})), "process_fidelity")
    assert found.repeats == [0, 1, 2, 4, 8, 16]
    assert found.value.n == pytest.approx(0.985, abs=0.006)


def test_jobs_that_ran_without_one_application_are_told_by_their_config():
    backend, experiment = BraketBackend(), process(ONE, repeats=[0, 2, 3])
    stored, experiment._always_measured = round_trip(experiment), ()
    data = ExperimentData(experiment=stored)
    data.add_jobs([*map(backend.retrieve_job, experiment.run(backend, analysis=None).job_ids)])
    results, _ = downloads.complete(data.block_for_results())
    assert sorted({CircuitMetadata(each["metadata"]).repeats for each in results}) == [0, 2, 3]


def test_a_short_gate_waits_for_the_longest_on_a_simulated_device():
    backend = FakeManilaV2()
    length, pulse = (backend.target[n][q].duration for n, q in [("cx", (0, 1)), ("sx", (2,))])
    layer = built(3, ("cx", 0, 1), ("sx", 2))
    experiment = process(layer, backend=backend, subsystems="gates", repeats=[0, 3])
    waits = experiment._transpiled_circuits()[-1].get_instructions("delay")
    assert [each.qubits[0]._index for each in waits] == [2] * 3
    assert waits[0].params[0] * backend.dt == pytest.approx(length - pulse)
    assert said(experiment)["durations"] == pytest.approx([length] * 2)
    assert (said(experiment)["operations"], said(experiment)["edges"]) == (
        ["cx", "sx"],
        [[0, 1], [1, 2]],
    )


def test_the_length_of_an_idle_is_known_without_a_clock():
    idle, layer = built(1, ("delay", 3, 0, "us")), built(2, ("delay", 3, 0, "us"), ("x", 1))
    assert said(process(idle, backend=AerSimulator()))["duration"] == 3e-6
    layered = process(layer, backend=AerSimulator(), subsystems="gates")
    assert said(layered)["durations"] == [3e-6, None]


def test_each_point_of_a_sweep_has_its_own_repeats_and_length():
    time, backend = Parameter("time"), FakeManilaV2()
    idle = built(1, ("delay", time, 0, "us"))
    experiment = process(idle, backend=backend, repeats="auto", parameter_values={time: [20, 1]})
    circuits = experiment._transpiled_circuits()
    own = [CircuitMetadata(each.metadata) for each in circuits]
    longest = [max(each.repeats for each in own if each["point"] == point) for point in (0, 1)]
    assert longest[1] > 10 * longest[0]
    for circuit, each in zip(circuits, own, strict=True):
        waited = sum(step.params[0] for step in circuit.get_instructions("delay")) * backend.dt
        assert waited == pytest.approx(each.repeats * each["duration"])
        assert each["duration"] == pytest.approx(each["parameters"]["time"] * 1e-6, rel=0.01)
    assert sorted(experiment._order(own)) == list(range(len(own)))


@pytest.mark.parametrize(
    ("layer", "subsystems", "target"),
    [
        (built(2, ("cx", 1, 0)), "gates", CXGate()),
        (built(2, ("cx", 1, 0)), "gates", Operator(built(2, ("cx", 1, 0)))),
        (built(4, ("cx", 1, 0), ("cx", 2, 3)), "gates", CXGate()),
        (built(4, ("cx", 1, 0), ("cx", 2, 3)), [[1, 0], [3, 2]], Operator(CXGate())),
        (built(3, ("h", 1), ("cz", 1, 0), ("h", 1)), "gates", CXGate()),
    ],
)
def test_a_gate_as_target_follows_the_order_of_the_instruction(layer, subsystems, target):
    experiment = process(layer, backend=AerSimulator(), subsystems=subsystems, target=target)
    option, metadata = round_trip(experiment).analysis.options.target, said(experiment)
    for group in map(tuple, metadata["subsystems"]):
        meant = group_targets(layer, metadata)(group)
        assert group_targets(option, metadata)(group).equiv(meant)


@pytest.mark.parametrize(
    ("gate", "order"), [(CZGate(), 2), (SXGate(), 4), (TGate(), 8), (RZGate(2 * np.pi / 3), 3)]
)
@pytest.mark.parametrize("infidelity", [1e-4, 0.004, 0.03])
def test_automatic_repeats_follow_the_order_and_the_error(gate, order, infidelity):
    repeats = chosen_repeats([gate.to_matrix()], infidelity, 8192)
    assert repeats[:2] == [0, 1]
    assert all(each % order == 1 for each in repeats[1:])
    assert 0.2 < repeats[-1] * infidelity < 0.4
    assert max(np.divide(repeats[2:], repeats[1:-1])) <= max(6, order + 1)


def test_automatic_repeats_without_an_order_or_an_error_or_room():
    assert chosen_repeats([CZGate().to_matrix()], 0, 8192) == [0, 1, 5, 17]
    repeats = chosen_repeats([random_unitary(4, 1).data], 1e-4, 100)
    assert len(repeats) > 4
    assert 70 < repeats[-1] <= 100


def test_automatic_repeats_read_the_backend():
    backend = GenericBackendV2(4, ["cz", "rz", "sx", "x"], coupling_map=LINE, seed=1)
    backend.target.update_instruction_properties("cz", (2, 3), InstructionProperties(error=0.008))
    experiment = process(CZGate(), backend=backend, physical_qubits=[2, 3], repeats="auto")
    assert repeats_of(experiment.circuits())[-1] in (29, 31)  # 0.3 / (0.008 · 5/4)

    idle = QuantumCircuit(1)
    idle.delay(1, 0, "us")
    circuits = process(idle, backend=backend, repeats="auto")._transpiled_circuits()
    qubit, longest = backend.qubit_properties(0), repeats_of(circuits)[-1]
    assert longest == pytest.approx(0.3 / (1e-6 / qubit.t1 / 4 + 1e-6 / qubit.t2 / 2), rel=0.02)
    assert circuits[-1].count_ops()["delay"] == longest


def test_a_layer_of_unlike_gates():
    layer = QuantumCircuit(40).compose(TWO, [30, 2]).compose(ONE, [17]).compose(ONE.inverse(), [5])
    with ThreadPoolExecutor(2) as executor:
        analysis = quiet_analysis(executor=executor, plot=True)
        experiment = process(layer, analysis=analysis, subsystems="gates", mitigate_readout=True)
        assert len(experiment.circuits()) == 2 + 144
        backend = noisy_backend(40, {("u", (17,)): depolarizing_error(0.2, 1)})
        data = run(experiment, backend, shots=300)
    table = summary_table(data)
    assert [*table.index] == [(2, 30), (5,), (17,)]
    assert (abs(table.fidelity - [1, 1, 0.85]) < 3.5 * table.fidelity_std).all()
    choi, swap = rows(data, "state").value.iloc[0], built(2, ("swap", 0, 1))
    assert process_fidelity(choi, Operator(swap.compose(TWO).compose(swap))) > 0.93
    assert [name[:4] for name in data.figure_names] == ["chip"]
    assert (
        "on 17" in plot_chip(data).axes[0].get_title("left") + plot_chip(data).axes[0].get_title()
    )


def test_a_layer_with_repeats_and_one_target_for_all():
    layer = built(3, ("sx", 0), ("sx", 1), ("sx", 2))
    errors = {("sx", (q,)): depolarizing_error(p, 1) for q, p in enumerate([0.004, 0.1, 0.02])}
    experiment = process(layer, subsystems=[[2], [0]], repeats="auto", target=SXGate())
    table = summary_table(run(round_trip(experiment), noisy_backend(3, errors), shots=1000))
    assert [*table.index] == [(2,), (0,)]
    assert (abs(1 - table.fidelity - [0.015, 0.003]) < 3.5 * table.fidelity_std).all()
    assert table.fidelity_std.max() < 0.002


def test_each_gate_of_a_wide_layer_sees_every_setting_in_its_own_order():
    layer = built(100, *(("cz", q, q + 1) for q in range(0, 100, 2)))
    wrapped = QuantumCircuit(100).compose(layer.to_gate())
    said = [each.metadata for each in process(wrapped, subsystems="gates").circuits()[2:]]
    orders = [
        tuple((*each["p_idx"][q : q + 2], *each["m_idx"][q : q + 2]) for each in said)
        for q in range(0, 100, 2)
    ]
    assert len(said) == 144
    assert len(set(orders)) == 50
    assert all(len(set(order)) == 144 for order in orders)
