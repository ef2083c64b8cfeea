"""The record of a fit, cut down to some of its qubits."""

from collections.abc import Sequence
from dataclasses import replace

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.inference.record import Record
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
