"""Finding a table's header."""

import csv
import itertools
from collections.abc import Iterable, Iterator, Sequence

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.labels import looks_like_basis
from qiskit_pbqst.readers.reading import EXPECTATION_VALUES, Conventions
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import (
    POLARISATIONS,
    clean,
    looks_like_any_outcome,
    looks_like_expectation,
    looks_like_number,
    looks_like_outcome,
    looks_like_projector,
)
from qiskit_pbqst.readers.tables.columns import Columns
from qiskit_pbqst.readers.tables.layouts import Header, PauliHeader
from qiskit_pbqst.readers.tables.projector_header import projector_header

MAX_HEADER_ROW = 1000

_DELIMITERS = ",;\t|"
_ROWS_TO_PREVIEW = 6
_EXPECTED = (
    "Expected JSON, or a table headed 'basis,outcome,count' (long), 'basis,00,01,10,11' (wide) or "
    "'projector,count' (photons). A basis or an outcome is one cell, with a character a qubit."
)

Split = tuple[int, str, list[str]]


class NoHeaderError(TomographyError):
    """Nothing in a text resembles a table of counts."""


def find_header(lines: Sequence[str], conventions: Conventions, by: Sequence[str] = ()) -> Header:
    """Return the first header among the lines that start a file.

    `by` names the columns that tell data sets apart.
    """
    letters = conventions.letters
    # Spaces come last, or the title "Counts by basis and outcome" would pass for a header.
    for delimiters in (_DELIMITERS, " "):
        for split in _headings(lines, delimiters, conventions):
            with located(f"row {split[0]}"):
                header = _pauli_header(*split) or _photon_header(split, lines, conventions, by)
            if header is not None:
                _refuse_data_without_header(lines[: header.row - 1], letters, header)
                return header
    if header := _header_by_content(lines, conventions) or _header_of_shots(lines, conventions):
        return header
    _refuse_expectation_values(lines)
    _refuse_incomplete_header(lines, conventions)
    _refuse_data_without_header(lines, letters)
    raise NoHeaderError(f"No header was found in the first {MAX_HEADER_ROW} rows. {_EXPECTED}")


def looks_like_data(cells: Sequence[str]) -> bool:
    """Return whether a row holds a basis and at least two numbers."""
    return any(map(looks_like_basis, cells)) and sum(map(looks_like_outcome, cells)) >= 2


def looks_like_projector_data(cells: Sequence[str], letters: str = POLARISATIONS) -> bool:
    """Return whether a row holds a projector and a number."""
    has_label = any(looks_like_projector(cell, letters) for cell in cells)
    return has_label and any(map(looks_like_number, cells))


def _splits(lines: Iterable[str], delimiters: str) -> Iterator[Split]:
    """Yield the row number, delimiter and cells for each way to split each line."""
    for row, line in enumerate(lines, start=1):
        for delimiter in filter(line.__contains__, delimiters):
            try:
                # NumPy writes its header as a comment.
                uncommented = line.removeprefix("#")
                (cells,) = csv.reader([uncommented], delimiter=delimiter, skipinitialspace=True)
            except csv.Error:
                continue
            yield row, delimiter, [clean(cell) for cell in cells]


def _headings(
    lines: Sequence[str], delimiters: str, conventions: Conventions
) -> Iterator[tuple[int, str, Columns]]:
    """Yield each way to take each line for a header."""
    for row, delimiter, cells in _splits(lines, delimiters):
        below = next((each for _, _, each in _splits(lines[row : row + 1], delimiter)), [])
        yield (
            row,
            delimiter,
            Columns.of(cells, below, conventions.columns or {}, conventions.letters),
        )


def _photon_header(
    split: tuple[int, str, Columns],
    lines: Sequence[str],
    conventions: Conventions,
    by: Sequence[str],
) -> Header | None:
    row, delimiter, columns = split
    cells, letters = columns.names, conventions.letters
    labels = sum(looks_like_projector(cell, letters) for cell in cells)
    names_counts = headings.columns_of(headings.RAW_COUNT + headings.COUNT_RATE, cells)
    if not (labels >= 2 or names_counts) or any(map(looks_like_number, cells)):
        return None
    below = _preview(lines[row:], delimiter)
    # Over Pauli counts, a row such as "fridge,A,chip,D" is only a title.
    if any(map(looks_like_data, below)) and not headings.columns_of(headings.PROJECTOR, cells):
        return None
    # The inputs of a process may be polarisations too.
    inputs = headings.columns_of(headings.INPUT, cells) if conventions.process else []
    taken = [*by, *(columns.typed[column] for column in inputs)]
    return projector_header(row, delimiter, columns, below, letters, taken)


def _preview(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """Return the first few rows that hold numbers."""
    uncommented = (line for line in lines if not line.startswith("#"))
    rows = (cells for _, _, cells in _splits(uncommented, delimiter))
    numeric = (cells for cells in rows if any(map(looks_like_number, cells)) and cells[0] != "All")
    return list(itertools.islice(numeric, _ROWS_TO_PREVIEW))


def _pauli_header(row: int, delimiter: str, columns: Columns) -> PauliHeader | None:
    cells = columns.names
    basis, outcome, count = (
        headings.columns_of(role, cells)
        for role in (headings.BASIS, headings.OUTCOME, headings.COUNT)
    )
    rate = headings.columns_of(headings.COUNT_RATE, cells)
    if basis and outcome and (count or rate):
        places = [columns.only(each) for each in (basis, outcome, count or rate)]
        factor = None if count else columns.rate(places[2], columns.optional(headings.TIME))
        return PauliHeader(row, delimiter, columns, places[2:], places[0], places[1], factor)
    outcomes = _outcome_columns(cells)
    if outcomes and (labels := basis or _corner(cells, outcomes)):
        return PauliHeader(row, delimiter, columns, outcomes, columns.only(labels), None)
    bases = [column for column, cell in enumerate(cells) if looks_like_basis(cell)]
    if len(bases) >= 2 and (labels := outcome or _corner(cells, bases)):
        return PauliHeader(row, delimiter, columns, bases, None, columns.only(labels))
    return None


def _outcome_columns(cells: list[str]) -> list[int]:
    """Return the columns of a wide table's outcomes. Beside digits, a dash is no outcome."""
    for is_outcome in (looks_like_outcome, looks_like_any_outcome):
        found = [column for column, cell in enumerate(cells) if is_outcome(cell)]
        is_rule = all(not cells[column].strip("-") for column in found)
        is_signed = any(cell.startswith("-1") for cell in cells)
        if len(found) >= 2 and not is_rule and not (is_signed and is_outcome is looks_like_outcome):
            return found
    return []


def _corner(cells: list[str], count_columns: list[int]) -> list[int]:
    """Return the column of row labels that a data frame writes under a blank heading."""
    first = count_columns[0]
    is_corner = first > 0 and all(cell in ("", "Unnamed: 0") for cell in cells[:first])
    return [first - 1] if is_corner else []


def _header_by_content(lines: Sequence[str], conventions: Conventions) -> Header | None:
    """Return the header of a wide table whose bases are under a heading that we do not know."""
    above: dict[str, tuple[int, Columns]] = {}
    for row, delimiter, columns in _headings(lines, _DELIMITERS, conventions):
        cells = columns.typed
        if not looks_like_data(cells):
            if any(cells):
                above[delimiter] = row, columns
            continue
        bases = [column for column, cell in enumerate(cells) if looks_like_basis(cell)]
        if delimiter not in above or len(bases) != 1:
            return None
        header_row, titles = above[delimiter]
        outcomes = _outcome_columns(titles.names)
        # With every outcome present, the row cannot be a title that happens to hold numbers.
        if len(titles.names) != len(cells) or len(outcomes) != 2 ** len(cells[bases[0]]):
            return None
        return PauliHeader(header_row, delimiter, titles, outcomes, bases[0], None)
    return None


def _header_of_shots(lines: Sequence[str], conventions: Conventions) -> Header | None:
    """Return the header of a table with a row for each shot."""
    for row, delimiter, columns in _headings(lines, _DELIMITERS + " ", conventions):
        basis, outcome = map(columns.optional, (headings.BASIS, headings.OUTCOME))
        if basis is None or outcome is None:
            continue
        header = PauliHeader(row, delimiter, columns, [], basis, outcome)
        below = (cells for _, _, cells in _splits(lines[row:], delimiter))
        shots = [cells for cells in below if len(cells) > outcome and header.has_label(cells)]
        # One number for each basis is an expectation value.
        is_one_each = len({cells[basis] for cells in shots}) == len(shots)
        values = {cells[outcome] for cells in shots} - {"0", "1"}
        if not (is_one_each and all(map(looks_like_expectation, values))):
            _refuse_data_without_header(lines[: row - 1], conventions.letters, header)
            return header
    return None


def _refuse_expectation_values(lines: Sequence[str]) -> None:
    rows = [cells for _, _, cells in _splits(lines, _DELIMITERS + " ")]
    labelled = [cells for cells in rows if any(map(looks_like_basis, cells))]
    is_named = any(headings.columns_of(headings.EXPECTATION, cells) for cells in rows)
    # Beside a label stands a value and perhaps its error, but no outcome or count.
    is_column = any(
        any(map(looks_like_expectation, cells)) and not any(map(str.isdigit, cells))
        for cells in labelled
    )
    is_row = any(
        len(cells) > 1 and all(map(looks_like_basis, cells)) for cells in labelled
    ) and any(any(map(looks_like_expectation, cells)) for cells in rows)
    has_counts = any(headings.columns_of(headings.RAW_COUNT, cells) for cells in rows)
    if labelled and not has_counts and (is_named or is_column or is_row):
        raise TomographyError(EXPECTATION_VALUES)


def _refuse_incomplete_header(lines: Sequence[str], conventions: Conventions) -> None:
    roles = {"basis": headings.BASIS, "outcome": headings.OUTCOME, "count": headings.COUNT}
    remedy = "If it has another heading, name it with columns= (--column)."
    for row, delimiter, columns in _headings(lines, _DELIMITERS, conventions):
        cells = columns.names
        if headings.columns_of(headings.PROJECTOR, cells):
            raise TomographyError(
                f"row {row}: The header has no 'count' column, and projectors need the raw counts, "
                f"not probabilities. {remedy}"
            )
        absent = [name for name, role in roles.items() if not headings.columns_of(role, cells)]
        if len(absent) == 1:
            raise TomographyError(
                f"row {row}: The header has no {absent[0]!r} column. {remedy} {_EXPECTED}"
            )
        below = (each for _, _, each in _splits(lines[row : row + 1], delimiter))
        if absent == ["outcome", "count"] and any(map(looks_like_data, below)):
            raise TomographyError(
                f"row {row}: The headings beside the basis, {quoted(columns.typed)}, are neither "
                f"outcomes nor 'outcome' and 'count'. {_EXPECTED}"
            )


def _refuse_data_without_header(
    lines: Sequence[str], letters: str, header: Header | None = None
) -> None:
    for row, _, cells in _splits(lines, _DELIMITERS):
        # Above a header, "sample,A,7" is a title, unless it fits the table's own layout.
        is_projector = looks_like_projector_data(cells, letters) and (
            header is None or (len(cells) == len(header.columns.typed) and header.has_label(cells))
        )
        if (is_projector or looks_like_data(cells)) and not lines[row - 1].startswith("#"):
            cause = "Counts come before any header" + " that is recognised" * (row > 1)
            raise TomographyError(
                f"row {row}: {cause}, so the meaning of the columns is unknown. {_EXPECTED}"
            )
