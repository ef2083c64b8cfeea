"""``pbqst fit``: `fit_many` on the data sets of some files, and its results written out."""

import argparse
import contextlib
import json
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from qiskit_pbqst.cli import outputs, report, sweep
from qiskit_pbqst.cli.console import print_error, print_result
from qiskit_pbqst.cli.datasets import DataSet, read_data_sets
from qiskit_pbqst.errors import TomographyError, TomographyWarning, printable
from qiskit_pbqst.fitting import fit_many
from qiskit_pbqst.inference.options import OPTION_DEFAULTS
from qiskit_pbqst.machine import num_cores
from qiskit_pbqst.results.base import BasePosterior
from qiskit_pbqst.results.tables import summary_table

Result = BasePosterior | Exception

# Results are written, and their memory freed, after this many fits for each core.
_BATCH = 4


def run(arguments: argparse.Namespace) -> int:
    """Fit each data set, going on past one that fails, and return the exit status."""
    is_several = bool(arguments.files[1:] or arguments.by or arguments.qubits[1:])
    is_sweep = sweep.is_drawn(arguments, is_several)
    outputs.check_names(arguments)
    data_sets = list(read_data_sets(arguments))
    names = [data_set.short_name(arguments) for data_set in data_sets]
    saves = outputs.path_for_each(arguments.save, names)
    plots = outputs.path_for_each(None if is_sweep else arguments.plot, names)
    table, picture = (
        Path(each) if each else None for each in (arguments.table, is_sweep and arguments.plot)
    )
    inputs = [*arguments.files, *arguments.kets, arguments.readout, arguments.target]
    outputs.check_paths([*saves, *plots, table, picture], inputs)

    records: list[dict[str, Any]] = []
    rows, drawn, of_all = {}, {}, dict[str, Any]()
    try:
        for batch in _fits(data_sets, arguments):
            drawn |= batch if is_sweep else {}
            if table is not None:
                rows |= {index: summary_table([result]) for index, result in batch.items()}
            for index, result in batch.items():
                gap = "\n" * bool(records)
                records.append(record := report.identity(data_sets[index]))
                _write(
                    arguments,
                    data_sets[index].title,
                    result,
                    record,
                    saves[index],
                    plots[index],
                    gap,
                )
    finally:
        # A run in which nothing was fitted must not replace the table of an earlier one.
        if table is not None and any(row.num_qubits.notna().any() for row in rows.values()):
            with _reporting(of_all, table):
                keys = sweep.keys(arguments, [data_sets[index] for index in rows])
                sweep.write_table(keys, pd.concat(rows.values(), ignore_index=True), table)
        if arguments.json and (is_several or (records and "state" in records[0])):
            print_result(json.dumps(records if is_several else records[0], allow_nan=False))
    if picture is not None:
        with _reporting(of_all, picture):
            sweep.write_plot(
                sweep.keys(arguments, data_sets), [*drawn.values()], arguments.quantity, picture
            )
    return int(any("error" in record for record in [*records, of_all]))


def _fits(
    data_sets: Sequence[DataSet], arguments: argparse.Namespace
) -> Iterator[dict[int, Result]]:
    """Yield batches of results by their place. An interruption first yields what had finished."""
    given = vars(arguments).items()
    options = {k: v for k, v in given if k in OPTION_DEFAULTS and k != "readout" and v is not None}
    size = _BATCH * num_cores()
    for start in range(0, len(data_sets), size):
        batch = dict(enumerate((each.counts for each in data_sets[start : start + size]), start))
        readable = {k: counts for k, counts in batch.items() if not isinstance(counts, Exception)}
        try:
            # Each warning is printed with its data set.
            with warnings.catch_warnings(action="ignore", category=TomographyWarning):
                fitted = fit_many(readable, **options)
        except KeyboardInterrupt as interrupt:
            results = getattr(interrupt, "results", {}).items()
            yield {index: each for index, each in results if isinstance(each, BasePosterior)}
            raise
        yield batch | {
            k: TomographyError(f"{data_sets[k].title}: {str(each) or type(each).__name__}")
            if isinstance(each, Exception)
            else each
            for k, each in fitted.items()
        }


def _write(
    arguments: argparse.Namespace,
    title: str,
    result: Result,
    record: dict[str, Any],
    save: Path | None,
    plot: Path | None,
    gap: str,
) -> None:
    """Write one data set's results. A step that fails loses none of the others."""
    if isinstance(result, Exception):
        return _fail(record, str(result))
    if save is not None:
        with _reporting(record, save):
            result.save(save)
    texts = []
    with warnings.catch_warnings(
        record=True, action="always", category=TomographyWarning
    ) as raised:
        with _reporting(record, title):
            if arguments.json:
                record |= report.as_record(result)
            else:
                texts.append(report.as_text(title, result, arguments.target or "the file's own"))
            if arguments.report:
                record["report"] = result.report()
                texts.append(printable(record["report"]))
            if arguments.budget:
                record["budget"] = report.as_json(
                    (budget := result.error_budget()).to_dict("records")
                )
                texts.append(report.budget_text(budget))
        if plot is not None:
            # Matplotlib takes half a second to import, which only --plot should pay.
            from qiskit_pbqst.visualization.canvas import save_figure
            from qiskit_pbqst.visualization.overview import draw_overview

            with _reporting(record, plot):
                save_figure(
                    draw_overview(result, result.counts.target, title=printable(title)), plot
                )
    messages = [*result.diagnostics.warnings, *(str(each.message) for each in raised)]
    record["warnings"] = list(dict.fromkeys(messages))
    for message in record["warnings"]:
        print_error(f"{title}: {message}", "warning")
    if texts and not arguments.json:
        print_result(gap + "\n\n".join(texts))
    return None


def _fail(record: dict[str, Any], message: str) -> None:
    print_error(message)
    record["error"] = f"{record.get('error', '')} {message}".lstrip()


@contextlib.contextmanager
def _reporting(record: dict[str, Any], subject: Path | str) -> Iterator[None]:
    """Report an output that fails, and go on."""
    try:
        yield
    except OSError as error:
        _fail(record, f"Cannot write {subject}: {error.strerror or error}.")
    except TomographyError as error:
        _fail(record, f"{subject}: {error}")
