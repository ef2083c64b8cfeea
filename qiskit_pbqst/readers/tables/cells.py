"""Numbers, outcomes and projectors as spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.histogram import check_count
from qiskit_pbqst.measurement.labels import parse_outcome
from qiskit_pbqst.measurement.notations import values_of

POLARISATIONS = "HVDARL"


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} '’_]\d{{3}})++|\d++"
    fraction = rf"[{decimal}]\d*+"
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:{fraction})?|[{decimal}]\d++)(?:e[+-]?\d++)?", re.ASCII
    )


_NUMBER_BY_DECIMAL_MARK = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.ASCII)
_WHOLE_NUMBER = re.compile(r"(0|[1-9]\d{0,11})(?:[.,]0{1,2})?", re.ASCII)
_RAISED_DIGIT = re.compile("[¹²³⁰⁴-⁹₀-₉]")
_EXPONENT_FORM = re.compile(r"-?\d(?:[.,](\d{1,20}))?e\+?0*(1?\d)", re.ASCII | re.IGNORECASE)
_LETTER_SEPARATORS = re.compile(r"[\s_,⊗|>⟩〉]")
_OUTCOME_LIKE = re.compile(r"0x[0-9a-f]+|0b[01]+|\d[\d _.,]*", re.ASCII | re.IGNORECASE)


def clean(cell: str) -> str:
    """Return a cell without padding, and without the quotes that keep it text in a spreadsheet."""
    if not cell.isascii():
        plain = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "")
        # Wide digits become plain ones, but a name stays as typed, and 10² is not 102.
        if plain.strip("⟩〉 ").isascii() and not _RAISED_DIGIT.search(cell):
            cell = plain
    cell = cell.strip()
    return cell.removeprefix("=").strip("'\" ") if cell.startswith(("'", '"', '="')) else cell


def parse_count(cell: str, decimal_mark: Callable[[], str | None]) -> float:
    """Return the count or frequency in a cell.

    `decimal_mark` gives the file's own convention. It is called only for a number such as
    ``1,024``, whose value depends on it.
    """
    if cell.isascii() and cell.isdigit():
        return check_count(float(cell))
    return check_count(parse_number(cell, decimal_mark, "count"))


def parse_number(cell: str, decimal_mark: Callable[[], str | None], name: str) -> float:
    """Return the number in a cell, which messages call by `name`."""
    readings = _readings(cell)
    if not readings:
        problem = f"{quoted(cell)} is not a number" if cell else "is empty"
        raise TomographyError(f"The {name} {problem}.")
    mark = decimal_mark() if _is_ambiguous(readings) else next(iter(readings))
    if mark is None:
        raise TomographyError(
            f"The {name} {quoted(cell)} is ambiguous: it may be {min(readings.values()):g} or "
            f"{max(readings.values()):g}. Write no thousands separator, and not three decimals."
        )
    return readings[mark]


def looks_like_number(cell: str) -> bool:
    """Return whether a cell holds a finite number, under either decimal mark."""
    return any(map(math.isfinite, _readings(cell).values()))


def looks_like_expectation(cell: str) -> bool:
    """Return whether a cell holds a number near −1 to 1 that cannot be a count."""
    return any(abs(value) < 1.5 and value not in (0, 1) for value in _readings(cell).values())


def looks_like_projector(cell: str, letters: str) -> bool:
    """Return whether a cell spells a projector, such as ``HV``, ``h v`` or ``|HV>``."""
    label = projector_label(cell)
    # pandas heads its totals with this word, which is made of polarisations too.
    return bool(label) and not label.strip(letters) and cell != "All"


def projector_label(cell: str) -> str:
    """Return the letters of a projector, in capitals and with nothing between them."""
    return _LETTER_SEPARATORS.sub("", cell).upper()


def find_decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the decimal mark that a table's numbers show, or ``None`` if they leave it open."""
    shown: set[str] = set()
    endings = set()
    for cell in set(cells) - {""}:
        readings = _readings(cell)
        if len(readings) == 1:
            shown.update(readings)
        endings.add(cell[-4:])
    if shown:
        return shown.pop() if len(shown) == 1 else None
    if endings in ({".000"}, {",000"}):
        # Every number is printed to three decimals.
        return endings.pop()[0]
    # Where the comma is the decimal mark, spreadsheets separate columns by something else.
    if delimiter == "," and not any(ending.startswith(".") for ending in endings):
        return "."
    return None


def looks_like_outcome(cell: str) -> bool:
    """Return whether a heading is meant as an outcome, valid or not."""
    return _OUTCOME_LIKE.fullmatch(_without_ket(cell)) is not None


def looks_like_any_outcome(cell: str) -> bool:
    """Return whether a heading is meant as an outcome, or is one such as ``+-`` or ``(0, 1)``."""
    return looks_like_outcome(cell) or values_of(_without_ket(cell)) is not None


def are_decimal_outcomes(cells: Collection[str], num_qubits: int) -> bool:
    """Return whether a table numbers its outcomes 0, 1, 2, 3 and so on, rather than in bits."""
    numbers = [_WHOLE_NUMBER.fullmatch(plain_outcome(cell)) for cell in cells]
    digits = [number[1] for number in numbers if number]
    return (
        len(digits) == len(cells)
        and all(int(number) < 2**num_qubits for number in digits)
        and any(number.strip("01") for number in digits)
    )


def parse_outcome_cell(cell: str, num_qubits: int, *, decimal: bool) -> int:
    """Return the column of an outcome, restoring leading zeros that a spreadsheet dropped."""
    cell = plain_outcome(cell)
    # A cell that starts with a zero was kept as text, so its width is the true one.
    number = _WHOLE_NUMBER.fullmatch(cell)
    if number and decimal:
        return int(number[1])
    if number and not number[1].strip("01"):
        cell = number[1].zfill(num_qubits)
    return parse_outcome(cell, num_qubits)


def plain_outcome(cell: str) -> str:
    """Return an outcome without its ket, or its exponent if that has rounded no digit away."""
    number = _EXPONENT_FORM.fullmatch(cell)
    if number is None or int(number[2]) > min(len(number[1] or ""), 11):
        return _without_ket(cell)
    value = float(cell.replace(",", "."))
    return str(int(value)) if value.is_integer() else cell


def _without_ket(cell: str) -> str:
    return cell[1:-1] if cell.startswith("|") and cell.endswith((">", "⟩", "〉")) else cell


def _readings(cell: str) -> dict[str, float]:
    """Return a number's value under each decimal mark with which it is well formed."""
    scale = 100 if cell.endswith("%") else 1
    text = cell.removesuffix("%").rstrip().lower()
    if _NOT_FINITE.fullmatch(text):
        return {".": float(text)}
    return {
        mark: float(re.sub(rf"[^\de+{mark}-]", "", text).replace(mark, ".")) / scale
        for mark, pattern in _NUMBER_BY_DECIMAL_MARK.items()
        if pattern.fullmatch(text)
    }


def _is_ambiguous(readings: dict[str, float]) -> bool:
    return len(set(readings.values())) > 1
