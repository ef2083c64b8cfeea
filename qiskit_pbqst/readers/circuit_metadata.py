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
- ``cond_qubits``: the physical qubit that each conditional bit of a state reads, or null if the
  bit also steers the circuit.
- ``outcome_clbits``: the kept bits of a process, indexed (group, application, bit).
- ``kept_clbits``, ``reordered_gates``, ``edges``: of a layer, the user's bits that each group
  keeps, the gates that order a group's qubits otherwise, and the coupled pairs.
- ``duration``, ``operation``, ``repeatable``: the seconds and the name of one application, and
  whether it could be repeated. A layer has ``durations`` and ``operations``, one for each group.
- ``basis``, ``unitaries``: the fingerprint of a basis that is not Pauli, and if it is projective
  each qubit's rotation, as 2 × 2 × ``[real, imaginary]``.
- ``draw``: names a basis that was drawn at random, so that a repeat is not taken for a new draw.
- ``subsystems``, ``circuit_qubits``, ``width``, ``logical_qubits``: the groups or ``"pairs"``, and
  how the measured qubits are numbered in the circuit.
- ``point``, ``parameters``: the number of a sweep's point, and the value of each parameter there.
- ``stabilizer``, ``drawn_as``, ``is_entangled``: a stabiliser as ``[label, stratum, splits]``, the
  name of its draw, and whether its state is entangled across every cut.
- ``device``: another provider's device, to which a composite experiment may fail to send it.
- ``cautions``, ``remarks``: warnings of the experiment or the provider. Only the first are doubts.
- ``returned``: added on download, the registers that a sampler's result held.
"""

import itertools
from collections.abc import Hashable, Mapping, Sequence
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
# The stock experiments leave the user's metadata beside their own, which has only these keys.
STOCK_KEYS = ("m_idx", "p_idx", "clbits", "cond_clbits", "m_qubits", "state_label")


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
            for key in self.keys() - set(STOCK_KEYS):
                del self[key]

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
        return "basis" not in self

    @property
    def num_qubits(self) -> int:
        """The number of qubits that are read."""
        return len(self["m_idx" if self.is_measurement else "state_label"])

    @property
    def conditional_clbits(self) -> list[int]:
        """The classical bits to condition on, in ascending order."""
        clbits = self.get("cond_clbits")
        return [] if clbits is None else sorted(clbits)

    @property
    def physical_qubits(self) -> tuple[int, ...] | None:
        """The device qubits that were read, where that is known."""
        return None if self.get("m_qubits") is None else tuple(map(int, self["m_qubits"]))

    @property
    def point(self) -> dict[str, float]:
        """The value of each parameter of a sweep, if there is one."""
        return dict(self.get("parameters", {}))

    @property
    def groups(self) -> list[tuple[tuple[int, ...], tuple[int, ...], int]]:
        """For each of any subsystems: its places among the measured qubits, itself, its number."""
        places = {int(qubit): place for place, qubit in enumerate(self.get("circuit_qubits", ()))}
        groups = self.get("subsystems", ())
        return [
            (tuple(places[qubit] for qubit in group), tuple(map(int, group)), number)
            for number, group in enumerate(
                itertools.combinations(places, 2) if groups == "pairs" else groups
            )
        ]

    @property
    def num_kept_bits(self) -> int:
        """How many bits one application of a process keeps, if this circuit has one."""
        return len(self.kept_columns(0)) // max(self.repeats, 1)

    def kept_columns(self, group: int) -> list[int]:
        """Return the places of a process's kept bits, among the measured and conditional ones."""
        if not (clbits := self.conditional_clbits):
            return []
        applications = self["outcome_clbits"][group] if "outcome_clbits" in self else [clbits]
        return [self.num_qubits + clbits.index(bit) for own in applications for bit in own]

    def input_key(self, positions: Sequence[int]) -> Hashable:
        """Return what circuits share that put the same input into the qubits at these positions."""
        listed = (self.get(key) for key in ("p_idx", "input_axes"))
        return repr([[own[place] for place in positions] for own in listed if own is not None])

    def pauli_indices(self, positions: Sequence[int] | None = None) -> list[int]:
        """Return 0, 1 or 2 for the basis Z, X or Y of the measured qubits at these positions."""
        indices = self["m_idx"] if positions is None else [self["m_idx"][p] for p in positions]
        if not all(isinstance(each, int | np.integer) and 0 <= each < 3 for each in indices):
            raise TomographyError(
                f"The basis indices {quoted(indices)} are not those of Pauli measurements, 0 to 2. "
                + _NAME_THE_BASIS
            )
        return list(indices)

    def pauli_label(self, positions: Sequence[int] | None = None) -> str:
        """Return the bases of the measured qubits at these positions, the first rightmost."""
        return "".join("ZXY"[index] for index in reversed(self.pauli_indices(positions)))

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


def are_unlike(fingerprints: Sequence[Any]) -> bool:
    """Return whether some of these are known to be of different circuits. ``None`` is unknown.

    Fingerprints can be compared only if they were made alike, which their prefix says.
    """
    known = {each for each in fingerprints if isinstance(each, str)}
    return len(known) > len({each.rpartition(":")[0] for each in known})
