"""Jobs stay within IBM's limits."""

import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.jobs.providers import ibm
from tests.experiment.jobs.support import bare
from tests.experiment.support import RecordingSampler, started


class IdleSampler(RecordingSampler):
    """Keeps the size of each job, and runs nothing."""

    def run(self, pubs, *, shots=None):
        self.sent.append((len(pubs), shots))
        return started(lambda: PrimitiveResult([]))


def jobs_sent(circuit, **options):
    sampler = IdleSampler(FakeManilaV2())
    bare(circuit).run(sampler=sampler, **options)
    return sampler.sent


def test_ten_million_executions_a_job():
    shares = [(243, 33_334), (243, 33_333), (243, 33_333)]
    assert jobs_sent(QuantumCircuit(5), shots=100_000) == shares
    assert jobs_sent(QuantumCircuit(1), shots=10_000_000) == [(3, 2_500_000)] * 4


def test_a_samplers_own_shots_count():
    sampler = IdleSampler(FakeManilaV2())
    sampler.options.default_shots = 2_000_000
    bare(QuantumCircuit(2)).run(sampler=sampler)
    assert sampler.sent == [(9, 1_000_000)] * 2


def test_a_sampler_that_does_not_tell_its_shots_keeps_them():
    sampler = IdleSampler(FakeManilaV2())
    sampler.options.default_shots = None
    bare(QuantumCircuit(1)).run(sampler=sampler)
    assert sampler.sent == [(3, None)]


def test_the_instructions_on_one_qubit():
    circuit = QuantumCircuit(5)
    circuit.reset([0] * 10_000)
    (first, _), (second, _) = jobs_sent(circuit, shots=1)
    assert first + second == 243
    assert 0.99 * 26.8e6 < first * (17 * 10_000 + 10 + 50) <= 26.8e6


def test_two_qubit_gates(monkeypatch):
    monkeypatch.setitem(ibm._GATE_LIMITS, "two-qubit gates", 50)
    circuit = QuantumCircuit(2)
    circuit.cx([0] * 10, [1] * 10)
    assert jobs_sent(circuit, shots=1) == [(5, 1), (4, 1)]
    with pytest.raises(TomographyError, match="has 60 two-qubit gates, and IBM allows 50"):
        jobs_sent(circuit.repeat(6))
