"""How many shots Aer can give each circuit of a job before they share their random numbers.

Where Aer draws the noise of each shot apart, it seeds a shot with the circuit's seed plus the
shot's number, and the next circuit's seed is only 2113 higher. With more shots than that,
neighbouring circuits suffer the same errors, and a sum over them scatters more than it should.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit.circuit import QuantumCircuit

from qiskit_pbqst.experiment.backends import is_ibm
from qiskit_pbqst.experiment.jobs.plan import MAX_EXECUTIONS

_SEED_STEP = 2113


def most_independent_shots(
    backend: Any, options: Mapping[str, Any], circuits: Sequence[QuantumCircuit]
) -> int:
    """Return the most shots for one job on a local simulator, given the run options."""
    method, noise = (
        options.get(name) or getattr(getattr(backend, "options", None), name, None)
        for name in ("method", "noise_model")
    )
    has_gate_noise = is_ibm(backend) or bool(noise and {*noise.noise_instructions} - {"measure"})
    if method in (None, "automatic"):
        # Aer then takes a density matrix whenever it has fewer rows than there are shots.
        is_shot_by_shot = 2 ** circuits[-1].count_ops().get("measure", 0) > _SEED_STEP
    else:
        is_shot_by_shot = method != "density_matrix"
    return _SEED_STEP if has_gate_noise and is_shot_by_shot else MAX_EXECUTIONS
