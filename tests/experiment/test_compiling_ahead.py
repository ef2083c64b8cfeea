"""An experiment has its fit compiled while its jobs run."""

import pickle

from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qiskit_pbqst import PseudoBayesTomography
from qiskit_pbqst.inference import rehearsal


def test_a_run_with_an_analysis_rehearses_a_fit_of_its_size(monkeypatch):
    tasks = []
    monkeypatch.setattr(rehearsal, "compile_elsewhere", lambda kernels, task: tasks.append(task))
    experiment = PseudoBayesTomography(QuantumCircuit(3), measurement_indices=[2])
    experiment.analysis.set_options(plot=False)
    experiment.run(AerSimulator(), analysis=None, shots=10).block_for_results()
    assert not tasks
    experiment.run(AerSimulator(), shots=10).block_for_results()
    [task] = tasks
    assert task.args == (1,)
    pickle.loads(pickle.dumps(task))()  # A failure in the other process would be silent.
