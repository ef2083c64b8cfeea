"""The analysis of a stabiliser fidelity, which fits nothing and works at any width."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, Options

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.estimate import Bracket, Estimate, bracketed
from qiskit_pbqst.experiment.analysis.base import CountsAnalysis, Results, warn
from qiskit_pbqst.experiment.analysis.rows import row
from qiskit_pbqst.measurement.counts.basis_counts import pack
from qiskit_pbqst.measurement.parities import Parities
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.readers.circuit_results import CircuitResult
from qiskit_pbqst.readers.runs import Run
from qiskit_pbqst.results.stabilizer_fidelity import Reading, StabilizerMean
from qiskit_pbqst.targets.stabilizers import Draw
from qiskit_pbqst.unbiased import is_beyond

# No state that splits across some cut has a higher fidelity to a stabiliser state that does not.
_BISEPARABLE_FIDELITY = 0.5
# The error of preparation for which the inflation is stated. Good devices have about this much.
_PREPARATION_ERROR = 0.001
# Fewer draws may all miss the stabilisers that an error lowers.
_FEWEST_DRAWS = 10
# A correction by more than the inverse of this is of no use, and in the end overflows.
_LEAST_CONTRAST = 1e-30


class StabilizerFidelityAnalysis(CountsAnalysis):
    """Averages the stabilisers that `StabilizerFidelity` measured.

    The result is ``state_fidelity``. A state that is entangled across every cut also has
    ``witness``, which is 1/2 less the fidelity. Where readout error is corrected, the rows
    ``uncorrected_fidelity`` and ``uncorrected_witness`` follow, and the column ``caveat`` says how
    far errors of preparation inflate the corrected ones. A fidelity's row also has the column
    ``uncorrected``, and ``includes`` says which errors count.

    The options are ``readout``, as for `fit`, and ``extra``, more columns for every result.
    """

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.plot = False  # There is no figure.
        return options

    def _analyse(self, run: Run) -> Results:
        if not all("stabilizer" in each.metadata for each in run.results):
            raise TomographyError("These results are not from StabilizerFidelity.")
        size, notes = len(run.physical_qubits), list(run.notes)
        readout = _readout(run, notes)
        readouts = [None] if readout is None else [None, readout]
        readings = list(_readings(run.results, [Parities(size, each) for each in readouts]))
        if not readings:
            raise TomographyError("There is no data to analyse: every count is zero.")
        raw, *corrected = map(StabilizerMean, zip(*readings, strict=True))
        is_few = len(readings) < _FEWEST_DRAWS and not raw.is_exhaustive
        if is_few:
            notes.append(
                f"Only {len(readings)} stabilisers were measured, which is too few to trust their "
                f"spread. Use num_settings={_FEWEST_DRAWS} or more."
            )
        warn(notes)

        doubt = "too few stabilisers were measured" * is_few
        as_read = raw.fidelity().doubted(doubt)

        def rows(fidelity: Estimate, names: Sequence[str], **own: Any) -> list[AnalysisResultData]:
            columns = {
                "num_settings": len(readings),
                "warnings": notes,
                **own,
                **self.options.extra,
            }
            first = row(names[0], fidelity, {"uncorrected": as_read.ufloat, **columns})
            witness = row(names[1], _BISEPARABLE_FIDELITY - fidelity, columns)
            return [first, witness] if run.first["is_entangled"] else [first]

        names, others = (
            ("state_fidelity", "witness"),
            ("uncorrected_fidelity", "uncorrected_witness"),
        )
        plain = {"mitigated": False, "includes": "the circuit and the readout"}
        if not corrected:
            return rows(as_read, names, **plain), []
        fidelity, doubts = _corrected_fidelity(corrected[0], raw)
        warn(doubts)
        found = rows(
            fidelity.doubted(doubt),
            names,
            mitigated=True,
            includes="the circuit, with readout error corrected",
            warnings=notes + doubts,
            caveat=_caveat(corrected[0], size),
            calibration_share=corrected[0].calibration_share,
        )
        return found + rows(as_read, others, **plain), []


def _readout(run: Run, notes: list[str]) -> Readout | None:
    """Return the readout error, if it is known. A dead qubit must not cost the plain fidelity."""
    if run.readout_of is None:
        return None
    try:
        readout = run.readout_of(range(len(run.physical_qubits)))
        if not readout.is_joint and abs(np.linalg.det(readout.matrices).prod()) < _LEAST_CONTRAST:
            raise TomographyError("Over so many qubits, it leaves next to nothing of the signal.")
    except TomographyError as error:
        notes.append(f"Readout error is not corrected. {error}")
        return None
    return readout


def _readings(
    results: Sequence[CircuitResult], parities: Sequence[Parities]
) -> Iterator[list[Reading]]:
    """Yield each draw as each of `parities` sees it. Only one draw's bits are held at a time."""
    repeats: dict[Hashable, list[CircuitResult]] = {}
    for result in results:
        metadata = result.metadata
        repeats.setdefault((metadata["drawn_as"], *metadata["stabilizer"]), []).append(result)
    for own in repeats.values():
        outcomes = [each.outcomes() for each in own]
        counts = np.concatenate([each.counts for each in outcomes])
        if counts.any():
            draw = Draw(*own[0].metadata["stabilizer"])
            bits = np.concatenate([pack(each.bits) for each in outcomes])
            yield [Reading.of(draw, bits, counts, each) for each in parities]


def _corrected_fidelity(mean: StabilizerMean, raw: StabilizerMean) -> tuple[Estimate, list[str]]:
    """Return the fidelity and its warnings. One far above 1 only shows that the correction errs."""
    if mean.value < 1 or not is_beyond(mean.value, mean.std, (0.0, 1.0)):
        return mean.fidelity(), []
    bracket = Bracket(raw.value, 1.0, 1.0, raw.std, 0.0)
    span = bracketed(bracket, "calibrated", lambda: np.empty(0), (0.0, 1.0))
    return span.doubted("the readout calibration over-corrects"), [
        f"With readout error corrected, the fidelity is {mean.value:.3f} ± {mean.std:.2g}, which "
        "no state can have. The calibration overstates the error, probably because it counts "
        "errors of preparation. The interval reaches down to the uncorrected fidelity."
    ]


def _caveat(mean: StabilizerMean, num_qubits: int) -> str:
    inflation = mean.inflation(np.full(num_qubits, _PREPARATION_ERROR))
    return (
        "A readout calibration also counts errors of preparation, and correcting for those "
        f"inflates the fidelity. If each qubit starts in the wrong state {_PREPARATION_ERROR:.1%} "
        f"of the time, this fidelity is too high by {inflation:.2g}, which its error bar does not "
        "include. Quote the uncorrected fidelity beside it."
    )
