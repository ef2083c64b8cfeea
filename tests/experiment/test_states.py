"""Circuits go in, and the right state comes out."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Clbit, Qubit
from qiskit.circuit.library import UGate
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Statevector, state_fidelity
from qiskit_aer.noise import depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from uncertainties import UFloat

from qiskit_pbqst import load_counts
from qiskit_pbqst.errors import TomographyWarning
from qiskit_pbqst.results.posterior import Posterior
from tests.experiment.support import (
    analyse,
    asymmetric_circuit,
    fidelity,
    row,
    rows,
    run,
    tomography,
)


@pytest.mark.parametrize("label", "01+-rl")
def test_pauli_eigenstates(label):
    state = Statevector.from_label(label)
    assert fidelity(run(tomography(state)), state) > 0.99


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_asymmetric_state_and_its_results(method):
    circuit = asymmetric_circuit(3)
    ideal = Statevector(circuit)
    assert state_fidelity(ideal, ideal.conjugate()) < 0.7
    assert state_fidelity(ideal, ideal.reverse_qargs()) < 0.8
    experiment = tomography(circuit)
    experiment.analysis.set_options(method=method)
    data = run(experiment, shots=8000)  # With fewer, chance can take the mean below 0.99.

    table = data.analysis_results(dataframe=True)
    assert list(table.name) == ["state", "state_fidelity", "positive", "purity", "mse", "maee"]
    assert set(table.quality) == {"good"}
    assert table.converged.all()
    assert fidelity(data, ideal) > (0.99 if method == "auto" else 0.9)

    posterior = data.artifacts("posterior").data
    assert isinstance(posterior, Posterior)
    assert isinstance(row(data, "state").value, DensityMatrix)
    assert row(data, "state").value == posterior.mean
    assert row(data, "positive").value is True
    assert row(data, "mse").value == pytest.approx(posterior.mse(ideal))
    assert row(data, "maee").value == pytest.approx(posterior.maee(ideal))
    estimates = {"state_fidelity": posterior.fidelity(ideal), "purity": posterior.purity()}
    for name, estimate in estimates.items():
        result = row(data, name)
        assert isinstance(result.value, UFloat)
        assert (result.value.n, result.value.s) == pytest.approx((estimate.value, estimate.std))
        assert result.interval == pytest.approx(estimate.interval(0.95))
        assert result.kind == estimate.kind


@pytest.mark.parametrize(
    ("gates", "indices", "label"),
    [
        ({"x": 1}, [0, 1], "10"),
        ({"x": 1}, [1, 0], "01"),
        ({"x": 0, "h": 2}, [0, 2], "+1"),
        ({"x": 0, "h": 2}, [2, 0], "1+"),
        ({"h": 0, "x": 1, "s": 2}, [1], "1"),
    ],
)
def test_measurement_indices_choose_and_order_the_qubits(gates, indices, label):
    circuit = QuantumCircuit(max(gates.values()) + 1)
    for name, qubit in gates.items():
        getattr(circuit, name)(qubit)
    experiment = tomography(circuit, measurement_indices=indices)
    assert experiment.analysis.options.target.equiv(Statevector.from_label(label))
    data = run(experiment)
    assert fidelity(data, Statevector.from_label(label)) > 0.99
    assert row(data, "state_fidelity").value.n > 0.99


def test_three_active_qubits_of_forty():
    active = [39, 4, 21]
    circuit = QuantumCircuit(40).compose(asymmetric_circuit(3), active)
    circuit.barrier()
    data = run(tomography(circuit, measurement_indices=active))
    assert row(data, "state_fidelity").value.n > 0.99
    assert fidelity(data, Statevector(asymmetric_circuit(3))) > 0.99


@pytest.mark.parametrize("source", [UGate(1, 2, 3), Operator(UGate(1, 2, 3))])
def test_instructions_and_operators_prepare_a_state(source):
    data = run(tomography(source))
    assert fidelity(data, Statevector.from_label("0").evolve(source)) > 0.99


@pytest.mark.parametrize(
    "classical",
    [
        [ClassicalRegister(3, "unused")],
        [ClassicalRegister(1, "z"), ClassicalRegister(0, "empty"), ClassicalRegister(9, "c_tomo")],
        [[Clbit()], ClassicalRegister(2, "c"), [Clbit(), Clbit()]],
    ],
    ids=["unused", "several", "loose"],
)
def test_classical_bits_leave_the_state_alone(classical):
    circuit = QuantumCircuit([Qubit()], QuantumRegister(1, "spare"), *classical)
    circuit.u(1, 2, 3, 0)
    if len(classical) > 1:
        circuit.x(1)
        circuit.measure(1, circuit.clbits)
    experiment = tomography(circuit, measurement_indices=[0])
    data = run(experiment)
    assert row(data, "state_fidelity").value.n > 0.99
    assert fidelity(data, Statevector.from_label("0").evolve(UGate(1, 2, 3))) > 0.99

    # A backend's own results list the bits, where a sampler's list the registers.
    direct = run(experiment, backend_run=True, analysis=None)
    expected = data.artifacts("posterior").data.counts.frequencies
    np.testing.assert_allclose(load_counts(direct).frequencies, expected, atol=0.06)


@pytest.mark.parametrize("is_transpiled", [False, True])
def test_final_measurements_are_taken_off(is_transpiled):
    circuit = asymmetric_circuit(2).measure_all(inplace=False)
    if is_transpiled:
        circuit = transpile(
            circuit,
            FakeManilaV2(),
            initial_layout=[3, 1],
            scheduling_method="asap",
            seed_transpiler=1,
        )
    experiment = tomography(circuit)
    assert experiment.circuits()[-1].num_clbits == 2
    data = run(experiment)
    assert fidelity(data, Statevector(asymmetric_circuit(2))) > 0.99
    assert row(data, "state_fidelity").value.n > 0.99


@pytest.mark.parametrize("arguments", [{}, {"subsystems": "pairs"}])
@pytest.mark.parametrize("is_wrapped", [False, True])
def test_noise_in_the_circuit_counts_against_it(arguments, is_wrapped):
    noise = QuantumCircuit(2)
    noise.append(Kraus(depolarizing_error(0.3, 2)), [0, 1])
    circuit = asymmetric_circuit(2).compose(noise, wrap=is_wrapped)
    found = row(run(tomography(circuit, **arguments)), "state_fidelity").value
    assert found.n == pytest.approx(0.775, abs=4 * found.s)


def test_teleportation():
    circuit = QuantumCircuit(3, 2)
    circuit.u(1, 2, 3, 0)
    circuit.h(1)
    circuit.cx([1, 0], [2, 1])
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((1, True)):
        circuit.x(2)
    with circuit.if_test((0, True)):
        circuit.z(2)
    with pytest.warns(TomographyWarning, match="no default target.*measurement or on control flow"):
        experiment = tomography(circuit, measurement_indices=[2])
    data = run(experiment)
    assert fidelity(data, Statevector.from_label("0").evolve(UGate(1, 2, 3))) > 0.99
    assert list(data.analysis_results(dataframe=True).name) == ["state", "positive", "purity"]
    assert "no default target" in row(data, "state").warnings[0]
    assert "no default target" in data.artifacts("posterior").data.report()
    assert row(data, "state").quality == "good"
    assert row(analyse(data, target=[1, 0]), "state").warnings == []


def test_measure_reset_and_use_again():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.reset(0)
    circuit.u(1, 2, 3, 0)
    assert row(run(tomography(circuit)), "state_fidelity").value.n > 0.99


def test_half_of_a_bell_pair_given_the_other():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    with pytest.warns(TomographyWarning, match="no default target.*conditional outcome"):
        experiment = tomography(circuit, measurement_indices=[1], conditional_circuit_clbits=True)
    data = run(experiment)
    states = rows(data, "state")
    assert list(states.conditional_circuit_outcome) == [0, 1]
    for state, label in zip(states.itertuples(), "01", strict=True):
        assert state_fidelity(state.value, Statevector.from_label(label)) > 0.99
        assert state.conditional_probability == pytest.approx(0.5, abs=0.03)
        assert data.artifacts(state.artifact_id).data.mean == state.value


def test_only_conditional_outcomes_that_occur_are_analysed():
    circuit = QuantumCircuit(3, 3)
    circuit.ry(2 * np.arcsin(0.5), 0)
    circuit.x(1)
    circuit.measure([0, 1, 1], [2, 0, 1])
    circuit.h(2)
    with circuit.if_test((2, True)):
        circuit.s(2)
    experiment = tomography(
        circuit,
        measurement_indices=[2],
        conditional_circuit_clbits=[circuit.clbits[2], 0],
        target=Statevector.from_label("r"),
    )
    fidelities = rows(run(experiment), "state_fidelity")
    assert list(fidelities.conditional_circuit_outcome) == [0b01, 0b11]
    assert list(fidelities.conditional_probability) == pytest.approx([0.75, 0.25], abs=0.03)
    assert [value.n for value in fidelities.value] == pytest.approx([0.5, 1], abs=0.04)


def test_basis_indices_leave_the_other_settings_missing():
    measured = [[0, 0], [1, 0], [2, 1], [1, 1], [2, 2], [0, 2]]
    experiment = tomography(asymmetric_circuit(2), basis_indices=np.array(measured))
    with pytest.warns(TomographyWarning, match="XZ"):
        data = run(experiment)
    assert row(data, "state").missing_settings == ["XZ", "YX", "ZY"]
    assert row(data, "state").quality == "bad"


def test_a_saved_posterior_tells_where_and_on_what_condition_it_was_measured(tmp_path):
    circuit = QuantumCircuit(2, 2)
    circuit.ry(np.pi / 3, 0)
    circuit.measure(0, 1)
    places = {"physical_qubits": [3, 6], "measurement_indices": [1]}
    data = run(tomography(circuit, conditional_circuit_clbits=True, target=None, **places))
    data.artifacts(rows(data, "state").artifact_id.iloc[1]).data.save(tmp_path / "kept.npz")
    posterior = Posterior.load(tmp_path / "kept.npz")
    known = posterior.counts.provenance
    assert (known.backend, known.physical_qubits, known.outcome) == ("aer_simulator", (6,), "10")
    assert known.kept_share == pytest.approx(0.25, abs=0.02)
    assert "aer_simulator" in posterior.report()
