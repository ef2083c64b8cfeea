"""Every circuit gets its shots, every job keeps to the limits, and drift is no bias."""

import itertools
from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult
from qiskit_aer import AerSimulator
from qiskit_aer.noise import pauli_error

from qiskit_pbqst import TomographyError
from qiskit_pbqst.experiment.jobs.plan import Limits, job_plan
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from tests.experiment.support import RecordingSampler, row, run, started, tomography

CALIBRATION = [CircuitMetadata({"state_label": bit}) for bit in "01"]


def settings(num_qubits, **more):
    indices = itertools.product(range(3), repeat=num_qubits)
    return [CircuitMetadata({"m_idx": list(each), **more}) for each in indices]


def mean_times(plan, size):
    """When each circuit's shots are taken on average, from 0 to 1, if circuits run in turn."""
    numbers, shots = np.array([(number, job.shots) for job in plan for number in job.circuits]).T
    times = (shots.cumsum() - shots / 2) / shots.sum()
    return np.bincount(numbers, shots * times, size) / np.bincount(numbers, shots, size)


def test_each_circuit_gets_exactly_its_shots_within_any_limits():
    rng, planned = np.random.default_rng(1), 0
    for _ in range(300):
        circuits = CALIBRATION * rng.integers(2) + settings(rng.integers(1, 4))
        unit, spread = rng.choice([1, 250, 1000]), rng.choice([1, 5, 3000])
        shots = (unit * rng.integers(1, min(spread, 50_000 // unit) + 1, len(circuits))).tolist()
        limits = Limits(
            circuits=int(rng.choice([1, 7, 1000])),
            least_shots=int(rng.choice([1, 100])),
            most_shots=int(rng.choice([2000, 10**6])),
            executions=int(rng.choice([6000, 10**7])),
            rounded=[int, lambda shots: 64 * -(-shots // 64)][rng.integers(2)],
            in_turn=rng.integers(2),
        )
        order = rng.permutation(len(circuits)) if rng.integers(2) else None
        if min(shots) < limits.least_shots:
            with pytest.raises(TomographyError, match="cannot get"):
                job_plan(circuits, shots, limits, order)
            continue
        given, planned = Counter(), planned + 1
        for job in job_plan(circuits, shots, limits, order):
            assert 0 < len(job.circuits) <= limits.circuits
            assert limits.least_shots <= job.shots <= limits.most_shots
            assert len(job.circuits) * limits.rounded(job.shots) <= limits.executions
            for number in job.circuits:
                given[number] += job.shots
        assert given == dict(enumerate(shots))
    assert planned > 200


def test_one_job_on_a_simulator_keeps_the_order():
    assert job_plan(CALIBRATION + settings(2), [10] * 11, Limits()) == [(list(range(11)), 10)]


def test_more_shots_for_some_circuits_repeat_them_through_one_job():
    (job,) = job_plan(CALIBRATION + settings(3), [20_000] * 2 + [1000] * 27, Limits(in_turn=True))
    for third in np.array_split(job.circuits, 3):
        assert min(Counter(third.tolist())[number] for number in (0, 1)) >= 4


@pytest.mark.parametrize(
    "limits", [Limits(circuits=10), Limits(in_turn=True)], ids=["cut", "whole"]
)
def test_every_kind_of_circuit_is_in_the_middle_on_average(limits):
    circuits = CALIBRATION + settings(4, repeats=1) + settings(4, repeats=5)
    times = mean_times(job_plan(circuits, [1000] * 164, limits), 164)
    assert times[:2] == pytest.approx([0.5, 0.5], abs=0.03)
    without_z = [0 not in each["m_idx"] for each in settings(4)]
    for own in times[2:83], times[83:]:
        assert [own.mean(), own[without_z].mean()] == pytest.approx([0.5, 0.5], abs=0.02)


def test_passes_go_there_and_back():
    plan = job_plan(settings(3), [4000] * 27, Limits(circuits=10, most_shots=2000))
    assert mean_times(plan, 27) == pytest.approx(0.5)


def test_the_calibration_is_spread_through_a_long_run():
    plan = job_plan(CALIBRATION + settings(4), [1000] * 83, Limits(circuits=10))
    assert "".join("c" if 0 in job.circuits else "." for job in plan) == ".c..c...c..c."


class DriftingSampler(RecordingSampler):
    """From the first of `total` circuits to the last, the chance of a Z flip rises to 20%."""

    def __init__(self, total):
        super().__init__(AerSimulator(method="density_matrix"))
        self.chances = iter(np.linspace(0, 0.2, total))

    def run(self, pubs, *, shots=None):
        noisy = []
        for circuit, chance in zip(pubs, self.chances, strict=False):
            place = [each.name for each in circuit.data].index("barrier")
            noisy.append(circuit.copy_empty_like())
            for number, each in enumerate(circuit.data):
                if number == place:
                    noisy[-1].append(pauli_error([("Z", chance), ("I", 1 - chance)]), [0])
                noisy[-1].append(each)
        result = super().run(noisy, shots=shots).result()
        return started(lambda: PrimitiveResult(result))


@pytest.mark.filterwarnings("ignore::qiskit_pbqst.TomographyWarning")
def test_a_drifting_device_gives_its_average_fidelity():
    ghz = QuantumCircuit(3)
    ghz.h(0)
    ghz.cx(0, [1, 2])
    experiment = tomography(ghz, mitigate_readout=False)
    experiment.set_experiment_options(max_circuits=9)
    found = row(run(experiment, sampler=DriftingSampler(27)), "state_fidelity").value
    # In their sorted order, the settings without Z come at 3/4 of the run, and give 0.85.
    assert found.n == pytest.approx(0.9, abs=3 * found.s)
    assert 3 * found.s < 0.9 - 0.85
    assert [each.metadata["m_idx"] for each in experiment.circuits()] == [
        each["m_idx"] for each in settings(3)
    ]
