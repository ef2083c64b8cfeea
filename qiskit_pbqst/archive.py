"""The one stored form of posteriors and counts: a JSON header and NumPy arrays in a ZIP archive.

docs/reference/saved-posteriors.md specifies it. A change to it needs a new ``VERSION``, and a step
in ``migrations.py``.
"""

import io
import json
import zipfile
from abc import ABC, abstractmethod
from typing import IO, Any, Self

import numpy as np

from qiskit_pbqst.errors import TomographyError

FORMAT = "qiskit-pbqst posterior"
VERSION = 4

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]

#: Every class that can be stored, by its name.
CLASSES: dict[str, type["Stored"]] = {}

_HEADER = "header.json"


class Stored(ABC):
    """An object whose pickle holds its archive, so that its module and its fields may change."""

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        CLASSES[cls.__name__] = cls

    @abstractmethod
    def _contents(self) -> tuple[Header, Arrays]:
        """All that it holds. Arrays are of text or of finite numbers."""

    @classmethod
    @abstractmethod
    def _from_contents(cls, header: Header, arrays: Arrays) -> Self:
        """The inverse of :meth:`_contents`. Any exception means that the file is damaged."""

    def _write(self, file: IO[bytes]) -> None:
        header, arrays = self._contents()
        header = {"format": FORMAT, "version": VERSION, "arrays": list(arrays), **header}
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)

    def _to_bytes(self) -> bytes:
        self._write(file := io.BytesIO())
        return file.getvalue()

    @classmethod
    def _read(cls, file: IO[bytes], name: str) -> Self:
        """Read an open file, which errors call ``name``."""
        try:
            with zipfile.ZipFile(file) as archive:
                # Reading must take no more memory than the file's own size.
                require(not any(each.compress_type for each in archive.infolist()), "is compressed")
                header = json.loads(archive.read(_HEADER))
                require(header["format"] == FORMAT and header["version"] >= 1, "has another format")
                if header["version"] <= VERSION:
                    arrays = {key: _read_array(archive, key) for key in header["arrays"]}
                    return cls._from_contents(header, arrays)
        except Exception as error:  # Damaged bytes make zipfile, json and NumPy raise anything.
            raise TomographyError(
                f"{name} is damaged, or is not a saved posterior: {error}"
            ) from error
        raise TomographyError(
            f"{name} is in format version {header['version']}, which is newer than the version "
            f"{VERSION} that this release reads. Upgrade qiskit-pbqst."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (type(self).__name__, self._to_bytes())


def restore(name: str, data: bytes) -> Stored:
    """Unpickle. Users' pickles name this function, so it must stay where it is."""
    return CLASSES[name]._read(io.BytesIO(data), "The pickle")


def require(condition: object, otherwise: str) -> None:
    """Refuse a file, of which ``otherwise`` says what is wrong."""
    if not condition:
        raise ValueError(f"it {otherwise}")


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(f"{name}.npy") as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        is_sane = array.dtype.kind == "U" or np.isfinite(array).all()
        # The checksum is tested on reaching the end.
        require(not member.read(1) and is_sane, f"has a malformed {name}.npy")
    return array
