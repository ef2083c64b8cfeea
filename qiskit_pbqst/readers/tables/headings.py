"""The words that head the columns of a table."""

import functools
import re
import unicodedata
from collections.abc import Sequence

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.readers.tables import units

#: A role's spellings, in groups. A later group is used only if no earlier one is present.
Role = tuple[str, ...]

_PER_CENT = r"(?:in)?(?:%|percent|pct)"
_PROBABILITY = (
    rf"(?:prob|probability|probabilities|relativefrequency)(?:{_PER_CENT})?|percentage|{_PER_CENT}"
)
_FREQUENCY = rf"(?:freq|frequency|frequencies)(?:{_PER_CENT})?"
_COINCIDENCES = r"coincidences?(?:counts?)?|coinc|cc"
_COUNTS = rf"counts?|occurrences|clicks|{_COINCIDENCES}"
_BACKGROUND = r"(?:backgrounds?|bg|bkgd?|accidentals?|acc|randoms|dark)(?:counts?|coincidences)?"
_COUNTED = rf"{_COUNTS}|{_BACKGROUND}|(?:n|num)?(?:coinc|acc|bg|bkg|dark)|click|random|occurrence"
_DURATION = r"(?:integration|int|acquisition|acq|exposure|measurement|counting|dwell)"
_TIME_UNIT = r"(?:in)?(?:[mnuμ]?s|m?secs?|seconds?|mins?|minutes?|hours?)"

BASIS: Role = ("basis|bases", "settings?|measurement(?:basis|setting)|pauli(?:basis)?")
OUTCOME: Role = ("outcomes?", "bitstrings?|bits|result|measurementoutcome")
COINCIDENCES: Role = (_COINCIDENCES,)
RAW_COUNT: Role = ("counts?", f"occurrences|clicks|{_COINCIDENCES}")
COUNT: Role = (*RAW_COUNT, f"{_FREQUENCY}|{_PROBABILITY}")
PROBABILITY: Role = (_PROBABILITY,)
FREQUENCY: Role = (_FREQUENCY,)
COUNT_RATE: Role = (rf"(?:{_COUNTS}|click|occurrence)rates?", "rates?")
TOTAL: Role = ("totals?|sum|all|totalcounts?|ntot(?:al)?",)
SHOTS: Role = ("(?:n|num|numberof|total)?shots(?:total|persetting|perbasis)?", *TOTAL)
INPUT: Role = (
    "inputs?(?:states?|labels?)?",
    "prep(?:ared|arations?)?(?:states?)?|initial(?:states?)?|statein|in",
)
# To Cirq, repetitions are shots.
REPEATS: Role = ("(?:n|num|gate)?(?:repeats|applications)|gate(?:repetitions|reps)",)
PROJECTOR: Role = ("projectors?", "projections?|polari[sz]ations?|analy[sz]ers?")
#: Headings that may stand over projectors, or over something else.
LABEL: Role = (*BASIS, "measurements?|labels?", "states?|kets?")
TIME: Role = (
    rf"(?:{_DURATION}times?|t{_DURATION}|duration|exposure|integration|dwell)(?:{_TIME_UNIT})?",
    rf"(?:times?|t)(?:{_TIME_UNIT})?|seconds",
    rf"(?:(?:meas|measuring|count|collection|live)times?|tmeas)(?:{_TIME_UNIT})?",
)
BACKGROUND: Role = (_BACKGROUND, rf"(?:n|num)(?:{_BACKGROUND})")
BACKGROUND_RATE: Role = (rf"(?:n|num)?(?:{_BACKGROUND}|random|accidentalcoincidence)rates?",)
EFFICIENCY: Role = (rf"(?:rel|relative|detection)?eff(?:iciency|iciencies)?(?:{_PER_CENT})?",)
#: Columns that plainly correct no count: indices, runs, dates, singles, angles and error bars.
ASIDE: Role = (
    r"unnamed\d+|level\d|#|i|k|idx|id|index|row|line|no|nr|number|step|point|setting|measurement",
    r"(?:run|repeat|rep|repetition|trial|shot|sample|scan|batch|job|row)(?:id|no|nr|number|index)?",
    rf"date|day|datetime|timestamp|clock|(?:time|t)(?:{_TIME_UNIT})?",
    r".*singles?.*|s[12ab](?:rate|hz|cps)?",
    r".*(?:angle|hwp|qwp|waveplate|°).*|.*deg(?:rees)?|(?:theta|phi|alpha|beta|θ|φ)[\dab]?(?:rad)?",
    r"(?:counts?)?(?:err(?:ors?)?|std|sigma|uncertainty)",
    *TOTAL,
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
    simple = list(map(_spelling, headings))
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
            f"{second + 1} is {quoted(headings[second])}. Rename or remove one of them, or say "
            "which is meant with columns= (--column)."
        )
    return columns[0]


@functools.lru_cache(2**12)
def _spelling(heading: str) -> str:
    """Return a heading simplified, with "rate" for a unit such as "/s", which is no plural."""
    if rate := units.rate_in(heading):
        name = re.sub("rates?$", "", simplified(rate[0]))
        if not name or re.fullmatch(_COUNTED, name):
            return f"{name or 'count'}rate"
    return simplified(heading)
