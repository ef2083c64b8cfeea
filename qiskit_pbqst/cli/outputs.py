"""The files that a command writes, checked before any sampling starts."""

import argparse
import importlib.util
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pathvalidate import sanitize_filename

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.readers.formats import holds_counts

_SUFFIXES = {"plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg"), "table": (".csv", ".tsv", ".xlsx")}
_DATA_SUFFIXES = (".json", ".txt", ".npy", *_SUFFIXES["table"])


def check_names(arguments: argparse.Namespace) -> None:
    """Refuse the name of an output that is of the wrong kind."""
    for option in ("save", "plot", "table"):
        if (output := getattr(arguments, option)) is None:
            continue
        suffix, subject = Path(output).suffix.lower(), f"--{option} {output}"
        if os.path.basename(output) in ("", ".", ".."):  # noqa: PTH119 (Path drops a final slash)
            raise TomographyError(f"--{option} needs the name of a file, got {output!r}.")
        if suffix not in _SUFFIXES.get(option, [suffix]):
            raise TomographyError(
                f"{subject}: The name must end in one of {', '.join(_SUFFIXES[option])}."
            )
        if option == "save" and suffix in _DATA_SUFFIXES:
            raise TomographyError(
                f"{subject}: That is the name of a data file, and a posterior is a binary archive. "
                "Use a name such as posterior.npz. For JSON, use --json."
            )
        if suffix == ".xlsx" and importlib.util.find_spec("openpyxl") is None:
            raise TomographyError("Writing a workbook needs openpyxl: run pip install openpyxl.")


def path_for_each(output: str | None, names: Sequence[str]) -> list[Path | None]:
    """Return where an output goes for each data set, given what tells them apart."""
    if output is None or list(names) == [""]:
        return [None if output is None else Path(output)] * len(names)
    # A group's name is the user's text, and must not reach another folder.
    names = [sanitize_filename(f"-{name}", "_", max_len=100) for name in names]
    # Case is ignored because many file systems ignore it.
    if len({name.casefold() for name in names}) < len(names):
        names = [f"-{number}{name}" for number, name in enumerate(names, start=1)]
    return [Path(output).with_stem(Path(output).stem + name) for name in names]


def check_paths(outputs: Sequence[Path | None], inputs: Sequence[str | None]) -> None:
    """Refuse an output that cannot be written, or that would replace counts or another output."""
    taken = {_identity(name): f"the input {name}" for name in filter(None, inputs)}
    for path in filter(None, outputs):
        if (identity := _identity(path)) in taken:
            raise TomographyError(f"Writing {path} would overwrite {taken[identity]}.")
        taken[identity] = "another output of this command"
        try:
            if path.exists() and not path.is_file():
                raise TomographyError(f"Cannot write {path}: it is not an ordinary file.")
            tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
        except OSError as error:
            raise TomographyError(f"Cannot write {path}: {error.strerror}.") from None
        # The first file of `--table *.csv` is no input.
        if path.suffix.lower() not in _SUFFIXES["plot"] and holds_counts(path):
            raise TomographyError(f"{path}: That file holds counts, which would be lost.")


def _identity(path: str | Path) -> object:
    """Return a value that all the names of one file share, links included."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
