"""The words that head the columns of a table, and the units in them."""

import functools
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
_COUNTS = rf"counts?|occurrences|clicks|{_COINCIDENCES}"
_BACKGROUND = r"(?:backgrounds?|bg|bkgd?|accidentals?|acc|randoms|dark)(?:counts?|coincidences)?"
_COUNTED = rf"{_COUNTS}|{_BACKGROUND}|(?:n|num)?(?:coinc|acc|bg|bkg|dark)|click|random|occurrence"
_DURATION = r"(?:integration|int|acquisition|acq|exposure|measurement|counting|dwell)"
_ERROR_BAR = r"(?:counts?)?(?:err(?:ors?)?|std|sigma|uncertainty)"
_TIME_UNIT = r"(?:in)?(?:[mnuμ]?s|m?secs?|seconds?|mins?|minutes?|hours?)"

BASIS: Role = ("basis|bases", "settings?|measurement(?:basis|setting)|pauli(?:basis)?")
OUTCOME: Role = ("outcomes?", "bitstrings?|bits|result|measurementoutcome")
COINCIDENCES: Role = (_COINCIDENCES,)
RAW_COUNT: Role = ("counts?", f"occurrences|clicks|{_COINCIDENCES}")
PROBABILITY: Role = (_PROBABILITY,)
FREQUENCY: Role = (_FREQUENCY,)
COUNT_RATE: Role = (rf"(?:{_COUNTS}|click|occurrence)rates?", "rates?")
COUNT: Role = (*RAW_COUNT, *COUNT_RATE, f"{_FREQUENCY}|{_PROBABILITY}")
TOTAL: Role = ("totals?|sum|all|totalcounts?|ntot(?:al)?",)
SHOTS: Role = ("(?:n|num|numberof|total)?shots(?:total|persetting|perbasis)?", *TOTAL)
INPUT: Role = (
    "inputs?(?:states?|labels?)?",
    "prep(?:ared|arations?)?(?:states?)?|initial(?:states?)?|statein|in",
)
REPEATS: Role = (
    "(?:n|num|numberof|gate)?(?:repeats|applications)n?|gate(?:repetitions|reps)n?",
    "(?:n|num|numberof)?(?:repetitions|reps)n?",
)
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
    r"level\d|#|i|k|idx|id|index|row|line|no|nr|number|step|point|setting|measurement",
    r"(?:run|repeat|rep|repetition|trial|shot|sample|scan|batch|job|row)(?:id|no|nr|number|index)?",
    rf"date|day|datetime|timestamp|clock|(?:time|t)(?:{_TIME_UNIT})?",
    r".*singles?.*|s[12ab](?:rate|hz|cps)?",
    r".*(?:angle|hwp|qwp|waveplate|°).*|.*deg(?:rees)?|(?:theta|phi|alpha|beta|θ|φ)[\dab]?(?:rad)?",
    _ERROR_BAR,
    *TOTAL,
)
EXPECTATION: Role = (
    r"expect(?:ations?|ed(?=value))(?:values?)?|exp(?:val(?:ue)?s?)?|evs?|means?|averages?|correlat\w+",
)
#: Columns that would correct the counts, however the rest of their heading goes.
CORRECTION: Role = (
    *BACKGROUND, *BACKGROUND_RATE, *EFFICIENCY,
    r".*(?:background|bkg|accidental|efficienc|(?:dark|noise|random)(?:count|coinc|rate)).*|bg\d+",
)  # fmt: skip
#: Columns that describe a row, and never say which run it is from.
ROW_DETAIL: Role = (*COUNT, *SHOTS, r"|index|row|shot(?:id|no|nr|number|index)?", _ERROR_BAR)

#: What ``columns`` may call a column, and the headings that have that role unasked.
ROLES: dict[str, Role] = {
    "basis": BASIS,
    "outcome": OUTCOME,
    "count": COUNT,
    "count_rate": (),
    "shots": SHOTS,
    "input": INPUT,
    "repeats": REPEATS,
    "selected": ("selected(?:outcomes?)?",),
    "projector": PROJECTOR,
    "time": TIME,
    "background": BACKGROUND + BACKGROUND_RATE,
    "background_rate": (),
    "efficiency": EFFICIENCY,
}

_SECONDS = {
    "ns": 1e-9, "[uμ]s": 1e-6, "ms(?:ec)?": 1e-3, "s|secs?|seconds?": 1.0, "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
}  # fmt: skip
_UNIT = "|".join(_SECONDS)
_MULTIPLES = {None: 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "m": 1e-3}
_RATE = re.compile(
    r"(?P<name>.{0,80}?)[\s_(\[,/]{0,9}?(?:in[\s_]+)?(?:"
    rf"(?:1|counts?|cts)?[\s_]*+(?:/|per)[\s_(]*(?P<number>[1-9]\d{{0,9}})?\s*(?P<unit>{_UNIT})"
    r"|(?:(?<![a-z])(?P<multiple>[km]))?(?:hz|cps)|s\^?[-−]1)[\s)\]]*",
    re.IGNORECASE,
)
_ENDS_IN_UNIT = re.compile(rf"(?:[\W_]|^t|time|duration|exposure)({_UNIT})\W*$", re.IGNORECASE)
_UNIT_CELL = re.compile(
    rf"[–#%]?|:?-+:?|\((?:1/)?\D*\)|\[(?:1/)?\D*\]|[mnuµμ]?s|sec|min|deg|°|counts?|[km]?(?:hz|cps)"
    rf"|(?:1|counts?)?/(?:{_UNIT})",
    re.IGNORECASE,
)


def simplified(heading: str) -> str:
    """Return a heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\s_:.,/()\[\]-]", "", unicodedata.normalize("NFKC", heading).lower())


def names(role: Role, heading: str) -> bool:
    """Return whether a heading is one of a role's spellings."""
    return _rank(role, heading) < len(role)


def columns_of(role: Role, headings: Sequence[str]) -> list[int]:
    """Return the columns that are headed by the best spelling of a role that is present."""
    ranks = [_rank(role, heading) for heading in headings]
    best = min([*ranks, len(role) - 1])
    return [column for column, rank in enumerate(ranks) if rank == best]


def are_units(cells: Sequence[str]) -> bool:
    """Return whether a row holds nothing but the units of its columns."""
    return all(map(_UNIT_CELL.fullmatch, cells))


def hertz_in(heading: str) -> float | None:
    """Return the unit of a heading such as ``dark (kHz)`` in hertz, if it is that of a rate."""
    found = _RATE.fullmatch(unicodedata.normalize("NFKC", heading))
    if found and found["unit"]:
        return 1 / (int(found["number"] or 1) * _seconds(found["unit"]))
    return _MULTIPLES[found["multiple"]] if found else None


def counts_per_unit(rate: str, time: str | None) -> float:
    """Return the factor that makes a count of a rate times a time, given their headings."""
    if time is None:
        raise TomographyError(
            f"{quoted(rate)} is a rate, and error bars need the number of counts. Give the "
            "counting 'time' beside it, or name the column that holds it with columns= (--column)."
        )
    unit = _ENDS_IN_UNIT.search(unicodedata.normalize("NFKC", time))
    hertz, seconds = hertz_in(rate), _seconds(unit[1]) if unit else 1.0
    if hertz is None and seconds != 1:
        raise TomographyError(
            f"The rate {quoted(rate)} has no unit, so it cannot be multiplied by {quoted(time)}. "
            "Add one to its heading, such as '(Hz)'."
        )
    return (hertz or 1.0) * seconds


def _seconds(unit: str) -> float:
    return next(size for name, size in _SECONDS.items() if re.fullmatch(name, unit, re.IGNORECASE))


@functools.lru_cache(2**14)
def _rank(role: Role, heading: str) -> int:
    spelling = simplified(heading)
    # The "/s" of "count/s" is no plural.
    if rate := _RATE.fullmatch(unicodedata.normalize("NFKC", heading)):
        counted = re.sub("rates?$", "", simplified(rate["name"])) or "count"
        spelling = f"{counted}rate" if re.fullmatch(_COUNTED, counted) else spelling
    return next((k for k, words in enumerate(role) if re.fullmatch(words, spelling)), len(role))
