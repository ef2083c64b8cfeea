"""A channel, as a dense Choi state that is made to preserve the trace."""

from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.model.dense_state import DenseState
from qiskit_pbqst.model.losses.base import Loss
from qiskit_pbqst.model.objective import Objective
from qiskit_pbqst.model.trace_preserving import trace_preserving


class Channel(DenseState):
    """Each vector is a Kraus operator, so the rank is their number."""

    @classmethod
    def suits(cls, data: Dataset, rank: int | None, loss: str) -> bool:
        """Any measurement of a channel."""
        return bool(data.constraint.num_inputs)

    @property
    def size(self) -> tuple[int, int]:
        """Six inputs a qubit give as many cells as the Pauli table of the Choi state."""
        return self.data.num_qubits, 3**self.data.num_qubits

    def _objective_of(self, loss: Loss) -> Objective:
        constraint = self.data.constraint
        stiffness = float(constraint.free(loss.curvature).mean())
        mapping = trace_preserving(constraint.num_inputs, stiffness)
        return Objective(loss, self.data.num_qubits, mapping)
