"""JSON, with repeated keys kept, and the complex arrays in it."""

import contextlib
import json
import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyError, quoted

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
        if error.msg == "Extra data" and text.lstrip().startswith("{"):  # One record a line.
            with contextlib.suppress(TomographyError):
                return parse_json(f"[{','.join(filter(str.strip, text.splitlines()))}]")
        cause = f"row {error.lineno}, column {error.colno}: Invalid JSON: {error.msg}"
        raise TomographyError(f"{cause.removesuffix(' starting at')}.") from None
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


def kets_of(value: object) -> dict[str, NDArray[np.complex128]]:
    """Return an object ``{name: ket}``."""
    if not isinstance(value, Members):
        raise TomographyError(f'Expected kets such as {{"R": [1, "-1j"]}}, got {quoted(value)}.')
    plain(value)
    return {name: complex_array(ket, 1, f"The ket {quoted(name)}") for name, ket in value}


def state_array(value: object) -> NDArray[np.complex128]:
    """Return a vector or matrix given as numbers, [re, im] pairs, or real and imag parts."""
    array = _number_array(value, "The target")
    # Two [re, im] pairs may also pass for a density matrix. With unit norm, both are one state.
    is_density = array.shape == (2, 2) and abs(array).max() <= 1 and (array == array.T).all()
    if isinstance(value, Members) or (is_density and abs(array.trace() - 1) < 1e-3):
        return array
    return _unpaired(array) if array.ndim > 1 else array


def complex_array(value: object, ndim: int, name: str) -> NDArray[np.complex128]:
    """Return an array of `ndim` axes, in any of the forms of `state_array`."""
    given = _number_array(value, name)
    if (array := _unpaired(given) if given.ndim > ndim else given).ndim != ndim:
        raise TomographyError(
            f"{name} must have {ndim} axes, or one more for [re, im], got shape {given.shape}."
        )
    return array


def _unpaired(array: NDArray[np.complex128]) -> NDArray[np.complex128]:
    return array @ [1, 1j] if array.shape[-1] == 2 and not array.imag.any() else array


def _number_array(value: object, name: str) -> NDArray[np.complex128]:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        parts = (
            [field(value, "real"), field(value, "imag")] if isinstance(value, Members) else [value]
        )
        array = np.array(parts, dtype=complex)
        if array.ndim > 1 and np.isfinite(array).all():
            return array[0] + 1j * array[1:].sum(axis=0)
    raise TomographyError(
        f"{name} must be a regular array of finite numbers, of [re, im] pairs, or of 'real' and "
        f"'imag' parts, got {quoted(value)}."
    )
