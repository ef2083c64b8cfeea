"""A sampler's result, from the JSON that IBM's ``RuntimeEncoder`` writes.

``RuntimeDecoder`` imports the classes that a file names, so the few types that hold counts are
read here as plain data.
"""

import base64
import io
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import BitArray

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.readers.json_reader import Members, field, plain
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.readers.sampler_results import Pub, read_pubs

# Far above what one circuit of a job returns.
MAX_ARRAY_BYTES = 2**31


def is_encoded(document: Any) -> bool:
    """Return whether a JSON document is an object that an encoder wrote, or a list of them."""
    first = document[0] if isinstance(document, list) and document else document
    return field(first, "__type__") is not None


def read_encoded(
    document: Any, conventions: Conventions, by: Sequence[str] = ()
) -> dict[tuple[Any, ...], BaseCounts]:
    """Return the counts in a document for which `is_encoded` holds, as `read_result` does."""
    return read_pubs(_pubs(document), conventions, by)


def _pubs(document: Any) -> list[Pub]:
    """Return the circuits of a result, of a part of one, or of a list of either."""
    if isinstance(document, list):
        return [circuit for part in document for circuit in _pubs(part)]
    if field(document, "__type__") == "PrimitiveResult":
        return _pubs(field(field(document, "__value__"), "pub_results"))
    value = _value(document, "SamplerPubResult", "PubResult")
    registers = field(_value(field(value, "data"), "DataBin"), "fields")
    if not isinstance(registers, Members):
        raise TomographyError("The result is damaged: a circuit has no registers.")
    metadata = {
        key: plain(field(field(value, "metadata"), key))
        for key in ("circuit_metadata", "num_randomizations")
    }
    return [Pub(metadata, {name: _bits(name, each) for name, each in registers})]


def _value(encoded: Any, *types: str) -> Any:
    found = field(encoded, "__type__")
    if found not in types:
        raise TomographyError(
            f"Expected the result of a SamplerV2, with a {types[0]} here, got {quoted(found)}."
        )
    return field(encoded, "__value__")


def _bits(name: str, encoded: Any) -> BitArray | None:
    if field(encoded, "__type__") != "BitArray":
        return None
    value = field(encoded, "__value__")
    with located(f"Register {quoted(name)}"):
        array, num_bits = _array(_value(field(value, "array"), "ndarray")), field(value, "num_bits")
        try:
            return BitArray(array, num_bits)
        except (TypeError, ValueError):
            raise TomographyError(
                f"Its array, {array.dtype} of shape {array.shape}, does not hold shots of "
                f"{quoted(num_bits)} bits."
            ) from None


def _array(text: Any) -> NDArray[Any]:
    try:
        # An array beyond the limit is cut short, and so fails to load.
        content = zlib.decompressobj().decompress(base64.b64decode(text), MAX_ARRAY_BYTES)
        return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except MemoryError:
        raise
    except Exception:
        # NumPy's parser lets errors of many types out of a damaged header.
        raise TomographyError("Its array is damaged, or does not hold numbers.") from None
