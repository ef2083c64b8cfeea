"""The record of a fit, cut down to some of its qubits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.model.draws import paulis_on


def marginal_record(record: Record, qubits: Sequence[int]) -> Record:
    """Keep ``qubits``, which are numbered among those that the record already keeps."""
    kept = tuple(record.kept[qubit] for qubit in qubits) if record.kept else tuple(qubits)
    readout = record.options.readout
    assert isinstance(record.counts, TomographyCounts), "Only a state has marginals."
    try:
        counts = record.counts.marginal(kept)
        readout = None if readout is None else readout.marginal(kept)
    except TomographyError:
        # These counts say something of the qubits only by way of the whole state.
        return replace(record, kept=kept)
    # Each qubit that is left out can double the rank.
    dim = 2 ** len(kept)
    rank = (record.options.rank or dim) * 2 ** (record.counts.num_qubits - len(kept))
    return replace(
        record,
        counts=counts,
        options=replace(record.options, readout=readout, rank=rank if rank < dim else None),
        unknowns={"matrix": record.mean[paulis_on(kept)]},
        draws=record.draws.marginal(kept),
        kept=None,
        model=None,
        cut_from=record.cut_from or record.counts.num_qubits,
    )


class Subspace:
    """Between the qubits that a record keeps and all the qubits of its counts."""

    def __init__(self, record: Record) -> None:
        self._size = record.mean.size
        #: The places of the kept qubits' Paulis among those of all the qubits.
        self.paulis = paulis_on(record.kept) if record.kept else slice(None)

    def state(self, coefficients: np.ndarray) -> np.ndarray:
        """The kept qubits' density matrix, from the coefficients of the whole."""
        return to_matrix(coefficients[self.paulis])

    def observable(self, matrix: np.ndarray) -> np.ndarray:
        """The vector o for which o·c = Tr(matrix·state(c))."""
        return self.lifted(to_coefficients(matrix) / len(matrix))

    def lifted(self, vector: np.ndarray) -> np.ndarray:
        """A vector over the kept qubits' Paulis, with zeros for the others."""
        lifted = np.zeros(self._size)
        lifted[self.paulis] = vector
        return lifted
