"""Fitting counts: one data set, or many."""

import contextlib
import functools
import numbers
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, overload

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult

from qiskit_pbqst.errors import TomographyError, TomographyWarning, quoted
from qiskit_pbqst.inference.arguments import as_counts
from qiskit_pbqst.inference.forecast import progress_bar
from qiskit_pbqst.inference.options import Options, resolve_options
from qiskit_pbqst.inference.pipeline import run_fit
from qiskit_pbqst.kernels.compiler import announcing_compilation
from qiskit_pbqst.machine import num_cores
from qiskit_pbqst.measurement.counts import BaseCounts, Shots
from qiskit_pbqst.measurement.notations import looks_like_outcome
from qiskit_pbqst.measurement.qubit_order import QubitOrder
from qiskit_pbqst.readers.loading import is_table, read_source
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.results.result import SampledPosterior, posterior_of
from qiskit_pbqst.sampling.workers import InlineExecutor, Workers

#: Gives the counts of one data set, when their turn comes.
Task = Callable[[], BaseCounts]

# From here on, one fit's chains keep the cores busy, and one fit is all that memory is checked for.
_LARGE_QUBITS = 7
# An executor does not tell its size, so it is handed enough for a large cluster.
_TASKS_FOR_AN_EXECUTOR = 256
_UNFINISHED = "The run was interrupted before this data set was fitted."


def fit(
    counts: Any,
    *,
    shots: Shots | None = None,
    qubit0_first: QubitOrder = False,
    target: Any = None,
    method: str = "auto",
    loss: str | None = None,
    lam: float | str | None = None,
    alpha: float | str | None = None,
    proposal: str | None = None,
    beta_y: float | None = None,
    beta_z: float | None = None,
    target_acceptance: float | None = None,
    init: str | None = None,
    steps: int | None = None,
    warmup: int | None = None,
    chains: int = 4,
    rank: int | None = None,
    readout: Any = None,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Any:
    """Sample the pseudo-posterior ∝ prior(ρ)·exp(−λ·loss(ρ)) of the state behind some counts.

    It returns a :class:`Posterior`, or for :class:`ProcessCounts` a :class:`ProcessPosterior`. The
    state is then the process's Choi matrix, and ``rank`` is the number of Kraus operators. Counts
    with outcomes give an :class:`InstrumentPosterior`.

    An option that is left out, or ``None``, is chosen by the method.

    Args:
        counts: ``{basis: {outcome: count}}``, whose values may be Qiskit ``Counts`` or
            ``BitArray`` objects; ``{projector: count}``; a 3^n × 2^n array; a ``DataFrame``; the
            result of a sampler that ran an experiment's ``circuits()``; or a
            :class:`TomographyCounts`. The rightmost character of a label or outcome is qubit 0.
        shots: The shots behind each setting, needed when `counts` holds frequencies.
        qubit0_first: Whether `counts` has qubit 0 leftmost, as Cirq and Braket write. ``"all"``
            says that an array given as `target`, and calibration counts or a joint matrix given
            as `readout`, have too. ``"counts"`` says that they are in Qiskit's order. ``True``
            reads as ``"counts"``, and warns if the result depends on that.
        target: The state that was meant to be prepared, or its circuit, in Qiskit's order. The
            posterior keeps it, so that ``posterior.fidelity()`` needs no argument.
        method: ``"auto"`` adapts to the data, and corrects its error bars. ``"paper"`` is the
            published estimator: the prob loss, λ = m/2, α = 1 and a-MH.
        loss: ``"likelihood"``, ``"prob"`` or ``"dens"``.
        lam: λ, the weight of the loss, or ``"auto"`` to choose it from the data.
        alpha: α, the shape of the prior's weights, or ``"auto"`` to learn it. A small α favours
            states of low rank.
        proposal: ``"hamiltonian"``, ``"pcn"`` (a-MH), ``"coordinate"`` (r-MH), or ``"auto"`` for
            the fastest. All sample the same posterior.
        beta_y: With ``beta_z``, the fixed step sizes of the paper's Algorithm 1, which then runs
            exactly as printed.
        beta_z: See ``beta_y``.
        target_acceptance: The acceptance rate that warm-up tunes for. By default 0.3 for a-MH, and
            0.8 to 0.9 for the Hamiltonian proposal, or 0.93 if its trajectories diverge.
        init: Start the chains around an estimate (``"data"``, the default) or from the
            ``"prior"`` (the default with ``beta_y`` and ``beta_z``).
        steps: The length of each chain after warm-up. By default, chains run until they converge.
        warmup: How many steps each chain tunes for, and discards.
        chains: The number of chains.
        rank: Keep only this many vectors, and white noise.
        readout: Readout error to put in the model: a 2 × 2 matrix P(read | prepared) for each
            qubit, qubit 0 first; one 2^n × 2^n matrix; a ``LocalReadoutMitigator`` or
            ``CorrelatedReadoutMitigator``; or calibration counts ``{prepared: {outcome: count}}``
            or an :class:`InstrumentPosterior`, whose uncertainty then reaches the error bars. By
            default, the calibration that came with the counts. ``False`` fits them as they read.
        seed: The same seed gives the same result, on any number of cores and on any executor.
        executor: A ``concurrent.futures.Executor`` or Dask client to run the chains on. By
            default they run on threads.
        progress: Whether to show a progress bar. By default, only long runs do.

    Raises:
        TomographyError: If the counts or an option are invalid, or memory would not suffice.

    Warns:
        TomographyWarning: If settings are missing, no state fits the counts, ``rank`` is too
            low, or the chains did not converge.
    """
    given = dict(locals())
    for name in ("counts", "shots", "qubit0_first", "target"):
        del given[name]
    counts = as_counts(counts, Conventions(shots, qubit0_first), target, readout)
    posterior = _fit_one(counts, _options_for(counts, given))
    for message in posterior.diagnostics.warnings:
        warnings.warn(message, TomographyWarning, stacklevel=2)
    return posterior


@overload
def fit_many(  # type: ignore[overload-overlap]
    datasets: Mapping[Any, Any], **options: Any
) -> dict[Any, SampledPosterior | Exception]: ...
@overload
def fit_many(datasets: Iterable[Any], **options: Any) -> list[SampledPosterior | Exception]: ...
def fit_many(
    datasets: Iterable[Any],
    *,
    readouts: Iterable[Any] | None = None,
    shots: Shots | None = None,
    qubit0_first: QubitOrder = False,
    target: Any = None,
    process: bool = False,
    **options: Any,
) -> dict[Any, SampledPosterior | Exception] | list[SampledPosterior | Exception]:
    """Fit many data sets side by side, under one progress bar.

    With a seed, each result is the one that :func:`fit` gives for that data set and that seed.
    A file is read only when its turn comes.

    Args:
        datasets: A list or a mapping ``{name: data set}``, such as ``load_counts(by=...)`` gives.
            A data set is the path of a file, or counts in any form that :func:`fit` takes.
        readouts: One ``readout`` for each data set, where they differ: in order, or by name.
        shots: As in :func:`fit`, for every data set.
        qubit0_first: As in :func:`fit`, for every data set.
        target: As in :func:`fit`, for every data set.
        process: Whether the files, tables and mappings are of processes, as for
            :func:`load_counts`.
        **options: The options of :func:`fit`.

    Returns:
        The posterior of each data set, or the exception that it raised: a mapping with the same
        keys for a mapping, and otherwise a list. A failure also draws a warning, and does not
        stop the others.

    Raises:
        KeyboardInterrupt: On Ctrl-C. Its ``results`` attribute is what would have been returned,
            with a :class:`TomographyError` for each data set that was not finished.
    """
    if _is_one_data_set(datasets):
        raise TomographyError(
            "fit_many takes a list of data sets, or a mapping {name: data set}. For a single "
            "one, use fit."
        )
    named = dict(datasets.items() if isinstance(datasets, Mapping) else enumerate(datasets))
    own_readouts = _readout_of_each(list(named), readouts, options.pop("readout", None))

    conventions = Conventions(shots, qubit0_first, process=process)

    def prepare(name: Any, readout: Any) -> BaseCounts:
        data = named[name]
        if isinstance(data, str | os.PathLike):
            data = read_source(data, conventions)[()]
        return as_counts(data, conventions, target, readout)

    tasks = [functools.partial(prepare, *each) for each in zip(named, own_readouts, strict=True)]
    finished: dict[int, Any] = {}

    def returned() -> Any:
        results = [finished.get(index, TomographyError(_UNFINISHED)) for index in range(len(tasks))]
        return dict(zip(named, results, strict=True)) if isinstance(datasets, Mapping) else results

    try:
        results = fit_each(tasks, options, results=finished)
    except KeyboardInterrupt as interrupt:
        interrupt.results = returned()  # type: ignore[attr-defined]
        interrupt.add_note(
            f"{len(finished)} of the {len(tasks)} fits had finished. They are in this exception's "
            "`results`, which in a notebook or at the prompt is sys.last_value.results."
        )
        raise
    for name, result in zip(named, results, strict=True):
        is_fitted = not isinstance(result, Exception)
        for message in result.diagnostics.warnings if is_fitted else [f"Not fitted. {result}"]:
            warnings.warn(f"Data set {quoted(name)}: {message}", TomographyWarning, stacklevel=2)
    return returned()


def fit_each(
    tasks: Sequence[Task],
    options: Mapping[str, Any],
    finish: Callable[[SampledPosterior], Any] | None = None,
    results: dict[int, Any] | None = None,
) -> list[Any]:
    """Return each task's posterior or exception, and leave their warnings to the caller.

    Args:
        tasks: Each is called in this thread, shortly before a worker is free for it.
        options: The options of :func:`fit`. The counts bring their own ``readout``.
        finish: Runs on the worker with each posterior, and what it returns takes the posterior's
            place. It must pickle if the executor has processes.
        results: Is filled by the tasks' places as they finish, and so outlasts an interruption.
    """
    # An option that is wrong at every size is the caller's mistake, not one data set's.
    shared = resolve_options(1, **{**options, "rank": None, "readout": None})
    results = {} if results is None else results
    is_lone = len(tasks) == 1  # It then runs as `fit` would run it, under a bar of its own.
    room = 2 * num_cores() if shared.executor is None else _TASKS_FOR_AN_EXECUTOR
    with (
        announcing_compilation(shared.progress is not False),
        Workers(shared.executor) as workers,
        progress_bar(False if is_lone else shared.progress, "fit", len(tasks)) as bar,
        _keeping_finished(workers, results),
    ):

        def collect(started: int, leave: int) -> None:
            """Wait until at most `leave` of the first `started` tasks lack a result."""
            while started - len(results) > leave:
                index, future = next(workers.finished())
                error = future.exception()
                results[index] = error if isinstance(error, Exception) else future.result()
                bar.update()

        for index, task in enumerate(tasks):
            collect(index, leave=room - 1)
            try:
                counts = task()
                own = _options_for(counts, options if is_lone else {**options, "progress": False})
                is_small = counts.observations.constraint.num_qubits < _LARGE_QUBITS
                if (is_small or shared.executor is not None) and not is_lone:
                    own = replace(own, executor=InlineExecutor())
                    job = functools.partial(_fit_one, counts, own, finish, workers.halted)
                    workers.submit(index, job)
                    continue
                collect(index, leave=0)
                results[index] = _fit_one(counts, own, finish)
            except Exception as error:
                results[index] = error
            bar.update()
        collect(len(tasks), leave=0)
    return [results[index] for index in range(len(tasks))]


@contextlib.contextmanager
def _keeping_finished(workers: Workers, results: dict[int, Any]) -> Iterator[None]:
    """On an interruption, take the results of the tasks that have finished unnoticed."""
    try:
        yield
    except KeyboardInterrupt:
        results.update(workers.succeeded())
        raise


def _options_for(counts: BaseCounts, options: Mapping[str, Any]) -> Options:
    sizes = counts.num_qubits, counts.observations.constraint.num_inputs
    return resolve_options(*sizes, **{**options, "readout": counts.readout})


def _fit_one(
    counts: BaseCounts,
    options: Options,
    finish: Callable[[SampledPosterior], Any] | None = None,
    halted: np.ndarray | None = None,
) -> Any:
    record = run_fit(counts, options, halted)
    # What the reader doubted stays with the posterior, for its report and its saved file.
    found = replace(record.diagnostics, warnings=counts.warnings + record.diagnostics.warnings)
    posterior = posterior_of(replace(record, diagnostics=found))
    return posterior if finish is None else finish(posterior)


def _is_one_data_set(datasets: Any) -> bool:
    if isinstance(datasets, Mapping):
        return bool(datasets) and all(map(_is_one_setting, datasets.values()))
    single = BaseCounts | PrimitiveResult | str | os.PathLike
    return isinstance(datasets, single) or is_table(datasets)


def _is_one_setting(value: Any) -> bool:
    if isinstance(value, Mapping):
        return bool(value) and all(looks_like_outcome(str(key)) for key in value)
    return isinstance(value, numbers.Real | BitArray)


def _readout_of_each(names: list[Any], readouts: Iterable[Any] | None, shared: Any) -> list[Any]:
    if readouts is None:
        return [shared] * len(names)
    if shared is not None:
        raise TomographyError("Give one readout for all the data sets, or readouts, but not both.")
    if isinstance(readouts, Mapping):
        if absent := [name for name in names if name not in readouts]:
            raise TomographyError(f"readouts has no entry for the data set {quoted(absent[0])}.")
        return [readouts[name] for name in names]
    readouts = list(readouts)
    if len(readouts) != len(names):
        raise TomographyError(f"There are {len(names)} data sets but {len(readouts)} readouts.")
    return readouts
