"""Outcomes as other libraries write them, where only a whole data set shows what is meant.

``1`` may be the bit 1 or the eigenvalue +1, which is the bit 0, and ``10`` may be two or ten.
"""

import numbers
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from qiskit.result import Counts

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.histogram import check_count

_DIGIT = r"[+-]?[01](?:\.0*+)?"
_SIGNS = re.compile(r"(?:[+-][\s,]*+)++")
_SIGNED_ONES = re.compile(r"(?:[+-]1(?:\.0*+)?[\s,]*+)++")
# To a spreadsheet, (1) is −1, and not a list of one.
_LISTED = re.compile(rf"(?!\(1\))[(\[]\s*+{_DIGIT}(?:[\s,;]++{_DIGIT})*+[\s,]*+[)\]]")
_UNBRACKETED = re.compile(rf"{_DIGIT}(?:[\s,;]++{_DIGIT})*+")
_NUMPY_TYPE = re.compile(r"np\.\w++\(([^()]*+)\)")
_DECIMAL = re.compile(r"0|[1-9]\d{0,3999}", re.ASCII)
_IN_DIGITS = re.compile(r"\|?(?:0x[0-9a-f]+|0b[01]+|\d[\d _.,]*)[>⟩〉]?", re.IGNORECASE)


def looks_like_outcome(text: str) -> bool:
    """Return whether a text is meant as an outcome in digits, valid or not."""
    return _IN_DIGITS.fullmatch(text) is not None


def values_of(outcome: object) -> tuple[int, ...] | None:
    """Return the 0, 1 and −1 that an outcome such as ``(0, 1)``, ``"+-"`` or ``-1.0`` lists."""
    if not isinstance(outcome, str):
        listed = outcome if isinstance(outcome, tuple) else (outcome,)
        is_valid = all(isinstance(each, numbers.Real) and each in (0, 1, -1) for each in listed)
        return tuple(map(int, listed)) if is_valid else None
    if len(outcome) > 1 and outcome.isdigit():
        return None  # The usual bit string, of which there may be millions.
    text = _NUMPY_TYPE.sub(r"\1", outcome.replace("−", "-")).strip()
    if _SIGNS.fullmatch(text) or _SIGNED_ONES.fullmatch(text):
        return tuple(1 if sign == "+" else -1 for sign in re.findall("[+-]", text))
    if _LISTED.fullmatch(text) or _UNBRACKETED.fullmatch(text):
        return tuple(int(float(each)) for each in re.findall(_DIGIT, text))
    return None


def respelling(outcomes: Collection[Any], num_qubits: int) -> dict[Any, Any]:
    """Return the usual spelling of those of a data set's outcomes that are written otherwise.

    Values keep their order, so that each stays under its letter of the basis.
    """
    values = {outcome: values_of(outcome) for outcome in outcomes}
    if signed := [each for each in outcomes if _shows_a_sign(each, values[each])]:
        return {each: _bits_of_eigenvalues(each, values[each], signed[0]) for each in outcomes}
    if _are_decimal(outcomes, num_qubits):
        return {each: int(each) for each in outcomes}
    return {
        outcome: "".join(map(str, listed))
        for outcome, listed in values.items()
        if listed and len(listed) == num_qubits and not isinstance(outcome, numbers.Number)
    }


def are_products(outcomes: Collection[Any], num_qubits: int) -> bool:
    """Return whether each outcome is one eigenvalue for several qubits: that of their product."""
    values = [values_of(outcome) for outcome in outcomes]
    return num_qubits > 1 and (-1,) in values and all(each in ((1,), (-1,)) for each in values)


def outcomes_in(histograms: Collection[Any]) -> list[Any]:
    """Return the distinct keys of those histograms whose notation is not known from their type."""
    keys: dict[Any, Any] = {}
    for histogram in filter(_is_plain_mapping, histograms):
        keys.update(histogram)
    return list(keys)


def respelt(histogram: Any, usual: Mapping[Any, Any]) -> Any:
    """Return a histogram with its outcomes in the `usual` spelling."""
    if not (usual and _is_plain_mapping(histogram)):
        return histogram
    summed: dict[Any, float] = defaultdict(float)
    for outcome, count in histogram.items():
        summed[usual.get(outcome, outcome)] += check_count(count)
    return summed


def _is_plain_mapping(histogram: Any) -> bool:
    return isinstance(histogram, Mapping) and not isinstance(histogram, Counts)


def _shows_a_sign(outcome: object, values: tuple[int, ...] | None) -> bool:
    return values is not None and (-1 in values or (isinstance(outcome, str) and "+" in outcome))


def _bits_of_eigenvalues(outcome: object, values: tuple[int, ...] | None, signed: object) -> str:
    if not values or 0 in values:
        raise TomographyError(
            f"The outcome {quoted(signed)} is written as eigenvalues, +1 or -1, and "
            f"{quoted(outcome)} is not. Write them all in one way: bit 0 is the eigenvalue +1."
        )
    return "".join("0" if value == 1 else "1" for value in values)


def _are_decimal(outcomes: Collection[Any], num_qubits: int) -> bool:
    """JSON turns the integers of a histogram into text. A digit above 1 shows that it did."""
    return all(
        isinstance(each, str) and _DECIMAL.fullmatch(each) and int(each) < 2**num_qubits
        for each in outcomes
    ) and any(each.strip("01") for each in outcomes)
