"""Whether a run needs its readout calibrated, and which qubits besides the measured ones."""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers import Backend
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qiskit_pbqst.experiment.internals.qiskit import backend_of


def is_noiseless(
    backend: Backend | None, sampler: BaseSamplerV2 | None, run_options: Mapping[str, Any]
) -> bool:
    """Return whether the circuits go to a simulator that is known to have no noise."""
    if isinstance(sampler, StatevectorSampler):
        return True
    if sampler is not None:
        backend = backend_of(sampler)
    own = getattr(sampler, "options", None)
    models = [
        run_options.get("noise_model"),
        getattr(getattr(backend, "options", None), "noise_model", None),
        # Qiskit's and Aer's samplers keep it in one place, and the runtime's in another.
        (getattr(own, "run_options", None) or {}).get("noise_model"),
        getattr(getattr(own, "simulator", None), "noise_model", None),
    ]
    if any(model and not (isinstance(model, NoiseModel) and model.is_ideal()) for model in models):
        return False
    if (
        backend is not None and type(backend) is GenericBackendV2
    ):  # It simulates what its target lists.
        return not any(each for listed in backend.target.values() for each in listed.values())
    return isinstance(backend, AerSimulator | BasicSimulator)


def selecting_qubits(circuit: QuantumCircuit, clbits: Sequence[int]) -> list[int | None]:
    """Return the qubit that each of these bits reads, or ``None`` if the bit does more than that.

    Where a bit steers the circuit, misreading it changes the state, and is no error of analysis.
    """
    last: dict[int, int | None] = {}
    for each in circuit.data:
        qubit = circuit.find_bit(each.qubits[0]).index if each.name == "measure" else None
        # A store does not list the bits that it uses.
        used = circuit.clbits if each.name == "store" else each.clbits
        last |= {circuit.find_bit(bit).index: qubit for bit in used}
    return [last.get(index) for index in clbits]
