"""The counts of gates side by side, from the dense channel of the whole layer."""

import functools
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import Operator, SuperOp
from qiskit_experiments.framework import ExperimentData

from qiskit_pbqst import PseudoBayesProcessTomography, TomographyWarning
from tests import channels


class Layer:
    """Each group's gate and then its noise, and after them all an RZZ on some edges.

    Args:
        gates: ``{qubits: (gate, noise)}``.
        couplings: ``{edge: angle or gate}``.
        repeats: As for the experiment.
        apparatus: The errors of preparation and readout.
        slices: How often all that happens in one application of an idle layer.
    """

    def __init__(self, gates, couplings, repeats=None, apparatus=None, slices=1, **arguments):
        width = sum(map(len, gates))
        circuit, self.channel = QuantumCircuit(width), SuperOp(np.eye(4**width))
        self.truth = {}
        for qubits, (gate, noise) in gates.items():
            circuit.append(gate, qubits)
            self.truth[qubits] = SuperOp(Operator(gate)).compose(noise)
            self.channel = self.channel.compose(self.truth[qubits], qubits)
        for edge, coupling in couplings.items():
            gate = RZZGate(coupling) if np.isscalar(coupling) else coupling
            self.channel = self.channel.compose(Operator(gate), edge)
        self.channel = self.channel.power(slices)
        self.truth = {qubits: each.power(slices) for qubits, each in self.truth.items()}
        self.experiment = PseudoBayesProcessTomography(
            circuit, repeats=repeats, subsystems="gates", mitigate_readout=False, **arguments
        )
        self.metadata = [each.metadata for each in self.experiment.circuits()]
        self.probabilities = self._probabilities(apparatus or channels.Apparatus(width))

    def _probabilities(self, apparatus):
        @functools.cache
        def output(inputs, repeats):
            if repeats:
                return self.channel.data @ output(inputs, repeats - 1)
            return apparatus.state("".join("01+r"[index] for index in inputs[::-1])).T.ravel()

        @functools.cache
        def effects(bases):
            return apparatus.effects("".join("ZXY"[index] for index in bases[::-1]))

        settings = [each["qiskit_pbqst"] for each in self.metadata]
        table = [
            effects(tuple(each["m_idx"])) @ output(tuple(each["p_idx"]), each.get("repeats", 1))
            for each in settings
        ]
        table = np.real(table).clip(0)
        return table / table.sum(axis=1, keepdims=True)

    def measure(self, shots, seed):
        data, width = ExperimentData(experiment=self.experiment), self.channel.num_qubits
        table = np.random.default_rng(seed).multinomial(shots, self.probabilities)
        data.add_data(
            [
                {
                    "counts": {f"{read:0{width}b}": n for read, n in enumerate(row) if n},
                    "metadata": metadata,
                }
                for row, metadata in zip(table.tolist(), self.metadata, strict=True)
            ]
        )
        return data


def analysed(layer, shots, seed=0):
    """The rows and each group's posterior. Calibrated intervals do not depend on the chains."""
    options = {"steps": 8, "warmup": 0, "chains": 1, "seed": 0, "plot": False, "progress": False}
    with warnings.catch_warnings(action="ignore", category=TomographyWarning):
        data = layer.experiment.analysis.run(layer.measure(shots, seed), **options)
        rows = data.block_for_results().analysis_results(dataframe=True, columns="all")
    assert not data.errors()
    states = rows[rows.name == "state"]
    ids = zip(states.subsystem, states.artifact_id, strict=True)
    return rows, {group: data.artifacts(own).data for group, own in ids}
