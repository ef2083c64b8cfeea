"""The files that a command writes, checked before any sampling starts."""

import os
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.readers.loading import holds_counts

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_DATA_SUFFIXES = (".json", ".csv", ".tsv", ".txt", ".npy", ".xlsx")
_LONGEST_NAME = 100


def save_paths(output: str | None, names: Sequence[str]) -> list[Path | None]:
    """Return where the posterior of each data set goes."""
    # `--save *.json` would otherwise replace the first file of a sweep.
    if output is not None and Path(output).suffix.lower() in _DATA_SUFFIXES:
        raise TomographyError(
            f"--save {output}: That is the name of a data file, and a posterior is a binary "
            "archive. Use a name such as posterior.npz. For JSON, use --json."
        )
    return _path_for_each("--save", output, names)


def plot_paths(output: str | None, names: Sequence[str]) -> list[Path | None]:
    """Return where the picture of each data set goes."""
    if output is not None and Path(output).suffix.lower() not in _PICTURE_SUFFIXES:
        raise TomographyError(
            f"--plot {output}: The name must end in one of {', '.join(_PICTURE_SUFFIXES)}."
        )
    return _path_for_each("--plot", output, names)


def refuse_replacing_counts(option: str, output: str | None) -> None:
    """Refuse an output that holds counts, as the first file of ``--table *.csv`` does."""
    if output is None or not os.path.isfile(output):  # noqa: PTH113 (Path's raises on a long name)
        return
    if holds_counts(output):
        raise TomographyError(f"{option} {output}: That file holds counts, which would be lost.")


def check_outputs(outputs: Sequence[Path], inputs: Sequence[str]) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another output."""
    taken = {_identity(Path(name)): f"the input {name}" for name in inputs}
    for path in outputs:
        if (identity := _identity(path)) in taken:
            raise TomographyError(f"Writing {path} would overwrite {taken[identity]}.")
        taken[identity] = "another output of this command"
        try:
            if path.exists() and not path.is_file():
                raise TomographyError(f"Cannot write {path}: it is not an ordinary file.")
            tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
        except OSError as error:
            raise TomographyError(f"Cannot write {path}: {error.strerror}.") from None


def _path_for_each(option: str, output: str | None, names: Sequence[str]) -> list[Path | None]:
    if output is None:
        return [None] * len(names)
    if os.path.basename(output) in ("", ".", ".."):  # noqa: PTH119 (Path drops a final slash)
        raise TomographyError(f"{option} needs the name of a file, got {output!r}.")
    path = Path(output)
    if list(names) == [""]:
        return [path]
    # A group's name is the user's text, and must not reach another folder.
    names = [re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name) for name in names]
    names = [os.fsencode(name)[:_LONGEST_NAME].decode(errors="ignore") for name in names]
    # Case is ignored because many file systems ignore it.
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, start=1)]
    return [path.with_name(f"{path.stem}-{name}{path.suffix}") for name in names]


def _identity(path: Path) -> object:
    """Return a value that all the names of one file share, links included."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
