"""One valve's life, day by day: δCv, its causal smoothing to a monotone level, and the days left."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, median

import msgspec
from msgspec.structs import replace

from shared.choke.baseline import Baseline
from shared.choke.rows import NETWORK_INPUTS
from shared.choke.smoothing import NEIGHBOURS, inliers, scatter
from shared.forecast import QUANTILES
from shared.gamma import Point, remaining_life, updated
from shared.parameters import GammaWear, Network

PHYSICS = "physics"
FALL_SHARE = 0.25  # of the limit: a smoothed value this far under the level is no noise

_MEMORY_DAYS = 60
_MONTH_DAYS = 35
_GUESSED_SHARE = 0.1  # of the limit


@dataclass(frozen=True)
class Estimator:
    """A network and the means to run it."""

    network: Network
    run: Callable[[Sequence[float]], Sequence[float]]

    def delta(self, inputs: Sequence[float]) -> float | str:
        """δCv from a day's means of `NETWORK_INPUTS`, or why the network gives none."""
        for name, value, low, high in zip(NETWORK_INPUTS, inputs, self.network.low, self.network.high, strict=True):
            if not low <= value <= high:
                return f"{name} is outside the network's training range"
        (delta,) = self.run(inputs)
        return delta if math.isfinite(delta) else "the network gave no number"


class _Day(msgspec.Struct, frozen=True, array_like=True):
    age: float
    physics: float
    used: float  # the network's value or the physics', re-anchored
    inputs: tuple[float, ...]


class Erosion(msgspec.Struct):
    """A valve's erosion level: the running maximum of its mean δCv over the last days, without spikes.

    δCv is the actual Cv less the unworn one, as in Zhang (2015). Ages are running days. The level is a mean over
    past days, so it is the wear at `level_age`, not now.

    >>> erosion = Erosion(from_new=True)
    >>> for day in range(20):
    ...     means = dict.fromkeys(NETWORK_INPUTS, 1.0) | {"delta": 0.1 * day}
    ...     _ = erosion.add_day(running_days=1, means=means, window=7, limit=16)
    >>> round(erosion.level, 2), erosion.level_age, erosion.age
    (1.6, 16.5, 20)
    """

    from_new: bool = False
    age: float = 0
    level: float | None = None
    level_age: float = 0
    smoothed: float = 0
    variance: float = 0
    first: Point | None = None
    days_fallen: int = 0
    _levels: list[float] = []  # of the last days
    _days_seen: int = 0
    _days_learning: int = 0
    _overreach: float = 0  # a running mean of the Cv that is guessed beyond the baseline's points
    _guessed: float = 0  # the sum of those guesses that new points have taken over
    indicator: str = PHYSICS  # which estimate is in use, and why not the network
    _source: str = PHYSICS
    _offset: float = 0
    _unseen_days: float = 0  # whose wear was guessed when the baseline was extended
    _baseline: Baseline = msgspec.field(default_factory=Baseline)
    _recent: list[_Day] = []

    @property
    def falling(self) -> bool:
        """Wear cannot fall, so the valve was replaced or a reading is wrong, and the level means nothing."""
        return self.days_fallen >= NEIGHBOURS

    def unsound(self, limit: float | None) -> str | None:
        """Why the level cannot be taken for erosion at all."""
        if self.first is None:
            return None
        scale, start = limit or max(self.level or 0, 5), self.first[1]
        if limit and not -FALL_SHARE * limit < start < (0.5 if self.from_new else 2) * limit:
            return f"its first days lie {start:+.3g} Cv from the curve; check the curve, the units and the fluid data"
        drifting = self._guessed > _GUESSED_SHARE * scale
        if drifting or (self._days_seen > _MEMORY_DAYS and self._days_learning > self._days_seen / 3):
            return "its opening drifts, so wear cannot be told from opening without the vendor's curve"
        return None

    def doubt(self, limit: float | None) -> str | None:
        """Why no forecast can be given from the level as it stands."""
        if self.level is None:
            return None
        if unsound := self.unsound(limit):
            return unsound
        if self.falling:
            return (
                "its Cv has fallen far below its peak, which wear cannot do; "
                "record the replacement if there was one, or check the readings"
            )
        if self.age - self.level_age > _MEMORY_DAYS + NEIGHBOURS:
            return f"its last level is over {_MEMORY_DAYS} running days old"
        if limit and min(day.used for day in self._recent[-2:]) > max(limit, self.level + FALL_SHARE * limit):
            return (
                "its last days are far over the limit; that is a washout or a bad meter, and the level has not followed"
            )
        return None

    @property
    def baseline_points(self) -> int:
        return len(self._baseline.pinned)

    def add_day(
        self,
        running_days: float,
        means: Mapping[str, float] | None,
        window: int,
        limit: float | None,
        estimator: Estimator | None = None,
    ) -> float | None:
        """Age the valve by a day and update its level. Returns the day's δCv by the physics, if it has one.

        `running_days` is the share of the day with flow. `means` are the day's means of the values from `judge_rows`,
        or None for a day that cannot be used. `window` is the number of days in the level's mean, and `limit` the gain
        in Cv at which the valve is worn out. An `estimator` replaces the physics within its training range.
        """
        age, self.age = self.age + running_days / 2, self.age + running_days
        if not means:
            return None
        self._days_seen += 1
        physics = means["delta"] if "delta" in means else self._against_baseline(age, means)
        if physics is None:
            return None
        inputs = tuple(means[name] for name in NETWORK_INPUTS)
        used = self._choose(physics, inputs, estimator)
        self._recent = [*self._recent[1 - _MEMORY_DAYS :], _Day(age, physics, used, inputs)]
        if len(self._recent) >= NEIGHBOURS and (mean := self._mean([day.used for day in self._recent], window)):
            self.level_age, self.smoothed, self.variance = mean
            self.level = self.smoothed if self.level is None else max(self.level, self.smoothed)
            self.first = self.first or (self.level_age, self.level)
            tolerance = max(FALL_SHARE * (limit or self.level), 5 * math.sqrt(self.variance))
            self.days_fallen = self.days_fallen + 1 if self.level - self.smoothed > tolerance else 0
            if self.falling and self.smoothed > self._levels[0] - tolerance:
                # It is back where it was a month ago, so the peak was a fault in the readings.
                self.level, self.days_fallen = max(self._levels[0], self.smoothed), 0
                self._levels = [self.level] * len(self._levels)
            self._levels = [*self._levels[1 - _MONTH_DAYS :], self.level]
        return physics

    def days_left(
        self, prior: GammaWear, limit: float, probabilities: Sequence[float] = QUANTILES
    ) -> tuple[float, ...] | None:
        """Quantiles of the running days from now until the level reaches `limit`, a gain in Cv.

        They come from `shared.gamma.remaining_life`, with the class's `prior` updated by this valve's wear.
        A valve known to be new has its class's forecast until it has a level. Otherwise a level that is missing or
        in doubt gives None.
        """
        if self.doubt(limit) or (self.level is None and not (self.from_new and self.age < _MEMORY_DAYS)):
            return None
        age, level = seen = self.level_age, self.level or 0
        wear = updated(prior, self.first or seen, seen)
        # Each extension of a learned baseline adds the error of its two ends, and of the wear between them.
        daily = wear.c * wear.b * max(self.age, 1) ** (wear.b - 1) * (wear.beta / wear.alpha) ** 2
        if len(self._recent) >= _MONTH_DAYS:
            month_ago = self._recent[-_MONTH_DAYS:][:NEIGHBOURS]
            age_then, level_then = fmean(day.age for day in month_ago), median(day.used for day in month_ago)
            expected = wear.c * (age**wear.b - age_then**wear.b) * wear.beta / wear.alpha
            if level - level_then > expected + 5 * math.sqrt(daily * max(0, age - age_then) + 3 * self.variance):
                # Sand has broken through, and the valve's past and its class say little of what comes.
                wear = updated(replace(prior, alpha=1, beta=prior.beta / prior.alpha), (age_then, level_then), seen)
        variance = self.variance * (1 + 3 * self.baseline_points) + self._unseen_days * daily
        days = remaining_life(wear, seen, limit, probabilities, variance)
        return tuple(max(0.0, left - (self.age - self.level_age)) for left in days)

    def _mean(self, values: list[float], window: int) -> tuple[float, float, float] | None:
        """The window's mean age, its mean value without spikes, and that mean's variance."""
        kept = inliers(values, last=window)
        if not kept:
            return None
        age, value = fmean(self._recent[i].age for i in kept), fmean(values[i] for i in kept)
        return age, value, scatter(values)[0] ** 2 / len(kept)

    def _against_baseline(self, age: float, means: Mapping[str, float]) -> float | None:
        unworn = self._baseline.at(means["opening"])
        if unworn is not None:
            guess = self._baseline.overreach(means["opening"]) * unworn / means["opening"]
            self._overreach += (guess - self._overreach) / 4
            return means["cv"] - unworn
        then, wear, _ = self._mean([day.physics for day in self._recent], NEIGHBOURS) or (age, 0.0, 0.0)
        # The mean lags. Without the wear since then, every move would hide some days of it.
        unseen = min(age - then, 2 * NEIGHBOURS)
        wear += unseen * max(0, wear) / max(then, NEIGHBOURS)
        if self._baseline.learn(means["opening"], means["cv"] - wear):
            self._unseen_days += unseen
            self._guessed, self._overreach = self._guessed + abs(self._overreach), 0
        self._days_learning += 1
        return None

    def _choose(self, physics: float, inputs: tuple[float, ...], estimator: Estimator | None) -> float:
        estimate = estimator.delta(inputs) if estimator else None
        if estimator and not isinstance(estimate, str | None):
            source, value, self.indicator = estimator.network.model.sha256, estimate, "network"
        else:
            source, value, self.indicator = PHYSICS, physics, f"{PHYSICS}: {estimate}" if estimate else PHYSICS
        if source != self._source and self._recent:
            # Re-anchor on the last days, so that the two estimates' difference does not read as wear.
            days = self._recent[-NEIGHBOURS:]
            then = [estimator.delta(d.inputs) if estimator and source != PHYSICS else d.physics for d in days]
            gaps = [day.used - past for day, past in zip(days, then, strict=True) if not isinstance(past, str)]
            self._offset = median(gaps) if gaps else days[-1].used - days[-1].physics + physics - value
        self._source = source
        return value + self._offset
