"""Composite experiments, the stock classes, figures and JSON."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate, IGate
from qiskit.quantum_info import Statevector, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_experiments.data_processing import LocalReadoutMitigator
from qiskit_experiments.database_service import LocalExperimentService
from qiskit_experiments.framework import (
    BatchExperiment,
    CompositeAnalysis,
    ExperimentData,
    ParallelExperiment,
)
from qiskit_experiments.library import StateTomography
from qiskit_experiments.library.tomography import StateTomographyAnalysis
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_pbqst.errors import TomographyWarning
from qiskit_pbqst.experiment import PseudoBayesTomography, PseudoBayesTomographyAnalysis
from qiskit_pbqst.measurement.readout import Readout, as_readout
from tests.experiment.support import (
    RecordingSampler,
    analyse,
    assignment,
    asymmetric_circuit,
    fidelity,
    misreading_backend,
    quiet_analysis,
    round_trip,
    row,
    rows,
    run,
    tomography,
)


@pytest.mark.parametrize(
    ("composite", "flatten"), [(ParallelExperiment, True), (BatchExperiment, False)]
)
def test_inside_a_composite_experiment(composite, flatten):
    circuits = [asymmetric_circuit(2), QuantumCircuit(1, 2).compose(asymmetric_circuit(1, seed=1))]
    components = [
        tomography(circuit, physical_qubits=qubits, mitigate_readout=True)
        for circuit, qubits in zip(circuits, [[3, 0], [1]], strict=True)
    ]
    experiment = composite(components, flatten_results=flatten)
    data = run(experiment, sampler=RecordingSampler(misreading_backend(4)), shots=4000)
    if flatten:
        states = list(rows(data, "state").value)
        assert len(data.artifacts("posterior")) == 2
    else:
        states = [row(child, "state").value for child in data.child_data()]
    for state, circuit in zip(states, circuits, strict=True):
        assert state_fidelity(state, Statevector(circuit)) > 0.96


@pytest.mark.parametrize("composite", [ParallelExperiment, BatchExperiment])
def test_a_composite_lists_its_circuits_without_a_backend(composite):
    components = [PseudoBayesTomography(HGate(), physical_qubits=[qubit]) for qubit in (2, 0)]
    circuits = composite(components).circuits()
    assert len(circuits) == (3 + 2) * (1 if composite is ParallelExperiment else 2)


def test_a_composite_broadcasts_options():
    experiment = ParallelExperiment([PseudoBayesTomography(HGate())])
    experiment.analysis.set_options(broadcast=True, seed=5, for_another_component=1)
    assert experiment.component_experiment(0).analysis.options.seed == 5


def test_experiments_given_one_analysis_keep_their_own_targets():
    analysis = quiet_analysis()
    plus, zero = (PseudoBayesTomography(gate, analysis=analysis) for gate in (HGate(), IGate()))
    assert plus.analysis.options.target == Statevector.from_label("+")
    assert zero.analysis.options.target == Statevector.from_label("0")


def test_the_circuits_have_the_stock_metadata():
    circuit = QuantumCircuit(3, 2, metadata={"sweep": 7})
    arguments = {"measurement_indices": [2, 0], "conditional_circuit_clbits": [1], "target": None}
    stock, ours = StateTomography(circuit, **arguments), PseudoBayesTomography(circuit, **arguments)
    for theirs, mine in zip(stock.circuits(), ours.circuits()[-9:], strict=True):
        assert theirs.metadata.items() <= mine.metadata.items()


def test_basis_indices_as_the_stock_option_holds_them():
    experiment = PseudoBayesTomography(asymmetric_circuit(2))
    experiment.set_experiment_options(basis_indices=[([], [2, 1])])
    assert [circuit.metadata["m_idx"] for circuit in experiment.circuits()[2:]] == [[2, 1]]


def test_data_of_state_tomography():
    circuit = asymmetric_circuit(2)
    stock = run(
        StateTomography(circuit, measurement_indices=[1, 0]),
        sampler=RecordingSampler(),
        shots=10_000,
    )
    assert fidelity(analyse(stock), Statevector(circuit).reverse_qargs()) > 0.99


def test_the_stock_analysis_reads_our_data():
    circuit = QuantumCircuit(2, 1).compose(asymmetric_circuit(2))
    experiment = PseudoBayesTomography(
        circuit,
        physical_qubits=[3, 1],
        measurement_indices=[1, 0],
        analysis=StateTomographyAnalysis(),
    )
    data = run(experiment)
    assert fidelity(data, Statevector(circuit).reverse_qargs()) > 0.99
    assert row(data, "state_fidelity").value > 0.99


@pytest.fixture(scope="module")
def with_figures():
    experiment = PseudoBayesTomography(asymmetric_circuit(1), AerSimulator(), mitigate_readout=True)
    experiment.analysis.set_options(seed=1, extra={"sweep": 7})
    return run(experiment)


def test_figures_are_attached_unless_declined(with_figures):
    drawn = {name.split("_")[0] for name in with_figures.figure_names}
    assert drawn == {"state", "fidelity", "eigenvalues", "traces"}
    for name in with_figures.figure_names:
        assert isinstance(with_figures.figure(name).figure, Figure)
    assert analyse(with_figures, plot=False).figure_names == []


def test_a_composite_can_decline_figures():
    component = PseudoBayesTomography(asymmetric_circuit(1))
    component.analysis.set_options(seed=1)
    analysis = CompositeAnalysis([component.analysis], generate_figures="never")
    data = run(BatchExperiment([component], analysis=analysis), sampler=RecordingSampler())
    assert row(data, "positive").value
    assert data.figure_names == []


def test_a_failed_figure_keeps_the_results(with_figures, monkeypatch):
    monkeypatch.setattr("qiskit_pbqst.experiment.analysis.fits.draw_figures", lambda *_: 1 / 0)
    with pytest.warns(TomographyWarning, match="figures could not be drawn: ZeroDivisionError"):
        data = analyse(with_figures, plot=True)
    assert row(data, "state").value == row(with_figures, "state").value


def test_an_experiment_round_trips():
    circuit = QuantumCircuit(3, 2).compose(asymmetric_circuit(3))
    circuit.measure(1, 1)
    experiment = PseudoBayesTomography(
        circuit,
        FakeManilaV2(),
        range(1, 4),
        measurement_indices=np.array([2, 0]),
        basis_indices=iter([(0, 1), (2, 2)]),
        conditional_circuit_clbits=circuit.clbits[1:],
        target=asymmetric_circuit(2),
        mitigate_readout=True,
    )
    experiment.analysis.set_options(seed=3, method="paper")
    experiment.set_run_options(shots=123)
    for restored in (round_trip(experiment), round_trip(experiment.config()).experiment()):
        restored.backend = experiment.backend
        assert restored.config() == experiment.config()
        assert restored.analysis.options == experiment.analysis.options
        assert restored.circuits() == experiment.circuits()


@pytest.mark.parametrize(
    "readout",
    [
        [assignment(0)],
        {"0": {"0": 9, "1": 1}, "1": {"1": 10}},
        Readout([assignment(0)], [[10, 20]]),
        LocalReadoutMitigator([assignment(0)]),
    ],
    ids=["matrices", "counts", "Readout", "mitigator"],
)
def test_an_analysis_round_trips(readout):
    with ThreadPoolExecutor(1) as executor:
        restored = round_trip(quiet_analysis(readout=readout, alpha=0.5, executor=executor))
    assert isinstance(restored, PseudoBayesTomographyAnalysis)
    assert (restored.options.alpha, restored.options.executor) == (0.5, None)
    assert as_readout(restored.options.readout, 1) == as_readout(readout, 1)


def test_a_mitigating_basis_round_trips():
    basis = PauliMeasurementBasis(LocalReadoutMitigator([assignment(qubit) for qubit in range(3)]))
    restored = round_trip(PseudoBayesTomography(HGate(), measurement_basis=basis))
    effect = restored.analysis.options.measurement_basis.matrix([0], 1, [2])
    np.testing.assert_allclose(effect.diagonal(), assignment(2)[1])


def test_results_and_the_posterior_round_trip(with_figures):
    data = analyse(with_figures, target=asymmetric_circuit(1), extra={"sweep": 7})
    restored = round_trip(data)
    assert row(restored, "state").value == row(data, "state").value
    assert row(restored, "state").sweep == 7
    assert repr(row(restored, "state_fidelity").value) == repr(row(data, "state_fidelity").value)
    np.testing.assert_array_equal(
        restored.artifacts("posterior").data.samples, data.artifacts("posterior").data.samples
    )
    assert row(analyse(restored), "state").value == row(data, "state").value


def test_the_posterior_keeps_its_target(with_figures):
    posterior = with_figures.artifacts("posterior").data
    assert posterior.fidelity().value == row(with_figures, "state_fidelity").value.n


@pytest.mark.parametrize("replace_results", [True, False])
def test_what_replaces_earlier_results_stays_saved(with_figures, replace_results, monkeypatch):
    blank = "qiskit_pbqst.experiment.analysis.fits.draw_figures", lambda *_: {"state": Figure()}
    monkeypatch.setattr(*blank)
    data, service = with_figures.copy(), LocalExperimentService()
    data.service = service
    analysis = quiet_analysis(plot=True, seed=2)
    for _ in range(2):
        data = analysis.run(data, replace_results=replace_results).block_for_results()
    data.save(suppress_errors=False)
    assert ExperimentData.load(data.experiment_id, service).artifacts("posterior").data.seed == 2
    assert all(service.figure(data.experiment_id, name) for name in data.figure_names)
