"""The proposals that the driver can run."""

from qiskit_pbqst.sampling.proposals.base import Proposal
from qiskit_pbqst.sampling.proposals.coordinate import Coordinate
from qiskit_pbqst.sampling.proposals.hamiltonian import Hamiltonian
from qiskit_pbqst.sampling.proposals.pcn import WeightAwarePcn

PROPOSALS: dict[str, Proposal] = {
    "hamiltonian": Hamiltonian(),
    "pcn": WeightAwarePcn(),
    "coordinate": Coordinate(),
}
