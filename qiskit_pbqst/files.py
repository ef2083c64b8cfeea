"""Writing a file so that it is either whole or not there."""

import errno
import os
import secrets
from pathlib import Path
from typing import BinaryIO, cast

import safer


def replace_atomically(path: str | os.PathLike[str]) -> BinaryIO:
    """Return a file that takes the place of ``path`` once it is closed without an error."""
    destination = Path(path).expanduser().resolve()
    if not destination.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))
    # A temporary file of safer's own choice would leave a new file readable by its owner alone.
    partial = destination.with_name(f".pbqst-{secrets.token_hex(8)}.partial")
    return cast(BinaryIO, safer.open(destination, "wb", temp_file=partial))
