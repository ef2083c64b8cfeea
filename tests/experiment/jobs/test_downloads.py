"""Results that are slow to arrive, or whose registers come in another order."""

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.primitives import DataBin, PrimitiveResult, SamplerPubResult
from qiskit.quantum_info import Statevector
from qiskit_experiments.database_service import LocalExperimentService
from qiskit_experiments.framework import BatchExperiment, ExperimentData, ParallelExperiment
from qiskit_experiments.library import StateTomography

from qiskit_pbqst.errors import TomographyWarning
from qiskit_pbqst.experiment.jobs import downloads
from tests.experiment.support import (
    RecordingSampler,
    analyse,
    asymmetric_circuit,
    fidelity,
    round_trip,
    row,
    rows,
    run,
    started,
    tomography,
)

IDEAL = Statevector(asymmetric_circuit(1))


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(downloads, "_WAIT", lambda _: 0)


class DistantSampler(RecordingSampler):
    """Its second job is done, and the next `outages` attempts to download it fail."""

    def __init__(self, outages):
        super().__init__()
        self.outages = outages

    def run(self, pubs, *, shots=None):
        job = super().run(pubs, shots=shots)
        result = job.result()

        def download():
            self.outages -= 1
            if self.outages >= 0:
                raise ConnectionError("no route")
            return result

        if len(self.sent) == 2:
            job.result = download
        return job


def in_three_jobs():
    experiment = tomography(asymmetric_circuit(1), mitigate_readout=False)
    experiment.set_experiment_options(max_circuits=1)
    return experiment


def test_a_download_is_tried_again():
    assert len(run(in_three_jobs(), sampler=DistantSampler(3), analysis=None).data()) == 3


def test_counts_that_cannot_be_downloaded_are_fetched_by_the_next_analysis():
    experiment, sampler = in_three_jobs(), DistantSampler(100)
    with pytest.warns(TomographyWarning):
        data = experiment.run(sampler=sampler).block_for_results()
    message = row(data, "state").warnings[0]
    assert all(each in message for each in (data.job_ids[1], "no route", "safe with the provider"))
    sampler.outages = 1
    experiment.analysis.run(data, replace_results=True).block_for_results()
    assert (row(data, "state").quality, len(data.data()), data.errors()) == ("good", 3, "")


class ShufflingSampler(RecordingSampler):
    """Returns the registers that `arrange` makes of each circuit's."""

    def __init__(self, arrange=lambda registers: reversed(registers)):
        super().__init__()
        self.arrange = arrange

    def run(self, pubs, *, shots=None):
        results = [
            SamplerPubResult(DataBin(**dict(self.arrange(list(each.data.items())))), each.metadata)
            for each in super().run(pubs, shots=shots).result()
        ]
        return started(lambda: PrimitiveResult(results))


def with_registers(*names, branching=False):
    """Qubit 0 has the state, and the first register reads 1."""
    circuit = QuantumCircuit(QuantumRegister(2), *(ClassicalRegister(1, name) for name in names))
    circuit.x(1)
    circuit.measure(1, 0)
    if branching:
        with circuit.if_test((circuit.cregs[0], 1)):
            circuit.compose(asymmetric_circuit(1), [0], inplace=True)
        return circuit
    return circuit.compose(asymmetric_circuit(1), [0])


def test_outcomes_and_conditions_are_found_by_name():
    experiment = tomography(
        with_registers("zeta", "alpha"),
        measurement_indices=[0],
        conditional_circuit_clbits=True,
        target=None,
    )
    unanalysed = run(experiment, sampler=ShufflingSampler(), analysis=None)
    later = ExperimentData()
    later.add_jobs(unanalysed.jobs())
    for data in map(analyse, (round_trip(unanalysed), later)):
        assert fidelity(data, IDEAL) > 0.99
        assert row(data, "state").conditional_circuit_outcome == 1
        assert len(data.data()) == 3


def test_stock_outcomes_are_found_by_name():
    stock = StateTomography(with_registers("zeta"), measurement_indices=[0], analysis=None)
    assert fidelity(analyse(run(stock, sampler=ShufflingSampler())), IDEAL) > 0.99


@pytest.mark.parametrize(
    ("arrange", "branching", "is_apart"),
    [(reversed, False, False), (sorted, True, False), (reversed, True, True)],
)
def test_the_order_does_not_matter_in_a_batch(arrange, branching, is_apart):
    circuit = with_registers("zeta", branching=branching)
    kept = {"conditional_circuit_clbits": True, "target": None}
    experiment = BatchExperiment([tomography(circuit, measurement_indices=[0], **kept)])
    experiment.set_experiment_options(separate_jobs=is_apart)
    assert fidelity(run(experiment, sampler=ShufflingSampler(arrange)), IDEAL) > 0.99


@pytest.mark.parametrize("other", [1, 7, 8])
def test_components_that_a_sampler_swaps_are_marked_bad(other):
    circuits = {0: QuantumCircuit(1), other: asymmetric_circuit(1)}
    experiment = ParallelExperiment(
        [tomography(circuit, physical_qubits=[qubit]) for qubit, circuit in circuits.items()]
    )
    with pytest.warns(TomographyWarning):
        states = rows(run(experiment, sampler=ShufflingSampler(), shots=200), "state")
    assert list(states.quality) == ["bad", "bad"]
    assert all("probably another component's" in each[0] for each in states.warnings)


def test_outcomes_that_cannot_be_found_are_an_error():
    circuit = with_registers("zeta", branching=True)
    experiment = tomography(circuit, measurement_indices=[0], target=None)
    renaming = ShufflingSampler(lambda registers: [(f"r{name}", bits) for name, bits in registers])
    data = experiment.run(sampler=renaming).block_for_results()
    assert "the sampler returned {'rzeta': 1, 'rc_tomo': 1}" in data.errors()
    assert data.analysis_results(dataframe=True).empty

    fetched, nameless = ExperimentData(), ExperimentData()
    fetched.add_jobs(run(experiment, sampler=ShufflingSampler(), analysis=None).jobs())
    nameless.add_data(fetched.block_for_results().data())
    assert "no longer say in which order" in analyse(nameless).errors()


@pytest.mark.parametrize("depth", [0, 2])
def test_save_keeps_the_posterior_of_a_second_analysis(depth, tmp_path):
    experiment = tomography(asymmetric_circuit(1))
    for _ in range(depth):
        experiment = BatchExperiment([experiment])
    data = run(experiment)
    data.service = LocalExperimentService(db_dir=str(tmp_path))
    data.save()
    experiment.analysis.run(data, replace_results=True).block_for_results().save()
    loaded = ExperimentData.load(data.experiment_id, service=data.service)
    assert loaded.artifacts("posterior").artifact_id == data.artifacts("posterior").artifact_id
