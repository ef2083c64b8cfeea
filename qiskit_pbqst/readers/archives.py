"""Zip archives: NumPy's ``.npz`` files, and telling them from workbooks."""

import contextlib
import io
import zipfile
from collections.abc import Sequence

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.readers.fields import field_name
from qiskit_pbqst.readers.json_reader import Members
from qiskit_pbqst.readers.text import check_size


def member_names(content: io.BytesIO) -> list[str]:
    """Return the names in an archive, once its unpacked size is known to be within the limit."""
    try:
        with zipfile.ZipFile(content) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise TomographyError("The file is a damaged workbook or zip archive.") from None
    check_size(sum(member.file_size for member in members))
    return [member.filename for member in members]


def is_workbook(names: Sequence[str]) -> bool:
    """Return whether an archive with these members is an Excel workbook."""
    return "xl/workbook.xml" in names


def numpy_fields(content: io.BytesIO, names: Sequence[str]) -> Members:
    """Return the arrays of an ``.npz`` file that have the name of a field. None is unpickled."""
    arrays = [name.removesuffix(".npy") for name in names if name.endswith(".npy")]
    if not arrays:
        raise TomographyError(
            "The file is a zip archive, but neither an .xlsx workbook nor an .npz file. Extract "
            "it, or save the counts as CSV."
        )
    if "draws" in arrays:
        raise TomographyError("The file is a saved posterior. Open it with Posterior.load.")
    wanted = list(filter(field_name, arrays))
    if not wanted:
        raise TomographyError(
            f"The arrays are called {quoted(arrays)}. Expected 'unitaries' and 'outcomes', or "
            "'counts', alone or beside 'projectors' or 'effects'."
        )
    members = [(name, _array(content, name)) for name in wanted]
    # Beside projectors, another array may be a correction, of which the reader warns.
    for name in arrays if "projectors" in map(field_name, wanted) else ():
        with contextlib.suppress(TomographyError):
            members += [] if name in wanted else [(name, _array(content, name))]
    return Members(members)


def _array(content: io.BytesIO, name: str) -> object:
    try:
        with zipfile.ZipFile(content) as archive, archive.open(f"{name}.npy") as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
    except MemoryError:
        raise
    except Exception:
        # NumPy's parser lets errors of many types out of a damaged header.
        raise TomographyError(
            f"The array {quoted(name)} is damaged, or holds Python objects, which are never "
            "unpickled. Save it as numbers or text, with rows of one length."
        ) from None
    return array.tolist() if array.ndim == 0 or array.dtype.kind == "U" else array
