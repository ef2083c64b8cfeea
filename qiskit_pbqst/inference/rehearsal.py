"""Compiling the kernels of a fit whose counts have yet to arrive."""

import functools

import numpy as np

from qiskit_pbqst.inference.options import resolve_options
from qiskit_pbqst.inference.pipeline import run_fit
from qiskit_pbqst.kernels.compiler import compile_elsewhere
from qiskit_pbqst.kernels.mixture import mixture_source
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.model.objective import WORKSPACE
from qiskit_pbqst.sampling.driver import sampler_kernels

# Wider fits use the same kernels.
_WIDEST = 5


def compile_ahead(num_qubits: int) -> None:
    """Unless they are cached, have another process compile what a fit of this size will need."""
    num_qubits = min(num_qubits, _WIDEST)
    telling = [*sampler_kernels(WORKSPACE), mixture_source(2**num_qubits, 64)]
    if num_qubits == _WIDEST:
        telling.append(mixture_source(2**num_qubits, 32))
    compile_elsewhere(telling, functools.partial(_rehearse, num_qubits))


def _rehearse(num_qubits: int) -> None:
    counts = TomographyCounts(np.full((3**num_qubits, 2**num_qubits), 100))
    run_fit(counts, resolve_options(num_qubits, warmup=4, steps=4, progress=False))
