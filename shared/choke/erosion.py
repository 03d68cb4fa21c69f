"""One valve's life, day by day: δCv, its causal smoothing to a level, and the path that the forecast rests on.

A step down by a quarter of the limit that holds for a week, or for two to four tests, starts the level again. If a
meter's δCv steps back up within six weeks, the old level returns.

Each of these doubts withdraws the forecast. The last three also withdraw the state, and keep the life out of the
class's fit.

- Cv has sunk a quarter of the limit under its peak, with no step.
- There has been no usable day for 60 running days, or no test for 200.
- The last two days are far over the limit, or one test is three quarters of the limit over the level.
- There have been three falls in a year that were slight or came back.
- The first level is a quarter of the limit under the curve, or twice the limit over it (half, for a new valve).
- A learned baseline has had to guess its slope for a tenth of the limit, or misses a third of the days.
"""

import math
from collections.abc import Mapping
from statistics import fmean, median

import msgspec
from msgspec.structs import replace

from shared.choke.baseline import Baseline
from shared.choke.networks import Estimator
from shared.choke.pace import Course, Path, Point, follow, thinned
from shared.choke.rates import Origin, RateWatch
from shared.choke.rows import NETWORK_INPUTS
from shared.choke.smoothing import NEIGHBOURS, inliers, scatter
from shared.choke.well_tests import Day, WellTests
from shared.times import DAY

PHYSICS = "physics"
FALL_SHARE = 0.25  # of the limit: a smoothed value this far under the level is no noise
MEMORY_DAYS = 60
FEWEST_TESTS = 3  # for a forecast

_MONTH_DAYS = 35
_GUESSED_SHARE = 0.1  # of the limit
_OLDEST_TEST_DAYS = 200
_ODD_FALLS = 3
_SURE = 0.9  # the chance from which tests are taken to show the limit


class _Day(msgspec.Struct, frozen=True, array_like=True):
    age: float
    physics: float
    used: float  # the network's value or the physics', re-anchored
    inputs: tuple[float, ...]
    cv: float | None = None  # release 0.2 kept neither this nor the time
    time: float = 0


class Restart(msgspec.Struct, frozen=True, array_like=True):
    """A lasting fall in δCv, taken for a replacement that nobody recorded. It came after the day of `last_worn`."""

    last_worn: float
    time: float  # of the first day after it
    age: float
    before: float
    after: float
    is_erratic: bool = False  # it is one of many, and so hardly a replacement


class _Earlier(msgspec.Struct, frozen=True, array_like=True):
    """What a restart has put aside, in case the Cv comes back."""

    first: tuple[float, float] | None
    points: list[Point]
    shift: float


class Erosion(msgspec.Struct):
    """A valve's erosion level, in Cv. δCv is the actual Cv less the unworn one, as in Zhang (2015).

    With metered rates the level is the running maximum of the mean δCv over the last days, without spikes. With
    allocated rates it is what the well tests show together. Ages are running days, and the level is the wear at
    `level_age`, not now.

    >>> erosion = Erosion(from_new=True)
    >>> for day in range(20):
    ...     means = dict.fromkeys(NETWORK_INPUTS, 1.0) | {"oil": 9 + day, "cv": 40 + 0.1 * day, "delta": 0.1 * day}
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
    first: tuple[float, float] | None = None  # an age and the level then
    days_fallen: int = 0
    _levels: list[float] = []  # of the last days
    _days_seen: int = 0
    _days_learning: int = 0
    _overreach: float = 0  # a running mean of the Cv that is guessed beyond the baseline's points
    _guessed: float = 0  # the sum of those guesses that new points have taken over
    indicator: str = PHYSICS  # which estimate is in use, and why not the network
    _source: str = PHYSICS
    _offset: float = 0
    _baseline: Baseline = msgspec.field(default_factory=Baseline)
    _recent: list[_Day] = []
    rates: RateWatch = msgspec.field(default_factory=RateWatch)
    origin: Origin | None = None  # of the last day's rates, if it was usable
    well_tests: WellTests = msgspec.field(default_factory=WellTests)
    restarts: list[Restart] = []
    _earlier: _Earlier | None = None
    _points: list[Point] = []  # weekly means of metered days
    _points_until: float = -1  # the age of the last day in them
    _first_cv: float = 0
    _is_test_wild: bool = False  # the last one, which the next must bear out
    _odd_falls: list[float] = []  # the ages of the last that were slight, or came back

    def renewed(self, from_new: bool) -> "Erosion":
        """For the next valve on the same well, whose rates come as before."""
        return Erosion(from_new=from_new, rates=self.rates)

    @property
    def is_allocated(self) -> bool:
        return self.rates.is_allocated

    @property
    def falling(self) -> bool:
        """Wear cannot fall. This is a fall too slow for a replacement, so the level means nothing."""
        return self.days_fallen >= NEIGHBOURS

    @property
    def recent_restart(self) -> Restart | None:
        """One that the readings may still take back."""
        days = 3 * _MONTH_DAYS if self.is_allocated else _MONTH_DAYS + NEIGHBOURS
        return self.restarts[-1] if self.restarts and self.age - self.restarts[-1].age < days else None

    @property
    def is_erratic(self) -> bool:
        """Whether it has lately fallen again and again, and not as at a replacement."""
        return sum(self.age - age < 365 for age in self._odd_falls) >= _ODD_FALLS

    def scale(self, limit: float | None) -> float:
        """The limit; or without one, a gain in Cv that would be a usual limit for such a valve."""
        return limit or max(0.4 * self._first_cv, 1.0)

    def unsound(self, limit: float | None) -> str | None:
        """Why the level cannot be taken for erosion at all."""
        if self.first is None:
            return None
        scale, start = limit or max(self.level or 0, 5), self.first[1]
        leeway = 3 * math.sqrt(self.variance) if self.is_allocated else 0
        is_off = not -FALL_SHARE * scale - leeway < start < (0.5 if self._is_new else 2) * scale + leeway
        if limit and is_off and not (self._baseline.pinned or self.well_tests.trim):
            return f"its first days lie {start:+.3g} Cv from the curve; check the curve, the units and the fluid data"
        if trim := self.well_tests.trim:
            drifting = math.sqrt(trim.gain_variance) > 2 * _GUESSED_SHARE * self.scale(limit)
        else:
            mostly_learning = self._days_seen > MEMORY_DAYS and self._days_learning > self._days_seen / 3
            drifting = self._guessed > _GUESSED_SHARE * scale or mostly_learning
        if drifting:
            return "its opening drifts, so wear cannot be told from opening without the vendor's curve"
        if self.is_erratic:
            return "its δCv keeps falling and rising, which wear cannot do; check the rates, fluid data and curve"
        return None

    def doubt(self, limit: float | None) -> str | None:
        """Why no forecast can be given from the level as it stands."""
        if self.is_allocated and self.age - self.level_age > _OLDEST_TEST_DAYS:
            return (
                f"its rates are held, and it has had no well test for over {_OLDEST_TEST_DAYS} running days; "
                "test the well, or if a meter gives these rates, say that it is `metered`"
            )
        if self.level is None:
            return None
        if unsound := self.unsound(limit):
            return unsound
        if self.is_allocated and self._is_test_wild:
            return "its last well test lies far over the ones before; that is a washout or a bad test, so test it again"
        if self.is_allocated:
            return None
        if self.falling:
            return (
                "its Cv has sunk far below its peak, which wear cannot do; "
                "record the replacement if there was one, or check the readings"
            )
        if self.age - self.level_age > MEMORY_DAYS + NEIGHBOURS:
            return f"its last level is over {MEMORY_DAYS} running days old"
        least_recent = min((day.used for day in self._recent[-2:]), default=0)
        if limit and least_recent > max(limit, self.level + FALL_SHARE * limit):
            return (
                "its last days are far over the limit; that is a washout or a bad meter, and the level has not followed"
            )
        return None

    def add_day(
        self,
        running_days: float,
        means: Mapping[str, float] | None,
        window: int,
        limit: float | None,
        estimator: Estimator | None = None,
        time: float = 0,
        lacks_rates: bool = False,
    ) -> float | None:
        """Age the valve by a day and update its level. Returns the day's δCv by the physics, if it has one.

        `running_days` is the share of the day with flow. `means` are the day's, from `day_means`, or None for a day
        that cannot be used. `window` is the number of days in the level's mean, and `limit` the gain in Cv at which
        the valve is worn out. An `estimator` replaces the physics within its training range. `time` is the day's
        start in seconds. `lacks_rates` says that its rates were blank, as they may be between well tests.
        """
        age, self.age = self.age + running_days / 2, self.age + running_days
        self.origin = None
        if not means:
            if lacks_rates:
                self.rates.days_missed += running_days
            return None
        was_allocated, self._first_cv = self.is_allocated, self._first_cv or means["cv"]
        self.origin = self.rates.take(means)
        if self.is_allocated != was_allocated:
            self._change_source(age)
        if self.origin == "metered":
            return self._add_metered(age, time, means, window, limit, estimator)
        day = Day.of(age, time, means)
        if day.vendor_cv is None and self._points and (pinned := self._baseline.at(day.opening)):
            day = replace(day, vendor_cv=pinned)
        elif day.vendor_cv is None and self._points:
            return None  # the baseline that the meter taught does not reach this opening
        if self.origin == "held":
            self.well_tests.add_held_day(day)
            return None
        return self._add_test(day, limit)

    def path(self, limit: float | None) -> Path:
        """What has been measured of the wear, since the valve was new or the level started again."""
        scale, trim = self.scale(limit), self.well_tests.trim
        points, latest = thinned([*self._points, *self.well_tests.points()]), None
        if not self.is_allocated:
            latest = self._point([day for day in self._kept() if day.age > self._points_until])
            floor = (self.level or 0) - FALL_SHARE * scale  # a fall is no comfort until the level starts again
            latest = latest if latest and latest.wear > floor else None
            while len(points) > 1 and points[-1].wear < floor and points[-1].age > self.age - 3 * NEIGHBOURS:
                del points[-1]
        first_age = points[0].age if points else self.level_age
        if trim:
            beginning = Point(first_age, 0.0, trim.cv_variance + trim.gain_variance)
        elif self._is_new:
            beginning = Point(0.0, 0.0, (0.1 * scale) ** 2)
        else:
            beginning = Point(first_age, 0.1 * scale, (0.5 * scale) ** 2)
        # Each extension of a learned baseline adds the error of its two ends.
        zero_variance = 3 * self.variance * len(self._baseline.pinned)
        return Path(
            scale=scale,
            beginning=beginning,
            points=tuple(points),
            is_tested=self.is_allocated,
            latest=latest,
            zero_variance=trim.cv_variance + trim.gain_variance if trim else zero_variance,
        )

    @property
    def _is_new(self) -> bool:
        return self.from_new and not self.restarts

    def _change_source(self, age: float) -> None:
        """The rates have turned out to be held, or a meter has taken over."""
        if not self.is_allocated:
            if self.well_tests.trim and self.level is not None:
                self._recent = [_Day(age, self.level, self.level, (1.0,) * len(NETWORK_INPUTS))]
            else:
                self._recent = []
            self._points = thinned([*self._points, *self.well_tests.points()])
            self._points_until, self.well_tests = age - 0.01, WellTests()
        elif not self.rates.has_been_metered:
            self.level, self.first, self.level_age, self.days_fallen = None, None, age, 0
            self._points, self._recent, self._levels, self.restarts = [], [], [], []
            self._baseline, self._days_seen, self._days_learning, self._guessed = Baseline(), 0, 0, 0

    def _add_test(self, test: Day, limit: float | None) -> float | None:
        tests, scale = self.well_tests, self.scale(limit)
        tests.add_test(test)
        if count := tests.fallen(FALL_SHARE * scale):
            before, last_worn, since = tests.beliefs[-count], tests.tests[-count - 1], tests.tests[-count:]
            after = fmean(own.cv - own.unworn(before.trim) for own in since)
            self.restarts.append(Restart(last_worn.time, since[0].time, since[0].age, before.level, after))
            tests.keep_last(count)
            self._points, self.first = [], None
        path = self.path(limit)
        course = follow(path)
        tests.note(course.level, course.noise_factor)
        self.level_age, self.variance = test.age, path.points[-1].variance
        self._is_test_wild = not self._is_test_wild and tests.has_leapt(0.75 * scale)
        if len(path.points) >= 2 and not self._is_test_wild:
            self.level = self.smoothed = level_by_tests(course, limit)
            if self.first is None or len(path.points) == FEWEST_TESTS:
                self.first = test.age, min((point.wear for point in path.points[:FEWEST_TESTS]), key=abs)
        # With no curve, the first test is the baseline itself.
        return None if tests.trim and len(tests.tests) == 1 else tests.delta(test)

    def _add_metered(
        self,
        age: float,
        time: float,
        means: Mapping[str, float],
        window: int,
        limit: float | None,
        estimator: Estimator | None,
    ) -> float | None:
        self._days_seen += 1
        physics = means["delta"] if "delta" in means else self._against_baseline(age, means)
        if physics is None:
            return None
        inputs = tuple(means[name] for name in NETWORK_INPUTS)
        used = self._choose(physics, inputs, means["cv"], estimator)
        if self._recent and not self._recent[-1].time:  # days that release 0.2 kept
            self._recent = [replace(day, time=time - (age - day.age) * DAY) for day in self._recent]
        self._recent = [*self._recent[1 - MEMORY_DAYS :], _Day(age, physics, used, inputs, means["cv"], time)]
        if len(self._recent) >= NEIGHBOURS and (mean := self._mean([day.used for day in self._recent], window)):
            self.level_age, self.smoothed, self.variance = mean
            self.level = self.smoothed if self.level is None else max(self.level, self.smoothed)
            self.first = self.first or (self.level_age, self.level)
            self._judge_fall(self.level, limit)
            self._levels = [*self._levels[1 - _MONTH_DAYS :], self.level]
            self._close_weeks()
        return physics

    def _judge_fall(self, level: float, limit: float | None) -> None:
        tolerance = max(FALL_SHARE * (limit or max(level, self.scale(None) / 2)), 5 * math.sqrt(self.variance))
        self.days_fallen = self.days_fallen + 1 if level - self.smoothed > tolerance else 0
        if self._earlier and self._has_come_back(self._earlier):
            self._undo_restart(self._earlier)
        elif self.falling and self.smoothed > self._levels[0] - tolerance:
            # It is back where it was a month ago, so the peak was a fault in the readings.
            self.level, self.days_fallen = max(self._levels[0], self.smoothed), 0
            self._levels = [self.level] * len(self._levels)
            self._note_odd_fall()
            self._points = [point for point in self._points if point.wear < self.level + tolerance / 4]
            self._points_until = max(self._points_until, self.level_age)
        elif self.falling:
            self._restart_at_a_step(level, tolerance)

    def _restart_at_a_step(self, level: float, tolerance: float) -> None:
        days, midway = self._recent, (level + self.smoothed) / 2
        is_low = [day.used < midway for day in days]
        step = min(range(1, len(days)), key=lambda place: sum(is_low[:place]) + is_low[place:].count(False))
        before = median(day.used for day in days[max(0, step - NEIGHBOURS) : step])
        after = median(day.used for day in days[step : step + NEIGHBOURS])
        if before - after < 0.75 * tolerance or len(days) - step < NEIGHBOURS:
            return
        if after > tolerance or level < 2 * tolerance:  # not from well worn to nearly new
            self._note_odd_fall()
        self.restarts.append(
            Restart(days[step - 1].time, days[step].time, days[step].age, level, after, self.is_erratic)
        )
        # A learned baseline is that of the old valve when first seen, which may have been worn already.
        shift = min(0.0, after) if self._baseline.pinned else 0.0
        self._earlier = _Earlier(self.first, [point for point in self._points if point.age < days[step].age], shift)
        self._recent, self._points, self._points_until = days[step:], [], -1
        self._shift(shift)
        self.level = self.smoothed = median(day.used for day in self._recent[-NEIGHBOURS:])
        self.first, self._levels, self.days_fallen = (self.level_age, self.level), [], 0

    def _has_come_back(self, earlier: _Earlier) -> bool:
        """Whether most of the last fall has been made up in one step, which no new valve's wear does."""
        if (restart := self.recent_restart) is None:
            self._earlier = None
            return False
        fall, values = restart.before - restart.after, [day.used for day in self._recent]
        a_week_before = median(values[-2 * NEIGHBOURS : -NEIGHBOURS] or values[:1])
        return self.smoothed + earlier.shift > restart.before - fall / 4 and self.smoothed - a_week_before > fall / 2

    def _undo_restart(self, earlier: _Earlier) -> None:
        restart = self.restarts.pop()
        if not self._odd_falls or self._odd_falls[-1] < restart.age:
            self._note_odd_fall()
        self._shift(-earlier.shift)
        self.smoothed += earlier.shift
        self.level = max(restart.before, self.smoothed)
        self.first, self._points, self._earlier = earlier.first, earlier.points, None
        self._levels, self._points_until = [self.level] * _MONTH_DAYS, self.level_age

    def _note_odd_fall(self) -> None:
        self._odd_falls = [*self._odd_falls[1 - _ODD_FALLS :], self.age]

    def _shift(self, cv: float) -> None:
        """Raise the learned baseline."""
        self._baseline.shift(cv)
        self._recent = [replace(day, physics=day.physics - cv, used=day.used - cv) for day in self._recent]
        if self._source != PHYSICS:
            self._offset -= cv

    def _close_weeks(self) -> None:
        """A week becomes a point once enough days have followed it to show its spikes."""
        while len(open_days := [d for d in self._recent if d.age > self._points_until]) > NEIGHBOURS + NEIGHBOURS // 2:
            until = open_days[NEIGHBOURS - 1].age
            if point := self._point([day for day in self._kept() if self._points_until < day.age <= until]):
                if not self._points and self.first and self.first[0] < self._recent[0].age:
                    # Release 0.2 kept no more of the valve's past than its first level.
                    then = point.time - (point.age - self.first[0]) * DAY
                    self._points = [Point(self.first[0], self.first[1], point.variance, then)]
                self._points = thinned([*self._points, point])
            self._points_until = until

    def _kept(self) -> list[_Day]:
        """The days that are in no point yet, without spikes."""
        count = sum(day.age > self._points_until for day in self._recent)
        if not count or len(self._recent) < NEIGHBOURS:
            return []
        return [self._recent[place] for place in inliers([day.used for day in self._recent], last=count)]

    def _point(self, days: list[_Day]) -> Point | None:
        if not days:
            return None
        return Point(
            age=fmean(day.age for day in days),
            wear=fmean(day.used for day in days),
            variance=scatter([day.used for day in self._recent])[0] ** 2 / len(days),
            time=fmean(day.time for day in days),
        )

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
            self._guessed, self._overreach = self._guessed + abs(self._overreach), 0
        self._days_learning += 1
        return None

    def _choose(self, physics: float, inputs: tuple[float, ...], cv: float, estimator: Estimator | None) -> float:
        estimate = estimator.delta(inputs, cv) if estimator else None
        if estimator and not isinstance(estimate, str | None):
            source, value, self.indicator = estimator.network.model.sha256, estimate, "network"
        else:
            source, value, self.indicator = PHYSICS, physics, f"{PHYSICS}: {estimate}" if estimate else PHYSICS
        if source != self._source and self._recent:
            # Re-anchor on the last days, so that the two estimates' difference does not read as wear.
            days, gaps = self._recent[-NEIGHBOURS:], []
            for day in days:
                then: float | str = day.physics
                if estimator and source != PHYSICS:
                    then = estimator.delta(day.inputs, cv - physics + day.physics if day.cv is None else day.cv)
                if not isinstance(then, str):
                    gaps.append(day.used - then)
            self._offset = median(gaps) if gaps else days[-1].used - days[-1].physics + physics - value
        self._source = source
        return value + self._offset


def level_by_tests(course: Course, limit: float | None) -> float:
    """The likeliest wear, which stays just under the limit until the tests leave little doubt that it is reached."""
    if limit and course.chance_over(limit) < _SURE:
        return min(course.level, 0.99 * limit)
    return course.level
