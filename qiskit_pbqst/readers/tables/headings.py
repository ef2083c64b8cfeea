"""The words that head the columns of a table."""

import re
import unicodedata
from collections.abc import Sequence

from qiskit_pbqst.errors import TomographyError, quoted

#: A role's spellings, in groups. A later group is used only if no earlier one is present.
Role = tuple[str, ...]

_PER_CENT = r"(?:in)?(?:%|percent|pct)"
_PROBABILITY = (
    rf"(?:prob|probability|probabilities|relativefrequency)(?:{_PER_CENT})?|percentage|{_PER_CENT}"
)
_FREQUENCY = rf"(?:freq|frequency|frequencies)(?:{_PER_CENT})?"
_COINCIDENCES = r"coincidences?(?:counts?)?|coinc|cc"
_DURATION = r"(?:integration|int|acquisition|acq|exposure|measurement|counting|dwell)"
_TIME_UNIT = r"(?:in)?(?:[mnuμ]?s|secs?|seconds?|min)"

BASIS: Role = ("basis|bases", "settings?|measurement(?:basis|setting)|pauli(?:basis)?")
OUTCOME: Role = ("outcomes?", "bitstrings?|bits|result|measurementoutcome")
COINCIDENCES: Role = (_COINCIDENCES,)
RAW_COUNT: Role = ("counts?", f"occurrences|clicks|{_COINCIDENCES}")
COUNT: Role = (*RAW_COUNT, f"{_FREQUENCY}|{_PROBABILITY}")
PROBABILITY: Role = (_PROBABILITY,)
FREQUENCY: Role = (_FREQUENCY,)
PROJECTOR: Role = ("projectors?", "projections?|polari[sz]ations?|analy[sz]ers?")
#: Headings that may stand over projectors, or over something else.
LABEL: Role = (*BASIS, "measurements?|labels?", "states?|kets?")
TIME: Role = (
    rf"(?:{_DURATION}times?|t{_DURATION}|duration|exposure|integration|dwell)(?:{_TIME_UNIT})?",
    rf"(?:times?|t)(?:{_TIME_UNIT})?|seconds",
)
BACKGROUND: Role = (
    "(?:backgrounds?|bg|bkgd?|accidentals?|acc|randoms|dark)(?:counts?|coincidences)?",
)
EXPECTATION: Role = (
    r"expect(?:ations?|ed(?=value))(?:values?)?|exp(?:val(?:ue)?s?)?|evs?|means?|averages?|correlat\w+",
)
#: Columns that describe a row, and never say which run it is from.
ROW_DETAIL: Role = (
    *COUNT,
    r"|unnamed\d+|index|row|shots|totals?|sum|rate|err(?:ors?)?|std|sigma|uncertainty",
)


def simplified(heading: str) -> str:
    """Return a heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\s_:.,/()\[\]-]", "", unicodedata.normalize("NFKC", heading).lower())


def names(role: Role, heading: str) -> bool:
    """Return whether a heading is one of a role's spellings."""
    return bool(columns_of(role, [heading]))


def columns_of(role: Role, headings: Sequence[str]) -> list[int]:
    """Return the columns that are headed by the best spelling of a role that is present."""
    # "count/s" is a rate, though it looks like "counts" once simplified.
    simple = [simplified(re.sub(r"(?i)(count)\s*/", r"\1per", heading)) for heading in headings]
    for pattern in role:
        if columns := [index for index, name in enumerate(simple) if re.fullmatch(pattern, name)]:
            return columns
    return []


def only(columns: Sequence[int], headings: Sequence[str]) -> int:
    """Return the one column that has a role."""
    if len(columns) > 1:
        first, second = columns[:2]
        raise TomographyError(
            f"The header is ambiguous: column {first + 1} is {quoted(headings[first])} and column "
            f"{second + 1} is {quoted(headings[second])}. Rename or remove one of them."
        )
    return columns[0]
