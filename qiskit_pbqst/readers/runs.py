"""The results of one experiment's circuits, checked, and cut into the parts that are fitted."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.readers.circuit_metadata import KEY, CircuitMetadata, are_unlike
from qiskit_pbqst.readers.circuit_results import Calibration, CircuitResult, ReadoutOf
from qiskit_pbqst.readers.run_parts import Bases, Part, Point

_UNCALIBRATED = (
    "The readout calibration is missing or incomplete, so readout error is not mitigated. Add its "
    "jobs, or set the readout option, and analyse again."
)
# How far a device's timing grid may move a delay from a multiple of the shortest, in seconds.
_GRID_STEP = 2e-8
_IDLE = re.compile(r"(a circuit of \d+ )?delay")


@dataclass
class Run:
    """What the circuits of one experiment gave.

    Attributes:
        results: Those of the circuits that measure a setting, in any order, with any repeats.
        calibration: What the other circuits say of the readout.
        notes: The reasons to doubt every result.
        readout_of: Gives the readout error of some of the measured qubits, if it is known.
        bases: What the indices of inputs and measurements stand for.
        target_of: Gives a part's target or ``None``, or raises to say why it has none.
        counts_of: Gives a part's counts as an analysis would fit them, if there is an analysis.
        backend: The name of the backend, ``""`` if it has none, or ``None`` if the circuits may
            have been moved to other qubits than their metadata says.
        name: A few characters that tell the run's figures from another's.
    """

    results: Sequence[CircuitResult]
    calibration: Calibration = field(default_factory=Calibration)
    notes: list[str] = field(default_factory=list)
    readout_of: ReadoutOf | None = None
    bases: Bases = field(default_factory=Bases)
    target_of: Callable[[Part], Any] = lambda part: None
    counts_of: Callable[[Part], BaseCounts] | None = None
    backend: str | None = None
    name: str = ""

    @classmethod
    def of(cls, results: Sequence[CircuitResult], losses: Sequence[str] = ()) -> Self:
        """Sort and check some results. `losses` are messages about those that did not arrive."""
        measured = [each for each in results if each.metadata.is_measurement]
        others = [each for each in results if each.metadata.is_calibration]
        if not measured:
            found = ", only readout calibration" if others else ""
            raise TomographyError(" ".join([f"There is no data to analyse{found}.", *losses]))
        circuits = [each.metadata for each in measured]
        _check_alike(circuits)
        notes = [*losses, *_said(circuits, "cautions"), *mixtures(circuits)]
        return cls(measured, Calibration(others), notes)

    @property
    def first(self) -> CircuitMetadata:
        """The metadata of one circuit, for what they all share."""
        return self.results[0].metadata

    @property
    def physical_qubits(self) -> Sequence[int]:
        """The device qubits that were read, or 0, 1, ... where nothing says."""
        return self.first.physical_qubits or range(self.first.num_qubits)

    @property
    def remarks(self) -> list[str]:
        """What the experiment warned of that leaves its results as good as they would be."""
        return _said([each.metadata for each in self.results], "remarks")

    def calibrate(self) -> None:
        """Take the readout error from the calibration circuits, if there should be any."""
        if self.calibration.results or self.first.get("mitigate_readout"):
            self.readout_of = self.calibration.of(
                self.first.physical_qubits or [None] * self.first.num_qubits
            )
            self.notes += [_UNCALIBRATED] if self.readout_of is None else []

    def parts(self, by_group: bool = True) -> list[Part]:
        """Return a part for each point of a sweep, in order, and each group or selected outcome."""
        points: dict[Hashable, list[CircuitResult]] = {}
        for each in self.results:
            key = each.metadata.get("point", 0), *sorted(each.metadata.point.items())
            points.setdefault(key, []).append(each)
        parts, size = [], self.first.num_qubits
        selecting = [] if self.first.is_process else self.first.conditional_clbits
        if len(selecting) > 62:
            raise TomographyError(f"{len(selecting)} conditional bits are too many to analyse.")
        for _, results in sorted(points.items()):
            point = Point(results)
            if by_group and self.first.groups:
                parts += [Part(self, point, *each) for each in self.first.groups]
            else:
                outcomes = (
                    np.unique(np.concatenate(point.selected)).tolist() if selecting else [None]
                )
                parts += [Part(self, point, range(size), outcome=each) for each in outcomes]
        return parts

    def with_delays_as_repeats(self) -> Self:
        """Return a sweep of a delay as repeats of its shortest, and any other run as it is."""
        circuits = [each.metadata for each in self.results]
        if not all(
            _IDLE.fullmatch(each.get("operation", "")) and each.repeats == 1 for each in circuits
        ):
            return self
        durations = np.array([each.get("duration") or 0.0 for each in circuits])
        if not durations.any():
            return self
        repeats = np.rint(durations / durations[durations > 0].min()).astype(int)
        unit = durations.max() / repeats.max()
        if abs(durations - unit * repeats).max() > min(_GRID_STEP, unit / 20):
            raise TomographyError(
                "One fit over all the delays needs each to be a whole multiple of the shortest. "
                f"For the counts of each, use load_counts(..., by={list(self.first.point)})."
            )
        shared = {"point": 0, "parameters": self.first.point, "duration": unit}
        results = [
            replace(
                each, metadata=CircuitMetadata({KEY: each.metadata | shared | {"repeats": own}})
            )
            for each, own in zip(self.results, repeats.tolist(), strict=True)
        ]
        return replace(self, results=results)


def mixtures(circuits: Sequence[CircuitMetadata]) -> list[str]:
    """Return the reasons that the metadata gives to doubt that these circuits show one state."""
    reasons = {
        "The pooled jobs ran different circuits to prepare the state, so this result is their "
        "mixture. Give each preparation an ExperimentData of its own.": are_unlike(
            [each.get("preparation") for each in circuits]
        ),
        "The pooled runs were read on different physical qubits, so they may not be of one state. "
        "Analyse each run by itself.": len({each.physical_qubits for each in circuits}) > 1,
    }
    return [reason for reason, holds in reasons.items() if holds]


def _said(circuits: Sequence[CircuitMetadata], key: str) -> list[str]:
    return list({text: None for each in circuits for text in each.get(key, ())})


def _check_alike(circuits: Sequence[CircuitMetadata]) -> None:
    """Refuse circuits whose bits or basis indices do not mean the same."""
    if any(len(each.get("clbits", ())) != each.num_qubits for each in circuits):
        raise TomographyError(
            "The circuit metadata does not say which classical bits hold the outcomes."
        )
    features: dict[str, Callable[[CircuitMetadata], Any]] = {
        "numbers of measured qubits": lambda each: each.num_qubits,
        "numbers of conditional bits": lambda each: len(each.conditional_clbits),
        "kinds, of a state and of a process,": lambda each: each.is_process,
        "measurement bases": lambda each: each.get("basis"),
        "subsystems": lambda each: each.get("subsystems"),
        "qubits": lambda each: each.get("circuit_qubits"),
        "swept parameters": lambda each: each.point.keys(),
    }
    for name, feature in features.items():
        if any(feature(each) != feature(circuits[0]) for each in circuits):
            raise TomographyError(
                f"The results are from different experiments, and cannot be pooled: their {name} "
                "differ."
            )
