"""The risk curve: the chance that an asset needs work within so many running hours.

Its rank, its "maintain by" date, its 30-day risk and its chance of failing before a date are all read off this curve.
Each cause is a cumulative hazard H, which gives a chance of 1 − e^(−H).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from msgspec.structs import replace

from shared.arrays import Floats
from shared.forecast import QUANTILES, Forecast
from shared.parameters import IN_LOG_TIME, LifeLaw, Models, SurvivalCurve

MONTH_HOURS = 720.0
UNNAMED_ITEM = "unknown"  # as in ISO 14224

Cause = Literal["condition", "age", "efficiency"]

_HOURS: Floats = MONTH_HOURS * 10 ** (np.arange(-160, 151) / 24)  # from half a second to beyond any life
_LEAST_HAZARD, _CERTAIN_HAZARD = 1e-300, 700.0
_SUREST_EFFICIENCY = 1 - 1e-9
_LEAST_MONTHLY_RISE = 0.01  # in the chance of too low an efficiency; less is not carried beyond the month
_Z95 = 1.959964
_NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class RiskCurve:
    """The cumulative hazard from each cause that is known, at some rising running hours."""

    hours: Floats
    hazards: dict[Cause, Floats]

    def chance(self, hours: float, cause: Cause | None = None) -> float:
        """Of needing work within that many running hours, from one cause or from all."""
        hazard = self._total() if cause is None else self.hazards[cause]
        return -math.expm1(-_along(self.hours, hazard, hours))

    def hazard_at(self, hours: Floats, cause: Cause | None = None) -> Floats:
        """The cumulative hazard at each of these running hours."""
        hazard = self._total() if cause is None else self.hazards[cause]
        logs = np.interp(np.log(np.maximum(hours, 1e-300)), np.log(self.hours), np.log(hazard))
        return np.where(hours > 0, np.exp(logs), 0)

    def hours_at(self, chance: float) -> float:
        """The running hours after which the chance of needing work is that high; infinite if it never is."""
        total, wanted = self._total(), -math.log1p(-chance)
        after = int(total.searchsorted(wanted))
        if after == 0:
            return 0.0
        if after == len(total):
            return math.inf
        return round(_along(total[after - 1 : after + 1], self.hours[after - 1 : after + 1], wanted), 4)

    def leading_cause(self, hours: float) -> Cause:
        """The one that is likeliest within that time. Of equals, the first of condition, age and efficiency."""
        within = min(max(hours, self.hours[0]), self.hours[-1])
        return max(self.hazards, key=lambda cause: self.chance(within, cause))

    def _total(self) -> Floats:
        """The class's lives include the failures that the condition foretells, so the higher of those two counts.

        Efficiency is taken as independent of both, which is the cautious choice.
        """
        none = np.full(len(self.hours), _LEAST_HAZARD)
        failure = np.maximum(self.hazards.get("condition", none), self.hazards.get("age", none))
        return np.asarray(failure + self.hazards.get("efficiency", 0))


@dataclass(frozen=True)
class Usage:
    """The share of the time that a machine runs. It may do as much as one usual run without a break."""

    share: float
    run_hours: float = 0

    def calendar_hours(self, running_hours: float) -> float:
        """How long that much running takes.

        >>> [Usage(0.5, run_hours=168).calendar_hours(hours) for hours in (100, 700)]
        [100, 1400.0]
        """
        return running_hours if running_hours <= self.run_hours else running_hours / self.share

    def running_hours(self, calendar_hours: float) -> float:
        return max(self.share * calendar_hours, min(calendar_hours, self.run_hours))


ALWAYS_RUNNING = Usage(1)


@dataclass(frozen=True)
class Age:
    """Running hours since new or repaired. Unless it `is_known`, the machine is at least that old."""

    hours: float
    is_known: bool


@dataclass(frozen=True, kw_only=True)
class EfficiencyRisk:
    """The chances that the efficiency is under its limit `now` and in a `month`, and its forecast if it is falling."""

    month: float
    now: float | None = None  # a gateway of release 0.2 knows only the month's
    forecast: Forecast | None = None


@dataclass(frozen=True, kw_only=True)
class Part:
    """A part of one machine, or all the rest of it, with a Weibull life that allows for that machine's own record."""

    item: str
    wears: bool
    shape: float
    scale_hours: float
    age: Age
    failures: int  # in its class, which its life was fitted on
    stop_share: float  # of the machine's stop, where other parts fail along with it
    items: Mapping[str, float]  # how many of each item one of its failures takes
    own_factor: float  # on its class's rate, by this machine's own record
    class_doubt: float  # the standard errors of its hazard's logarithm: that of the class's fit, and its own
    own_doubt: float

    def hazard(self, hours: Floats) -> Floats:
        """Its cumulative hazard over these running hours from now."""
        if self.shape == 1:
            return hours / self.scale_hours
        if self.age.is_known:
            now = (self.age.hours / self.scale_hours) ** self.shape
            return np.asarray(((self.age.hours + hours) / self.scale_hours) ** self.shape - now)
        law = LifeLaw("weibull", math.log(self.scale_hours), 1 / self.shape, (0, 0, 0), 1, 0)
        return np.interp(hours, _HOURS, _class_hazard(law, self.age))


def record_hazard(models: Models, age: Age, hours: Floats, parts: Sequence[Part] = ()) -> Floats | None:
    """The cumulative hazard by what has failed before. None if nothing is known of that.

    A machine's `parts` are in series, so their hazards add. They share out the same failures that its class's life or
    Cox curve was fitted on, so they take its place.
    """
    if parts:
        return np.asarray(np.sum([part.stop_share * part.hazard(hours) for part in parts], axis=0))
    if models.survival and age.is_known:
        return _own_hazard(models.survival, age.hours, hours)
    if models.life:
        return np.interp(hours, _HOURS, _class_hazard(models.life, age))
    return None


def risk_curve(
    forecast: Forecast | None,
    models: Models,
    age: Age,
    efficiency_risk: EfficiencyRisk | None,
    parts: Sequence[Part] = (),
) -> RiskCurve | None:
    """From an asset's forecast, its record, and the chance of too low an efficiency. None with none.

    >>> curve = risk_curve(Forecast("growth", 100, 400, 900), Models(), Age(5000, True), efficiency_risk=None)
    >>> curve.hours_at(0.1), [round(curve.chance(hours), 3) for hours in (50, 400, 2000)]
    (100.0, [0.051, 0.5, 0.999])
    """
    hours = _HOURS
    hazards: dict[Cause, Floats] = {}
    if forecast:
        hours = np.union1d(_HOURS, _rising_quantiles(forecast))
    if efficiency_risk and efficiency_risk.forecast:
        hours = np.union1d(hours, _rising_quantiles(efficiency_risk.forecast))
    if forecast:
        hazards["condition"] = _condition_hazard(forecast, hours)
    if (by_record := record_hazard(models, age, hours, parts)) is not None:
        hazards["age"] = by_record
    if efficiency_risk is not None:
        hazards["efficiency"] = _efficiency_hazard(efficiency_risk, hours)
    if not hazards:
        return None
    rising = {
        cause: np.maximum.accumulate(np.clip(own, _LEAST_HAZARD, _CERTAIN_HAZARD)) for cause, own in hazards.items()
    }
    return RiskCurve(hours, rising)


def first_of(forecasts: Sequence[Forecast]) -> Forecast:
    """The hours to the first of several limits, under the method of the soonest.

    They are taken as independent, so their hazards add. That is cautious where one fault moves several indicators.

    >>> first_of([Forecast("growth", 100, 400, 900), Forecast("growth", 100, 400, 900)])
    Forecast(method='growth', p10=50.0, p50=240.0, p90=564.0, evidence=0)
    """
    soonest = min(forecasts, key=lambda forecast: (forecast.p10, forecast.p50))
    if len(forecasts) == 1 or soonest.p90 == 0:
        return soonest
    hours = np.union1d(_HOURS, np.concatenate([_rising_quantiles(forecast) for forecast in forecasts]))
    total = np.sum([_condition_hazard(forecast, hours) for forecast in forecasts], axis=0)
    curve = RiskCurve(hours, {"condition": total})
    return Forecast.rounded(soonest.method, tuple(map(curve.hours_at, QUANTILES)), soonest.evidence)


def age_risk_interval(models: Models, age: Age, month_risk: float, parts: Sequence[Part] = ()) -> tuple[float, float]:
    """The 95% interval of the month's risk by age, which is normal in the hazard's logarithm (the delta method)."""
    error = 0.0
    if parts:
        hazards = np.array([part.stop_share * part.hazard(np.array([MONTH_HOURS]))[0] for part in parts])
        doubts = [math.hypot(part.class_doubt, part.own_doubt) for part in parts]
        error = float(np.linalg.norm(hazards * doubts) / max(hazards.sum(), _LEAST_HAZARD))
    elif models.survival and age.is_known:
        error = models.survival.doubt
    elif law := models.life:
        month = int(_HOURS.searchsorted(MONTH_HOURS))

        def log_hazard(shift: float, stretch: float) -> float:
            moved = replace(law, location=law.location + shift * law.scale, scale=law.scale * math.exp(stretch))
            return math.log(max(_class_hazard(moved, age)[month], _LEAST_HAZARD))

        middle = log_hazard(0, 0)
        a = (log_hazard(_NUDGE, 0) - middle) / (_NUDGE * law.scale)
        b = (log_hazard(0, _NUDGE) - middle) / _NUDGE
        error = math.sqrt(max(0, a * a * law.covariance[0] + 2 * a * b * law.covariance[1] + b * b * law.covariance[2]))
    hazard = -math.log1p(-min(month_risk, 1 - 1e-16))
    margin = min(_Z95 * error, _CERTAIN_HAZARD / 2)
    return -math.expm1(-hazard * math.exp(-margin)), -math.expm1(-hazard * math.exp(margin))


def _rising_quantiles(forecast: Forecast) -> Floats:
    return np.maximum([forecast.p10, forecast.p50, forecast.p90], 1e-6) * [1, 1 + 1e-9, 1 + 2e-9]


def _condition_hazard(forecast: Forecast, hours: Floats) -> Floats:
    """Straight through the three quantiles on log-log axes, which is exact for a Weibull life.

    Under the 10% point the hazard rate is taken as constant. For a machine that wears out, that overstates the early
    risk, so a smaller accepted risk never gives too late a date.
    """
    if forecast.p90 == 0:
        return np.full(len(hours), _CERTAIN_HAZARD)
    known_x, known_y, x = np.log(_rising_quantiles(forecast)), np.log(-np.log1p(-np.array(QUANTILES))), np.log(hours)
    last_slope = (known_y[2] - known_y[1]) / (known_x[2] - known_x[1])
    y = np.interp(x, known_x, known_y) + np.minimum(x - known_x[0], 0) + last_slope * np.maximum(x - known_x[2], 0)
    return np.asarray(np.exp(np.minimum(y, math.log(_CERTAIN_HAZARD))))


def _efficiency_hazard(risk: EfficiencyRisk, hours: Floats) -> Floats:
    """The chance runs straight through the points that are known, and the hazard rate is even after the last."""
    points = {0.0: risk.now or 0, MONTH_HOURS: risk.month}
    if risk.forecast:
        points = dict(zip(_rising_quantiles(risk.forecast).tolist(), QUANTILES, strict=True)) | points
    known_hours = np.array(sorted(points))
    chances = np.minimum(np.maximum.accumulate([points[own] for own in known_hours]), _SUREST_EFFICIENCY)
    last_rate = (math.log1p(-chances[-2]) - math.log1p(-chances[-1])) / (known_hours[-1] - known_hours[-2])
    if risk.forecast is None and risk.now is not None and risk.month - risk.now < _LEAST_MONTHLY_RISE:
        last_rate = 0
    within = -np.log1p(-np.interp(hours, known_hours, chances))
    return np.asarray(within + last_rate * np.maximum(hours - known_hours[-1], 0))


def _own_hazard(curve: SurvivalCurve, age_hours: float, hours: Floats) -> Floats:
    """By an asset's own curve, whose hazard rate is even between its points and after the last."""
    ages, hazards = np.array([(0, 0), *curve.points]).T
    last_rate = (hazards[-1] - hazards[-2]) / (ages[-1] - ages[-2])
    then = age_hours + np.append(0, hours)
    from_new = np.interp(then, ages, hazards) + last_rate * np.maximum(then - ages[-1], 0)
    return np.asarray(from_new[1:] - from_new[0])


def _class_hazard(law: LifeLaw, age: Age) -> Floats:
    """At `_HOURS` from now. An age that is not known is spread as in a fleet that has run for long."""
    ahead = np.append(0, _HOURS)
    log_survival = _log_survival(law, age.hours + ahead)
    if age.is_known:
        return np.asarray(log_survival[0] - log_survival[1:])
    # The share of such machines that outlasts a time is the survival's integral beyond it, over the whole integral.
    survival = np.exp(log_survival - log_survival[0])
    areas = np.diff(ahead) * (survival[:-1] + survival[1:]) / 2
    return np.asarray(-np.log1p(-np.minimum(np.cumsum(areas) / areas.sum(), 1 - 1e-16)))


def _log_survival(law: LifeLaw, ages: Floats) -> Floats:
    """At these rising ages."""
    times = np.log(np.maximum(ages, 1e-300)) if law.distribution in IN_LOG_TIME else ages
    z = (times - law.location) / law.scale
    if law.distribution not in ("normal", "lognormal"):
        return np.asarray(-np.exp(np.minimum(z, 50)) * np.maximum(z - 49, 1))
    near, far = np.split(z, [z.searchsorted(30)])  # further out, the tail underflows and its asymptote serves
    tails = np.array([math.erfc(value / math.sqrt(2)) / 2 for value in near.tolist()])
    return np.concatenate([np.log(tails), -(far**2) / 2 - np.log(far * math.sqrt(2 * math.pi))])


def _along(known_x: Floats, known_y: Floats, x: float) -> float:
    """Straight between the points on log-log axes, and level beyond them."""
    return math.exp(np.interp(math.log(max(x, 1e-300)), np.log(known_x), np.log(known_y)))
