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
from qiskit_pbqst.cli.report import Fitted
from qiskit_pbqst.errors import TomographyError, TomographyWarning, printable
from qiskit_pbqst.fitting import fit_many
from qiskit_pbqst.inference.options import OPTION_DEFAULTS
from qiskit_pbqst.machine import num_cores
from qiskit_pbqst.results.tables import summary_table

#: Fits, or why they failed, by the place of their data set.
Results = dict[int, Fitted | Exception]
Record = dict[str, Any]

# Results are written, and their memory freed, after this many fits for each core.
_BATCH = 4


def run(arguments: argparse.Namespace) -> int:
    """Fit each data set, going on past one that fails, and return the exit status."""
    is_several = bool(arguments.files[1:] or arguments.by or arguments.qubits[1:])
    picture = Path(arguments.plot) if sweep.is_drawn(arguments, is_several) else None
    table = None if arguments.table is None else Path(arguments.table)
    outputs.check_names(arguments)
    data_sets = list(read_data_sets(arguments))
    names = [data_set.short_name(arguments) for data_set in data_sets]
    saves = outputs.path_for_each(arguments.save, names)
    plots = outputs.path_for_each(None if picture else arguments.plot, names)
    inputs = [*arguments.files, *arguments.kets, arguments.readout, arguments.target]
    outputs.check_paths([*saves, *plots, table, picture], inputs)

    keys, records, summaries = sweep.keys(arguments, data_sets), dict[int, Record](), []
    drawn, of_all = Results(), Record()
    try:
        for batch in _fits(data_sets, arguments):
            drawn |= batch if picture else {}
            for index, result in batch.items():
                records[index] = report.identity(data_sets[index])
                if not isinstance(result, Exception) and (save := saves[index]):
                    with _reporting(records[index], save):
                        result.save(save)
            summaries += [summary_table(batch)] if table and batch else []
            for index, result in batch.items():
                if isinstance(result, Exception):
                    _fail(records[index], str(result))
                    continue
                text = _present(
                    arguments, data_sets[index].title, result, records[index], plots[index]
                )
                if text and not arguments.json:
                    print_result("\n" * (index > 0) + text)
    finally:
        # A run in which nothing was fitted must not replace the table of an earlier one.
        if table and any(summary.num_qubits.notna().any() for summary in summaries):
            with _reporting(of_all, table):
                sweep.write_table(keys, pd.concat(summaries), table)
        if arguments.json and (is_several or "state" in records.get(0, ())):
            document = list(records.values()) if is_several else records[0]
            print_result(json.dumps(document, allow_nan=False))
    if picture:
        with _reporting(of_all, picture):
            sweep.write_plot(keys, drawn, arguments.quantity, picture)
    return int(any("error" in record for record in [*records.values(), of_all]))


def _fits(data_sets: Sequence[DataSet], arguments: argparse.Namespace) -> Iterator[Results]:
    """Yield the results in batches. An interruption first yields what had finished."""
    given = vars(arguments).items()
    options = {k: v for k, v in given if k in OPTION_DEFAULTS and k != "readout" and v is not None}
    options["progress"] = False if arguments.no_progress else None
    size = _BATCH * num_cores()
    for start in range(0, len(data_sets), size):
        batch = dict(enumerate((each.counts for each in data_sets[start : start + size]), start))
        results: Results = {k: each for k, each in batch.items() if isinstance(each, Exception)}
        try:
            # Each warning is printed with its data set.
            with warnings.catch_warnings(action="ignore", category=TomographyWarning):
                fitted: dict[int, Any] = fit_many(
                    {k: batch[k] for k in batch if k not in results}, **options
                )
        except KeyboardInterrupt as interrupt:
            finished = getattr(interrupt, "results", {}).items()
            yield {index: each for index, each in finished if not isinstance(each, Exception)}
            raise
        for index, result in fitted.items():
            if isinstance(result, Exception):
                result = TomographyError(f"{data_sets[index].title}: {str(result) or repr(result)}")
            results[index] = result
        yield dict(sorted(results.items()))


def _present(
    arguments: argparse.Namespace,
    title: str,
    result: Fitted,
    record: Record,
    plot: Path | None,
) -> str:
    """Fill in a fit's record, draw it, and return its text. A step that fails loses no other."""
    texts = []
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", TomographyWarning)
        with _reporting(record, title):
            if arguments.json:
                record |= report.as_record(result)
            else:
                texts.append(report.as_text(title, result, arguments.target or "the file's own"))
            if arguments.report:
                record["report"] = result.report()
                texts.append(printable(record["report"]))
            if arguments.budget:
                budget = result.error_budget()  # type: ignore[union-attr]
                record["budget"] = report.as_json(budget.to_dict("records"))
                texts.append(report.budget_text(budget))
        if plot is not None:
            # Matplotlib takes half a second to import, which only --plot should pay.
            from qiskit_pbqst.visualization.canvas import save_figure
            from qiskit_pbqst.visualization.overview import draw_overview

            with _reporting(record, plot):
                figure = draw_overview(result, result.counts.target, title=printable(title))
                save_figure(figure, plot)
    messages = [*result.diagnostics.warnings, *(str(each.message) for each in raised)]
    record["warnings"] = list(dict.fromkeys(messages))
    for message in record["warnings"]:
        print_error(f"{title}: {message}", "warning")
    return "\n\n".join(texts)


def _fail(record: Record, message: str) -> None:
    print_error(message)
    record["error"] = f"{record.get('error', '')} {message}".lstrip()


@contextlib.contextmanager
def _reporting(record: Record, subject: Path | str) -> Iterator[None]:
    """Report an output that fails, and go on."""
    try:
        yield
    except OSError as error:
        _fail(record, f"Cannot write {subject}: {error.strerror or error}.")
    except TomographyError as error:
        _fail(record, f"{subject}: {error}")
