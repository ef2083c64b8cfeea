"""Telling the user what a fit will cost, and how far it has come."""

import sys

from tqdm import tqdm

from qiskit_pbqst.inference.options import Options
from qiskit_pbqst.inference.resources import check_memory, expected_bytes
from qiskit_pbqst.model.base import Model
from qiskit_pbqst.model.costs import dense_cost, factor_cost
from qiskit_pbqst.sampling.warmup import WarmUp

_BAR_DELAY_SECONDS = 3
_LONG_RUN_SECONDS = 20
# Up to here, memory is no concern, and a timed evaluation is mostly the cost of calling it.
_FEW_QUBITS, _FEW_CELLS = 4, 10_000
_SLOW_COST = 2**24
# The steps, over all chains, after which the default proposal has typically converged.
_USUAL_SAMPLES = 2400


def progress_bar(progress: bool | None, unit: str, total: int | None = None) -> tqdm:
    """A bar on standard error. With ``progress=None`` it appears only if the run is long."""
    return tqdm(
        desc="Sampling",
        total=total,
        unit=unit,
        leave=False,
        disable=progress is not None and not progress,
        delay=0 if progress else _BAR_DELAY_SECONDS,
        mininterval=0.5,
    )


def check_affordable(model: Model, options: Options) -> None:
    """Refuse what memory cannot hold, and name a faster option, before the best fit."""
    data = model.data
    # Asking the system for its limits would be a good part of a small fit's time.
    if data.num_qubits > _FEW_QUBITS or data.counts.size > _FEW_CELLS:
        check_memory(*model.size, options.rank, options.chains)
    size = len(data.counts), data.num_qubits
    is_slow = options.rank is None and dense_cost(*size) > _SLOW_COST
    if is_slow and options.progress is not False and data.measurement.factor_map is not None:
        print(
            f"Fitting {data.num_qubits} qubits at full rank will be slow. If the state is nearly "
            f"pure, rank=1 makes each step some {dense_cost(*size) / factor_cost(*size, 1):.0f} "
            "times faster.",
            file=sys.stderr,
        )


def announce(warm_up: WarmUp, num_warm_ups: int, model: Model, options: Options) -> None:
    """Say what a long run will cost."""
    num_qubits, ensemble = model.data.num_qubits, warm_up.ensemble
    sampled = options.steps or max(3 * warm_up.steps, _USUAL_SAMPLES // options.chains)
    steps = options.chains * (num_warm_ups * warm_up.steps + sampled)
    ensemble.bar.total = steps
    num_weights = 2**num_qubits if options.rank is None else options.rank + 1
    evaluations = steps * warm_up.proposal.usual_evaluations(num_weights)
    cores = min(ensemble.workers.width, options.chains)
    seconds = evaluations * ensemble.seconds_per_evaluation / cores
    if num_qubits > _FEW_QUBITS and seconds > _LONG_RUN_SECONDS and not ensemble.bar.disable:
        memory = expected_bytes(*model.size, options.rank, options.chains)
        time = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
        print(
            f"Fitting {num_qubits - model.data.constraint.num_inputs} qubits: expect about {time} "
            f"on {cores} cores, and up to {memory / 1e9:.1f} GB of memory.",
            file=sys.stderr,
        )
