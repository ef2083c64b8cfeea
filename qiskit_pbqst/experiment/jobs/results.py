"""Any provider's result as a plain ``Result``, with an entry for each circuit that succeeded."""

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import PrimitiveResult, SamplerPubResult
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData
from qiskit_experiments.framework import Job

from qiskit_pbqst.experiment.jobs.templates import with_keys
from qiskit_pbqst.readers.circuit_metadata import KEY, CircuitMetadata

_OUTCOMES = re.compile(r"c_tomo(_\d+)?")

#: The result of each circuit of a job, in order, or ``None`` for one that failed.
Entries = Sequence[ExperimentResult | None]


class Sent(NamedTuple):
    """What is needed to read the result of a circuit, and a provider may leave out of it."""

    metadata: Mapping[str, Any]
    num_clbits: int
    measured: Sequence[int]

    @classmethod
    def of(cls, circuit: QuantumCircuit) -> "Sent":
        """Describe a circuit."""
        bits = {bit for each in circuit.data for bit in each.clbits}
        return cls(
            circuit.metadata, circuit.num_clbits, sorted(circuit.find_bit(b)[0] for b in bits)
        )


def entries_of(job: Job) -> Entries:
    """Download the results of a backend's or a sampler's job."""
    try:
        result = job.result()
    except AttributeError:
        if not hasattr(job, "_tasks"):
            raise
        # Braket's does this for a program set that was retrieved, or of which a circuit failed.
        tasks = job._tasks if isinstance(job._tasks, list) else [job._tasks]
        return [entry for task in tasks for entry in _of_task(task.result())]
    if isinstance(result, PrimitiveResult):
        return [entry for pub in result for entry in _of_pub(pub)]
    return [each if each is not None and each.success else None for each in result.results]


def as_result(job_id: str, entries: Entries, sent: Sequence[Sent]) -> Result:
    """Return the entries with their metadata, and with their bits in their places."""
    found = [each for each in entries if each is not None]
    if len(sent) == len(entries):  # A backend answers in the order that it was asked.
        pairs = [(each, own) for each, own in zip(entries, sent, strict=True) if each is not None]
        is_packed = all(_has_measured_bits_only(*pair) for pair in pairs)
        found = [_completed(each, own, is_packed) for each, own in pairs]
    return Result(backend_name="", backend_version="", job_id=job_id, success=True, results=found)


def metadata_of(entry: ExperimentResult | None) -> Mapping[str, Any]:
    """Return the circuit's metadata, or nothing if the provider dropped it."""
    return (getattr(entry, "header", None) or {}).get("metadata") or {}


def _entry(counts: Mapping[str, int], **header: object) -> ExperimentResult:
    return ExperimentResult(sum(counts.values()), True, ExperimentResultData(counts), header=header)


def _of_task(result: Any) -> Iterator[ExperimentResult | None]:
    """Yield the entry of each circuit of a Braket task, whose bits have qubit 0 on the left."""
    for each in [own[0] for own in result.entries] if hasattr(result, "entries") else [result]:
        counts = getattr(each, "counts", None) or getattr(each, "measurement_counts", None)
        yield _entry({bits[::-1]: count for bits, count in counts.items()}) if counts else None


def _of_pub(pub: SamplerPubResult) -> Iterator[ExperimentResult]:
    """Yield the entry of each row, with the registers joined in the circuit's order."""
    metadata = pub.metadata.get("circuit_metadata") or {}
    own = CircuitMetadata(metadata)
    places = {name: place for place, (name, _) in enumerate(own.get("registers", ()))}
    # Stock and older circuits do not list their registers, but that of the outcomes is their last.
    names = sorted(pub.data, key=lambda name: places.get(name, bool(_OUTCOMES.fullmatch(name))))
    if places and KEY in metadata:
        metadata = with_keys(metadata, returned=[[n, pub.data[n].num_bits] for n in names])
    bits = pub.join_data(names)
    if "rows" not in own:
        yield _entry(bits.get_counts(), metadata=metadata)
    shared = {KEY: {key: value for key, value in own.items() if key != "rows"}}
    for place, row in enumerate(own.get("rows", ())):
        yield _entry(bits.get_counts(place), metadata=metadata | with_keys(shared, row=row))


def _has_measured_bits_only(entry: ExperimentResult, sent: Sent) -> bool:
    keys = getattr(entry.data, "counts", None) or [None]
    width = len(sent.measured)
    return all(isinstance(key, str) and len(key) == width and not key.strip("01") for key in keys)


def _completed(entry: ExperimentResult, sent: Sent, is_packed: bool) -> ExperimentResult:
    entry = copy.copy(entry)
    given = {key: value for key, value in (getattr(entry, "header", None) or {}).items() if value}
    entry.header = {"metadata": sent.metadata, "memory_slots": sent.num_clbits} | given
    if is_packed and len(sent.measured) < sent.num_clbits:
        # Braket leaves out the bits that were not measured.
        counts = {
            hex(sum(int(bit) << at for bit, at in zip(key[::-1], sent.measured, strict=True))): n
            for key, n in entry.data.counts.items()
        }
        entry.data = ExperimentResultData(counts)
    return entry
