"""The metadata of a circuit, which says what it measured.

Ours is one plain JSON object under `KEY`. The stock experiments and release 0.1.0 have some of the
same keys at the top.

- ``register``, ``registers``: the name of the outcome register, and each ``[name, size]`` in order.
- ``clbits``, ``m_qubits``: the bit and the physical qubit of each measured qubit.
- ``spare_clbits``: bits that nothing writes, so that a 1 there shows that the bits were mixed up.
- ``state_label``: what a calibration circuit prepares. It has no ``m_idx``.
- ``m_idx``, ``p_idx``: the basis index of each measured qubit, and the input of a process.
- ``p_qubits``, ``input_axes``: unless the inputs are Pauli's, the physical qubit and the Bloch
  vector of each prepared qubit. The vectors are null if the input is a joint state.
- ``repeats``: how many times a process is applied, if the run has several numbers.
- ``cond_clbits``, ``mitigate_readout``, ``preparation``: the experiment, and its fingerprint.
- ``basis``, ``unitaries``: the fingerprint of a basis that is not Pauli, and if it is projective
  each qubit's rotation, as 2 × 2 × ``[real, imaginary]``.
- ``draw``: names a basis that was drawn at random, so that a repeat is not taken for a new draw.
- ``subsystems``, ``circuit_qubits``, ``width``, ``logical_qubits``: the groups or ``"pairs"``, and
  how the measured qubits are numbered in the circuit.
- ``point``, ``parameters``: the number of a sweep's point, and the value of each parameter there.
- ``stabilizer``, ``drawn_as``, ``is_entangled``: a stabiliser as ``[label, stratum, splits]``, the
  name of its draw, and whether its state is entangled across every cut.
- ``device``: another provider's device, to which a composite experiment may fail to send it.
- ``cautions``: warnings about the way that the provider runs the circuit.
- ``returned``: added on download, the registers that a sampler's result held.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.readers.json_reader import complex_array

KEY = "qiskit_pbqst"
PAULI_ASSUMED = (
    "These circuits do not record their measurement basis, so the Pauli basis was assumed. If they "
    "were made with another measurement_basis, this result is wrong. To say which it was, analyse "
    "the jobs with PseudoBayesTomographyAnalysis and its option measurement_basis."
)
_NAME_THE_BASIS = (
    "Give the analysis the measurement_basis of the experiment, and add the jobs to an "
    "ExperimentData for it."
)
_LETTERS = {0: "Z", 1: "X", 2: "Y"}


class CircuitMetadata(dict[str, Any]):
    """The keys that describe one circuit, freed from the user's and from a composite's.

    Attributes:
        component: The indices that lead to the circuit's experiment inside composite experiments.
        is_parallel: Whether a ``ParallelExperiment`` joined the circuit to others.
        is_stock: Whether an experiment of qiskit-experiments made it, and not one of ours.
    """

    def __init__(self, metadata: Any) -> None:
        self.component: tuple[int, ...] = ()
        self.is_parallel = False
        metadata = metadata if isinstance(metadata, Mapping) else {}
        while is_wrapper(metadata):
            self.is_parallel |= "composite_clbits" in metadata
            self.component += (int(metadata["composite_index"][0]),)
            metadata = metadata["composite_metadata"][0]
        own = metadata.get(KEY, metadata)
        super().__init__(own if isinstance(own, Mapping) else {})
        self.is_stock = KEY not in metadata and "mitigate_readout" not in self
        if KEY not in metadata and not self.is_stock:
            self.pop("p_idx", None)  # In release 0.1.0 it can only be the user's.
        if self.is_stock:
            for key in ("repeats", "p_qubits", "input_axes"):
                self.pop(key, None)  # There these are the user's.

    @property
    def is_measurement(self) -> bool:
        """Whether the circuit measures a setting."""
        return isinstance(self.get("m_idx"), list | tuple | np.ndarray)

    @property
    def is_calibration(self) -> bool:
        """Whether the circuit calibrates the readout."""
        return "m_idx" not in self and isinstance(self.get("state_label"), str)

    @property
    def is_process(self) -> bool:
        """Whether the circuit prepares an input for a process."""
        return "p_idx" in self

    @property
    def repeats(self) -> int:
        """How many times the process is applied."""
        return int(self.get("repeats", 1))

    @property
    def is_pauli(self) -> bool:
        """Whether nothing says that the basis indices stand for other than Z, X and Y."""
        return self.is_stock or "basis" not in self

    @property
    def num_qubits(self) -> int:
        """The number of qubits that are read."""
        return len(self["m_idx" if self.is_measurement else "state_label"])

    @property
    def conditional_clbits(self) -> list[int]:
        """The classical bits to condition on, in ascending order."""
        clbits = self.get("cond_clbits")
        return [] if clbits is None else sorted(clbits)

    def pauli_label(self, positions: Sequence[int] | None = None) -> str:
        """Return the bases of the measured qubits at these positions, the first rightmost."""
        indices = self["m_idx"] if positions is None else [self["m_idx"][p] for p in positions]
        if not all(isinstance(each, int | np.integer) and each in _LETTERS for each in indices):
            raise TomographyError(
                f"The basis indices {quoted(indices)} are not those of Pauli measurements, 0 to 2. "
                + _NAME_THE_BASIS
            )
        return "".join(_LETTERS[index] for index in reversed(indices))

    def unitaries(self) -> NDArray[np.complex128]:
        """Return the rotation of each qubit, for a basis other than Pauli's."""
        if "unitaries" not in self:
            raise TomographyError(
                "The measurement basis is not projective, which circuit metadata cannot describe. "
                + _NAME_THE_BASIS
            )
        return complex_array(self["unitaries"], 3, "'unitaries'")


def is_wrapper(metadata: Any) -> bool:
    """Return whether a composite experiment wrote this around the metadata of its components."""
    return isinstance(metadata, Mapping) and "composite_index" in metadata and KEY not in metadata
