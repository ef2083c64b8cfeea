"""The data sets that a command line names: its files, split by columns and cut to qubits."""

import argparse
import functools
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qiskit_pbqst.cli.targets import NAMED_TARGETS, named_target
from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.measurement.labels import MAX_QUBITS
from qiskit_pbqst.readers.loading import (
    column_names,
    load_kets,
    load_readout,
    load_target,
    read_source,
)
from qiskit_pbqst.readers.reading import Conventions, Reading


@dataclass(frozen=True)
class DataSet:
    """The counts of one fit.

    Attributes:
        file: Where they are.
        group: Their value in each column of ``--by``.
        qubits: The qubits that are fitted, or ``None`` for all.
        read: Gives the counts with their target and readout error, or raises the file's error.
    """

    file: str
    group: dict[str, Any]
    qubits: tuple[int, ...] | None
    read: Callable[[], Reading]

    @property
    def title(self) -> str:
        """What to call it in text."""
        parts = [self.file, *(f"{column} = {value}" for column, value in self.group.items())]
        return ", ".join(parts + ([f"qubits {self.qubit_list}"] if self.qubits else []))

    @property
    def qubit_list(self) -> str:
        """The qubits, as in ``0 1``, which no spreadsheet takes for a number or a date."""
        return " ".join(map(str, self.qubits or ()))

    @property
    def identity(self) -> dict[str, Any]:
        """The keys that start its JSON record."""
        parts = {"file": self.file, "group": self.group, "qubits": self.qubits}
        return {key: value for key, value in parts.items() if value or key == "file"}


class Inputs:
    """The input files of one command. Each is read once, since it may be a pipe."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
        if arguments.process and arguments.qubits:
            raise TomographyError("--qubits picks part of a state, and a process is fitted whole.")
        self._by = column_names(arguments.by)
        self._shared_files = _shared_files(arguments)
        kets = _kets(arguments.kets)
        conventions = Conventions(
            arguments.shots,
            arguments.qubit0_first,
            kets,
            arguments.random_bases,
            dict(arguments.column),
            arguments.process,
        )
        self._read_file = functools.lru_cache(1)(
            lambda file: read_source(file, conventions, self._by, arguments.sheet)
        )
        order = {"qubit0_first": arguments.qubit0_first}
        self._load_readout = functools.cache(functools.partial(load_readout, **order))
        self._load_target = functools.cache(
            functools.partial(load_target, **order, process=arguments.process)
        )

    @property
    def files(self) -> list[str]:
        """Every file that is read."""
        return self._arguments.files + self._shared_files

    @property
    def is_one_data_set(self) -> bool:
        """Whether the command line can name only one, whatever its file holds."""
        return len(self._arguments.files) == 1 and not self._by and len(self._arguments.qubits) < 2

    def data_sets(self) -> list[DataSet]:
        """Return the data sets in order. Only a file that must be split is read already."""
        return [
            DataSet(file, group, qubits, functools.partial(self._completed, file, read, qubits))
            for file in self._arguments.files
            for group, read in self._groups(file)
            for qubits in self._arguments.qubits or [None]
        ]

    def short_name(self, data_set: DataSet) -> str:
        """Return what tells a data set from the others, for the name of an output."""
        parts = [Path(data_set.file).stem] if len(self._arguments.files) > 1 else []
        parts += map(str, data_set.group.values())
        if len(self._arguments.qubits) > 1:
            parts.append("q" + data_set.qubit_list.replace(" ", "_"))
        return "-".join(parts)

    def _groups(self, file: str) -> list[tuple[dict[str, Any], Callable[[], Reading]]]:
        if not self._by:
            return [({}, lambda: self._read_file(file)[()])]
        try:
            readings = self._read_file(file)
        except TomographyError as error:
            return [({}, functools.partial(_raise, error))]
        return [
            (
                dict(zip(self._by, group, strict=True)),
                functools.partial(readings.__getitem__, group),
            )
            for group in readings
        ]

    def _completed(
        self, file: str, read: Callable[[], Reading], qubits: Sequence[int] | None
    ) -> Reading:
        reading = read()
        with located(file):
            if self._arguments.readout is not None:
                readout = self._load_readout(self._arguments.readout, reading.counts.num_qubits)
                reading = reading._replace(readout=readout)
            if qubits is not None:
                reading = reading.marginal(qubits)
            # A saved posterior remembers the target that it was reported against.
            return reading._replace(counts=self._with_target(reading.counts))

    def _with_target(self, counts: BaseCounts) -> BaseCounts:
        name = self._arguments.target
        if counts.num_qubits > MAX_QUBITS:
            raise TomographyError(
                f"The data are for {counts.num_qubits} qubits, and at most {MAX_QUBITS} can be "
                "fitted at once. Pick a marginal, such as --qubits 0,1."
            )
        if name is None:
            return counts if counts.target is None else counts.with_target(counts.target)
        named = named_target(name, self._arguments.process)
        target = named(counts.num_qubits) if named else self._load_target(name, counts.num_qubits)
        with located(name):
            return counts.with_target(target)


def _shared_files(arguments: argparse.Namespace) -> list[str]:
    """Return the files of calibration, target and kets. The first two must exist."""
    readout, target = arguments.readout, arguments.target
    if target is not None and named_target(target, arguments.process):
        target = None
    if readout is not None and not _exists(readout):
        raise TomographyError(f"--readout {readout}: No such file.")
    if target is not None and not _exists(target):
        names = "a gate, such as cz" if arguments.process else f"one of {', '.join(NAMED_TARGETS)}"
        raise TomographyError(f"--target {target}: It is neither a file nor {names}.")
    kets = [text for text in arguments.kets if _exists(text)]
    return [name for name in (readout, target) if name is not None] + kets


def _kets(texts: Sequence[str]) -> dict[str, Any] | None:
    kets: dict[str, Any] = {}
    for text in texts:
        if "=" not in text or _exists(text):
            kets |= load_kets(text)
            continue
        for definition in re.split(r"[\s;,]+(?=\w\s*=)", text.strip()):
            letter, _, amplitudes = definition.replace(" ", "").partition("=")
            try:
                kets[letter] = [complex(each.replace("i", "j")) for each in amplitudes.split(",")]
            except ValueError:
                raise TomographyError(
                    f"--kets {quoted(definition)}: Expected a letter and two amplitudes, such as "
                    "R=1,-i."
                ) from None
    return kets or None


def _exists(name: str) -> bool:
    return os.path.exists(name)  # noqa: PTH110 (Path's raises on a name that is too long)


def _raise(error: TomographyError) -> Reading:
    raise error
