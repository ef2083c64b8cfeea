"""The settings to measure, each as the metadata of its circuit."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.circuits.basis import BasisModel, basis_fingerprint

Setting = dict[str, Any]

#: Above the 3^10 Pauli settings of the largest state that can be fitted.
MAX_SETTINGS = 100_000


def listed(indices: Sequence[Sequence[int]]) -> list[Setting]:
    """Return the settings with these basis indices."""
    return [{"m_idx": list(each)} for each in indices]


def every_setting(num_qubits: int, num_indices: int) -> list[Setting]:
    """Return all combinations of the basis indices."""
    _check_number(num_indices, num_qubits, "basis_indices or num_random_bases")
    return listed(list(itertools.product(range(num_indices), repeat=num_qubits)))


def listed_pairs(pairs: Iterable[Sequence[Sequence[int]]]) -> list[Setting]:
    """Return the settings of a process, from the indices of each input and basis."""
    return [{"p_idx": list(inputs), "m_idx": list(bases)} for inputs, bases in pairs]


def every_pair(num_qubits: int, num_inputs: int, num_indices: int) -> list[Setting]:
    """Return every input of a process with every basis."""
    _check_number(num_inputs * num_indices, num_qubits, "basis_indices")
    inputs = itertools.product(range(num_inputs), repeat=num_qubits)
    bases = itertools.product(range(num_indices), repeat=num_qubits)
    return listed_pairs(itertools.product(inputs, bases))


def random_settings(num_qubits: int, num_indices: int, count: int, seed: int) -> list[Setting]:
    """Return settings in which every qubit's index is drawn independently and uniformly."""
    indices = np.random.default_rng(seed).integers(num_indices, size=(count, num_qubits)).tolist()
    return [{"m_idx": each, "draw": f"{seed}/{number}"} for number, each in enumerate(indices)]


def described(
    settings: Sequence[Setting], basis: LocalMeasurementBasis, physical_qubits: Sequence[int]
) -> list[Setting]:
    """Return settings of a basis other than Pauli's, with what their indices stand for."""
    model = BasisModel.on(basis, physical_qubits)
    model.check_size(len(settings))
    # Draws are dropped: those from just any basis are no uniform sample of all directions.
    name = {"basis": basis_fingerprint(basis)}
    settings = [{key: each[key] for key in each if key != "draw"} for each in settings]
    if model.unitaries is None or model.assignments is not None:
        return [setting | name for setting in settings]
    unitaries = np.stack([model.unitaries.real, model.unitaries.imag], axis=-1).tolist()
    return [
        setting | name | {"unitaries": [unitaries[q][i] for q, i in enumerate(setting["m_idx"])]}
        for setting in settings
    ]


def _check_number(each: int, num_qubits: int, remedy: str) -> None:
    if each**num_qubits > MAX_SETTINGS:
        raise TomographyError(
            f"This basis has {each}^{num_qubits} settings, and the limit is {MAX_SETTINGS}. "
            f"Choose some with {remedy}."
        )
