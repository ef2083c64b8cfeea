"""A quantity's value with its error bar."""

import functools
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.sources import NO_SOURCES, Sources

Bounds = tuple[float, float]
#: In order of trust. A difference is of the lesser kind of its two parts.
Kind = Literal["bias-corrected", "calibrated", "posterior"]

UNBOUNDED = (-math.inf, math.inf)
#: Why the mean and spread over the draws are not calibrated.
OF_THE_PRIOR = "rests on the prior"

_ONE_SIGMA = math.erf(0.5**0.5)
# An error bar is printed as two numbers if one side is this many times as long as the other.
_LOPSIDED = 1.5
# Wilson's interval is a little wide, so this much of it serves. From about 100 rare counts on,
# the plain symmetric interval is then the wider.
_WILSON_SHARE = 0.9
# A difference takes each estimate's noise from its interval of so many standard errors.
_MATCHED_SCORE = 2.0
_SLOPE_STEP = 1e-4
_KINDS = get_args(Kind)
_UNCALIBRATED = "not calibrated: "


class Bracket(NamedTuple):
    """A value between two estimates that err on opposite sides, with their standard errors."""

    low: float
    value: float
    high: float
    low_noise: float
    high_noise: float
    #: The least standard error, which remains when both lie far outside the quantity's range.
    floor: float = 0.0
    #: How the variance grows with the quantity. Where rare counts set the noise, this is the change
    #: that one of them makes.
    skew: float = 0.0

    def ends(self, score: float) -> tuple[float, float]:
        """The interval of so many standard errors, before it is clipped to the range."""
        below = score * _reaching_noise(self.low_noise, -score * self.skew)
        above = score * _reaching_noise(self.high_noise, score * self.skew)
        return (
            min(self.low - below, self.value - score * self.floor),
            max(self.high + above, self.value + score * self.floor),
        )

    def rescaled(self, factor: float, offset: float) -> "Bracket":
        """That of factor · quantity + offset."""
        order = 1 if factor > 0 else -1
        low, value, high = (factor * each + offset for each in self[:3][::order])
        below, above = (abs(factor) * each for each in self[3:5][::order])
        return Bracket(low, value, high, below, above, abs(factor) * self.floor, factor * self.skew)


class Image(NamedTuple):
    """factor · function(estimate) + offset, whose intervals are the images of the estimate's."""

    estimate: "Estimate"
    function: Callable[[np.ndarray], np.ndarray]
    factor: float = 1.0
    offset: float = 0.0

    def at(self, values: ArrayLike) -> np.ndarray:
        """The images of some values, which at a pole are infinite."""
        with np.errstate(all="ignore"):
            return self.factor * self.function(np.add(values, 0.0)) + self.offset

    def between(self, ends: Bounds) -> Bounds:
        """The image of an interval. That of one with a pole inside is everything."""
        first, value, last = map(float, self.at([ends[0], self.estimate.value, ends[1]]))
        is_monotone = first <= value <= last or first >= value >= last
        return (min(first, last), max(first, last)) if is_monotone else UNBOUNDED

    def ends(self, score: float) -> Bounds:
        """The interval of so many standard errors."""
        return self.between(self.estimate.interval(math.erf(score / 2**0.5)))

    def rescaled(self, factor: float, offset: float) -> "Image":
        """That of factor · quantity + offset."""
        return self._replace(factor=factor * self.factor, offset=factor * self.offset + offset)


def _reaching_noise(noise: float, growth: float) -> float:
    """The standard error at an interval's end, as in Wilson's interval, if that is the larger."""
    return max(noise, _WILSON_SHARE * (growth / 2 + math.hypot(noise, growth / 2)))


@dataclass(frozen=True, eq=False)
class Estimate:
    """A quantity of the state, with an error bar and intervals that belong to it.

    An estimate and a number can be added, subtracted, multiplied and divided, as in ``1 / rate``.
    Estimates from separate runs can be added and subtracted, and a readout calibration that both
    runs share then counts once. Two from the same shots are refused, since their errors are not
    independent.

    Attributes:
        value: The estimate.
        std: Its standard error. Near an end of the range, :meth:`interval` says more.
        kind: ``"bias-corrected"`` for an unbiased estimate of a linear quantity, and
            ``"calibrated"`` for any other whose intervals hold the truth as often as they say.
            ``"posterior"`` for all others, of which :attr:`caveat` gives the reason. Most are the
            mean and spread over the draws, which carry the prior's bias.
        draws: An array of the quantity in each stored draw, with no correction.
        bounds: The range that the quantity can take, which intervals stay inside.
    """

    value: float
    std: float
    kind: Kind
    draws: Any
    bounds: Bounds = UNBOUNDED
    _bracket: Bracket | Image | None = None
    _sources: Sources = NO_SOURCES
    _caveats: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # Most callers never read the draws, so they may come as a function that gives them.
        if callable(self.draws):
            vars(self)["_find_draws"] = vars(self).pop("draws")

    def __getattr__(self, name: str) -> np.ndarray:
        if name != "draws" or "_find_draws" not in vars(self):
            raise AttributeError(f"'Estimate' object has no attribute {name!r}")
        return vars(self).setdefault("draws", vars(self)["_find_draws"]())

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The interval that holds the quantity with probability ``level``."""
        if not 0 < level < 1:
            raise TomographyError(f"level must be between 0 and 1, such as 0.95, got {level!r}.")
        score = NormalDist().inv_cdf((1 + level) / 2)
        if self._bracket is not None:
            ends = np.array(self._bracket.ends(score))
        elif self.kind == "posterior" and self.draws.size and (spread := self.draws.std()) > 0:
            # The draws give the shape, and std, which may have been widened, gives the scale.
            tails = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2])
            ends = self.value + self.std * (tails - self.draws.mean()) / spread
        else:
            ends = self.value + self.std * np.array([-score, score])
        low, high = ends.clip(*self.bounds)
        return float(min(low, self.value)), float(max(high, self.value))

    @functools.cached_property
    def ufloat(self) -> Any:
        """``value ± std`` for the ``uncertainties`` package, independent of any other estimate."""
        from uncertainties.core import Variable  # Unlike ufloat, it takes a zero without a warning.

        return Variable(self.value, self.std)

    @property
    def caveat(self) -> str:
        """In plain words, what must be said beside the error bar; or else nothing."""
        is_unexplained = not any(each.startswith(_UNCALIBRATED) for each in self._caveats)
        of_prior = [_UNCALIBRATED + OF_THE_PRIOR] * (self.kind == "posterior")
        return "; ".join([*of_prior * is_unexplained, *self._caveats])

    def with_caveat(self, text: str) -> "Estimate":
        """The same, with a phrase that is printed beside it. An empty one changes nothing.

        :meta private:
        """
        caveats = tuple(dict.fromkeys([*self._caveats, text]))
        return replace(self, draws=lambda: self.draws, _caveats=caveats) if text else self

    def doubted(self, reason: str) -> "Estimate":
        """The same, of the kind ``"posterior"`` for this reason. An empty one changes nothing.

        :meta private:
        """
        if not reason:
            return self
        doubted = replace(self, kind="posterior", draws=lambda: self.draws)
        return doubted.with_caveat(_UNCALIBRATED + reason)

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Estimate":
        """A monotone function of the quantity, such as ``np.exp``. Intervals map end to end.

        :meta private:
        """
        image, step = Image(self, function), _SLOPE_STEP * self.std
        below, value, above = map(float, image.at(self.value + step * np.array([-1, 0, 1])))
        slope = (above - below) / (2 * step) if step else 0.0
        is_smooth = math.isfinite(value + slope)
        return Estimate(
            value,
            abs(slope) * self.std if is_smooth else math.inf,
            max(self.kind, "calibrated", key=_KINDS.index),
            lambda: image.at(self.draws),
            image.between(self.bounds),
            image,
            self._sources.scaled(slope if is_smooth else 0.0),
            self._caveats,
        )

    @property
    def calibration_share(self) -> float:
        """The share of the variance that is the shot noise of a readout calibration."""
        part = sum(slope**2 for slope in self._sources.slopes.values())
        bracket = self._bracket
        noise = max(bracket[3:5]) if isinstance(bracket, Bracket) else self.std
        return part / max(noise**2, part) if part else 0.0

    def __float__(self) -> float:
        return self.value

    def __neg__(self) -> "Estimate":
        return rescaled(self, -1, 0)

    def __add__(self, other: "Estimate | float") -> "Estimate":
        if isinstance(other, Estimate):
            return _difference(self, -other)
        return rescaled(self, 1, other) if isinstance(other, numbers.Real) else NotImplemented

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return self + -other if isinstance(other, Estimate | numbers.Real) else NotImplemented

    def __rsub__(self, other: float) -> "Estimate":
        return (-self).__add__(other)

    def __mul__(self, other: float) -> "Estimate":
        return rescaled(self, other, 0) if isinstance(other, numbers.Real) else NotImplemented

    def __truediv__(self, other: float) -> "Estimate":
        return self * (1 / float(other)) if isinstance(other, numbers.Real) else NotImplemented

    def __rtruediv__(self, other: float) -> "Estimate":
        return self.mapped(np.reciprocal).__mul__(other)

    __radd__, __rmul__ = __add__, __mul__

    def __format__(self, format_spec: str) -> str:
        """The value and its 68% interval. With no format, to two digits and with any caveat."""
        spec = format_spec or f".{decimals(self)}f"
        low, high = self.interval(_ONE_SIGMA)
        below, above = self.value - low, high - self.value
        text = f"{self.value:{spec}} ± {self.std:{spec}}"
        if math.isinf(self.value):
            text = f"above {low:{format_spec or '.2g'}}" if high > 0 else f"below {high:.2g}"
        elif max(below, above) > _LOPSIDED * min(below, above) + 1e-12:
            text = f"{self.value:{spec}} +{above:{spec}}/-{below:{spec}}"
        return f"{text} ({self.caveat})" if self.caveat and not format_spec else text

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        remarks = ", ".join(filter(None, [self.kind, self.caveat]))
        return f"<Estimate {self:.{decimals(self)}f} ({remarks})>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def decimals(estimate: Estimate) -> int:
    """How many decimals show two digits of the error bar."""
    is_ordinary = 1e-12 < estimate.std < math.inf
    return max(1 - math.floor(math.log10(estimate.std)), 0) if is_ordinary else 4


def bracketed(
    bracket: Bracket,
    kind: Kind,
    draws: Callable[[], np.ndarray],
    bounds: Bounds,
    sources: Sources = NO_SOURCES,
) -> Estimate:
    """The estimate that a bracket gives, with a standard error to match its intervals."""
    value = float(np.clip(bracket.value, *bounds))
    bracket = bracket._replace(value=value)
    std = max(np.abs(np.clip(bracket.ends(z), *bounds) - value).max() / z for z in (1, 2))
    return Estimate(value, float(std), kind, draws, bounds, bracket, sources)


def rescaled(estimate: Estimate, factor: float, offset: float) -> Estimate:
    """factor · estimate + offset."""
    factor, offset = float(factor), float(offset)
    if not math.isfinite(factor + offset):
        raise TomographyError("Only a finite number can be combined with an estimate.")
    if not factor:
        return Estimate(offset, 0.0, estimate.kind, np.empty(0), (offset, offset))
    low, high = sorted(factor * end + offset for end in estimate.bounds)
    return Estimate(
        factor * estimate.value + offset,
        abs(factor) * estimate.std,
        estimate.kind,
        lambda: factor * estimate.draws + offset,
        (low, high),
        estimate._bracket and estimate._bracket.rescaled(factor, offset),
        estimate._sources.scaled(factor),
        estimate._caveats,
    )


def _difference(first: Estimate, second: Estimate) -> Estimate:
    """Allowances for bias add up, and noise adds in squares, on each side by itself."""
    own, other = first._sources, second._sources
    own.require_other_shots(other)
    if math.isinf(first.value) or math.isinf(second.value):
        raise TomographyError("An estimate is infinite. Compare the reciprocals instead.")
    value, sources = first.value - second.value, own.less(other)
    bounds = first.bounds[0] - second.bounds[1], first.bounds[1] - second.bounds[0]
    kind = max(first.kind, second.kind, key=_KINDS.index)

    def draws() -> np.ndarray:
        # Fits with one seed draw alike, so the second's draws are taken in reverse.
        size = min(first.draws.size, second.draws.size)
        return first.draws[:size] - second.draws[::-1][:size]

    left, right = _plain_bracket(first), _plain_bracket(second)
    below = own.noise_of_difference(left.low_noise, other, right.high_noise)
    above = own.noise_of_difference(left.high_noise, other, right.low_noise)
    bracket = Bracket(left.low - right.high, value, left.high - right.low, below, above)
    difference = bracketed(bracket, kind, draws, bounds, sources)
    return functools.reduce(Estimate.with_caveat, first._caveats + second._caveats, difference)


def _plain_bracket(estimate: Estimate) -> Bracket:
    """The bracket inside the quantity's range, with its floor and skew turned into noise."""
    value, std = estimate.value, estimate.std
    bracket = estimate._bracket or Bracket(value, value, value, std, std)
    (low, high), (lowest, highest) = (value, value), bracket.ends(_MATCHED_SCORE)
    if isinstance(bracket, Bracket):
        low = max(min(bracket.low, value), estimate.bounds[0])
        high = min(max(bracket.high, value), estimate.bounds[1])
    below, above = (low - lowest) / _MATCHED_SCORE, (highest - high) / _MATCHED_SCORE
    return Bracket(low, value, high, below, above)
