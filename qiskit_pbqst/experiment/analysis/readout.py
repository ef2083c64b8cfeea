"""The readout error of the measured qubits: from an option, a basis or calibration circuits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit_experiments.data_processing import CorrelatedReadoutMitigator, LocalReadoutMitigator

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis.circuit_results import CircuitResult
from qiskit_pbqst.experiment.analysis.outcomes import Outcomes
from qiskit_pbqst.experiment.circuits.basis import BasisModel
from qiskit_pbqst.measurement.readout import Readout, as_readout

#: Gives the readout error of the measured qubits at some positions.
ReadoutOf = Callable[[Sequence[int]], Readout]


@dataclass(frozen=True)
class PerQubit:
    """A matrix for each measured qubit, checked only when it is used.

    So a dead qubit costs just the groups that hold it.
    """

    matrices: Any
    shots: Any = None

    def __call__(self, positions: Sequence[int]) -> Readout:
        """Return the readout error of the qubits at these positions."""
        checked = as_readout([self.matrices[place] for place in positions], len(positions))
        return Readout(
            checked.matrices, None if self.shots is None else self.shots[list(positions)]
        )


def given_readout(
    option: Any, model: BasisModel | None, physical_qubits: Sequence[int]
) -> ReadoutOf | None:
    """Return the readout error of the ``readout`` option, or else that of the basis, if any."""
    if option is None:
        return None if model is None or model.assignments is None else PerQubit(model.assignments)
    if model is not None and model.unitaries is None:
        raise TomographyError(
            f"The POVMs of the measurement basis {model.basis.name!r} describe the whole detector, "
            "so the readout option cannot go with them."
        )
    if not isinstance(option, LocalReadoutMitigator | CorrelatedReadoutMitigator):
        return as_readout(option, len(physical_qubits)).marginal
    if not set(physical_qubits) <= set(option.qubits):
        raise TomographyError(
            f"The readout mitigator is for physical qubits {list(option.qubits)}, and the "
            f"experiment reads {list(physical_qubits)}. Calibrate those, or use "
            "mitigate_readout=True."
        )
    if isinstance(option, LocalReadoutMitigator):
        return PerQubit([option.assignment_matrix([qubit]) for qubit in physical_qubits])
    # This mitigator takes its other qubits to be in 0, and answers in its own order of qubits.
    order = [qubit for qubit in option.qubits if qubit in physical_qubits]
    joint = as_readout(option.assignment_matrix(order), len(order))
    return joint.marginal([order.index(qubit) for qubit in physical_qubits]).marginal


def check_divisible(readout_of: ReadoutOf | None, groups: Sequence[Sequence[int]]) -> None:
    """Refuse a joint matrix, which cannot be cut into these groups of the measured qubits."""
    if readout_of is not None and not isinstance(readout_of, PerQubit):
        readout_of(min(groups, key=len))


def calibrated_readout(
    calibration: Sequence[CircuitResult], tomography: CircuitResult
) -> ReadoutOf | None:
    """Return the calibration of the qubits that `tomography` read, or ``None`` if it is partial."""
    num_qubits = tomography.metadata.num_qubits
    tallies = np.zeros((num_qubits, 2, 2))  # [qubit, read, prepared]
    for result in calibration:
        label = result.metadata["state_label"]
        indices = _calibration_indices(result, tomography)
        clbits = result.metadata.get("clbits", range(len(label)))
        outcomes = Outcomes.read(result.counts, [clbits[index] for index in indices])
        prepared = [int(label[-1 - index]) for index in indices]
        ones = outcomes.counts @ outcomes.bits
        tallies[range(num_qubits), 0, prepared] += outcomes.counts.sum() - ones
        tallies[range(num_qubits), 1, prepared] += ones
    shots = tallies.sum(axis=1)
    if not shots.all():
        return None
    return PerQubit(tallies / shots[:, np.newaxis], np.rint(shots).astype(np.int64))


def _calibration_indices(calibration: CircuitResult, tomography: CircuitResult) -> list[int]:
    """Return where each qubit of the tomography is among the qubits of the calibration."""
    measured = tomography.physical_qubits
    calibrated = calibration.metadata.get("m_qubits", calibration.experiment.get("physical_qubits"))
    if measured is None or calibrated is None:
        if calibration.metadata.num_qubits == 1:
            return [0]
        raise TomographyError(
            "The results do not say which qubits the readout calibration is for. Add the jobs to "
            "ExperimentData(experiment=...), with the experiment that ran them."
        )
    if not set(measured) <= set(calibrated):
        raise TomographyError(
            f"The readout calibration is for physical qubits {list(calibrated)}, and the "
            f"tomography read {list(measured)}. Analyse each run by itself."
        )
    return [list(calibrated).index(qubit) for qubit in measured]
