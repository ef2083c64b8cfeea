"""The analysis of state tomography: one state, many groups of qubits, or a sweep."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis import targets
from qiskit_pbqst.experiment.analysis.fits import PosteriorAnalysis
from qiskit_pbqst.experiment.analysis.rows import Findings
from qiskit_pbqst.experiment.circuits.subsystems import Subsystems
from qiskit_pbqst.inference.options import resolve_options
from qiskit_pbqst.inference.resources import check_memory
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.readers.run_parts import Part
from qiskit_pbqst.results.posterior import Posterior
from qiskit_pbqst.visualization import plot_entanglement


class PseudoBayesTomographyAnalysis(PosteriorAnalysis):
    """Fits a posterior over states to the results of a tomography experiment.

    It reads the data of `PseudoBayesTomography`, ``StateTomography`` and
    ``MitigatedStateTomography``. The results are ``state``, ``positive`` and ``purity``, and with
    a target ``state_fidelity``, ``mse`` and ``maee``. The column ``includes`` says which errors
    count, and ``uncorrected`` is the fidelity as the detectors read it. The quality is ``"bad"``
    whenever the ``warnings`` column gives a reason for doubt. The `Posterior` is the artifact
    ``"posterior"``. Conditional tomography gives all of these once for each outcome, in ascending
    order. With subsystems they come once for each group, which the column ``subsystem`` names, and
    a pair also has ``negativity`` and ``concurrence``. A sweep gives them once for each point, with
    a column for each parameter.

    The options are those of `fit`, and:

    - ``target``: the state to compare with, or ``None``. With subsystems, of the whole circuit.
      It may be a mapping from conditional outcome to state, or a circuit with a sweep's parameters.
    - ``plot``: whether to attach figures.
    - ``measurement_basis``: a ``LocalMeasurementBasis``, by default that of the experiment.
    - ``extra``: more columns for every result.

    Readout error is taken from the first there is of ``readout``, that of the basis, and the
    calibration circuits. A mitigator's qubits are physical qubits.
    """

    _groups_noun, _untargeted = "subsystems", "purity"

    def _targets(self, circuit: CircuitMetadata) -> Callable[[Part], Any]:
        if circuit.is_process:
            raise TomographyError(
                "These results are from process tomography, not state tomography. Use "
                "PseudoBayesProcessTomographyAnalysis."
            )
        target = targets.at_point(self.options.target, circuit)
        if "subsystems" in circuit:
            of_group = Subsystems.from_metadata(circuit).target_of(target)
            return lambda part: of_group(part.group or ())
        checked = targets.checked(target, circuit.num_qubits, len(circuit.conditional_clbits))
        return lambda part: targets.of_outcome(checked, part.outcome)

    def _check_fit(self, size: int, num_settings: int, readout: Readout | None) -> None:
        options = resolve_options(size, **self._fit_options(readout))
        check_memory(size, num_settings, options.rank, options.chains)

    def _chip_figures(self, posteriors: Mapping[tuple[int, ...], Any]) -> dict[str, Figure]:
        return {"entanglement": plot_entanglement(posteriors)}

    @staticmethod
    def _findings(posterior: Posterior, is_group: bool) -> Findings:
        counts = posterior.counts
        positive = bool(np.linalg.eigvalsh(posterior.mean.data)[0] > -1e-10)
        found: dict[str, Any] = {"positive": positive, "purity": posterior.purity()}
        if counts.target is not None:
            # The first rows are in the order of StateTomography, for those who index the table.
            found = {"state_fidelity": posterior.fidelity(), **found}
            found |= {"mse": posterior.mse(), "maee": posterior.maee()}
        if is_group and posterior.num_qubits == 2:
            found |= {
                "negativity": posterior.negativity([0]),
                "concurrence": posterior.concurrence(),
            }
        missing = [] if counts.random_bases else list(counts.missing)
        return Findings(posterior, found, {"missing_settings": missing})
