"""Our circuit metadata, kept apart from the user's. ``readers.circuit_metadata`` lists its keys."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.readers.circuit_metadata import KEY, STOCK_KEYS


def combined(own: Mapping[str, Any], users: Mapping[str, Any]) -> dict[str, Any]:
    """Return the metadata of a circuit, with the keys that the stock analyses read at the top."""
    return {**{key: own[key] for key in STOCK_KEYS if key in own}, **users, KEY: dict(own)}


def sendable(value: Any, place: str = "circuit.metadata") -> Any:
    """Return the user's metadata as plain JSON, which is all that a provider's service takes."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [sendable(each, f"{place}[{index}]") for index, each in enumerate(value)]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: sendable(each, f"{place}[{quoted(key)}]") for key, each in value.items()}
    raise TomographyError(
        f"{place} is {quoted(value)}, which cannot be sent to a device. Metadata may hold text, "
        "real numbers, lists, and dictionaries with text keys."
    )
