"""Where the shots of a run go, and how many an error bar needs."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks.replicates import quiet_fit
from qiskit_pbqst import PseudoBayesTomography, TomographyError, TomographyWarning
from qiskit_pbqst.experiment.planning.listed_errors import listed_readout
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from tests.experiment.support import (
    assignment,
    misreading_backend,
    round_trip,
    row,
    run,
    tomography,
)


def lopsided():
    """The state |0⟩|+i⟩, whose fidelity needs only the setting ZY."""
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.s(0)
    return circuit


def ghz(size):
    circuit = QuantumCircuit(size)
    circuit.h(0)
    circuit.cx(0, range(1, size))
    return circuit


def planned(experiment, shots):
    """The shots of each calibration and of each setting."""
    circuits = [CircuitMetadata(each.metadata) for each in experiment._transpiled_circuits()]
    names = [each.get("state_label") or each.pauli_label() for each in circuits]
    return dict(zip(names, experiment._shots_of(circuits, shots), strict=True))


def spent(data):
    """The shots that were run, of the calibration and in all."""
    shots = [("state_label" in e["metadata"], sum(e["counts"].values())) for e in data.data()]
    return sum(n for is_calibration, n in shots if is_calibration), sum(n for _, n in shots)


def test_focus_gives_all_that_it_may_to_the_settings_that_matter():
    shots = planned(tomography(lopsided(), backend=AerSimulator(), focus="fidelity"), 1000)
    assert shots.pop("ZY") == 5000
    assert set(shots.values()) == {500}
    shots = planned(tomography(ghz(2), backend=AerSimulator(), focus="fidelity"), 1000)
    assert [name for name in shots if shots[name] == 2000] == ["ZZ", "XX", "YY"]


def test_the_plan_follows_the_target_and_the_basis_without_an_analysis():
    experiment = PseudoBayesTomography(
        ghz(2), analysis=None, target=Statevector.from_label("+0"), focus="fidelity"
    )
    again = PseudoBayesTomography.from_config(round_trip(experiment.config()))
    again.backend = AerSimulator()
    assert planned(again, 1000)["XZ"] == 5000
    rotations = [QuantumCircuit(1) for _ in range(3)]
    rotations[0].rx(1.0, 0)
    rotations[1].ry(1.0, 0)
    basis = LocalMeasurementBasis("tilted", rotations)
    # Index 0, which Paulis would read as Z, is now tilted, and index 2 is along Z.
    tilted = tomography(QuantumCircuit(1), measurement_basis=basis, focus="fidelity")
    tilted.backend = AerSimulator()
    assert planned(tilted, 1000)["Y"] == 2000


def test_an_odd_number_of_shots_still_makes_one_job():
    experiment = tomography(ghz(2), backend=AerSimulator(), focus="fidelity")
    assert 9 * 1001 - 500 < sum(planned(experiment, 1001).values()) <= 9 * 1001
    experiment.set_run_options(shots=1001)
    assert experiment.job_info()["Total number of jobs"] == 1


def test_each_point_of_a_sweep_has_its_own_plan():
    theta, circuit = Parameter("theta"), QuantumCircuit(1)
    circuit.ry(theta, 0)
    experiment = tomography(
        circuit, backend=AerSimulator(), focus="fidelity", parameter_values={theta: [0, np.pi / 2]}
    )
    circuits = [CircuitMetadata(each.metadata) for each in experiment.circuits()]
    pairs = zip(circuits, experiment._shots_of(circuits, 1000), strict=True)
    favoured = [(each["point"], each.pauli_label()) for each, shots in pairs if shots == 2000]
    assert favoured == [(0, "Z"), (1, "X")]


def test_the_calibration_gets_its_own_shots_or_its_share_and_narrows_the_interval():
    backend, found = misreading_backend(2), []
    for options in {}, {"calibration_shots": 32_345}, {"focus": "fidelity"}:
        experiment = tomography(ghz(2), mitigate_readout=True, **options)
        data = run(PseudoBayesTomography.from_config(round_trip(experiment.config())), backend)
        found.append((*spent(data), row(data, "state_fidelity").value.s))
    even, own, focused = found
    assert (even[:2], own[:2]) == ((16_000, 34_000), (64_690, 82_690))
    assert focused[1] == even[1]
    assert focused[0] != even[0]
    assert max(own[2], focused[2]) < 0.95 * even[2]


def noisy_counts(shots, fidelity, rng):
    """Those of a Bell state that loses its coherence, seen through readout error."""
    lost = 2 * (1 - fidelity)
    correlations = {"ZZ": 1, "XX": 1 - lost, "YY": lost - 1}
    matrix, counts = np.kron(assignment(1), assignment(0)), {}
    for name, own in shots.items():
        ideal = (1 + correlations.get(name, 0) * np.array([1, -1, -1, 1])) / 4
        counts[name] = rng.multinomial(
            own, matrix @ (np.eye(4)[int(name, 2)] if name.isdigit() else ideal)
        )
    return counts, {bits: counts.pop(bits) for bits in ("00", "11")}


@pytest.mark.parametrize("options", [{}, {"focus": "fidelity"}, {"calibration_shots": 20_000}])
def test_the_error_bar_that_was_asked_for_comes_and_covers(options):
    experiment = tomography(ghz(2), mitigate_readout=True, **options)
    experiment.backend, rng, found = misreading_backend(2), np.random.default_rng(1), []
    shots = planned(experiment, experiment.shots_for(0.01, expected_fidelity=0.85))
    for _ in range(40 if "focus" in options else 1):
        counts, readout = noisy_counts(shots, 0.85, rng)
        found.append(quiet_fit(counts, 1, readout=readout, chains=1, steps=30).fidelity(ghz(2)))
    assert all(0.7 < each.std / 0.01 < 1.2 for each in found)
    if "focus" in options:
        assert np.mean([a < 0.85 < b for a, b in (each.interval(0.9) for each in found)]) >= 0.85


def test_one_qubit_needs_the_shots_of_a_coin():
    shots = tomography(QuantumCircuit(1), backend=AerSimulator()).shots_for(
        0.002, expected_fidelity=0.8
    )
    assert 1 < shots / (0.8 * 0.2 / 0.002**2) < 1.2


def test_readout_errors_are_those_of_the_physical_qubits():
    backend = FakeManilaV2()
    listed = [backend.target["measure"][(qubit,)].error for qubit in (2, 0)]
    np.testing.assert_allclose(listed_readout(backend, [2, 0]).matrices[:, 1, 0], listed)
    found = listed_readout(misreading_backend(3), [2, 0]).matrices
    np.testing.assert_allclose(found, [assignment(2), assignment(0)])
    with pytest.warns(TomographyWarning, match="assume 2%"):
        tomography(ghz(2), mitigate_readout=True).shots_for(0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"focus": "purity"}, "focus must be"),
        ({"focus": "fidelity", "target": None}, "there is none"),
        ({"focus": "fidelity", "target": DensityMatrix(np.eye(4) / 4)}, "mixed"),
        ({"focus": "fidelity", "subsystems": [[0]]}, "cannot go with subsystems"),
        ({"focus": "fidelity", "num_random_bases": 5}, "cannot go with num_random_bases"),
        ({"focus": "fidelity", "basis_indices": [[0, 0], [1, 1]]}, "do not determine"),
        ({"calibration_shots": 100, "mitigate_readout": False}, "needs mitigate_readout"),
        ({"calibration_shots": 0, "mitigate_readout": True}, "whole number"),
    ],
)
def test_refused_before_a_job(arguments, message):
    with pytest.raises(TomographyError, match=message):
        tomography(ghz(2), **arguments).run(AerSimulator())


def test_requests_that_cannot_be_met_are_refused():
    experiment = tomography(ghz(2), mitigate_readout=True, calibration_shots=100)
    with pytest.raises(TomographyError, match="calibration alone"):
        experiment.shots_for(0.005, backend=misreading_backend(2))
    with pytest.raises(TomographyError, match="fidelity_std"):
        experiment.shots_for(0)
    with pytest.raises(TomographyError, match="expected_fidelity"):
        experiment.shots_for(0.01, 90)
    with pytest.raises(TomographyError, match="composite"):
        BatchExperiment([experiment]).run(AerSimulator())
    with pytest.raises(TomographyError, match="at least 10"):
        tomography(ghz(2), focus="fidelity").run(AerSimulator(), shots=4)
