"""``pbqst fit``: a posterior for each data set."""

import argparse
import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qiskit.quantum_info import Operator, Statevector

from qiskit_pbqst.cli import outputs, report, signals
from qiskit_pbqst.cli.console import print_error, print_result, reported_warnings
from qiskit_pbqst.cli.datasets import DataSet, Inputs
from qiskit_pbqst.cli.sweep import Sweep, table_path
from qiskit_pbqst.errors import TomographyError, located, printable
from qiskit_pbqst.fitting import fit
from qiskit_pbqst.inference.options import OPTION_DEFAULTS, resolve_options
from qiskit_pbqst.results.base import BasePosterior


def run(arguments: argparse.Namespace) -> int:
    """Fit each data set, going on past one that fails, and return the exit status."""
    inputs = Inputs(arguments)
    draws_sweep = bool(
        arguments.plot is not None
        and (arguments.by or arguments.table or arguments.quantity)
        and not inputs.is_one_data_set
    )
    if arguments.quantity and not draws_sweep:
        raise TomographyError("--quantity is for a sweep: give --plot, and several data sets.")
    if arguments.quantity == "fidelity" and arguments.by and arguments.target is None:
        raise TomographyError("--quantity fidelity needs a target: give --target.")
    is_of_a_process = arguments.quantity in ("average_gate_fidelity", "unitarity")
    if arguments.quantity not in (None, "fidelity") and is_of_a_process != arguments.process:
        kind = "process" if arguments.process else "state"
        raise TomographyError(f"--quantity {arguments.quantity}: A {kind} has no such quantity.")
    sweep = Sweep(arguments, is_drawn=draws_sweep)
    analysis = _Analysis(arguments, sweep)
    table = table_path(arguments.table)
    (sweep_plot,) = outputs.plot_paths(arguments.plot if draws_sweep else None, [""])

    data_sets = inputs.data_sets()
    names = [inputs.short_name(data_set) for data_set in data_sets]
    saves = outputs.save_paths(arguments.save, names)
    plots = outputs.plot_paths(None if draws_sweep else arguments.plot, names)
    outputs.check_outputs([*filter(None, [*saves, *plots, table, sweep_plot])], inputs.files)
    outputs.refuse_replacing_counts("--table", arguments.table)
    outputs.refuse_replacing_counts("--save", arguments.save)

    of_the_sweep: dict[str, Any] = {}
    try:
        for data_set, save, plot in zip(data_sets, saves, plots, strict=True):
            analysis.analyse(data_set, save, plot)
    finally:
        # An interrupted sweep still hands over the data sets it has finished.
        # One in which nothing was fitted must not replace the table of an earlier run.
        if table is not None and sweep.has_fit:
            with signals.postponed(), _writing(table, of_the_sweep):
                sweep.write_table(table)
        if arguments.json:
            _print_json(analysis.records, inputs.is_one_data_set)
    if sweep_plot is not None:
        with _writing(sweep_plot, of_the_sweep):
            sweep.write_plot(sweep_plot)
    return int(any("error" in record for record in [*analysis.records, of_the_sweep]))


class _Analysis:
    """The options that the fits of one command share, and a record for each that is done."""

    def __init__(self, arguments: argparse.Namespace, sweep: Sweep) -> None:
        self.records: list[dict[str, Any]] = []
        self._arguments, self._sweep = arguments, sweep
        self._options = {
            name: value
            for name, value in vars(arguments).items()
            if name in OPTION_DEFAULTS and name != "readout" and value is not None
        }
        # An option that is wrong at every size gets one message, not one for each file.
        resolve_options(1, **self._options | {"rank": None})

    def analyse(self, data_set: DataSet, save: Path | None, plot: Path | None) -> None:
        """Fit one data set and write its results. A step that fails loses none of the others."""
        record = data_set.identity
        with reported_warnings(data_set.title) as record["warnings"]:
            try:
                posterior = self._fit(data_set)
                self._sweep.add(data_set, posterior)
            except TomographyError as error:
                _record_error(record, str(error))
                self._sweep.add(data_set, error)
            else:
                if save is not None:
                    with _writing(save, record):
                        posterior.save(save)
                try:
                    self._report(data_set, posterior, record)
                except TomographyError as error:
                    _record_error(record, f"{data_set.title}: {error}")
                if plot is not None:
                    with _writing(plot, record):
                        _write_plot(plot, posterior, data_set.title)
        self.records.append(record)

    def _fit(self, data_set: DataSet) -> BasePosterior:
        reading = data_set.read()
        with located(data_set.title):
            is_ideal = isinstance(reading.counts.target, Statevector | Operator)
            if self._arguments.budget and not is_ideal:
                raise TomographyError(
                    "--budget needs a target that is a pure state or a unitary: give --target."
                )
            try:
                return fit(reading, **self._options)
            except MemoryError:
                raise TomographyError("Out of memory. Try --rank, or fewer --chains.") from None

    def _report(self, data_set: DataSet, posterior: BasePosterior, record: dict[str, Any]) -> None:
        if self._arguments.report:
            record["report"] = posterior.report()
        if self._arguments.json:
            record |= report.as_record(posterior)
        else:
            target_name = self._arguments.target or "the file's own"
            gap = "\n" if self.records else ""
            print_result(gap + report.as_text(data_set.title, posterior, target_name))
            if self._arguments.report:
                print_result(f"\n{printable(record['report'])}")
        if self._arguments.budget:
            budget = posterior.error_budget()
            record["budget"] = report.budget_records(budget)
            if not self._arguments.json:
                print_result(f"\n{report.budget_text(budget)}")


def _print_json(records: list[dict[str, Any]], is_one_data_set: bool) -> None:
    """Print a list for several data sets, and for one its record, if it has a result."""
    if not is_one_data_set:
        print_result(json.dumps(records, allow_nan=False))
    elif records and "state" in records[0]:
        print_result(json.dumps(records[0], allow_nan=False))


def _record_error(record: dict[str, Any], message: str) -> None:
    print_error(message)
    record["error"] = f"{record.get('error', '')} {message}".lstrip()


@contextlib.contextmanager
def _writing(path: Path, record: dict[str, Any]) -> Iterator[None]:
    """Report an output that fails, and go on."""
    try:
        yield
    except OSError as error:
        _record_error(record, f"Cannot write {path}: {error.strerror or error}.")
    except TomographyError as error:
        _record_error(record, str(error))


def _write_plot(path: Path, posterior: BasePosterior, title: str) -> None:
    # Matplotlib takes half a second to import, which only --plot should pay.
    from qiskit_pbqst.visualization.canvas import save_figure
    from qiskit_pbqst.visualization.overview import draw_overview

    save_figure(draw_overview(posterior, posterior.counts.target, title=printable(title)), path)
