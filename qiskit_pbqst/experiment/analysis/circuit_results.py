"""The results of the circuits in an ``ExperimentData``, sorted into tomography and calibration."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis.outcomes import Outcomes
from qiskit_pbqst.experiment.circuits.fingerprint import are_unlike
from qiskit_pbqst.experiment.jobs.downloads import is_from_sampler
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata


@dataclass(frozen=True)
class CircuitResult:
    """The counts of one circuit, and the metadata that says what it measured.

    Attributes:
        counts: The counts, over all the classical bits of the circuit.
        metadata: The part of the circuit's metadata that describes the measurement.
        experiment: The metadata of the experiment that made the circuit, or nothing if it is lost.
        from_sampler: Whether a sampler gave it, and not a backend.
    """

    counts: Mapping[Any, Any]
    metadata: CircuitMetadata
    experiment: Mapping[str, Any]
    from_sampler: bool

    @property
    def physical_qubits(self) -> tuple[int, ...] | None:
        """The device qubits that were read for the tomography, where that is known."""
        qubits = self.metadata.get("m_qubits", self.experiment.get("m_qubits"))
        return None if qubits is None else tuple(map(int, qubits))

    def outcomes(self) -> Outcomes:
        """Return the bits of the measured qubits, qubit 0 first, and then any conditional bits."""
        clbits = [*self.metadata["clbits"], *self.metadata.conditional_clbits]
        return Outcomes.read(self.counts, clbits)


def read_results(
    data: Sequence[Mapping[str, Any]], experiment: Mapping[str, Any], losses: Sequence[str] = ()
) -> tuple[list[CircuitResult], list[CircuitResult]]:
    """Return the results of tomography, of which there is at least one, and of calibration.

    Args:
        data: The ``data()`` of an ``ExperimentData``.
        experiment: Its ``metadata``.
        losses: Messages about jobs that left no results, for the error if there are none at all.

    Raises:
        TomographyError: If there are none, or it is not certain what some circuit measured.
    """
    results = [_read(datum, experiment) for datum in data]
    tomography = [result for result in results if result.metadata.is_measurement]
    others = [result for result in results if result.metadata.is_calibration]
    if unknown := len(results) - len(tomography) - len(others):
        raise TomographyError(
            f"{unknown} of {len(results)} results lack the circuit metadata that names their "
            "measurement basis: the provider dropped it, or they are not from tomography. The "
            "bases are never guessed. Add all the run's jobs, in the order that they were sent, to "
            "ExperimentData(experiment=...), with the experiment and the run options that made "
            "them. Or pass the counts to fit."
        )
    if not tomography:
        found = ", only readout calibration" if others else ""
        raise TomographyError(" ".join([f"There is no data to analyse{found}.", *losses]))
    if len({result.metadata.component for result in tomography}) > 1:
        raise TomographyError(_several_experiments("BatchExperiment"))
    _check_alike(tomography)
    for result in results:
        _check_registers(result)
    return tomography, others


def check_ownership(tomography: Sequence[CircuitResult]) -> None:
    """Refuse the results of a composite's component, if they are those of another."""
    if all(
        are_unlike([result.experiment.get("preparation"), result.metadata.get("preparation")])
        for result in tomography
    ):
        raise TomographyError(
            "This component was handed another's results. qiskit-experiments shifts them along "
            "when a component of a batch loses all its jobs: run the lost one again."
        )


def doubts(tomography: Sequence[CircuitResult]) -> list[str]:
    """Return the reasons that the metadata gives to doubt that these show one state on a device."""
    found = list({text: None for each in tomography for text in each.metadata.get("cautions", ())})
    if any(map(_has_stray_bits, tomography)):
        found.append(
            "Bits that the circuit never writes came back as 1, so these counts are probably "
            "another component's. ParallelExperiment mixes up its components when a sampler "
            "returns the registers in another order. Use subsystems or BatchExperiment instead."
        )
    if are_unlike([result.metadata.get("preparation") for result in tomography]):
        found.append(
            "The pooled jobs ran different circuits to prepare the state, so this result is their "
            "mixture. Give each preparation an ExperimentData of its own."
        )
    if len({result.physical_qubits for result in tomography}) > 1:
        found.append(
            "The pooled runs were read on different physical qubits, so they may not be of "
            "one state. Analyse each run by itself."
        )
    if any(result.from_sampler and "device" in result.metadata for result in tomography):
        found.append(
            "These counts may not be from the device. On another provider's backend, a composite "
            "experiment uses a sampler that simulates the device locally, or misreads its "
            "answers. Run each experiment by itself, or set a batch's experiment option "
            "separate_jobs=True. Except on AQT, run(backend, backend_run=True) also works."
        )
    return found


def _read(datum: Mapping[str, Any], experiment: Mapping[str, Any]) -> CircuitResult:
    counts, memory = datum.get("counts"), datum.get("memory")
    if counts is None and isinstance(memory, list) and all(isinstance(s, str) for s in memory):
        counts = Counter(memory)
    if counts is None:
        raise TomographyError("A result holds no counts. Tomography needs meas_level=2.")
    metadata = CircuitMetadata(datum.get("metadata"))
    if metadata.is_parallel:
        raise TomographyError(_several_experiments("ParallelExperiment"))
    # MitigatedStateTomography is a batch.
    for index in metadata.component:
        parts = experiment.get("component_metadata")
        experiment = parts[index] if parts else {}
    return CircuitResult(counts, metadata, experiment, is_from_sampler(datum))


def _has_stray_bits(result: CircuitResult) -> bool:
    if not (spare := result.metadata.get("spare_clbits")):
        return False
    outcomes = Outcomes.read(result.counts, spare)
    return bool((outcomes.counts @ outcomes.bits).any())


def _check_alike(results: Sequence[CircuitResult]) -> None:
    """Refuse results whose bits or basis indices do not mean the same."""
    sizes = set()
    for result in results:
        num_qubits = result.metadata.num_qubits
        if len(result.metadata.get("clbits", ())) != num_qubits:
            raise TomographyError(
                "The circuit metadata does not say which classical bits hold the outcomes."
            )
        sizes.add((num_qubits, len(result.metadata.conditional_clbits)))
    start = "The results are from different experiments, and cannot be pooled: their"
    if len(sizes) > 1:
        raise TomographyError(
            f"{start} numbers of (measured qubits, conditional bits) are {sorted(sizes)}."
        )
    first = results[0].metadata
    names = {"basis": "measurement bases", "subsystems": "subsystems", "circuit_qubits": "qubits"}
    for key, name in names.items():
        if any(result.metadata.get(key) != first.get(key) for result in results):
            raise TomographyError(f"{start} {name} differ.")


def _check_registers(result: CircuitResult) -> None:
    """Refuse a sampler's result unless the bits that matter are where the circuit has them."""
    sent, returned = result.metadata.get("registers"), result.metadata.get("returned")
    if sent is None or (returned is None and not result.from_sampler):
        return
    if returned is not None and len(returned) == len(sent) == 1 and returned[0][1] == sent[0][1]:
        return  # Under any name, there is nothing to mistake it for.
    # Without the names, positions are trusted only if both orders that samplers use give them.
    bits, found = _bit_names(sent), _bit_names(sorted(sent) if returned is None else returned)
    needed = [*result.metadata["clbits"], *result.metadata.conditional_clbits]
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
