"""The layer experiment, from its arguments to its rows."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import Clifford, StabilizerState
from qiskit_aer import AerSimulator
from qiskit_aer.noise import coherent_unitary_error, pauli_error
from qiskit_experiments.framework import ExperimentData, ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino

from qiskit_pbqst import (
    PseudoBayesLayerTomography,
    PseudoBayesLayerTomographyAnalysis,
    TomographyError,
    summary_table,
)
from qiskit_pbqst.experiment.jobs.templates import rows_of
from qiskit_pbqst.measurement.twirls import DECAY, Twirl
from qiskit_pbqst.readers.circuit_metadata import KEY
from tests.chips import line, measured, paired, random_chip
from tests.experiment.jobs.test_ibm import device

SMALL = {"depths": [0, 4], "num_circuits": 288, "seed": 1}


def circuit_of(size, *steps):
    circuit = QuantumCircuit(size, 1)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


def test_crosstalk_is_found_on_aer_and_again_from_the_jobs():
    layer = circuit_of(3, ("cx", 1, 0))
    layer.append(coherent_unitary_error(RZZGate(-0.05).to_matrix()), [1, 2])
    layer.append(pauli_error([("Y", 0.01), ("I", 0.99)]), [2])
    experiment = PseudoBayesLayerTomography(layer, AerSimulator(), [4, 2, 3], **SMALL)
    data = experiment.run(seed_simulator=1).block_for_results()
    noise = data.artifacts("posterior").data
    assert noise.error_budget()[["error", "qubits"]][:2].to_numpy().tolist() == [
        ["pauli_y", (2,)],
        ["rzz", (1, 2)],
    ]
    assert noise.error("rzz", (1, 2)).value == pytest.approx(-0.05, abs=0.015)
    assert "rzz on physical qubits 2 and 3" in noise.report()
    assert noise.counts.total_shots == 288 * 128
    [row] = data.analysis_results(dataframe=True).to_dict("records")
    assert (row["quality"], len(data.figure_names)) == ("good", 2)
    assert row["value"].n == pytest.approx(0.99 * np.cos(0.025) ** 2, abs=0.001)
    assert summary_table(data)["fidelity"].tolist() == [noise.fidelity().value]

    later = ExperimentData()
    later.add_jobs(data.jobs())
    with ThreadPoolExecutor(1) as pool:
        later = PseudoBayesLayerTomographyAnalysis().run(later, plot=False, executor=pool)
        again = later.block_for_results().artifacts("posterior").data
    assert again.errors().equals(noise.errors())


@pytest.mark.parametrize("as_templates", [False, True])
def test_each_circuit_ends_as_its_twirl_says(as_templates):
    layer = circuit_of(5, ("cx", 1, 0), ("sx", 2), ("s", 4))
    experiment = PseudoBayesLayerTomography(layer, FakeManilaV2(), **SMALL)
    if as_templates:
        circuits = [row.bound() for row in rows_of(experiment._circuits_to_send())[::12]]
    else:
        circuits = experiment._transpiled_circuits()[::12]
    for circuit in circuits:
        own = circuit.metadata[KEY]
        twirl = Twirl(*own["twirl"])._replace(number=own.get("row", own["twirl"][-1]))
        gates = [each for each in circuit.data if each.name not in ("measure", "delay")]
        state = StabilizerState(
            Clifford(QuantumCircuit.from_instructions(gates, qubits=circuit.qubits))
        )
        found = state.probabilities_dict()
        flips = twirl.choices(experiment._layer()).flips
        certain = {"".join(str(int(flip)) for flip in flips[::-1]): 1}
        assert found == certain if twirl.shows == DECAY else len(found) == 32


def test_ibm_gets_a_few_templates_at_any_width():
    for size in 2, 5:
        backend = device()
        layer = circuit_of(size, ("cx", 0, 1))
        PseudoBayesLayerTomography(layer, backend, analysis=None, **SMALL).run().block_for_results()
        [job] = backend.service.jobs
        assert len(job.inputs["quantum_program"]["items"]) == 5


def test_depths_and_edges_follow_the_backend():
    def planned(backend, qubits):
        experiment = PseudoBayesLayerTomography(paired(3, line(3)), backend, qubits)
        twirls = experiment._twirls(experiment._device_parts())
        return sorted({each.depth for each in twirls if each.shows == DECAY}), experiment._layer()

    backend = FakeTorino()
    depths, layer = planned(backend, [4, 5, 16])
    assert layer.edges == ((0, 1), (0, 2))
    assert depths[-1] == pytest.approx(0.3 / backend.target["cz"][4, 5].error, abs=2)
    depths, layer = planned(AerSimulator(), [4, 5, 16])
    assert (depths, layer.edges) == ([0, 6, 12, 24, 48, 96], ((0, 1), (1, 2)))


def test_planned_shots_give_the_error_bar_that_was_asked_for():
    rng = np.random.default_rng(0)
    chip = random_chip(paired(4, line(4)), line(4), 0.01, rng)
    shots = PseudoBayesLayerTomography(chip.layer).shots_for(1e-4)
    assert measured(chip, rng, shots=shots).fidelity().std == pytest.approx(1e-4, rel=0.25)


def test_a_config_gives_the_same_circuits():
    experiment = PseudoBayesLayerTomography(
        circuit_of(3, ("ecr", 2, 0), ("delay", 1, 1, "us")), edges=[(2, 1)], depths=[0, 2]
    )
    text = json.dumps(experiment.config(), cls=ExperimentEncoder)
    again = json.loads(text, cls=ExperimentDecoder).experiment()
    assert again.circuits()[::50] == experiment.circuits()[::50]
    assert again._layer().edges == ((0, 2), (1, 2))


@pytest.mark.parametrize(
    ("steps", "options", "words"),
    [
        ([("t", 0)], {}, "t on .0. is not Clifford"),
        ([("rzz", 0.02, 0, 1)], {}, "not Clifford"),
        ([("cz", 0, 1), ("sx", 1)], {}, "cz and sx both act on qubit 1"),
        ([("measure", 0, 0)], {}, "measure on .0. is no gate"),
        ([("reset", 0)], {}, "no gate"),
        ([("ccx", 0, 1, 2)], {}, "wider"),
        ([("cx", 0, 2)], {"backend": FakeManilaV2()}, "does not couple"),
        ([("cz", 0, 1)], {"depths": [0, 3]}, "multiple of 2"),
        ([], {"depths": [8]}, "2 to 16 different"),
        ([], {"depths": [0, 2000]}, "1024"),
        ([], {"num_circuits": 100}, "288"),
        ([], {"edges": [(0, 3)]}, "edge"),
        ([], {"edges": [(0, 1, 2)]}, "two qubits"),
    ],
)
def test_what_is_no_such_layer_is_refused(steps, options, words):
    with pytest.raises(TomographyError, match=words):
        PseudoBayesLayerTomography(circuit_of(3, *steps), **options)


def test_runs_that_cannot_work_are_refused_before_any_job():
    with pytest.raises(TomographyError, match="400 qubits"):
        PseudoBayesLayerTomography(QuantumCircuit(401))
    with pytest.raises(TomographyError, match="instructions"):
        PseudoBayesLayerTomography(QuantumCircuit(300), depths=[0, 1024]).circuits()
    backend = device()
    experiment = PseudoBayesLayerTomography(circuit_of(2, ("cx", 0, 1)), backend, **SMALL)
    with pytest.raises(TomographyError, match="wirling"):
        experiment.run(twirling=True)
    experiment.analysis.set_options(executor=2)
    with pytest.raises(TomographyError, match="executor"):
        experiment.run()
    assert backend.service.jobs == []
