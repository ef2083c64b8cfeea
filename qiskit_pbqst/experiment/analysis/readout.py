"""The readout error of the measured qubits: as an option or a basis gives it."""

from collections.abc import Sequence
from typing import Any

from qiskit_experiments.data_processing import CorrelatedReadoutMitigator, LocalReadoutMitigator

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.circuits.basis import BasisModel
from qiskit_pbqst.measurement.readout import as_readout
from qiskit_pbqst.readers.circuit_results import PerQubit, ReadoutOf


def given_readout(
    option: Any, model: BasisModel | None, physical_qubits: Sequence[int]
) -> ReadoutOf | None:
    """Return the readout error of the ``readout`` option, or else that of the basis, if any."""
    if option is False:
        return None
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
