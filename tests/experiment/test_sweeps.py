"""A circuit at many values of its parameters, and a target for each result of a run."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.tomography import StateTomographyAnalysis
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_pbqst import (
    PseudoBayesProcessTomography,
    PseudoBayesTomography,
    TomographyError,
    fit,
    load_counts,
    summary_table,
)
from qiskit_pbqst.experiment.circuits import parts
from qiskit_pbqst.experiment.jobs.plan import Limits, job_plan
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.visualization import plot_sweep
from tests.experiment.support import (
    RecordingSampler,
    analyse,
    misreading_backend,
    round_trip,
    row,
    rows,
    run,
    tomography,
)

THETA, ALPHA = Parameter("theta"), Parameter("alpha")
ANGLES = [2.0, 0.3, 1.1, 0.3]


def turned():
    circuit = QuantumCircuit(1)
    circuit.ry(THETA, 0)
    circuit.rz(2 * ALPHA, 0)
    return circuit


def state(theta):
    return Statevector(turned().assign_parameters({THETA: theta, ALPHA: 0.4}))


def sweep(**arguments):
    return tomography(turned(), parameter_values={THETA: ANGLES, "alpha": 0.4}, **arguments)


def values(data):
    return [value.n for value in rows(data, "state_fidelity")["value"]]


@pytest.fixture(scope="module")
def data():
    return run(sweep(mitigate_readout=True), misreading_backend(1), shots=20_000)


def test_each_point_has_its_state_its_target_and_its_columns(data):
    found = rows(data, "state")
    assert (list(found["theta"]), list(found["alpha"])) == (ANGLES, [0.4] * 4)
    for theta, mean in zip(ANGLES, found["value"], strict=True):
        assert state(theta).expectation_value(mean.to_operator()).real > 0.98
    assert min(values(data)) > 0.98
    assert (
        sum("state_label" in each["metadata"] for each in data.data()) == 2 * 2
    )  # As for one point.


def test_the_table_and_the_picture_take_the_result(data):
    table = summary_table(data)
    assert list(table.index) == [(theta, 0.4) for theta in ANGLES]
    assert (list(table["theta"]), list(table["fidelity"])) == (ANGLES, values(data))
    (axes,) = plot_sweep(data).axes
    assert axes.get_xlabel() == "theta"
    np.testing.assert_allclose(axes.lines[0].get_xydata().astype(float).T, [ANGLES, values(data)])


def test_results_alone_can_be_judged_against_one_state_or_the_circuit(data):
    bare = ExperimentData()
    bare.add_data(data.data())
    expected = np.cos(np.array(ANGLES) / 2) ** 2
    np.testing.assert_allclose(values(analyse(bare, target=[1, 0])), expected, atol=0.02)
    assert values(analyse(bare, target=turned())) == pytest.approx(values(data))


def test_a_config_keeps_the_points_and_their_targets():
    experiment = sweep(target=[state(theta) for theta in ANGLES[::-1]])
    again = PseudoBayesTomography.from_config(round_trip(experiment.config()))
    assert again.circuits() == experiment.circuits()
    assert again.analysis.options.target == experiment.analysis.options.target
    assert again.analysis.options.target["sweep"][3][1].equiv(state(2.0))


def test_it_is_transpiled_once_and_delays_keep_to_the_grid(monkeypatch):
    calls, transpile = [], parts.transpile
    monkeypatch.setattr(parts, "transpile", lambda *a, **k: calls.append(a) or transpile(*a, **k))
    waits, circuit, backend = ParameterVector("t", 2), QuantumCircuit(1), FakeManilaV2()
    circuit.delay(waits[0], 0, "us")
    circuit.delay(waits[1], 0)
    experiment = tomography(
        circuit, backend=backend, parameter_values={waits: [[1, 50], [2.5, 170]]}
    )
    experiment = round_trip(experiment.config()).experiment()
    experiment.backend = backend
    found = [
        [step.params[0] for step in each.data if step.name == "delay"]
        for each in experiment._transpiled_circuits()[2:4]
    ]
    assert found == [[4496, 48], [11248, 176]]
    assert len(calls) == 2  # The preparation, and the rotations before the readout.


@pytest.mark.parametrize(
    ("limits", "largest"),
    [(Limits(in_turn=True), 1e-9), (Limits(circuits=20), 1e-9), (Limits(), 0.05)],
)
def test_every_point_is_measured_at_the_same_mean_time(limits, largest):
    circuit = turned().tensor(QuantumCircuit(1))
    experiment = tomography(
        circuit, parameter_values={THETA: range(8), ALPHA: 0}, mitigate_readout=False
    )
    circuits = [CircuitMetadata(each.metadata) for each in experiment.circuits()]
    jobs = job_plan(circuits, [1000] * len(circuits), limits, experiment._order(circuits))
    points = [circuits[number]["point"] for job in jobs for number in job.circuits]
    times = np.bincount(points, np.linspace(0, 1, len(points))) / np.bincount(points)
    assert np.ptp(times) < largest


def test_with_subsystems_each_group_has_a_row_at_each_point():
    circuit = turned().tensor(QuantumCircuit(1))
    swept = {THETA: [0, 2], ALPHA: 0}
    data = run(tomography(circuit, parameter_values=swept, subsystems=[[0], [1]]))
    assert list(summary_table(data).index) == [((q,), t, 0) for t in (0, 2) for q in (0, 1)]
    assert min(values(data)) > 0.95
    assert len(plot_sweep(data).axes[0].containers) == 2


def test_fit_does_not_pool_the_points():
    result = RecordingSampler().run(sweep().circuits(), shots=10).result()
    with pytest.raises(TomographyError, match="several points"):
        fit(result)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({THETA: [1]}, "no values for 'alpha'"),
        ({THETA: [1], ALPHA: [1], "beta": [1]}, "'beta', which the circuit does not have"),
        ({THETA: [1], "theta": [2], ALPHA: 1}, "twice"),
        ({THETA: [1, 2], ALPHA: [1]}, "as many values"),
        ({THETA: [], ALPHA: []}, "at least one"),
        ({THETA: [np.nan], ALPHA: 1}, "finite real"),
        ({THETA: [1j], ALPHA: 1}, "finite real"),
        ({THETA: [[1, 2]], ALPHA: 1}, "one for each point"),
        ([0.1, 0.2], "must map"),
        (None, "parameter_values"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(TomographyError, match=message):
        tomography(turned(), parameter_values=given)


def test_what_would_lose_the_points_is_refused():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("value"), 0)
    with pytest.raises(TomographyError, match="Rename"):
        tomography(circuit, parameter_values={"value": [1]})
    with pytest.raises(TomographyError, match="would pool"):
        sweep().run(AerSimulator(), analysis=StateTomographyAnalysis())


def test_a_sweep_of_delays_is_one_fit_of_the_rates():
    wait, circuit, backend = Parameter("wait"), QuantumCircuit(1), FakeManilaV2()
    circuit.delay(wait, 0, "us")

    def swept(waits):
        experiment = PseudoBayesProcessTomography(circuit, parameter_values={wait: waits})
        return run(experiment, backend, shots=1000, analysis=None)

    counts = load_counts(swept([30, 0, 10, 80]))
    assert counts.repeats == (0, 1, 3, 8)
    rates, listed = fit(counts, seed=1).rates().set_index("quantity"), backend.qubit_properties(0)
    for name, true in ("T1", listed.t1), ("T2", listed.t2):
        assert rates.value[name] == pytest.approx(true, abs=3 * rates["std"][name])
        assert rates["std"][name] < 0.1 * true
    with pytest.raises(TomographyError, match="whole multiple of the shortest"):
        load_counts(swept([10, 25]))


def steered():
    """Qubit 1 is left in one of two states, by the outcome of qubit 0."""
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.cry(THETA, 0, 1)
    circuit.rz(0.8, 1)
    circuit.measure(0, 0)
    return circuit


CONDITIONAL = {"measurement_indices": [1], "conditional_circuit_clbits": True}


def test_each_conditional_outcome_is_judged_against_its_own_state():
    circuit = steered().assign_parameters([2.0])
    experiment = tomography(circuit, target={0: state(0), "1": state(2.0)}, **CONDITIONAL)
    data = run(PseudoBayesTomography.from_config(round_trip(experiment.config())))
    assert len(values(data)) == 2
    assert min(values(data)) > 0.95
    only = row(analyse(data, target={1: state(0)}), "state_fidelity")
    assert (only.conditional_circuit_outcome, only.value.n) == (1, pytest.approx(0.29, abs=0.05))


def test_outcomes_in_a_sweep():
    targets = {0: state(0), 1: turned().assign_parameters({ALPHA: 0.4})}
    data = run(
        tomography(steered(), target=targets, parameter_values={THETA: [1, 2]}, **CONDITIONAL)
    )
    found = rows(data, "state_fidelity")
    assert list(zip(found["theta"], found["conditional_circuit_outcome"], strict=True)) == [
        (1, 0),
        (1, 1),
        (2, 0),
        (2, 1),
    ]
    np.testing.assert_allclose(found["conditional_probability"].astype(float), 0.5, atol=0.03)
    assert min(values(data)) > 0.95


@pytest.mark.parametrize(
    ("target", "message"),
    [({2: [1, 0]}, "below 2"), ({0: [1, 0], "0": [0, 1]}, "already"), ({0: [1, 1]}, "normalised")],
)
def test_bad_targets_of_outcomes_are_refused(target, message):
    with pytest.raises(TomographyError, match=message):
        tomography(steered().assign_parameters([1]), target=target, **CONDITIONAL)
