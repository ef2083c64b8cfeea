"""The fidelity of a Clifford circuit's state, at any width."""

import math
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.providers import Backend
from qiskit.quantum_info import Clifford, StabilizerState
from qiskit_experiments.framework import BaseAnalysis, Options

from qiskit_pbqst.experiment import arguments
from qiskit_pbqst.experiment.analysis.stabilizers import StabilizerFidelityAnalysis
from qiskit_pbqst.experiment.circuits import preparation
from qiskit_pbqst.experiment.circuits.settings import MAX_SETTINGS, Setting
from qiskit_pbqst.experiment.local import LocalExperiment
from qiskit_pbqst.measurement.labels import check_width
from qiskit_pbqst.targets.ideal_state import without_noise
from qiskit_pbqst.targets.stabilizers import StabilizerGroup

# A qubit that the stabiliser leaves alone is read in Z, and its bit is not used.
_INDEX_OF = {"I": 0, "Z": 0, "X": 1, "Y": 2}
# The calibration is spread through the run, in one pair of circuits for so many settings.
_SETTINGS_A_CALIBRATION = 20


class StabilizerFidelity(LocalExperiment):
    """The global fidelity of a GHZ, cluster, graph or code state, of any number of qubits.

    It measures stabilisers of the ideal state, drawn at random, and the luck of the draw is part
    of the error bar. A state with no more stabilisers than settings has all of them measured. See
    `StabilizerFidelityAnalysis` for the results.

    Args:
        circuit: A circuit of Clifford gates, or a ``Clifford``. Measurements at its end are taken
            off, and noise channels count against it.
        backend: The backend to run on.
        physical_qubits: The device qubit on which each qubit of the circuit starts.
        num_settings: How many stabilisers to measure, each with one circuit.
        mitigate_readout: Whether to calibrate the readout, and also give a corrected fidelity.
            ``"auto"`` does, unless the backend is a simulator that is known to have no noise.
        seed: Fixes the draw. By default one is drawn, and kept as an experiment option.
        calibration_shots: The shots of each of two calibration circuits. Otherwise there are two
            for every 20 settings, with enough shots that their noise does not dominate, or for
            ``None`` with those of the other circuits.
        analysis: An analysis, of which the experiment keeps a copy, or ``None`` for no analysis.

    Raises:
        TomographyError: If an instruction is not Clifford. The message names it.
    """

    _default_analysis = StabilizerFidelityAnalysis

    def __init__(
        self,
        circuit: QuantumCircuit | Instruction | Clifford | StabilizerState,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        num_settings: int = 100,
        mitigate_readout: bool | Literal["auto"] = "auto",
        seed: int | None = None,
        *,
        calibration_shots: int | Literal["auto"] | None = "auto",
        analysis: BaseAnalysis | Literal["default"] | None = "default",
    ) -> None:
        circuit = circuit.clifford if isinstance(circuit, StabilizerState) else circuit
        circuit = circuit.to_circuit() if isinstance(circuit, Clifford) else circuit
        circuit = preparation.without_final_measurements(preparation.as_circuit(circuit))
        preparation.check_bound(circuit)
        measured = arguments.checked_measurement_indices(None, circuit)
        check_width(len(measured))
        self._group = StabilizerGroup(without_noise(circuit), measured)
        super().__init__(
            circuit,
            measured,
            backend,
            physical_qubits,
            analysis,
            mitigate_readout,
            calibration_shots=calibration_shots,
        )
        self.set_experiment_options(num_settings=num_settings, seed=seed)

    def set_experiment_options(self, **fields: Any) -> None:
        """Set ``num_settings``, their ``seed``, or ``max_circuits``."""
        if "seed" in fields and fields["seed"] is None:
            fields["seed"] = secrets.randbits(32)
        # One draw has no spread, though it may be all that there is.
        fewest = min(self._group.num_qubits, 2)
        ranges = {"num_settings": (fewest, MAX_SETTINGS), "seed": (0, 2**63 - 1)}
        for name in ranges.keys() & fields.keys():
            fields[name] = arguments.checked_number(name, fields[name], *ranges[name])
        super().set_experiment_options(**fields)

    @classmethod
    def _default_experiment_options(cls) -> Options:
        options = super()._default_experiment_options()
        options.update_options(num_settings=100, seed=None)
        return options

    def _settings(self, physical_qubits: Sequence[int]) -> list[Setting]:
        count, seed = self.experiment_options.num_settings, self.experiment_options.seed
        is_entangled = bool(self._group.is_entangled_across_every_cut)
        return [
            {
                "m_idx": [_INDEX_OF[letter] for letter in draw.label[:0:-1]],
                "stabilizer": list(draw),
                "drawn_as": f"{seed}/{number}",
                "is_entangled": is_entangled,
            }
            for number, draw in enumerate(self._group.draw(count, np.random.default_rng(seed)))
        ]

    def _calibration_multiple(self, circuits: Sequence[Mapping[str, Any]]) -> int:
        # Every setting bears on the fidelity. On a few qubits the calibration needs nearly half of
        # their shots, and on many the correction amplifies their noise more than its own.
        share = 8 / (len(self._measured) + 15) if self._chooses_calibration_shots else 0
        return math.ceil(share * self.experiment_options.num_settings) or 1

    def _num_calibrations(self) -> int:
        if self._calibration_shots is not None:
            return 1
        return math.ceil(self.experiment_options.num_settings / _SETTINGS_A_CALIBRATION)
