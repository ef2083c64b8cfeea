"""The shots that a repeated gate needs, from the same linearised counts that give its error bar."""

from dataclasses import dataclass, replace

import numpy as np
from qiskit.quantum_info import DensityMatrix, Operator

from qiskit_pbqst.experiment.planning.plan import fewest_shots
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.measurement.dataset import RepeatedDataset
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.model.repeats.error_bars import RepeatedErrorBars
from qiskit_pbqst.model.repeats.likelihood import Series
from qiskit_pbqst.model.repeats.linearised import Candidate, Linearised
from qiskit_pbqst.targets.channels import choi_state

# Aiming a little under the standard error that is asked for allows for other kinds of error.
_MARGIN = 1.15
# The fit allows for a turn's variance, or for the turn that it sees if that is less.
_SHARE_OF_THE_EXCESS = 0.7


@dataclass(frozen=True)
class RepeatedPlan:
    """A gate whose error is taken to be depolarising.

    Attributes:
        data: The counts of a run with one shot in each circuit.
        gate: The gate that is meant.
        readout: The errors of preparation and readout that are expected, together.
    """

    data: RepeatedDataset
    gate: Operator
    readout: Readout

    @single_threaded_blas()
    def shots_for(self, std: float, fidelity: float) -> int:
        """Return the shots of a circuit that give the process fidelity this standard error."""
        series = Series.of(self.data)
        layout = series.layout
        errors = np.r_[1 - fidelity, self.readout.matrices[:, [1, 0], [0, 1]].ravel()]
        parameters = np.zeros(layout.prior_widths.size)
        parameters[layout.amplitudes] = np.arcsin(np.sqrt(errors))
        candidate = Candidate(self.gate.data, np.eye(layout.size) / layout.size, parameters)
        projector = DensityMatrix(choi_state(self.gate)).data

        def growth(shots: float) -> float:
            near = Linearised(replace(series, tables=shots * series.tables), candidate)
            bars = RepeatedErrorBars(near, 1.0, np.zeros((layout.size - 1, 0)), [])
            excess = _SHARE_OF_THE_EXCESS * np.trace(near.turn_covariances[0])
            noise = bars.fidelity(projector).low_noise + excess
            return _MARGIN * (noise / std) ** 2

        return fewest_shots(growth, std)
