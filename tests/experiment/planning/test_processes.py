"""The shots that the fidelity of a gate needs."""

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, SuperOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from benchmarks.replicates import quiet_fit
from qiskit_pbqst import ProcessCounts, PseudoBayesProcessTomography, TomographyError
from tests.channels import Apparatus, depolarising, measure, measure_repeats

GATE = QuantumCircuit(1)
GATE.sx(0)
GATE.s(0)


def misreading(errors):
    noise = NoiseModel()
    for qubit, error in enumerate(errors):
        noise.add_readout_error([[1 - error, error], [error, 1 - error]], [qubit])
    return AerSimulator(noise_model=noise)


@pytest.mark.parametrize(("repeats", "std"), [(None, 0.005), ([0, 1, 4, 16], 0.001)])
def test_the_error_bar_that_was_asked_for_comes(repeats, std):
    experiment = PseudoBayesProcessTomography(
        GATE, misreading([0.02]), repeats=repeats, mitigate_readout=False
    )
    shots, channel = experiment.shots_for(std, 0.98), SuperOp(GATE).compose(depolarising(1, 0.02))
    if repeats is None:
        counts = ProcessCounts(measure(channel, shots, 1))
    else:
        apparatus = Apparatus(1, misreads=0.02)
        counts = ProcessCounts.from_repeats(measure_repeats(channel, repeats, shots, 1, apparatus))
    assert 0.7 < quiet_fit(counts, 1, chains=1, steps=30).fidelity(Operator(GATE)).std / std < 1.2


def test_a_layer_needs_the_shots_of_its_most_demanding_gate():
    pair, layer, errors = QuantumCircuit(2), QuantumCircuit(4), [0.01, 0.01, 0.08, 0.05]
    pair.cx(0, 1)
    layer.cx([0, 2], [1, 3])

    def needed(circuit, **arguments):
        backend = misreading(errors)
        experiment = PseudoBayesProcessTomography(
            circuit, backend, mitigate_readout=True, calibration_shots=None, **arguments
        )
        return experiment.shots_for(0.005, 0.98)

    good, poor = needed(pair), needed(pair, physical_qubits=[2, 3])
    assert needed(layer, subsystems="gates") == poor > 3 * good
    # Nearly all of that is for the calibration: each qubit's two rates weigh about 3/4.
    of_calibration = sum(2 * (0.75 / (1 - 2 * e)) ** 2 * e * (1 - e) for e in errors[2:])
    assert 1 < poor / (of_calibration / 0.005**2) < 1.6


def test_a_target_that_is_not_unitary_is_refused():
    experiment = PseudoBayesProcessTomography(GATE, target=depolarising(1, 0.1))
    with pytest.raises(TomographyError, match="not unitary"):
        experiment.shots_for(0.01)
