"""From the bytes of a file to its text, however it was saved."""

import contextlib
import io
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

import charset_normalizer

from qiskit_pbqst.errors import TomographyError, located, printable, quoted

FilePath = str | os.PathLike[str]

# A full 10-qubit table in UTF-16 takes about 3.2 GiB.
MAX_FILE_BYTES = 4 * 2**30

# Bases, outcomes and counts are ASCII, so a code page matters only to titles and names.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Decompress it first",
    b"\x93NUMPY": "a NumPy array. Load it with numpy.load, and pass the array to fit",
}


@contextlib.contextmanager
def reading(path: FilePath) -> Iterator[Path]:
    """Put the file's name on every error."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise TomographyError(f"Expected the path of a file, got {quoted(path)}.")
    with located(printable(os.fsdecode(path))):
        try:
            # Path.expanduser would raise on a name such as "~$book.csv".
            yield Path(os.path.expanduser(path))  # noqa: PTH111
        except OSError as error:
            raise TomographyError(f"Cannot read the file: {error.strerror}.") from None
        except zipfile.BadZipFile:
            raise TomographyError("The file is a damaged workbook or zip archive.") from None
        except MemoryError:
            raise TomographyError("There is not enough memory to read the file.") from None
        except RecursionError:
            raise TomographyError("The file is nested too deeply.") from None


def read_text(path: Path) -> str:
    """Return the text of a file or pipe, with a newline character at each line end."""
    if not isinstance(content := read_content(path), str):
        raise TomographyError("The file is not text: it is a workbook or another zip archive.")
    return content


def read_content(path: Path) -> str | io.BytesIO:
    """Return the text of a file or pipe as `read_text` does, or the bytes of a zip archive."""
    _check_size(path.stat().st_size)
    content = bytearray()
    with path.open("rb") as file:
        while chunk := file.read(2**20):  # A pipe does not tell its size in advance.
            content += chunk
            _check_size(len(content))
    if content.startswith(b"PK\x03\x04"):
        archive = io.BytesIO(content)
        _check_size(sum(member.file_size for member in zipfile.ZipFile(archive).infolist()))
        return archive
    for signature, description in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise TomographyError(f"The file is not text: it is {description}.")
    text = str(charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=99).best())
    # Joining files leaves byte-order marks inside, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise TomographyError(f"row {row}: A null character: the file is damaged, or is not text.")
    if not text or text.isspace():
        raise TomographyError("There is no data: the file is empty.")
    return text


def _check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise TomographyError(f"The file is above the size limit of {MAX_FILE_BYTES:,} bytes.")
