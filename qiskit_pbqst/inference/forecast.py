"""Telling the user what a fit will cost, and how far it has come."""

import math
import sys
import time

from tqdm import tqdm

from qiskit_pbqst.inference.options import Options
from qiskit_pbqst.inference.resources import check_memory, expected_bytes
from qiskit_pbqst.model.base import Model
from qiskit_pbqst.model.costs import dense_cost, factor_cost

_BAR_DELAY_SECONDS = 3
_LONG_RUN_SECONDS = 20
# A forecast is printed again once it is out by this factor.
_REVISION = 1.5
# Up to here, memory is no concern.
_FEW_QUBITS, _FEW_CELLS = 4, 10_000
_SLOW_COST = 2**24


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


class ProgressReport:
    """Moves the bar, and says what a long run will cost, at the pace that it has kept so far."""

    def __init__(self, bar: tqdm, model: Model, options: Options) -> None:
        self._bar, self._model, self._options = bar, model, options
        self._done, self._total = 0, 0.0
        # The time and the count at the first result, since the wait for that may be no guide.
        self._first: tuple[float, int] | None = None
        self._announced: float | None = None
        self._quiet_until = float(_BAR_DELAY_SECONDS)

    def expect(self, evaluations: float) -> None:
        """Take so many evaluations of the loss to be left."""
        self._total = self._done + evaluations

    def update(self, evaluations: float) -> None:
        """Count so many as done."""
        self._done += int(evaluations)
        # A run that has not ended has always a little to go.
        self._bar.total = math.ceil(max(self._total, 1.02 * self._done))
        self._bar.update(int(evaluations))
        self._first = start, before = self._first or (time.perf_counter(), self._done)
        elapsed = time.perf_counter() - start
        if elapsed > self._quiet_until and self._done > before and not self._bar.disable:
            self._announce(elapsed * self._bar.total / (self._done - before))
            self._quiet_until = elapsed + _BAR_DELAY_SECONDS

    def _announce(self, seconds: float) -> None:
        duration = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
        if self._announced is None and seconds > _LONG_RUN_SECONDS:
            memory = expected_bytes(*self._model.size, self._options.rank, self._options.chains)
            text = (
                f"This fit will take about {duration}, and up to {memory / 1e9:.1f} GB of memory."
            )
        elif self._announced and not 1 / _REVISION < seconds / self._announced < _REVISION:
            text = f"It now looks like {duration} in all."
        else:
            return
        self._announced = seconds
        self._bar.write(text, file=sys.stderr)
