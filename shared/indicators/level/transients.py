"""Excusing the rows of a start-up or a coast-down, and finding out afterwards whether it was one.

An excused row adds running time, but begins no change of state, and stays out of the summary's level, peak and
channels. If the excuse fails, the state that the readings held for the dwell is dated to the crossing. Its alarm is
raised now, and their peak goes into the present summary. A stop explains any excuse. Otherwise:

- A coast-down by the speed is explained by `transient` at idle. It counts if the speed comes back, or holds above
  idle for that long.
- A run-up by the speed is explained by settling at a higher speed, if it began from a stop or from idle.
- A coast-down by the level counts if the machine runs on steadily for two minutes, or when `transient` is over. While
  the level stays low, it is given three times as long.
- A start-up by the level is explained by settling under the limit. If it spends the dwell over the limit, and stops
  before it has settled, it is a trip and a failure.

Whatever is still open after 90 minutes counts. `shapes` says what looks like a transient in the first place.
"""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf, isnan

import msgspec

from shared.indicators.level.excused import Rulings
from shared.indicators.level.shapes import DENSE_SECONDS, DIP, HIGH_SECONDS, MOVE, STILL, LevelShape, SpeedRamp
from shared.indicators.level.states import ABORTED, PASSING, STOPPED, UNKNOWN, Rules
from shared.times import HOUR

AT_REST = 0.2  # of the alarm; a standby machine may read this much from its neighbours
SLOW_COAST_DOWN = 3  # times `transient`, which a stop is waited for while the level stays low
IDLE_SHARE = 0.6  # of the rated speed; operating ranges begin above it

_NO_EXCUSE = 3  # times the limit; the largest trip multiplier of protection systems
_LONGEST_OVER_LIMIT_SECONDS = HOUR / 2
_LONGEST_START_SECONDS = HOUR  # from leaving idle, with holds on the way


@dataclass(frozen=True)
class TransientSpeeds:
    """In rpm. A machine's critical speeds are kept out of its operating range."""

    always_under: float = 0
    never_from: float = inf
    idle_under: float = 0  # 0 if neither the rated speed nor the lowest is stated


@dataclass(frozen=True, kw_only=True)
class Block:
    """Rows as lists, which are faster to go through than arrays."""

    verdicts: list[int]
    times: list[float]
    levels: list[float]
    intervals: list[float]  # seconds since the row before
    speeds: list[float]  # in rpm, and NaN where there is none
    coasting: Collection[int]  # the rows in which the running signal is off, and the shaft may still turn
    disputed: Collection[int]  # the rows in which a signal that said "stopped" was found wrong


class Passage(msgspec.Struct):
    """What looks like a transient, until it has ended as one or has not. A stop explains any."""

    began: float
    last: float  # the latest row that was excused
    is_start: bool
    speed: float | None  # when it began, if that is measured
    usual: float  # the level before it, where there is no speed

    def by_speed(self, time: float, speed: float, rules: Rules) -> bool | None:
        """Whether it was a transient, from a row outside of it. None while that is open."""
        assert self.speed is not None
        if speed > (1 + MOVE) * self.speed or (self.is_start and isnan(speed)):
            return self.is_start
        if time - self.last > rules.transient_seconds:
            return False
        return None

    def by_level(self, time: float, level: float, elapsed: float, shape: LevelShape, rules: Rules) -> bool | None:
        """The same where there is no speed. `level` is NaN if there is none either."""
        waited = time - self.began
        if self.is_start:
            if shape.started is not None:
                return None
            return shape.smooth < rules.limits.limit or elapsed > DENSE_SECONDS
        if level < DIP * self.usual:
            if waited <= SLOW_COAST_DOWN * rules.transient_seconds:
                return None
            return level < AT_REST * rules.limits.alarm
        runs_steadily = not isnan(level) and time - max(shape.plateau_since, self.last) >= HIGH_SECONDS
        if runs_steadily or waited > rules.transient_seconds:
            return False
        return None


class Duty(msgspec.Struct):
    """Whether the machine has yet to come up to speed, from a standstill or from idling."""

    is_starting: bool = False
    top: float = 0  # the highest speed so far
    idle_since: float | None = None
    up_since: float | None = None

    def idle_under(self, band: TransientSpeeds) -> float:
        return band.idle_under or IDLE_SHARE * self.top

    def follow(self, time: float, speed: float, band: TransientSpeeds, rules: Rules) -> bool:
        """True when the machine is found to have gone down to idle, which ends a duty as a stop does."""
        has_idled = self.idle_since is not None and time - self.idle_since >= rules.transient_seconds
        went_idle = has_idled and not self.is_starting
        if went_idle:
            self.is_starting = True
        if speed < self.idle_under(band):
            self.up_since = None
            if self.idle_since is None:
                self.idle_since = time
            return went_idle
        self.idle_since = None
        if self.up_since is None:
            self.up_since = time
        if speed >= band.never_from or time - self.up_since > _LONGEST_START_SECONDS:
            self.is_starting = False
        return went_idle


class Transients(msgspec.Struct):
    ramp: SpeedRamp = msgspec.field(default_factory=SpeedRamp)
    shape: LevelShape = msgspec.field(default_factory=LevelShape)
    quiet_for: float | None = None  # seconds
    has_run: bool = False
    duty: Duty = msgspec.field(default_factory=Duty)
    passage: Passage | None = None
    over_limit_since: float | None = None  # while excused

    def mark(self, block: Block, rules: Rules, band: TransientSpeeds) -> Rulings:
        """Change the verdicts of rows in a transient to PASSING or ABORTED, and rule on the transients that end."""
        verdicts, shape, rulings, calm = block.verdicts, self.shape, dict[float, bool](), 0
        if not self.passage and not block.disputed and max(verdicts) < PASSING and all(map(isnan, block.speeds)):
            calm = shape.pass_calm(block.times, block.levels, block.intervals)
        if calm:
            self.quiet_for, self.has_run = None, True
        columns = block.times, verdicts, block.levels, block.intervals, block.speeds
        rest = zip(*(column[calm:] for column in columns), strict=True)
        low = high = 0.0  # speeds that would change nothing; most rows need no more than this test
        for row, (time, verdict, level, elapsed, speed) in enumerate(rest, calm):
            if low < speed < high and verdict < PASSING:
                continue
            low = high = 0
            measured = not isnan(speed)
            moving = measured and self.ramp.passing(time, speed, elapsed)
            if measured and self._follow_duty(time, speed, band, rules) and self.passage:
                rulings[time], self.passage = True, None
            if row in block.disputed:
                rulings[time], self.passage, shape.started, shape.usual = False, None, None, 0
            if verdict == STOPPED:
                verdicts[row] = self._stand(time, elapsed, rules)
                continue
            if verdict == UNKNOWN:
                passing, level = False, float("nan")
            else:
                if self.quiet_for is not None and elapsed >= rules.dwell_seconds:
                    self.passage = None  # a standstill, of which only the first row was logged
                self.quiet_for, self.has_run = None, True
                if measured:
                    shape.started, shape.usual = None, 0
                    passing = speed < band.always_under or (moving and speed < band.never_from)
                else:
                    passing = row in block.coasting or shape.passing(time, level, elapsed, rules)
            if self._has_outlasted(time, passing and level >= rules.limits.limit, rules):
                rulings[time] = False
            elif passing and level < _NO_EXCUSE * rules.limits.limit:
                verdicts[row] = PASSING
            if passing:
                self._extend_passage(time, speed, band)
            elif self.passage and (explained := self._rule(time, level, elapsed, speed, rules)) is not None:
                rulings[time], self.passage = explained, None
            elif measured and not moving and not self.passage and verdict != UNKNOWN:
                low, high = self._still_speeds(band)
        return rulings

    def _follow_duty(self, time: float, speed: float, band: TransientSpeeds, rules: Rules) -> bool:
        duty = self.duty
        if not duty.top:  # the first speeds that are seen may be those of a start
            duty.is_starting = speed < band.idle_under or not band.idle_under
        duty.top = max(duty.top, self.ramp.speed)
        return duty.follow(time, speed, band, rules)

    def _stand(self, time: float, elapsed: float, rules: Rules) -> int:
        """The verdict on a row at a standstill."""
        shape = self.shape
        self.quiet_for, self.over_limit_since = (self.quiet_for or 0) + elapsed, None
        if self.quiet_for < rules.dwell_seconds and self.has_run:
            return STOPPED
        is_aborted = shape.over_limit and shape.over_limit >= rules.dwell_seconds and shape.started is not None
        shape.stop(time)
        self.passage, self.duty.is_starting = None, True
        return ABORTED if is_aborted else STOPPED

    def _has_outlasted(self, time: float, is_over_limit: bool, rules: Rules) -> bool:
        """Whether the level has been over the limit for longer than any transient, as under a wrong `min_rpm`."""
        if not is_over_limit:
            self.over_limit_since = None
            return False
        if self.over_limit_since is None:
            self.over_limit_since = time
        return time - self.over_limit_since > max(_LONGEST_OVER_LIMIT_SECONDS, rules.transient_seconds)

    def _extend_passage(self, time: float, speed: float, band: TransientSpeeds) -> None:
        if self.passage:
            self.passage.last = time
        elif isnan(speed):
            is_start = self.shape.started is not None
            self.passage = Passage(began=time, last=time, is_start=is_start, speed=None, usual=self.shape.usual)
        else:
            is_start = self.duty.is_starting and (self.ramp.course > 0 or speed < self.duty.idle_under(band))
            self.passage = Passage(began=time, last=time, is_start=is_start, speed=speed, usual=0)

    def _rule(self, time: float, level: float, elapsed: float, speed: float, rules: Rules) -> bool | None:
        passage = self.passage
        assert passage is not None
        if passage.speed is None and not isnan(speed):  # some pickups read nothing at a low speed
            passage.speed = 0 if passage.is_start else speed
        if passage.speed is None:
            return passage.by_level(time, level, elapsed, self.shape, rules)
        return passage.by_speed(time, speed, rules)

    def _still_speeds(self, band: TransientSpeeds) -> tuple[float, float]:
        """The range around a steady speed in which a row changes nothing. It is empty while the duty may change."""
        low, high = (1 - STILL) * self.ramp.speed, (1 + STILL) * self.ramp.speed
        if self.duty.is_starting or self.duty.idle_since is not None:
            return 0, 0
        return max(low, self.duty.idle_under(band)), high
