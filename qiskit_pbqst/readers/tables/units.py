"""The units of times and rates, in a heading or in the row under it."""

import re
import unicodedata
from collections.abc import Sequence

from qiskit_pbqst.errors import TomographyError, quoted

_SECONDS = {
    "ns": 1e-9,
    "[uμ]s": 1e-6,
    "ms(?:ec)?": 1e-3,
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
}
_TIME_UNIT = "|".join(_SECONDS)
_MULTIPLES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "m": 1e-3}
_RATE = re.compile(
    r"(?P<name>.*?)[\s_(\[,/]*?(?:in[\s_]+)?(?:"
    rf"(?:1|counts?|cts)?[\s_]*(?:/|per)[\s_(]*(?P<number>[1-9]\d*)?\s*(?P<unit>{_TIME_UNIT})"
    r"|(?:(?<![a-z])(?P<multiple>[km]))?(?:hz|cps)|s\^?[-−]1)[\s)\]]*",
    re.IGNORECASE,
)
_ENDS_IN_TIME_UNIT = re.compile(
    rf"(?:[\W_]|^t|time|duration|exposure)({_TIME_UNIT})\W*$", re.IGNORECASE
)
_UNIT_CELL = re.compile(
    rf"[–#%]?|:?-+:?|\((?:1/)?\D*\)|\[(?:1/)?\D*\]|[mnuµμ]?s|sec|min|deg|°|counts?|[km]?(?:hz|cps)"
    rf"|(?:1|counts?)?/(?:{_TIME_UNIT})",
    re.IGNORECASE,
)
_LONGEST_HEADING = 80


def are_units(cells: Sequence[str]) -> bool:
    """Return whether a row holds nothing but the units of its columns."""
    return all(map(_UNIT_CELL.fullmatch, cells))


def rate_in(heading: str) -> tuple[str, float] | None:
    """Return what a heading such as ``dark (kHz)`` gives the rate of, and its unit in hertz."""
    text = unicodedata.normalize("NFKC", heading)
    found = _RATE.fullmatch(text) if len(text) <= _LONGEST_HEADING else None
    if found is None:
        return None
    if found["unit"]:
        return found["name"], 1 / (int(found["number"] or 1) * _seconds(found["unit"]))
    return found["name"], _MULTIPLES[found["multiple"] or ""]


def counts_per_unit(rate_heading: str, time_heading: str | None) -> float:
    """Return the factor that makes a count of a rate times a time. Times default to seconds."""
    if time_heading is None:
        raise TomographyError(
            f"{quoted(rate_heading)} is a rate, and error bars need the number of counts. Give the "
            "counting 'time' beside it, or name the column that holds it with columns= (--column)."
        )
    rate, seconds = rate_in(rate_heading), _seconds_in(time_heading)
    if rate is None and seconds != 1:
        raise TomographyError(
            f"The rate {quoted(rate_heading)} has no unit, so it cannot be multiplied by "
            f"{quoted(time_heading)}. Add one to its heading, such as '(Hz)'."
        )
    return seconds if rate is None else rate[1] * seconds


def _seconds_in(heading: str) -> float:
    """Return the unit of a heading such as ``time (ms)``, in seconds."""
    found = _ENDS_IN_TIME_UNIT.search(unicodedata.normalize("NFKC", heading))
    return 1.0 if found is None else _seconds(found[1])


def _seconds(unit: str) -> float:
    return next(size for name, size in _SECONDS.items() if re.fullmatch(name, unit, re.IGNORECASE))
