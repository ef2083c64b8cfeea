"""What the gates of a layer do to each other: as rows of its edges, and in each gate's counts."""

import dataclasses
import itertools
import math
import weakref
from collections.abc import Hashable, Mapping

import numpy as np
from qiskit.quantum_info import DensityMatrix, Operator
from qiskit_experiments.database_service import Qubit
from qiskit_experiments.framework import AnalysisResultData

from qiskit_pbqst.errors import TomographyError, listed
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.experiment.analysis.rows import row
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.measurement.counts.channel_counts import MAX_REPEATED_QUBITS
from qiskit_pbqst.measurement.counts.coupled_counts import coupled
from qiskit_pbqst.model.neighbours.crosstalk import Crosstalk
from qiskit_pbqst.model.neighbours.moments import Moments
from qiskit_pbqst.readers.run_parts import Part, Point

# Without a coupling map, every pair of so many qubits is tested, and of more only a line.
_MOST_ALL_TO_ALL = 16
# What is taken to be diagonal where there is no target.
_DIAGONAL = {"cz", "cp", "rzz", "delay", "id"}
_DISTURBED = (
    "The counts of qubit(s) {own} depend on the state of the neighbouring qubit(s) {others}, so no "
    "one channel describes this gate, and none of its numbers is calibrated. To measure the "
    "crosstalk and the gates together, use PseudoBayesLayerTomography."
)
_found: weakref.WeakKeyDictionary[Point, Crosstalk | None] = weakref.WeakKeyDictionary()


def among_neighbours(part: Part, counts: BaseCounts) -> BaseCounts:
    """Return a group's counts with its neighbours' ZZ, or marked if they disturb it otherwise."""
    if (crosstalk := _crosstalk(part)) is None:
        return counts
    if disturbers := crosstalk.disturbers(part.positions):
        others = [part.circuit["circuit_qubits"][place] for place in disturbers]
        warning = _DISTURBED.format(own=listed(part.group or ()), others=listed(others))
        counts = counts.with_warnings(warning).with_provenance(disturbed_by=others)
    if (phases := crosstalk.phases(part.positions)) is None:
        return counts
    moments, places = crosstalk.moments, list(part.positions)
    settings = moments.repeats, moments.inputs[:, places], moments.axes[:, places]
    observations = coupled(counts.observations, *settings, part.histograms(), phases)
    return counts._replaced(_observations=observations)


def edge_rows(part: Part, columns: Mapping[str, object]) -> list[AnalysisResultData]:
    """Return the rows ``rzz`` and ``ZZ`` of the edges that start in this group."""
    crosstalk, circuit, rows = _crosstalk(part), part.circuit, []
    duration = max((each or 0.0 for each in circuit.get("durations", ())), default=0.0)
    for pair, (value, std, doubt) in crosstalk.reported.items() if crosstalk else ():
        if pair[0] not in part.positions:
            continue
        edge = tuple(circuit["circuit_qubits"][place] for place in pair)
        angle = Estimate(value, std, "calibrated", np.empty(0)).doubted(doubt)
        warnings = [*part.run.notes, *[f"This angle is not calibrated: {doubt}."] * bool(doubt)]
        own = {name: each for name, each in columns.items() if name != "subsystem"}
        own |= {"edge": edge, "warnings": warnings}
        found = [row("rzz", angle, own | {"infidelity": math.sin(value / 2) ** 2})]
        if duration:
            found.append(row("ZZ", angle / (math.pi * duration), own))
        for each in found:
            each.device_components = [Qubit(part.run.physical_qubits[place]) for place in pair]
        rows += found
    return rows


def _crosstalk(part: Part) -> Crosstalk | None:
    """Return that of the part's point of a sweep, which is worked out once for all its groups."""
    if part.point not in _found:
        _found[part.point] = _fitted(part)
    return _found[part.point]


@single_threaded_blas()
def _fitted(part: Part) -> Crosstalk | None:
    circuit, point = part.circuit, part.point
    if len(circuit.groups) < 2 or circuit.conditional_clbits or not circuit.get("input_axes", True):
        return None
    groups = [positions for positions, *_ in circuit.groups]
    group_of = {place: group for group in groups for place in group}
    place_of = {qubit: place for place, qubit in enumerate(circuit["circuit_qubits"])}
    edges = tested = list(itertools.pairwise(place_of.values()))
    if "edges" in circuit:
        edges = tested = [(place_of[min(each)], place_of[max(each)]) for each in circuit["edges"]]
    elif len(place_of) <= _MOST_ALL_TO_ALL:
        tested = list(itertools.combinations(place_of.values(), 2))
    edges, tested = ([(a, b) for a, b in own if b not in group_of[a]] for own in (edges, tested))
    if not tested:
        return None

    repeats = np.array([each.repeats for each in point.circuits])
    axes = np.eye(3)[[2, 0, 1]][[each.pauli_indices() for each in point.circuits]]
    outcomes = ((each.bits, each.counts) for each in point.outcomes)
    moments = Moments.of(groups, repeats, _inputs(part), axes, outcomes, tested)
    others = (
        dataclasses.replace(part, positions=positions, group=group, number=number)
        for positions, group, number in circuit.groups
    )
    return Crosstalk(moments, edges, {q for p in others if _is_diagonal(p) for q in p.positions})


def _inputs(part: Part) -> np.ndarray:
    """Return the Bloch vector that went into each qubit of each circuit."""
    known: dict[Hashable, np.ndarray] = {}
    inputs = np.zeros((len(part.point.circuits), part.circuit.num_qubits, 3))
    for number, place in np.ndindex(inputs.shape[:2]):
        circuit = part.point.circuits[number]
        if (key := (place, circuit.input_key([place]))) not in known:
            label, state = part.run.bases.input(circuit, [place])
            state = DensityMatrix.from_label(label).data if state is None else state
            known[key] = to_coefficients(state)[1:]
        inputs[number, place] = known[key]
    return inputs


def _is_diagonal(part: Part) -> bool:
    """Return whether a group's gate commutes with each Z, and is small enough to take phases."""
    if len(part.positions) > MAX_REPEATED_QUBITS:
        return False
    try:
        target = part.run.target_of(part)
    except TomographyError:
        target = None
    if isinstance(target, Operator):
        return bool(np.allclose(np.abs(target.data.diagonal()), 1))
    operations = part.circuit.get("operations")
    return operations is not None and operations[part.number] in _DIAGONAL
