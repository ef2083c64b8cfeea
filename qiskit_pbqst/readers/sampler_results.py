"""Counts from a sampler that ran the circuits of a tomography experiment.

Each circuit's metadata says what it measured, so the order of the circuits does not matter, and
outcomes are found by the name of their register, so neither does the order of the registers.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from qiskit.primitives import BitArray, PrimitiveResult, PubResult

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import ProcessCounts, TomographyCounts
from qiskit_pbqst.measurement.labels import MAX_WIDTH, checked_qubits
from qiskit_pbqst.measurement.readout import Readout, as_readout
from qiskit_pbqst.readers.circuit_metadata import PAULI_ASSUMED, CircuitMetadata, is_wrapper
from qiskit_pbqst.readers.process_circuits import INPUTS_ASSUMED, check_process, process_counts
from qiskit_pbqst.readers.reading import EXPECTATION_VALUES, Conventions, Reading

_USUAL_REGISTER = re.compile(r"c_tomo(_?\d+)?")
_USE_THE_ANALYSIS = "Run the experiment itself, or add its jobs to an ExperimentData."


#: Takes a label or outcome of the measured qubits, and the character for any others.
Spread = Callable[[str, str], str]


class CircuitResult(NamedTuple):
    """The metadata of one circuit, and what each of its registers read."""

    metadata: Any
    registers: Mapping[str, Any]


class _Circuit(NamedTuple):
    metadata: CircuitMetadata
    counts: dict[str, int]


def is_primitive_result(value: object) -> bool:
    """Return whether a value is a primitive's result, or a list of results or of their parts."""
    parts = value if isinstance(value, list | tuple) and value else [value]
    return all(isinstance(part, PrimitiveResult | PubResult) for part in parts)


def circuit_results(result: Any) -> list[CircuitResult]:
    """Return the circuits of a value for which `is_primitive_result` holds."""
    if isinstance(result, PubResult):
        return [CircuitResult(result.metadata.get("circuit_metadata"), dict(result.data.items()))]
    return [circuit for part in result for circuit in circuit_results(part)]


def read_circuit_results(results: Sequence[CircuitResult], conventions: Conventions) -> Reading:
    """Return the counts of the tomography circuits, and the readout error of any calibration."""
    conventions.refuse("a sampler's result", "shots", "qubit0_first", "kets")
    circuits = []
    for index, result in enumerate(results):
        with located(f"Circuit {index} of the result"):
            metadata = _tomography_metadata(result)
            circuits.append(_Circuit(metadata, _outcomes(result.registers, metadata)))
    tomography = [circuit for circuit in circuits if circuit.metadata.is_measurement]
    calibration = [circuit for circuit in circuits if circuit.metadata.is_calibration]
    if not tomography:
        raise TomographyError("There is no data: the result holds no tomography circuits.")
    if _differ(tomography, "parameters"):
        raise TomographyError(
            "The circuits are from several points of a sweep, and pooling them would give a "
            "mixture. Analyse the job with PseudoBayesTomographyAnalysis."
        )
    if _differ(tomography, "preparation") or _differ(circuits, "m_qubits"):
        raise TomographyError(
            "The circuits are from experiments on different states or qubits, and pooling them "
            "would give a mixture. Pass a list of one experiment's circuit results at a time."
        )
    spread = _numbering(tomography[0].metadata)
    is_process = conventions.process or any(each.metadata.is_process for each in tomography)
    counts = (
        _of_process(tomography, conventions)
        if is_process
        else _counts(tomography, spread, conventions.random_bases)
    )
    if any(circuit.metadata.is_stock for circuit in tomography):
        counts = counts.with_warnings(PAULI_ASSUMED)
    readout = _readout(calibration, spread, counts.num_qubits) if calibration else None
    return Reading(counts, readout)


def _numbering(metadata: CircuitMetadata) -> Spread:
    """Number the qubits of subsystems as their circuit does, though only some may be measured."""
    qubits = metadata.get("circuit_qubits")
    if qubits is None or qubits == list(range(metadata.num_qubits)):
        return _unchanged
    qubits = checked_qubits(qubits, MAX_WIDTH)
    if len(qubits) != metadata.num_qubits or "unitaries" in metadata:
        raise TomographyError("The metadata's circuit_qubits do not match its bases.")

    def spread(text: str, filler: str) -> str:
        characters = dict(zip(qubits, reversed(text), strict=False))
        return "".join(characters.get(qubit, filler) for qubit in range(max(qubits), -1, -1))

    return spread


def _unchanged(text: str, filler: str) -> str:
    return text


def _tomography_metadata(result: CircuitResult) -> CircuitMetadata:
    if "evs" in result.registers and not isinstance(result.registers["evs"], BitArray):
        raise TomographyError(EXPECTATION_VALUES)
    if is_wrapper(result.metadata):
        raise TomographyError(f"It is from a batch or parallel experiment. {_USE_THE_ANALYSIS}")
    metadata = CircuitMetadata(result.metadata)
    if not (metadata.is_measurement or metadata.is_calibration):
        raise TomographyError(
            "It lacks the metadata that names its basis: the sampler dropped it, or the circuit "
            "is not from experiment.circuits(). The bases are never guessed. If you know them, "
            "pass {basis: counts}."
        )
    if metadata.get("cond_clbits") and not metadata.is_process:
        raise TomographyError(
            f"It is conditional, with a state for each value of some bits. {_USE_THE_ANALYSIS}"
        )
    return metadata


def _outcomes(registers: Mapping[str, Any], metadata: CircuitMetadata) -> dict[str, int]:
    name = _register_name(list(registers), metadata)
    bits, width = registers[name], metadata.num_qubits
    if not isinstance(bits, BitArray):
        raise TomographyError(f"The register {quoted(name)} holds no bits.")
    if bits.num_bits != width:
        raise TomographyError(
            f"The register {quoted(name)} has {bits.num_bits} bits, and {width} qubits were "
            "measured."
        )
    if bits.size != 1:
        raise TomographyError(
            f"It ran with parameters of shape {bits.shape}, so it holds several states. Bind the "
            "parameters first, and make an experiment for each state."
        )
    return bits.get_counts()


def _register_name(names: list[str], metadata: CircuitMetadata) -> str:
    stated = metadata.get("register")
    if stated is not None:
        found = [name for name in names if name == stated]
    else:
        found = names if len(names) == 1 else list(filter(_USUAL_REGISTER.fullmatch, names))
    if len(found) != 1:
        raise TomographyError(
            f"The outcomes should be in the register {quoted(stated or 'c_tomo')}, and it is not "
            f"clear which of {quoted(names)} that is. Pass {{basis: BitArray}}."
        )
    return found[0]


def _differ(circuits: Sequence[_Circuit], key: str) -> bool:
    return len({str(each.metadata[key]) for each in circuits if key in each.metadata}) > 1


def _counts(circuits: Sequence[_Circuit], spread: Spread, random_bases: bool) -> TomographyCounts:
    kinds = {(not each.metadata.is_pauli, "draw" in each.metadata) for each in circuits}
    if len(kinds) > 1:
        raise TomographyError(
            "The circuits are from experiments with different kinds of bases. Fit each by itself."
        )
    has_unitaries, is_drawn = kinds.pop()
    # The shots of one draw belong together, even if it was run twice.
    histograms: dict[str, Counter[str]] = defaultdict(Counter)
    bases: dict[str, Any] = {}
    for metadata, counts in circuits:
        if has_unitaries:
            basis: Any = metadata.unitaries()
            key = basis.tobytes().hex()
        else:
            key = basis = spread(metadata.pauli_label(), "I")
        key += str(metadata.get("draw", ""))
        bases[key] = basis
        histograms[key].update({spread(bits, "0"): count for bits, count in counts.items()})
    if not (has_unitaries or is_drawn):
        return TomographyCounts(histograms, random_bases=random_bases)
    return TomographyCounts.from_bases(
        list(bases.values()), list(histograms.values()), random_bases or is_drawn
    )


def _of_process(circuits: Sequence[_Circuit], conventions: Conventions) -> ProcessCounts:
    conventions.refuse("a sampler's result of a process", "random_bases", "inputs")
    metadata = [circuit.metadata for circuit in circuits]
    check_process(metadata)
    if "subsystems" in metadata[0]:
        raise TomographyError(
            f"It is of a layer, with a process for each gate. {_USE_THE_ANALYSIS}"
        )

    def output_of(numbers: list[int]) -> TomographyCounts:
        return _counts([circuits[number] for number in numbers], _unchanged, False)

    counts = process_counts(metadata, range(metadata[0].num_qubits), output_of)
    return counts.with_warnings(INPUTS_ASSUMED) if metadata[0].is_stock else counts


def _readout(circuits: Sequence[_Circuit], spread: Spread, num_qubits: int) -> Readout:
    histograms: dict[str, Counter[str]] = defaultdict(Counter)
    for metadata, counts in circuits:
        # A qubit that is not measured counts as being read without error.
        label = metadata["state_label"]
        outcomes = {spread(bits, label[0]): count for bits, count in counts.items()}
        histograms[spread(label, label[0])].update(outcomes)
    return as_readout(histograms, num_qubits)
