"""A provider's result, put into the form that qiskit-experiments reads rightly."""

import copy
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import DataBin, PrimitiveResult, SamplerPubResult
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData

from qiskit_pbqst.experiment.internals.braket import counts_of_tasks
from qiskit_pbqst.readers.circuit_metadata import KEY

_LABELS = "_qiskit_pbqst_sent"
_OUTCOME_REGISTER = re.compile(r"c_tomo(_\d+)?")


class Sent(NamedTuple):
    """What is needed to read the result of a circuit, and a provider may leave out of it."""

    metadata: Mapping[str, Any]
    num_clbits: int
    measured: Sequence[int]

    @classmethod
    def of(cls, circuit: QuantumCircuit) -> "Sent":
        """Describe a circuit."""
        bits = {each.clbits[0] for each in circuit.data if each.name == "measure"}
        measured = sorted(circuit.find_bit(bit).index for bit in bits)
        return cls(circuit.metadata, circuit.num_clbits, measured)


def label(job: Any, circuits: Sequence[QuantumCircuit]) -> None:
    """Note on a backend's job which circuits it holds."""
    setattr(job, _LABELS, list(map(Sent.of, circuits)))


def labels_of(job: Any) -> Sequence[Sent]:
    """Return what `label` noted, or nothing."""
    return getattr(job, _LABELS, ())


def result_of(job: Any) -> Any:
    """Return the result of a job, with ``None`` for a circuit that failed if the others did not."""
    try:
        return job.result()
    except AttributeError:
        if (tasks := counts_of_tasks(job)) is None:
            raise
    results = [
        ExperimentResult(sum(counts.values()), True, ExperimentResultData(_reversed(counts)))
        if counts
        else None
        for counts in tasks
    ]
    return Result(
        backend_name="", backend_version="", job_id=job.job_id(), success=True, results=results
    )


def has_succeeded(result: Any) -> bool:
    """Return whether the result of one circuit holds counts."""
    return result is not None and bool(result.success)


def repaired(result: Any, sent: Sequence[Sent]) -> Any:
    """Return a job's result with its metadata, its bits in their places, and no failed circuit."""
    if isinstance(result, PrimitiveResult):
        return PrimitiveResult([_in_circuit_order(each) for each in result], result.metadata)
    if not isinstance(result, Result):
        return result
    result = copy.copy(result)
    # A backend answers in the order that it was asked.
    if len(sent) == len(result.results):
        pairs = [pair for pair in zip(result.results, sent, strict=True) if has_succeeded(pair[0])]
        is_packed = all(_has_measured_bits_only(*pair) for pair in pairs)
        result.results = [_completed(each, own, is_packed) for each, own in pairs]
    else:
        result.results = list(filter(has_succeeded, result.results))
    return result


def _reversed(counts: Mapping[str, int]) -> dict[str, int]:
    return {bits[::-1]: count for bits, count in counts.items()}


def _has_measured_bits_only(result: ExperimentResult, sent: Sent) -> bool:
    keys = getattr(result.data, "counts", None) or [None]
    width = len(sent.measured)
    return all(isinstance(key, str) and len(key) == width and not key.strip("01") for key in keys)


def _completed(result: ExperimentResult, sent: Sent, is_packed: bool) -> ExperimentResult:
    result = copy.copy(result)
    header = getattr(result, "header", None) or {}
    if isinstance(header, dict):
        own = {"metadata": sent.metadata, "memory_slots": sent.num_clbits}
        result.header = header | {key: own[key] for key in own if not header.get(key)}
    if is_packed and len(sent.measured) < sent.num_clbits:
        # Braket leaves out the bits that were not measured.
        counts = {
            hex(sum(int(bit) << at for bit, at in zip(key[::-1], sent.measured, strict=True))): n
            for key, n in result.data.counts.items()
        }
        result.data = ExperimentResultData(counts)
    return result


def _in_circuit_order(result: Any) -> Any:
    """Return a sampler's result with its registers in order, since their names will be lost."""
    metadata = result.metadata.get("circuit_metadata") or {}
    if KEY in metadata:
        places = {name: place for place, (name, _) in enumerate(metadata[KEY]["registers"])}
        names = sorted(result.data, key=lambda name: places.get(name, len(places)))
        returned = [[name, getattr(result.data[name], "num_bits", 0)] for name in names]
        metadata = {**metadata, KEY: {**metadata[KEY], "returned": returned}}
        own = {**result.metadata, "circuit_metadata": metadata}
    else:
        # Stock and older circuits do not list their registers, but this one is their last.
        names = sorted(result.data, key=lambda name: bool(_OUTCOME_REGISTER.fullmatch(name)))
        own = result.metadata
    registers = DataBin(**{name: result.data[name] for name in names}, shape=result.data.shape)
    return SamplerPubResult(registers, own)
