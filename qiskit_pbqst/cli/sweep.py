"""What all the data sets of a command give together: a table, and a picture of the sweep."""

import argparse
import csv
import importlib.util
import numbers
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from qiskit_pbqst.cli.datasets import DataSet
from qiskit_pbqst.errors import TomographyError, printable
from qiskit_pbqst.files import replace_atomically
from qiskit_pbqst.results.base import BasePosterior
from qiskit_pbqst.results.tables import as_frame, summary_row

if TYPE_CHECKING:
    import pandas as pd

Result = BasePosterior | Exception

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_FORMULA_STARTS = ("=", "+", "-", "@")


def table_path(output: str | None) -> Path | None:
    """Return where ``--table`` writes, if it can."""
    if output is None:
        return None
    suffix = Path(output).suffix.lower()
    if suffix not in _TABLE_SUFFIXES:
        raise TomographyError(
            f"--table {output}: The name must end in one of {', '.join(_TABLE_SUFFIXES)}."
        )
    if suffix == ".xlsx" and importlib.util.find_spec("openpyxl") is None:
        raise TomographyError("Writing a workbook needs openpyxl: run pip install openpyxl.")
    return Path(output)


class Sweep:
    """The results so far. Posteriors are kept only if they are to be drawn."""

    def __init__(self, arguments: argparse.Namespace, *, is_drawn: bool) -> None:
        self._arguments, self._is_drawn = arguments, is_drawn
        self._entries: list[tuple[tuple[Any, ...], dict[str, Any], Any]] = []
        self.has_fit = False
        self._shows_file = len(arguments.files) > 1 or not (arguments.by or arguments.qubits)
        self._titles = ["file"] * self._shows_file + ["qubits"] * bool(arguments.qubits)
        self._titles += arguments.by

    def add(self, data_set: DataSet, result: Result) -> None:
        """Take note of one data set's result."""
        key = [data_set.file] * self._shows_file + [data_set.qubit_list] * bool(data_set.qubits)
        values = map(data_set.group.get, self._arguments.by)
        row = {} if self._arguments.table is None else summary_row(result)
        # In one step, so that an interruption cannot leave a row without its key.
        self._entries.append(((*key, *values), row, result if self._is_drawn else None))
        self.has_fit |= not isinstance(result, Exception)

    def write_table(self, path: Path) -> None:
        """Write a row for each data set."""
        import pandas as pd

        table = as_frame([row for _, row, _ in self._entries])
        for place, title in enumerate(self._titles):
            values = pd.Series([key[place] for key, _, _ in self._entries], dtype=object)
            table.insert(place, f"{title} (group)" if title in table else title, values)
        with replace_atomically(path) as file:
            if path.suffix.lower() == ".xlsx":
                _write_workbook(table, file)
            else:
                _write_text(table, file, "\t" if path.suffix.lower() == ".tsv" else ",")

    def write_plot(self, path: Path) -> None:
        """Draw one quantity against the last part of the data sets' keys."""
        # Matplotlib takes half a second to import, which only --plot should pay.
        from qiskit_pbqst.visualization import plot_sweep
        from qiskit_pbqst.visualization.canvas import save_figure

        posteriors = [result for _, _, result in self._entries if not isinstance(result, Exception)]
        if not posteriors:
            raise TomographyError(f"{path} was not drawn: no data set has a result.")
        has_target = any(posterior.counts.target is not None for posterior in posteriors)
        plain = "unitarity" if self._arguments.process else "purity"
        quantity = self._arguments.quantity or ("fidelity" if has_target else plain)
        xlabel, series = self._series()
        axes = None
        for label, results in series.items():
            figure = plot_sweep(results, quantity, axes, xlabel=xlabel, label=label)
            axes = figure.axes[0]
        save_figure(figure, path)

    def _series(self) -> tuple[str, dict[str, dict[Any, Result]]]:
        """Return the title of the x axis, and the points of each line by its name."""
        # A file that could not be split has no place on the axis.
        points = {key: result for key, _, result in self._entries if key[-1] is not None}
        if len({key[-1] for key in points}) == len(points):
            return self._titles[-1], {"": {key[-1]: result for key, result in points.items()}}
        if not all(isinstance(key[-1], numbers.Real) for key in points):
            named = {_joined(key): result for key, result in points.items()}
            return _joined(self._titles), {"": named}
        series: dict[str, dict[Any, Result]] = defaultdict(dict)
        for key, result in points.items():
            series[_joined(key[:-1])][key[-1]] = result
        return self._titles[-1], series


def _joined(parts: Any) -> str:
    return ", ".join(map(str, parts))


def _write_text(table: "pd.DataFrame", file: BinaryIO, delimiter: str) -> None:
    inert = table.astype(object).map(_inert).rename(columns=_inert)
    # With mixed types in a column, the quotes also show which cells are text.
    text = inert.to_csv(sep=delimiter, index=False, quoting=csv.QUOTE_NONNUMERIC)
    # Without a byte-order mark, Excel takes the file to be in the local code page.
    file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _inert(cell: Any) -> Any:
    """Return a cell that a spreadsheet shows, and does not evaluate."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(_FORMULA_STARTS) + printable(cell)


def _write_workbook(table: "pd.DataFrame", file: BinaryIO) -> None:
    import openpyxl

    workbook = openpyxl.Workbook()
    sheet = workbook.worksheets[0]
    rows = table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)
    for row, values in enumerate([table.columns, *rows], start=1):
        for column, value in enumerate(values, start=1):
            if isinstance(value, str):
                sheet.cell(row, column, printable(value)).data_type = "s"
            else:
                sheet.cell(row, column, value)
    workbook.save(file)
