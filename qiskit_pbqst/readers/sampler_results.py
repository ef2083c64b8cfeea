"""Counts from a sampler that ran the circuits of a tomography experiment, or from its data.

Each circuit's metadata says what it measured, so the order of the circuits does not matter, and
outcomes are found by the name of their register, so neither does the order of the registers.
"""

import importlib
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult, PubResult

from qiskit_pbqst.errors import TomographyError, listed, located, quoted
from qiskit_pbqst.measurement.counts import BaseCounts, TomographyCounts
from qiskit_pbqst.measurement.counts.basis_counts import LocalCounts, pack
from qiskit_pbqst.measurement.labels import MAX_QUBITS, MAX_WIDTH, checked_qubits
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.readers.circuit_metadata import PAULI_ASSUMED, CircuitMetadata
from qiskit_pbqst.readers.circuit_results import CircuitResult
from qiskit_pbqst.readers.process_circuits import INPUTS_ASSUMED
from qiskit_pbqst.readers.reading import EXPECTATION_VALUES, Conventions
from qiskit_pbqst.readers.run_parts import Part
from qiskit_pbqst.readers.runs import Run, mixtures

_USUAL_REGISTER = re.compile(r"c_tomo(_?\d+)?")
_USE_THE_ANALYSIS = "Run the experiment itself, or add its jobs to an ExperimentData."
# The axes that the basis indices 0, 1 and 2 stand for: Z, X and Y.
_AXES = np.eye(3, dtype=np.int8)[[2, 0, 1]]


class Pub(NamedTuple):
    """What a sampler says of one circuit, and what each of its registers read."""

    metadata: Mapping[str, Any]
    registers: Mapping[str, Any]


def is_result(value: object) -> bool:
    """Return whether a value is a primitive's result, a list of them, or an ``ExperimentData``."""
    parts = value if isinstance(value, list | tuple) and value else [value]
    is_data = hasattr(type(value), "block_for_results")
    return is_data or all(isinstance(part, PrimitiveResult | PubResult) for part in parts)


def read_result(
    source: Any, conventions: Conventions, by: Sequence[str] = ()
) -> dict[tuple[Any, ...], BaseCounts]:
    """Return the counts in a value for which `is_result` holds, by the values of the names `by`."""
    if not hasattr(source, "block_for_results"):
        return read_pubs(_pubs(source), conventions, by)
    # Only an analysis knows the experiment's bases and target, so this one import goes upwards.
    analysis = importlib.import_module("qiskit_pbqst.experiment.analysis.base")
    return _counts_by(analysis.run_of(source), conventions, by)


def read_pubs(
    pubs: Sequence[Pub], conventions: Conventions, by: Sequence[str] = ()
) -> dict[tuple[Any, ...], BaseCounts]:
    """Return the counts of a sampler's circuits, with the readout error of any calibration."""
    results = []
    for index, pub in enumerate(pubs):
        with located(f"Circuit {index} of the result"):
            results.append(_circuit_result(pub))
    run = Run.of(results)
    if mixtures([each.metadata for each in run.results]):
        raise TomographyError(
            "The circuits are from experiments on different states or qubits, and pooling them "
            "would give a mixture. Pass a list of one experiment's circuit results at a time."
        )
    if any(each.metadata.is_stock for each in run.results):
        run.notes += [PAULI_ASSUMED, *[INPUTS_ASSUMED] * run.first.is_process]
    run.calibrate()
    # A result does not say where the user's own transpilation put each circuit.
    notes = ["with a calibration that is taken to be of the same qubits"] * bool(run.readout_of)
    return {key: own.with_notes(*notes) for key, own in _counts_by(run, conventions, by).items()}


def _pubs(result: Any) -> list[Pub]:
    if isinstance(result, PubResult):
        return [Pub(result.metadata, dict(result.data.items()))]
    return [pub for part in result for pub in _pubs(part)]


def _circuit_result(pub: Pub) -> CircuitResult:
    if "evs" in pub.registers and not isinstance(pub.registers["evs"], BitArray):
        raise TomographyError(EXPECTATION_VALUES)
    metadata = CircuitMetadata(pub.metadata.get("circuit_metadata"))
    if metadata.component:
        raise TomographyError(f"It is from a batch or parallel experiment. {_USE_THE_ANALYSIS}")
    if not (metadata.is_measurement or metadata.is_calibration):
        raise TomographyError(
            "It lacks the metadata that names its basis: the sampler dropped it, or the circuit "
            "is not from experiment.circuits(). The bases are never guessed. If you know them, "
            "pass {basis: counts}."
        )
    if metadata.is_process and pub.metadata.get("num_randomizations"):
        raise TomographyError(
            "It was twirled by the sampler, which merges the gate with its neighbours, so it no "
            "longer shows the gate's error. Run it with twirling switched off."
        )
    if not metadata.conditional_clbits:
        metadata["clbits"] = range(metadata.num_qubits)
        registers = [(_outcome_register(list(pub.registers), metadata), metadata.num_qubits)]
    elif not (registers := metadata.get("registers", [])):
        raise TomographyError(f"It is conditional, and lists no registers. {_USE_THE_ANALYSIS}")
    bits = [_checked_bits(pub.registers.get(name), name, size) for name, size in registers if size]
    return CircuitResult(metadata, BitArray.concatenate_bits(bits) if bits[1:] else bits[0])


def _outcome_register(names: list[str], metadata: CircuitMetadata) -> str:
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


def _checked_bits(bits: Any, name: str, width: int) -> BitArray:
    if not isinstance(bits, BitArray) or bits.num_bits != width:
        raise TomographyError(
            f"The register {quoted(name)} should hold {width} bits, and it holds "
            f"{getattr(bits, 'num_bits', 'none')}."
        )
    if bits.size != 1:
        raise TomographyError(
            f"It ran with parameters of shape {bits.shape}, so it holds several states. Bind the "
            "parameters first, or sweep them with parameter_values."
        )
    return bits


def _counts_by(
    run: Run, conventions: Conventions, by: Sequence[str]
) -> dict[tuple[Any, ...], BaseCounts]:
    conventions.refuse("an experiment's result", "shots", "qubit0_first", "kets", "inputs")
    if run.first.is_process:
        conventions.refuse("a process", "random_bases")
    elif conventions.process:
        raise TomographyError("These results are from state tomography, not process tomography.")
    if run.first.is_process and run.first.groups and run.counts_of is None:
        raise TomographyError(
            f"It is of a layer, with a process for each gate. {_USE_THE_ANALYSIS}"
        )
    run = run if by else run.with_delays_as_repeats()
    run.bases.are_random = conventions.random_bases
    parts = run.parts(by_group=run.first.is_process or "subsystem" in by)
    names = [name for name in parts[0].columns if name != "parameter_values"]
    keys = [tuple(part.columns.get(name) for name in by) for part in parts]
    if not set(by) <= set(names) or len(set(keys)) < len(keys):
        raise TomographyError(
            f"The run has several points, groups or outcomes, and pooling them would give a "
            f"mixture. Tell them apart with load_counts(..., by={names}), or use the analysis."
            if set(by) <= set(names)
            else f"by names {listed(list(map(quoted, by)))}, and this run has only {names}."
        )
    return dict(zip(keys, map(_counts, parts), strict=True))


def _counts(part: Part) -> BaseCounts:
    if part.group is None and (part.circuit.groups or len(part.positions) > MAX_QUBITS):
        return _wide_counts(part)
    return (part.run.counts_of or Part.counts)(part)


def _wide_counts(part: Part) -> BaseCounts:
    """Return every shot, with the qubits of subsystems numbered as their circuit does."""
    run, point, size = part.run, part.point, len(part.positions)
    qubits = np.array(checked_qubits(run.first.get("circuit_qubits", range(size)), MAX_WIDTH))
    if len(qubits) != size or not run.first.is_pauli or part.outcome is not None:
        raise TomographyError("Wide counts must be of Pauli bases, with no conditional bits.")
    width, notes = qubits.max() + 1, list(run.notes)
    axes = np.zeros((len(point.circuits), width, 3), np.int8)
    axes[:, qubits] = _AXES[[each.pauli_indices() for each in point.circuits]]
    readout = None
    if run.readout_of is not None:
        readout, dead = _spread_readout(run, qubits, width)
        axes[:, dead] = 0
        notes += [f"Qubit(s) {dead} are left out: their readout is dead."] * bool(dead)

    packed = []
    for each in point.outcomes:
        bits = np.zeros((len(each.bits), width), np.uint8)
        bits[:, qubits] = each.bits
        packed.append(pack(bits))
    rows = np.arange(len(packed)).repeat(list(map(len, packed)))
    weights = np.rint(np.concatenate([each.counts for each in point.outcomes])).astype(np.int64)
    drawn = np.full(len(axes), run.bases.are_random, np.int64)
    counts = TomographyCounts(LocalCounts.pooled(axes, drawn, rows, np.vstack(packed), weights))
    return counts.with_readout(readout).with_warnings(*notes)


def _spread_readout(run: Run, qubits: np.ndarray, width: int) -> tuple[Readout, list[int]]:
    """Return the readout error, with none on the qubits that were not read, and the dead qubits."""
    assert run.readout_of is not None
    matrices, shots, dead = np.tile(np.eye(2), (width, 1, 1)), np.zeros((width, 2), int), []
    for place, qubit in enumerate(qubits.tolist()):
        try:
            own = run.readout_of([place])
        except TomographyError:
            dead.append(qubit)
            continue
        matrices[qubit], shots[qubit] = own.matrices[0], 0 if own.shots is None else own.shots[0]
    return Readout(matrices, np.where(shots, shots, shots.max()) if shots.any() else None), dead
