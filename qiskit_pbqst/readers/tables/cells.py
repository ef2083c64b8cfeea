"""Numbers, outcomes and projectors as spreadsheets spell them."""

import functools
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.labels import parse_outcome
from qiskit_pbqst.measurement.notations import (
    are_products,
    looks_like_outcome,
    respelling,
    values_of,
)

#: The cells of one row of a table.
Row = list[str]

#: A whole number that has lost any leading zeros, and may have gained a decimal.
WHOLE_NUMBER = re.compile(r"(0|[1-9]\d{0,11})(?:[.,]0{1,2})?", re.ASCII)
#: A cell with no value, or with that of a formula that has failed.
NO_VALUE = re.compile(r"|nan|#?n/a|#[a-z/0]+[!?]", re.IGNORECASE)

_NUMBER_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other} '’_]\d{{3}})++|\d++)(?:[{mark}]\d*+)?|[{mark}]\d++)"
        r"(?:e[+-]?\d++)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_RAISED_DIGIT = re.compile("[¹²³⁰⁴-⁹₀-₉]")
_EXPONENT_FORM = re.compile(r"-?\d(?:[.,](\d{1,20}))?e\+?0*(1?\d)", re.ASCII | re.IGNORECASE)


# The cache also lets equal cells share one string, which keeps a long table small.
@functools.lru_cache(2**14)
def clean(cell: str) -> str:
    """Return a cell without padding, and without the quotes that keep it text in a spreadsheet."""
    if not cell.isascii():
        plain = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "")
        # Wide digits become plain ones, but a name stays as typed, and 10² is not 102.
        if plain.strip("⟩〉 ").isascii() and not _RAISED_DIGIT.search(cell):
            cell = plain
    cell = cell.strip()
    return cell.removeprefix("=").strip("'\" ") if cell.startswith(("'", '"', '="')) else cell


def as_cell(value: object) -> str:
    """Return a value of a workbook, a data frame or JSON as a cell that has one reading."""
    if isinstance(value, int):  # Most are counts, which need no cleaning.
        return str(value)
    if isinstance(value, (str, numbers.Integral)) or not isinstance(value, numbers.Real):
        return "" if value is None else clean(str(value).removesuffix(" 00:00:00"))
    if math.isnan(value):
        return ""
    text = str(int(float(value))) if float(value).is_integer() else repr(float(value))
    # A fourth decimal shows that the point of 1.024 is no thousands separator.
    return text + "0" * (text[-4:-3] == "." and "e" not in text)


def is_comment(row: Row) -> bool:
    """Return whether a row is a comment, or the fence of a table that was copied from Markdown."""
    return row[0].startswith(("#", "```")) and not NO_VALUE.fullmatch(row[0])


def readings(cell: str) -> dict[str, float]:
    """Return a number's value under each decimal mark with which it is well formed."""
    if cell.isascii() and cell.isdigit():
        return dict.fromkeys(".,", float(cell))
    scale = 100 if cell.endswith("%") else 1
    text = cell.removesuffix("%").rstrip().lower()
    return {
        mark: float(re.sub(rf"[^\de+{mark}-]", "", text).replace(mark, ".")) / scale
        for mark, pattern in _NUMBER_BY_DECIMAL_MARK.items()
        if pattern.fullmatch(text)
    }


def shown_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that numbers such as ``12,5`` show, if they agree on one."""
    marks = {mark for each in map(readings, cells) if len(each) == 1 for mark in each}
    return marks.pop() if len(marks) == 1 else None


def parse_number(cell: str, name: str, mark: str | None = None) -> float:
    """Return the number in a cell. One such as ``1,024`` needs the decimal `mark`."""
    values = readings(cell)
    if not values or not all(map(math.isfinite, values.values())):
        problem = f"{quoted(cell)} is not a number" if cell else "is empty"
        raise TomographyError(f"The {name} {problem}.")
    low, high = min(values.values()), max(values.values())
    if low == high:
        return low
    if mark is None:
        raise TomographyError(
            f"The {name} {quoted(cell)} is ambiguous: it may be {low:g} or {high:g}. Write no "
            "thousands separator, and not three decimals."
        )
    return values[mark]


def looks_like_number(cell: str) -> bool:
    """Return whether a cell holds a number, under either decimal mark."""
    return bool(readings(cell))


def looks_like_any_outcome(cell: str) -> bool:
    """Return whether a cell is meant as an outcome, in digits or as in ``+-`` and ``(0, 1)``."""
    return looks_like_outcome(cell) or values_of(_plain_outcome(cell)) is not None


def projector_label(cell: str) -> str:
    """Return the letters of a projector, such as ``h v`` or ``|HV>``, as ``HV``."""
    return re.sub(r"[\s_,⊗|>⟩〉]", "", cell).upper()


def outcome_reader(cells: Collection[str], width: int, pads: bool) -> Callable[[str], str]:
    """Return what turns each of a table's outcomes into bits, or a product's into +1 or -1.

    Only all the `cells` together show their notation. With `pads`, lost zeros are restored.
    """
    plain = {cell: _plain_outcome(cell) for cell in cells}
    if are_products(plain.values(), width):
        return lambda cell: "+1" if values_of(plain[cell]) == (1,) else "-1"
    # Among other lists of bits, "1,0" is a list too.
    if all(WHOLE_NUMBER.fullmatch(text) or text.isdigit() for text in plain.values()):
        plain = {cell: re.split("[.,]", text)[0] for cell, text in plain.items()}
    usual = respelling(plain.values(), width)

    def read(cell: str) -> str:
        text = plain[cell]
        # A cell that starts with a zero was kept as text, so its width is the true one.
        padded = text.zfill(width) if pads and re.fullmatch("0|1[01]{0,11}", text) else text
        return f"{parse_outcome(usual.get(text, padded), width):0{width}b}"

    return read


def _plain_outcome(cell: str) -> str:
    """Return an outcome without its ket, or its exponent if that has rounded no digit away."""
    number = _EXPONENT_FORM.fullmatch(cell)
    if number is None or int(number[2]) > min(len(number[1] or ""), 11):
        return cell[1:-1] if cell.startswith("|") and cell.endswith((">", "⟩", "〉")) else cell
    value = float(cell.replace(",", "."))
    return str(int(value)) if value.is_integer() else cell
