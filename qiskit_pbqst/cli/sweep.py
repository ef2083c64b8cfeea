"""What all the data sets of a command give together: a table, and a picture of the sweep."""

import argparse
import csv
import numbers
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from qiskit_pbqst.cli.datasets import DataSet
from qiskit_pbqst.cli.report import Fitted
from qiskit_pbqst.errors import TomographyError, printable
from qiskit_pbqst.files import replace_atomically

_OF_STATES = ("purity", "entropy", "concurrence", "negativity")


def is_drawn(arguments: argparse.Namespace, is_several: bool) -> bool:
    """Return whether ``--plot`` is one picture of all the data sets, and check ``--quantity``."""
    quantity = arguments.quantity
    drawn = bool(arguments.plot and is_several and (arguments.by or arguments.table or quantity))
    if quantity and not drawn:
        raise TomographyError("--quantity is for a sweep: give --plot, and several data sets.")
    if quantity == "fidelity" and arguments.by and arguments.target is None:
        raise TomographyError("--quantity fidelity needs a target: give --target.")
    if quantity not in (None, "fidelity") and (quantity in _OF_STATES) == arguments.process:
        kind = "process" if arguments.process else "state"
        raise TomographyError(f"--quantity {quantity}: A {kind} has no such quantity.")
    return drawn


def keys(arguments: argparse.Namespace, data_sets: Sequence[DataSet]) -> pd.DataFrame:
    """Return the columns that tell the data sets apart."""
    rows = [[each.file, each.qubit_list, *map(each.group.get, arguments.by)] for each in data_sets]
    shows_file = bool(arguments.files[1:] or not (arguments.by or arguments.qubits))
    shown = [shows_file, bool(arguments.qubits), *[True] * len(arguments.by)]
    return pd.DataFrame(rows, columns=["file", "qubits", *arguments.by], dtype=object).loc[:, shown]


def write_table(keys: pd.DataFrame, summary: pd.DataFrame, path: Path) -> None:
    """Write the rows of `summary_table`, each after its key. Text stays text in a spreadsheet."""
    keys = keys.rename(columns=lambda title: f"{title} (group)" if title in summary else title)
    is_workbook = path.suffix.lower() == ".xlsx"

    def inert(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not is_workbook
        return "'" * is_formula + printable(cell)

    table = (
        pd.concat([keys, summary], axis=1, join="inner")
        .astype(object)
        .map(inert)
        .rename(columns=inert)
    )
    with replace_atomically(path) as file:
        if is_workbook:
            with pd.ExcelWriter(file, engine="openpyxl") as writer:
                table.to_excel(writer, index=False)
                for cell in (cell for row in writer.book.active.rows for cell in row):
                    cell.data_type = "s" if isinstance(cell.value, str) else cell.data_type
            return
        # With mixed types in a column, the quotes also show which cells are text.
        delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
        text = table.to_csv(sep=delimiter, index=False, quoting=csv.QUOTE_NONNUMERIC)
        # Without a byte-order mark, Excel takes the file to be in the local code page.
        file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def write_plot(
    keys: pd.DataFrame,
    results: Mapping[int, Fitted | Exception],
    quantity: str | None,
    path: Path,
) -> None:
    """Draw one quantity against the last column of the keys, with a line for each of the rest."""
    # Matplotlib takes half a second to import, which only --plot should pay.
    from qiskit_pbqst.visualization import plot_sweep
    from qiskit_pbqst.visualization.canvas import save_figure

    posteriors = [each for each in results.values() if not isinstance(each, Exception)]
    shown = [next(iter(each._tabled())) for each in posteriors]
    if not shown:
        raise TomographyError("It was not drawn, since no data set has a result.")
    quantity = quantity or ("fidelity" if "fidelity" in shown else shown[0])
    keys = keys[keys.iloc[:, -1].notna()]  # A file that could not be split has no place.
    x, xlabel = keys.iloc[:, -1], keys.columns[-1]
    lines = pd.Series([", ".join(map(str, key[:-1])) for key in keys.to_numpy()], keys.index)
    if not (x.is_unique or all(isinstance(each, numbers.Real) for each in x)):
        x, xlabel = lines + ", " + x.map(str), ", ".join(keys.columns)
    axes = None
    for label, own in x.groupby(lines * int(not x.is_unique), sort=False):
        points = {value: results[index] for index, value in own.items()}
        figure = plot_sweep(points, quantity, axes, xlabel=xlabel, label=label)
        axes = figure.axes[0]
    save_figure(figure, path)
