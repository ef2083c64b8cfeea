"""Which columns of a table hold the bases or projectors, the outcomes and the counts."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qiskit_pbqst.measurement.labels import looks_like_basis
from qiskit_pbqst.measurement.notations import looks_like_outcome
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import Row, looks_like_any_outcome, looks_like_number
from qiskit_pbqst.readers.tables.columns import Columns

_PHOTON = re.compile(
    r"(?:photon|arm|side|mode|analy[sz]er|pol(?:ari[sz](?:er|ation))?|proj(?:ector|ection)?|basis"
    r"|setting)(?:\d|[abcd]|alice|bob)|alice|bob|charlie|signal|idler|[abc]"
)
_QUBIT = re.compile(r"q(?:ubit)?(\d{1,2})")
_WORD = r"(?P<word>counts?|coincidences?|cc|[nc]|prob(?:ability)?|p)"
_LABEL_AND_WORD = [
    re.compile(rf"{_WORD}[\s_]*+[(\[{{](?P<label>[^()\[\]{{}}]++)[)\]}}]", re.IGNORECASE),
    re.compile(rf"(?P<label>\S{{1,99}}?)[\s_]++[(\[]?{_WORD}[)\]]?", re.IGNORECASE),
    re.compile(rf"{_WORD}[\s_]*+(?P<label>\S++)", re.IGNORECASE),
]


class Layout(NamedTuple):
    """A long table has one column of counts, a wide table several, and a list of shots none.

    Attributes:
        roles: The columns of each role. A projector may be spelt by several.
        across: In a wide table, the role that the headings of the counts stand in for.
        labels: Those headings, without a word such as the N of ``N01``.
        word: What the heading calls the counts, such as "probability".
    """

    roles: dict[str, list[int]]
    across: str | None = None
    labels: Sequence[str] = ()
    word: str = ""


def layout_of(columns: Columns, below: list[Row], conventions: Conventions) -> Layout | None:
    """Return the layout that some headings give to the rows `below` them, if they give one."""
    # The inputs of a process may be polarisations too.
    taken = {*columns.split, *columns.declared, *columns.named("input") * conventions.process}
    free = {column: cell for column, cell in enumerate(columns.typed) if column not in taken}
    below = [row + [""] * len(columns.typed) for row in below or [[]]]
    return _in_bases(columns, free, below[0]) or _of_projectors(columns, free, below, conventions)


def _in_bases(columns: Columns, free: dict[int, str], first: Row) -> Layout | None:
    basis, outcome, count = map(columns.named, ("basis", "outcome", "count"))
    if basis and outcome:
        word = "".join(columns.declared.get(k) or columns.typed[k] for k in columns.only(count))
        roles = {"basis": columns.only(basis), "outcome": columns.only(outcome), "count": count}
        return Layout(roles, word=word)
    # Beside outcomes in digits, a dash heads nothing.
    in_digits = [] if any(cell.startswith("-1") for cell in free.values()) else [looks_like_outcome]
    for is_outcome in [*in_digits, looks_like_any_outcome]:
        counts, labels, word = _labelled_counts(free, is_outcome, bare=bool(count))
        # Under another heading, bases need all their outcomes, since a title may hold numbers too.
        bases = basis or [
            column
            for column, cell in free.items()
            if looks_like_basis(first[column]) and not looks_like_basis(cell)
            if not cell or len(counts) == 2 ** len(first[column])
        ]
        if bases and "".join(labels).strip("-"):
            return Layout({"basis": columns.only(bases), "count": counts}, "outcome", labels, word)
    counts, labels, word = _labelled_counts(free, looks_like_basis, bare=bool(count))
    # A data frame writes the labels of its rows under a blank heading.
    has_corner = bool(counts) and counts[0] > 0 and not any(columns.typed[: counts[0]])
    if counts and not basis and (outcomes := outcome or [counts[0] - 1] * has_corner):
        return Layout({"outcome": columns.only(outcomes), "count": counts}, "basis", labels, word)
    return None


def _of_projectors(
    columns: Columns, free: dict[int, str], below: list[Row], conventions: Conventions
) -> Layout | None:
    is_projector, first = conventions.is_projector, below[0]
    named, lettered = columns.named("projector"), [k for k in free if is_projector(first[k])]
    count = [
        column
        for column in columns.named("count")
        if column not in free
        or headings.names(headings.RAW_COUNT + headings.COUNT_RATE, free[column])
    ]
    counts, labels, word = _labelled_counts(free, is_projector, bare=bool(count))
    if not count or (len(counts) > 3 and columns.is_rate(count[0])):
        if word.startswith("p") or not any(looks_like_number(first[k]) for k in counts):
            return None
        # The rows of a matrix have different first letters, and a sample called A has not.
        least = max(min(len(below), 4), 2)
        starts = [k for k in lettered if sum(map(is_projector, {r[k] for r in below})) >= least]
        return Layout({"projector": named or starts, "count": counts}, "projector", labels)

    if named:
        parts = named if named[0] in columns.declared else columns.only(named)
    # Beside outcomes, a stray "A" is a sample's name in a table of bases with a faulty header.
    elif lettered and looks_like_number(first[count[0]]) and not columns.named("outcome"):
        parts = _photons(columns, lettered, bool(conventions.qubit0_first))
    else:
        return None
    # Beside a column of coincidences, "counts" may well be the singles.
    rivals = [
        k for k in free if count[0] in free and headings.names(headings.COINCIDENCES, free[k])
    ]
    return Layout({"projector": parts, "count": columns.only(sorted({*count, *rivals}))})


def _photons(columns: Columns, lettered: list[int], qubit0_first: bool) -> list[int]:
    """Return the columns that spell a projector, in order, from those that hold such letters."""
    simple = {column: headings.simplified(columns.typed[column]) for column in lettered}
    qubits = {k: int(found[1]) for k in lettered if (found := _QUBIT.fullmatch(simple[k]))}
    if len(qubits) > 1 and sorted(qubits.values()) == list(range(len(qubits))):
        return sorted(qubits, key=qubits.__getitem__, reverse=not qubit0_first)
    photons = [k for k in lettered if k in qubits or _PHOTON.fullmatch(simple[k])]
    labelled = [lettered[k] for k in headings.columns_of(headings.LABEL, [*simple.values()])]
    return photons if photons[1:] else columns.only(labelled or lettered)


def _labelled_counts(
    free: dict[int, str], is_label: Callable[[str], bool], bare: bool
) -> tuple[list[int], list[str], str]:
    """Return the columns headed by labels such as ``01``, ``N01`` or ``01 count``, if two are.

    With the labels comes their word. Only a `bare` label counts beside a column of counts.
    """
    families: dict[str, dict[int, str]] = defaultdict(dict)
    for column, cell in free.items():
        forms = [] if bare else filter(None, (form.fullmatch(cell) for form in _LABEL_AND_WORD))
        spellings = [("", cell), *((each["word"].lower(), each["label"]) for each in forms)]
        for word, label in [each for each in spellings if is_label(each[1])][:1]:
            families[word.removesuffix("s")][column] = label
    # Bare labels come first and probabilities last, and a large family before a pair of singles.
    for word in sorted(families, key=lambda w: (w != "", w.startswith("p"), -len(families[w]))):
        # A leading zero shows the outcomes' width, which tells N1 and N2 for singles.
        width = max(len(label) * label.startswith("0") for label in families[word].values())
        family = {k: v for k, v in families[word].items() if not word or width in (0, 1, len(v))}
        if len(family) > 1:
            return [*family], [*family.values()], "probability" if word.startswith("p") else word
    return [], [], ""
