"""JSON, with repeated keys kept, and the complex arrays in it."""

import json
import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.histogram import check_count
from qiskit_pbqst.readers.tables.cells import clean, parse_number

_STARTS_LIKE_JSON = re.compile(
    r"""\s*+(?:(?://|```).*+\s*+)*+(?:\{\s*(?:["'}/]|\w+\s*:|$)|\[\s*(?:[\[\]{"'-]|$))"""
)


class Members(tuple[tuple[str, Any], ...]):
    """The (key, value) pairs of a JSON object. A dict would silently drop a repeated key."""

    def __repr__(self) -> str:
        return "{...}"


def looks_like_json(text: str) -> bool:
    """Return whether a text starts as JSON does, and not as a title such as ``[run 7]``."""
    return _STARTS_LIKE_JSON.match(text) is not None


def parse_json(text: str) -> Any:
    """Return a JSON document, with `Members` for each object."""
    try:
        return json.loads(text, object_pairs_hook=Members)
    except json.JSONDecodeError as error:
        if records := _one_object_a_line(text):
            return records
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        is_python = text[error.pos : error.pos + 1] == "'"
        hint = " Write it with json.dump: a printed dict is not JSON." if is_python else ""
        raise TomographyError(
            f"row {error.lineno}, column {error.colno}: Invalid JSON: {cause}.{hint}"
        ) from None
    except ValueError:
        raise TomographyError("Invalid JSON: a number has thousands of digits.") from None


def field(document: Any, name: str) -> Any:
    """Return the member of an object with this name in either letter case, or ``None``."""
    if not isinstance(document, Members):
        return None
    values = [value for key, value in document if key.strip().lower() == name]
    if len(values) > 1:
        raise TomographyError(f"The field {name!r} is given {len(values)} times.")
    return values[0] if values else None


def plain(value: Any) -> Any:
    """Return a value with a dict for each object. No key may repeat."""
    if isinstance(value, list):
        return [plain(item) for item in value]
    if not isinstance(value, Members):
        return value
    members = {key: plain(item) for key, item in value}
    if len(members) < len(value):
        ((key, times),) = Counter(key for key, _ in value).most_common(1)
        raise TomographyError(f"The key {quoted(key)} is given {times} times.")
    return members


def count_value(value: object) -> float:
    """Return a count, which may be written as text."""
    return check_count(parse_number(clean(value), "count") if isinstance(value, str) else value)


def histogram(value: Any) -> Any:
    """Return an object ``{outcome: count}`` as a dict, and any other value as it is."""
    if not isinstance(value, Members):
        return value
    return {outcome: count_value(count) for outcome, count in plain(value).items()}


def kets_of(value: object) -> dict[str, NDArray[np.complex128]]:
    """Return an object ``{name: ket}``."""
    if not isinstance(value, Members):
        raise TomographyError(f'Expected kets such as {{"R": [1, "-1j"]}}, got {quoted(value)}.')
    plain(value)
    return {name: complex_array(ket, 1, f"The ket {quoted(name)}") for name, ket in value}


def state_array(value: Any) -> NDArray[np.complex128]:
    """Return a vector or matrix given as numbers, [re, im] pairs, or real and imag parts."""
    array = _number_array(value, "The target")
    is_pairs = not isinstance(value, Members) and array.ndim > 1 and _could_be_pairs(array)
    if is_pairs and not _is_one_qubit_density_matrix(array):
        return array[..., 0] + 1j * array[..., 1]
    return array


def complex_array(value: Any, ndim: int, name: str) -> NDArray[np.complex128]:
    """Return an array of `ndim` axes, in any of the forms of `state_array`."""
    array = _number_array(value, name)
    if array.ndim == ndim + 1 and _could_be_pairs(array):
        return array[..., 0] + 1j * array[..., 1]
    if array.ndim != ndim:
        raise TomographyError(
            f"{name} must have {ndim} axes, or one more for [re, im], got shape {array.shape}."
        )
    return array


def _could_be_pairs(array: NDArray[np.complex128]) -> bool:
    return array.shape[-1] == 2 and not array.imag.any()


def _one_object_a_line(text: str) -> list[Members]:
    """Return the records of a file in JSON Lines, or none if it is not one."""
    try:
        lines = filter(str.strip, text.split("\n"))
        records = [json.loads(line, object_pairs_hook=Members) for line in lines]
    except ValueError:
        return []
    return records if all(isinstance(record, Members) for record in records) else []


def _number_array(value: Any, name: str) -> NDArray[np.complex128]:
    if isinstance(value, Members):
        real, imag = (_number_array(field(value, part), name) for part in ("real", "imag"))
        if real.shape != imag.shape:
            raise TomographyError(
                f"{name} has a real part of shape {real.shape} and an imag part of {imag.shape}."
            )
        return real + 1j * imag
    try:
        array = np.array(value, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        array = np.array(np.nan, dtype=complex)
    if array.ndim == 0 or not np.isfinite(array).all():
        raise TomographyError(
            f"{name} must be a regular array of finite numbers, of [re, im] pairs, or of "
            f"'real' and 'imag' parts, got {quoted(value)}."
        )
    return array


def _is_one_qubit_density_matrix(array: NDArray[np.complex128]) -> bool:
    # Two [re, im] pairs have this shape too. If they also pass this test and have unit norm,
    # the matrix is pure and both readings give the same state.
    if array.shape != (2, 2) or abs(array.real).max() > 1:
        return False
    return bool(array[0, 1] == array[1, 0] and abs(array.trace() - 1) < 1e-3)
