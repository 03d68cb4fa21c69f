"""Every forecasting method for compressors and pumps. Gateways run this, and the backtest scores it.

They read the summaries rounded as they are sent, so that the hub can reproduce a forecast.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

from shared.forecast import AT_LIMIT, QUANTILES, Forecast
from shared.gamma import remaining_life, updated
from shared.growth.assessment import Assessment, assess
from shared.growth.finding import GROWING, JUMPED, STEADY, UNCLEAR, UNKNOWN
from shared.growth.history import LevelHistory
from shared.growth.record import competing, next_fault_curve
from shared.growth.stretch import has_just_fallen
from shared.parameters import MarkovRates, Models, TrendErrors
from shared.runtime.inference import Runner
from shared.vibration.limits import TRIP, Limits
from shared.vibration.markov import passage_quantiles
from shared.vibration.trail import Trail
from shared.vibration.trend import fit_trend

# A line's own standard errors are far too narrow, because its residuals are autocorrelated. Until a
# class has past errors to go by, the band is a factor of four either way, and marked as uncalibrated.
UNCALIBRATED = TrendErrors(ratios=(0.25, 1.0, 4.0), failures=0)

DEFAULT = "growth"

_GAMMA_SCALE = 3  # the gamma method reads the level as a mean of eight summaries
_FRESH_SUMMARIES = 3  # in a life this young, a low reading is the repair and no stray
_GROSSLY_LATE = 3  # times the growth forecast's 90% life
_UNSEEN_JUMP = 0.3  # of the way to the limit


@dataclass(frozen=True)
class Moment:
    """The age and the trail begin again at a recorded repair. The history goes on, since it shows real ones itself."""

    state: int
    age_hours: float
    trail: Trail
    history: LevelHistory = field(default_factory=LevelHistory)


@dataclass(frozen=True)
class Forecaster:
    limits: Limits
    models: Models = field(default_factory=Models)
    runners: Mapping[str, Runner] = field(default_factory=dict)

    def assessment(self, now: Moment) -> Assessment:
        """What the signal says of a fault, allowing for what is newer than the history's last few summaries."""
        limit, history = self.limits.limit, now.history.at_present_duty()
        is_fresh = now.trail.series.shape[1] <= _FRESH_SUMMARIES
        if is_fresh and has_just_fallen(history, limit):
            return Assessment(UNKNOWN, limit)
        found = assess(history, limit)
        if found.verdict in (STEADY, UNCLEAR) and found.level is not None and now.state:
            # The state goes by the samples, so it sees a jump before any summary does.
            reached = self.limits.edges[now.state - 1]
            if reached - found.level > _UNSEEN_JUMP * (limit - found.level):
                return Assessment(UNKNOWN, limit)
        return found

    def is_calm(self, now: Moment) -> bool:
        """Whether it is in the steady stage of life: under the alarm, and neither growing nor just jumped."""
        return now.state == 0 and self.assessment(now).verdict not in (GROWING, JUMPED)

    def forecast(self, now: Moment) -> Forecast | None:
        """By the method chosen for this stage of life, or else by the default. None with too little to go by."""
        if now.state == TRIP:
            return AT_LIMIT
        stage = replace(self, models=self.models.in_stage(self.assessment(now).verdict == GROWING))
        method = self._method(now)
        forecast = stage.by(method, now)
        if forecast is None:
            return self.by(DEFAULT, now)
        if method in ("gamma", "learned"):
            # These smooth the level, and would overlook a rise that is steeper than any that they have seen.
            return self._far_sooner(now, forecast) or forecast
        return forecast

    def by(self, method: str, now: Moment) -> Forecast | None:
        """One method's own answer. One that only a newer hub knows declines."""
        return METHODS[method](self, now) if method in METHODS else None

    def learned_obstacle(self, trail: Trail) -> str | None:
        """Why the learned model cannot be used on this life's summaries."""
        learned = self.models.in_stage(growing=True).learned or self.models.in_stage(growing=False).learned
        averages = trail.averages
        if learned is None or not averages.counts.any():
            return None
        if averages.period_seconds != learned.period_seconds:
            return f"it needs a whole life's summaries of {learned.period_seconds} s (summary_period)"
        missing = [name for name in learned.channels if name not in averages.channels]
        return f"it needs the channel {missing[0]!r}" if missing else None

    def _method(self, now: Moment) -> str:
        steady, growing = (self.models.in_stage(growing).method or DEFAULT for growing in (False, True))
        verdict = self.assessment(now).verdict
        if verdict == GROWING:
            return growing
        if self.is_calm(now) or steady == growing:
            return steady
        # A method for the healthy years has not been tried on a level that is up. One that release 0.2 chose has.
        from_release_0_2 = self.models.steady is None and steady != "age"
        return steady if from_release_0_2 and verdict == UNKNOWN else DEFAULT

    def _far_sooner(self, now: Moment, forecast: Forecast) -> Forecast | None:
        """The growing fault or, in alarm, the latest steep rise, if that leaves the forecast no chance."""
        growth = self._growth(now) if self.assessment(now).verdict == GROWING else None
        if growth and _GROSSLY_LATE * growth.p90 < forecast.p10:
            return growth
        line = line_hours(now.trail, self.limits.limit) if now.state else None
        steep = trend_forecast(*line) if line else None
        return steep if steep and steep.p90 < forecast.p10 else None

    def _growth(self, now: Moment) -> Forecast | None:
        """The growing fault, in competition with the class's record; or where none is growing, the record alone."""
        found, prior, record = self.assessment(now), self.models.growth, self.models.record
        if curve := found.curve(prior):
            if record:
                curve = competing(curve, record, prior, now.age_hours)
            return Forecast.rounded(DEFAULT, curve.hours_at(QUANTILES), prior.faults if prior else 0)
        # The record is of machines that looked sound, so it must not reassure about one that does not.
        looks_sound = found.verdict in (STEADY, UNCLEAR) or (found.verdict == UNKNOWN and not now.state)
        if not looks_sound:
            return None
        if record is None:
            return self._age(now)  # the record as a fit by release 0.2 gave it, if any
        hours = next_fault_curve(record, prior, now.age_hours).hours_at(QUANTILES)
        return Forecast.rounded("age", hours, record.life.failures)

    def _age(self, now: Moment) -> Forecast | None:
        if (life := self.models.age) is None:
            return None
        used = (now.age_hours / life.scale_hours) ** life.shape
        ends = (life.scale_hours * (used - math.log1p(-p)) ** (1 / life.shape) for p in QUANTILES)
        return Forecast.rounded("age", tuple(max(0.0, end - now.age_hours) for end in ends), life.failures)

    def _markov(self, now: Moment) -> Forecast | None:
        return _markov_forecast(self.models.markov, now.state) if self.models.markov else None

    def _trend(self, now: Moment) -> Forecast | None:
        line = line_hours(now.trail, self.limits.limit)
        return line and trend_forecast(*line, self.models.trend_errors or UNCALIBRATED)

    def _hybrid(self, now: Moment) -> Forecast | None:
        limits, tuned, levels = self.limits, self.models.switch, now.trail.series[1]
        switch = (
            (limits.switch or limits.alarm) if tuned is None else limits.alarm + tuned * (limits.limit - limits.alarm)
        )
        return (self._trend(now) if len(levels) and levels[-1] >= switch else None) or self._markov(now)

    def _gamma(self, now: Moment) -> Forecast | None:
        if (prior := self.models.rise) is None or not now.trail.series.size:
            return None
        first, seen = now.trail.averages.level_points(_GAMMA_SCALE)
        hours = remaining_life(updated(prior, first, seen), seen, self.limits.limit)
        if max(now.age_hours, seen[0] + hours[0]) > (prior.oldest or math.inf):
            return None
        return Forecast.rounded("gamma", tuple(max(0.0, h - (now.age_hours - seen[0])) for h in hours), prior.paths)

    def _learned(self, now: Moment) -> Forecast | None:
        learned = self.models.learned
        if learned is None or learned.model.sha256 not in self.runners or self.learned_obstacle(now.trail):
            return None
        features = now.trail.averages.features(learned.channels, learned.scale)
        hours = [math.nan] if features is None else self.runners[learned.model.sha256](features.tolist())
        if not all(map(math.isfinite, hours)):
            return None
        return Forecast.rounded("learned", tuple(sorted(max(0.0, h) for h in hours)), learned.failures)


# The default, and then from the simplest to the most complex, which is how the release gate breaks a tie.
METHODS: dict[str, Callable[[Forecaster, Moment], Forecast | None]] = {
    DEFAULT: Forecaster._growth,
    "age": Forecaster._age,
    "markov": Forecaster._markov,
    "trend": Forecaster._trend,
    "hybrid": Forecaster._hybrid,
    "gamma": Forecaster._gamma,
    "learned": Forecaster._learned,
}


def line_hours(trail: Trail, limit: float) -> tuple[float, float] | None:
    """The trend line's hours to the limit, and since its onset."""
    ages, levels = trail.series
    trend = fit_trend(ages, levels, limit)
    if trend.failure_time is None or trend.onset is None:
        return None
    return trend.failure_time - float(ages[-1]), float(ages[-1]) - trend.onset


def trend_forecast(left: float, risen: float, errors: TrendErrors = UNCALIBRATED) -> Forecast:
    """Quantiles around a line that has `left` to go to the limit, and has been rising for `risen`."""
    if left == 0:
        # The line has crossed the limit and the level has not: "now", but no ratio can say how surely.
        return Forecast.rounded("trend", (0, 0, risen), 0)
    return Forecast.rounded("trend", tuple(left * ratio for ratio in errors.ratios), errors.failures)


@lru_cache(maxsize=4096)
def _markov_forecast(markov: MarkovRates, state: int) -> Forecast | None:
    hours = passage_quantiles(markov.rates, state, markov.failures)
    return Forecast.rounded("markov", hours, markov.failures) if hours else None
