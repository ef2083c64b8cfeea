"""The data sets that a command line names: its files, split by columns and cut to qubits."""

import argparse
import functools
import itertools
import os
import re
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike
from qiskit.quantum_info import Operator, Statevector

from qiskit_pbqst.cli.targets import NAMED_TARGETS, named_target
from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.measurement.labels import MAX_QUBITS
from qiskit_pbqst.readers.loading import read_source
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.readers.target_files import load_kets, load_readout, load_target


class DataSet(NamedTuple):
    """One fit's file, its value in each column of ``--by``, its qubits, and what was read."""

    file: str
    group: dict[str, Hashable]
    qubits: tuple[int, ...]
    counts: BaseCounts | TomographyError

    @property
    def title(self) -> str:
        """What to call it in text."""
        parts = [self.file, *(f"{column} = {value}" for column, value in self.group.items())]
        return ", ".join(parts + [f"qubits {self.qubit_list}"] * bool(self.qubits))

    @property
    def qubit_list(self) -> str:
        """The qubits, as in ``0 1``, which no spreadsheet takes for a number or a date."""
        return " ".join(map(str, self.qubits))

    def short_name(self, arguments: argparse.Namespace) -> str:
        """Return what tells it from the others, for the name of an output."""
        parts = [Path(self.file).stem] * (len(arguments.files) > 1) + [*self.group.values()]
        parts += ["q" + self.qubit_list.replace(" ", "_")] * (len(arguments.qubits) > 1)
        return "-".join(map(str, parts))


def read_data_sets(arguments: argparse.Namespace) -> Iterator[DataSet]:
    """Yield the data sets in order. Each file is read once, since it may be a pipe."""
    process, order, target = arguments.process, arguments.qubit0_first, arguments.target
    if process and arguments.qubits:
        raise TomographyError("--qubits picks part of a state, and a process is fitted whole.")
    named = None if target is None else named_target(target, process)
    if not (target is None or named or os.path.exists(target)):  # noqa: PTH110
        names = "a gate, such as cz" if process else f"one of {', '.join(NAMED_TARGETS)}"
        raise TomographyError(f"--target {target}: It is neither a file nor {names}.")
    readout_for = functools.cache(lambda n: load_readout(arguments.readout, n, qubit0_first=order))
    target_for = named or functools.cache(
        lambda n: load_target(target, n, qubit0_first=order, process=process)
    )
    kets, columns = _kets(arguments.kets), dict(arguments.column) or None
    conventions = Conventions(
        arguments.shots, order, kets, arguments.random_bases, columns, process
    )

    def completed(counts: BaseCounts, qubits: Sequence[int]) -> BaseCounts:
        if arguments.readout is not None:
            counts = counts.with_readout(readout_for(counts.num_qubits))
        counts = counts.marginal(qubits) if qubits else counts  # type: ignore[attr-defined]
        if counts.num_qubits > MAX_QUBITS:
            raise TomographyError(
                f"The data are for {counts.num_qubits} qubits, and at most {MAX_QUBITS} can be "
                "fitted at once. Pick a marginal, such as --qubits 0,1."
            )
        meant = counts.target if target is None else target_for(counts.num_qubits)
        with located(target or "target"):
            counts = counts if meant is None else counts.with_target(meant)
        if arguments.budget and not isinstance(counts.target, Statevector | Operator):
            raise TomographyError(
                "--budget needs a target that is a pure state, or the unitary of a gate."
            )
        return counts

    for file in arguments.files:
        try:
            groups = read_source(file, conventions, arguments.by, arguments.sheet)
        except TomographyError as error:
            yield from (DataSet(file, {}, qubits, error) for qubits in arguments.qubits or [()])
            continue
        for (key, counts), qubits in itertools.product(groups.items(), arguments.qubits or [()]):
            data_set = DataSet(file, dict(zip(arguments.by, key, strict=True)), qubits, counts)
            try:
                yield data_set._replace(counts=completed(counts, qubits))
            except TomographyError as error:
                yield data_set._replace(counts=TomographyError(f"{data_set.title}: {error}"))


def _kets(texts: Sequence[str]) -> dict[str, ArrayLike] | None:
    kets: dict[str, ArrayLike] = {}
    for text in texts:
        if "=" not in text or os.path.exists(text):  # noqa: PTH110 (Path's raises on a long name)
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
