"""What process tomography refuses, and that no job is sent first."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCXGate, CZGate, XGate
from qiskit.quantum_info import Statevector
from qiskit_experiments.library import ProcessTomography, StateTomography
from qiskit_experiments.library.tomography import ProcessTomographyAnalysis
from qiskit_experiments.library.tomography.basis import (
    LocalPreparationBasis,
    PauliMeasurementBasis,
    PauliPreparationBasis,
)

from qiskit_pbqst import TomographyError
from tests.experiment.processes.support import ONE, TWO, analyse, built, process, quiet_analysis
from tests.experiment.support import RecordingSampler, assignment, run

MEASURED = ONE.measure_all(inplace=False).compose(ONE)
CHAIN = built(4, ("cz", 0, 1), ("cz", 2, 3), ("cz", 1, 2))
REPEATS = {"repeats": [0, 1]}


@pytest.mark.parametrize(
    ("circuit", "arguments", "cause"),
    [
        (ONE, {"target": np.diag([1, 0.5])}, "no channel"),
        (ONE, {"target": TWO}, "wrong size|qubit"),
        (ONE, {"target": Statevector([1, 0])}, "this is a state"),
        (Statevector([1, 0]), {}, "this is a state"),
        (ONE, {"basis_indices": [([4], [0])]}, "Unknown input"),
        (ONE, {"basis_indices": [[0]]}, "pair of lists"),
        (ONE, {"preparation_basis": PauliMeasurementBasis()}, "got PauliMeasurementBasis"),
        (ONE, {"measurement_basis": PauliPreparationBasis()}, "must be a LocalMeasurementBasis"),
        (ONE, {"preparation_basis": LocalPreparationBasis("a", None, [[1, 0]])}, "cannot be run"),
        (TWO, {"measurement_indices": [0]}, "equal numbers"),
        (QuantumCircuit(5), {}, "at most 4 qubits"),
        (ONE, {"repeats": [0, -1]}, "negative"),
        (ONE, {"repeats": [0, 1.5]}, "fractional"),
        (ONE, {"repeats": [3, 3]}, "two different"),
        (ONE, {"repeats": 5}, "two different"),
        (ONE, {"repeats": [0, 2**20 + 1]}, "to 1,048,576"),
        (TWO, {"repeats": [0, 10**6]}, "instructions"),
        (built(1, ("reset", 0)), REPEATS, "forgets its input"),
        (MEASURED, REPEATS, "must keep its outcomes"),
        (CCXGate(), REPEATS, "at most 2 qubits"),
        (CCXGate(), {"subsystems": "gates", **REPEATS}, r"\(0, 1, 2\).*at most 2 qubits"),
        (ONE, {"mitigate_readout": True, **REPEATS}, "twice"),
        (ONE, {"analysis": quiet_analysis(readout=[assignment(0)]), **REPEATS}, "themselves"),
        (ONE, {"analysis": ProcessTomographyAnalysis(), **REPEATS}, "cannot go with Process"),
        (ONE, {"analysis": quiet_analysis(rank=5)}, "rank"),
        (ONE, {"analysis": quiet_analysis(method="paper"), **REPEATS}, "method='paper'"),
        (TWO, {"preparation_indices": [1, 0], **REPEATS}, "where it starts"),
        (CHAIN, {"subsystems": [[0, 1]], **REPEATS}, "memory"),
        (CHAIN, {"subsystems": [[0, 1], [2, 3]]}, "couples the groups"),
        (CHAIN, {"subsystems": [[0], [3]]}, "couples the groups"),
        (CHAIN, {"subsystems": [[0, 1], [1, 2]]}, "disjoint"),
        (CHAIN, {"subsystems": "edges"}, "must be 'gates'"),
        (CHAIN, {"subsystems": "gates", "target": XGate()}, "wrong size"),
        (QuantumCircuit(2), {"subsystems": "gates"}, "no gate"),
        (CZGate(), {"subsystems": "gates", "measurement_indices": [0]}, "cannot go with"),
    ],
)
def test_refused_before_any_job(circuit, arguments, cause):
    sampler = RecordingSampler()
    with pytest.raises(TomographyError, match=cause):
        process(circuit, **arguments).run(sampler=sampler)
    assert not sampler.sent


@pytest.mark.parametrize(
    ("stock", "cause"),
    [
        (StateTomography(ONE), "from state tomography"),
        (ProcessTomography(TWO, measurement_indices=[0]), "equal numbers"),
    ],
)
def test_data_that_are_no_channel(stock, cause):
    stock.analysis = None
    assert cause in analyse(run(stock, shots=1)).errors()
