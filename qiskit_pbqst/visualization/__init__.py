"""Pictures of posteriors.

Each function draws on the axes ``ax``, or on a new figure in the current Matplotlib style, and
returns the figure. None uses pyplot or mathtext, the two parts of Matplotlib that threads share.
"""

from qiskit_pbqst.visualization.chip import plot_chip
from qiskit_pbqst.visualization.eigenvalues import plot_eigenvalues
from qiskit_pbqst.visualization.entanglement import plot_entanglement
from qiskit_pbqst.visualization.error_budget import plot_error_budget
from qiskit_pbqst.visualization.fidelity import plot_fidelity
from qiskit_pbqst.visualization.instrument import plot_instrument
from qiskit_pbqst.visualization.paulis import plot_paulis
from qiskit_pbqst.visualization.process import plot_process
from qiskit_pbqst.visualization.repeats import plot_repeats
from qiskit_pbqst.visualization.residuals import plot_residuals
from qiskit_pbqst.visualization.state import plot_state
from qiskit_pbqst.visualization.sweep import plot_sweep
from qiskit_pbqst.visualization.traces import plot_traces

__all__ = [
    "plot_chip",
    "plot_eigenvalues",
    "plot_entanglement",
    "plot_error_budget",
    "plot_fidelity",
    "plot_instrument",
    "plot_paulis",
    "plot_process",
    "plot_repeats",
    "plot_residuals",
    "plot_state",
    "plot_sweep",
    "plot_traces",
]
