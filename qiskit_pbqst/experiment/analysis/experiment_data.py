"""The results of the circuits in an ``ExperimentData``, and what composites may do to them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit_experiments.framework import ExperimentData

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.jobs import downloads
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata, are_unlike
from qiskit_pbqst.readers.circuit_results import CircuitResult
from qiskit_pbqst.readers.runs import Run

_STRAY_BITS = (
    "Bits that the circuit never writes came back as 1, so these counts are probably another "
    "component's. ParallelExperiment mixes up its components when a sampler returns the registers "
    "in another order. Use subsystems or BatchExperiment instead."
)
_NOT_THE_DEVICE = (
    "These counts may not be from the device. On another provider's backend, a composite "
    "experiment uses a sampler that simulates the device locally, or misreads its answers. Run "
    "each experiment by itself, or set a batch's experiment option separate_jobs=True. Except on "
    "AQT, run(backend, backend_run=True) also works."
)


def read_results(data: ExperimentData) -> tuple[list[CircuitResult], list[str]]:
    """Return the results, with any that were missing fetched again, and the reasons to doubt them.

    Raises:
        TomographyError: If it is not certain whose they are, or where their bits are.
    """
    found, notes = downloads.complete(data)
    results = [_read(datum, data.metadata) for datum in found]
    from_sampler = list(map(downloads.is_from_sampler, found))
    for result, is_samplers in zip(results, from_sampler, strict=True):
        _check_registers(result.metadata, is_samplers)
    measured = [each for each in results if each.metadata and not each.metadata.is_calibration]
    if len({each.metadata.component for each in measured}) > 1:
        raise TomographyError(_several_experiments("BatchExperiment"))
    if measured and (data.parent_id or data.experiment is None):
        _check_ownership(measured, data.metadata)
    if any(map(_has_stray_bits, measured)):
        notes.append(_STRAY_BITS)
    if any(own and "device" in r.metadata for r, own in zip(results, from_sampler, strict=True)):
        notes.append(_NOT_THE_DEVICE)
    return results, notes


def read_run(data: ExperimentData) -> Run:
    """Return the run of circuits that each measure a basis, or calibrate the readout."""
    results, notes = read_results(data)
    if any("twirl" in each.metadata for each in results):
        raise TomographyError(
            "These results are from PseudoBayesLayerTomography, and have no table of counts. Run "
            "its analysis on them, and take the artifact 'posterior'."
        )
    known = [each.metadata.is_measurement or each.metadata.is_calibration for each in results]
    if not all(known):
        raise TomographyError(
            f"{known.count(False)} of {len(results)} results lack the circuit metadata that names "
            "their measurement basis: the provider dropped it, or they are not from tomography. "
            "The bases are never guessed. Add all the run's jobs, in the order that they were "
            "sent, to ExperimentData(experiment=...), with the experiment and the run options that "
            "made them. Or pass the counts to fit."
        )
    run = Run.of(results, notes)
    run.backend, run.name = data.backend_name or "", data.experiment_id[:8]
    return run


def _read(datum: Mapping[str, Any], experiment: Mapping[str, Any]) -> CircuitResult:
    counts, memory = datum.get("counts"), datum.get("memory")
    if counts is None and isinstance(memory, list) and all(isinstance(s, str) for s in memory):
        counts = Counter(memory)
    if counts is None:
        raise TomographyError("A result holds no counts. Tomography needs meas_level=2.")
    metadata = CircuitMetadata(datum.get("metadata"))
    if metadata.is_parallel:
        raise TomographyError(_several_experiments("ParallelExperiment"))
    # The stock experiments list their qubits only once, and not with each circuit.
    own = _of_component(experiment, metadata)
    sources = {"m_qubits": "physical_qubits" if metadata.is_calibration else "m_qubits"}
    for key, source in (sources | {"p_qubits": "p_qubits"}).items():
        if key not in metadata and source in own:
            metadata[key] = own[source]
    return CircuitResult(metadata, counts)


def _of_component(experiment: Mapping[str, Any], circuit: CircuitMetadata) -> Mapping[str, Any]:
    """Return the metadata of the experiment that made a circuit, inside any batch."""
    for index in circuit.component:
        parts = experiment.get("component_metadata")
        experiment = parts[index] if parts else {}
    return experiment


def _check_ownership(results: Sequence[CircuitResult], experiment: Mapping[str, Any]) -> None:
    """Refuse the results of a composite's component, if they are those of another."""
    pairs = ((_of_component(experiment, each.metadata), each.metadata) for each in results)
    if all(are_unlike([each.get("preparation") for each in pair]) for pair in pairs):
        raise TomographyError(
            "This component was handed another's results. qiskit-experiments shifts them along "
            "when a component of a batch loses all its jobs: run the lost one again."
        )


def _has_stray_bits(result: CircuitResult) -> bool:
    if not (spare := result.metadata.get("spare_clbits")):
        return False
    outcomes = result.outcomes(spare)
    return bool((outcomes.counts @ outcomes.bits).any())


def _check_registers(circuit: CircuitMetadata, is_from_sampler: bool) -> None:
    """Refuse a sampler's result unless the bits that matter are where the circuit has them."""
    sent, returned = circuit.get("registers"), circuit.get("returned")
    if sent is None or (returned is None and not is_from_sampler):
        return
    if returned is not None and len(returned) == len(sent) == 1 and returned[0][1] == sent[0][1]:
        return  # Under any name, there is nothing to mistake it for.
    # Without the names, positions are trusted only if both orders that samplers use give them.
    bits, found = _bit_names(sent), _bit_names(sorted(sent) if returned is None else returned)
    needed = [*circuit["clbits"], *circuit.conditional_clbits]
    if all(found[bit : bit + 1] == bits[bit : bit + 1] for bit in needed):
        return
    if returned is not None:
        raise TomographyError(
            f"The circuit has the registers {dict(sent)}, and the sampler returned "
            f"{dict(returned)}, so the outcomes cannot be found."
        )
    raise TomographyError(
        f"The results no longer say in which order the registers {list(dict(sent))} came, so the "
        "outcomes cannot be found. Add the jobs themselves with add_jobs, or pass the sampler's "
        "result to fit."
    )


def _bit_names(registers: Sequence[Sequence[Any]]) -> list[tuple[str, int]]:
    return [(name, index) for name, size in registers for index in range(size)]


def _several_experiments(kind: str) -> str:
    return (
        f"These results are from a {kind}, whose components must not be pooled. Run that "
        "experiment's analysis, or a CompositeAnalysis with one analysis for each component."
    )
