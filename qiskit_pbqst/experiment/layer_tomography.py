"""The noise of a whole layer of Clifford gates, from a few hundred twirled circuits."""

import dataclasses
import math
import secrets
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import BaseAnalysis, Options

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment import arguments, backends, layer_arguments
from qiskit_pbqst.experiment.analysis.layers import PseudoBayesLayerTomographyAnalysis
from qiskit_pbqst.experiment.base import CircuitExperiment
from qiskit_pbqst.experiment.circuits import preparation, timing
from qiskit_pbqst.experiment.circuits.applications import MOST_INSTRUCTIONS
from qiskit_pbqst.experiment.circuits.parts import CircuitParts
from qiskit_pbqst.experiment.circuits.transpiling import coupled_pairs
from qiskit_pbqst.experiment.circuits.twirled import TwirledCircuits
from qiskit_pbqst.experiment.jobs.templates import Template
from qiskit_pbqst.experiment.planning import layer as planning
from qiskit_pbqst.experiment.planning.experiment import check_fraction
from qiskit_pbqst.experiment.planning.listed_errors import USUAL_ERROR, listed_readout
from qiskit_pbqst.experiment.planning.repeats import listed_infidelity
from qiskit_pbqst.inference.options import checked_executor
from qiskit_pbqst.measurement.twirls import Twirl
from qiskit_pbqst.targets.clifford_layer import CliffordLayer

# At 128 shots each, a third of what IBM's qiskit-noise-learning takes.
_USUAL_CIRCUITS, _USUAL_SHOTS = 576, 128


class PseudoBayesLayerTomography(CircuitExperiment):
    """Every local error of a layer of Clifford gates, crosstalk included.

    The layer is applied many times with random Paulis in between, which is called twirling. The
    errors of those Paulis count with the layer, and those of preparation and readout do not. The
    number of circuits is the same at any width. ``shots`` are those of each, by default 128.

    Args:
        layer: Clifford gates on one or two qubits, of which no two share a qubit. Its idle qubits
            are measured too. It may have up to 400 qubits, and may hold delays.
        backend: The backend to run on.
        physical_qubits: The device qubit of each qubit of the layer.
        edges: The pairs of the layer's qubits that may have errors together, beside those of its
            gates. By default they are the backend's couplings, or a line if it lists none.
        depths: The numbers of applications at which the decay is measured, up to 1024. Each is a
            multiple of the layer's period, which is 2 for CZ, CX, ECR and SX. ``"auto"`` follows
            the error that the backend lists. Damping is measured at twice the largest.
        num_circuits: From 288 to 10,000. ``"auto"`` is 576.
        seed: Decides the twirls. By default it is drawn at random, and kept in the config.
        analysis: An analysis, of which the experiment keeps a copy, or ``None`` for no analysis.

    Raises:
        TomographyError: If an argument is invalid, or the circuit is no such layer.
    """

    _default_analysis = PseudoBayesLayerTomographyAnalysis
    _runs_as_written = True

    def __init__(
        self,
        layer: QuantumCircuit | Instruction,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        edges: Iterable[Sequence[int]] | None = None,
        depths: Literal["auto"] | Sequence[int] = "auto",
        num_circuits: Literal["auto"] | int = "auto",
        seed: int | None = None,
        analysis: BaseAnalysis | Literal["default"] | None = "default",
    ) -> None:
        circuit = preparation.as_circuit(layer)
        preparation.check_bound(circuit)
        self._gates, size = layer_arguments.checked_gates(circuit), circuit.num_qubits
        self._edges = None if edges is None else layer_arguments.checked_edges(edges, size)
        self._num_circuits = arguments.checked_number(
            "num_circuits",
            _USUAL_CIRCUITS if num_circuits == "auto" else num_circuits,
            layer_arguments.FEWEST_CIRCUITS,
            layer_arguments.MOST_CIRCUITS,
        )
        seed = secrets.randbits(32) if seed is None else seed
        self._seed = arguments.checked_number("seed", seed, 0, 2**53)
        super().__init__(circuit, range(size), backend, physical_qubits, analysis)
        self._depths = layer_arguments.checked_depths(depths, self._layer().period)

    def circuits(self) -> list[QuantumCircuit]:
        """Return the twirled circuits, with the depths that suit the experiment's backend."""
        listing = self._abstract_parts() if self.backend is None else self._device_parts()
        return self._circuits(self._abstract_parts()).plain(self._twirls(listing))

    def shots_for(
        self,
        fidelity_std: float,
        expected_fidelity: float | None = None,
        backend: Backend | None = None,
    ) -> int:
        """Return the ``shots`` to run for a standard error on the layer's fidelity.

        No job is sent. It counts shot noise alone. Large rotations add a scatter between the
        circuits, which only more circuits reduce.

        Args:
            fidelity_std: The standard error that is wanted.
            expected_fidelity: That of the whole layer. By default it follows from the errors that
                the backend lists, or else from an infidelity of 0.01 for each gate.
            backend: The backend that will run it, by default the experiment's.
        """
        check_fraction("fidelity_std", fidelity_std, "0.0005")
        own = self._on(backend)
        layer, parts = own._layer(), own._device_parts()
        if expected_fidelity is None:
            expected_fidelity = (1 - (own._infidelity(parts) or 0.01)) ** max(len(layer.gates), 1)
        check_fraction("expected_fidelity", expected_fidelity, "0.9")
        readout = listed_readout(own.backend, parts.qubits, self.run_options.get("noise_model"))
        misread = np.full(layer.num_qubits, USUAL_ERROR)
        if readout is not None:
            misread = 1 - np.trace(readout.matrices, axis1=1, axis2=2) / 2
        variance = planning.variance_of_one_shot(
            layer, own._twirls(parts), expected_fidelity, misread
        )
        return math.ceil(variance / fidelity_std**2)

    @classmethod
    def _default_run_options(cls) -> Options:
        options = super()._default_run_options()
        options.update_options(shots=_USUAL_SHOTS)
        return options

    def _arguments(self) -> dict[str, Any]:
        return {
            "edges": None if self._edges is None else list(map(list, self._edges)),
            "depths": self._depths or "auto",
            "num_circuits": self._num_circuits,
            "seed": self._seed,
        }

    def _finalize(self) -> None:
        super()._finalize()
        if self.analysis is not None:
            checked_executor(self.analysis.options.get("executor"))

    def _layer(self) -> CliffordLayer:
        coupling = coupled_pairs(self.backend, dict(self.transpile_options))
        return layer_arguments.layer_of(self._gates, self.physical_qubits, self._edges, coupling)

    def _abstract_parts(self, is_component: bool = False) -> CircuitParts:
        # Outcomes that reach the wrong component show as a misfit, so no spare bits are needed.
        return CircuitParts.abstract(self._circuit, self._measured, (), is_component)

    def _device_parts(self) -> CircuitParts:
        self._layer()  # Refuses gates that would be routed.
        parts = super()._device_parts()
        if not backends.is_local(self.backend):
            return parts
        waiting = timing.with_waits(parts.preparation, parts.qubits, parts.target)
        return dataclasses.replace(parts, preparation=waiting)

    def _infidelity(self, parts: CircuitParts) -> float:
        """Return what the backend lists for the widest gates, or 0 if it lists nothing."""
        blocks = self._layer().blocks
        widest = [block for block in blocks if len(block) == max(map(len, blocks))]
        groups = [[parts.qubits[qubit] for qubit in block] for block in widest]
        return listed_infidelity(parts.preparation, groups, parts.target)

    def _twirls(self, parts: CircuitParts) -> list[Twirl]:
        period = self._layer().period
        depths = self._depths or planning.automatic_depths(self._infidelity(parts), period)
        twirls = planning.twirls_for(depths, period, self._num_circuits, self._seed)
        size = (len(parts.preparation) + len(parts.qubits)) * sum(each.depth for each in twirls)
        if size > MOST_INSTRUCTIONS:
            raise TomographyError(
                f"These circuits need {size:,} instructions, and the limit is "
                f"{MOST_INSTRUCTIONS:,}. Use smaller depths, or fewer circuits."
            )
        return twirls

    def _circuits(self, parts: CircuitParts) -> TwirledCircuits:
        return TwirledCircuits(
            parts, self._layer(), self._shared_metadata(), self._users_metadata()
        )

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        parts = self._device_parts()
        return self._circuits(parts).plain(self._twirls(parts))

    def _circuits_to_send(self) -> Sequence[QuantumCircuit | Template]:
        if not self._provider(self._sampler, dict(self.run_options)).takes_templates:
            return self._transpiled_circuits()
        parts = self._device_parts()
        return self._circuits(parts).templates(self._twirls(parts))
