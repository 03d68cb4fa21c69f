"""Finding start-ups and coast-downs, in which a shaft passes its critical speeds and the limits do not apply."""

from dataclasses import dataclass
from math import inf, isnan

import msgspec

from shared.indicators.level.states import ABORTED, PASSING, STOPPED, UNKNOWN, Rules

_DENSE_SECONDS = 60  # rows further apart show no transient's shape
_NO_EXCUSE = 3  # times the limit; the largest trip multiplier of protection systems

_MOVE, _TURN, _LEAP = 0.02, 0.05, 0.25  # shares of the speed: onward, against its course, and in one row
_STILL = 0.99 * _MOVE
_SETTLE_SECONDS = 10

_SMOOTH_SECONDS, _USUAL_SECONDS = 3, 120
_PLATEAU = 0.12  # a level that stays within this share is no longer passing through anything
_CALM_SECONDS, _HIGH_SECONDS = 30, 120  # of a plateau after the peak, and of one at the peak
_RISE, _DIP = 1.25, 0.7  # times the usual level
_DIP_SECONDS, _AFTER_DIP_SECONDS = 10, 180
_LIKE_PEAK = 1.3


class SpeedRamp(msgspec.Struct):
    """Whether the measured speed is on its way up or down."""

    speed: float = 0  # at the last move
    moved: float = 0
    course: int = 0
    pace: float = 0  # seconds between moves, lately
    until: float = 0

    def passing(self, time: float, speed: float, elapsed: float) -> bool:
        change = (speed - self.speed) / max(self.speed, 100)
        if abs(change) > _MOVE:
            course, waited = 1 if change > 0 else -1, time - self.moved
            onward, lately = course == self.course, waited <= _DENSE_SECONDS
            if onward or not lately or abs(change) > _TURN:
                # One move may be noise or a new set point; a second in the same direction is a ramp.
                self.pace = max(waited, 0.8 * self.pace) if onward and lately else 0
                ramp = self.pace or change < -_LEAP or (change > _LEAP and elapsed <= _DENSE_SECONDS)
                self.until = time + min(max(4 * self.pace, _SETTLE_SECONDS), _DENSE_SECONDS) if ramp else 0
                self.speed, self.moved, self.course = speed, time, course
        return time < self.until


class LevelShape(msgspec.Struct):
    """What the level alone says, where there is no speed.

    A start-up is known by the stop before it. A coast-down looks like a sudden failure, so a rise is
    excused only on evidence: the level dipped first, or the last start-up went through as high a peak.
    """

    smooth: float = 0
    usual: float = 0
    plateau: float = 0
    plateau_since: float = 0
    started: float | None = None  # while a start-up lasts
    peak: float = 0  # of this start-up
    over_limit: float = 0  # seconds of it
    critical: float = 0  # the peak that the last start-up came down from
    dip_for: float = 0
    dipped: float = 0
    risen: float | None = None  # while the level is far above the usual
    excused: bool = False

    def stop(self, time: float) -> None:
        self.started, self.peak, self.over_limit, self.smooth, self.usual = time, 0, 0, 0, 0
        self.risen, self.dip_for, self.dipped = None, 0, 0

    def passing(self, time: float, level: float, elapsed: float, rules: Rules) -> bool:
        if elapsed > _DENSE_SECONDS or not (self.usual or self.started):
            self.smooth = self.usual = level
            self.started = self.risen = None
            return False
        smooth = self.smooth = self.smooth + (level - self.smooth) * elapsed / (elapsed + _SMOOTH_SECONDS)
        if abs(smooth - self.plateau) > _PLATEAU * self.plateau:
            self.plateau, self.plateau_since = smooth, time
        if self.started is not None:
            return self._starting(time, level, elapsed, rules)
        if level > _RISE * self.usual and level >= rules.limits.alarm:
            if self._coasting(time, level, elapsed, rules):
                return True
        else:
            self.risen = None
            self.dip_for = self.dip_for + min(elapsed, _DIP_SECONDS / 3) if level < _DIP * self.usual else 0
            if self.dip_for >= _DIP_SECONDS:
                self.dipped = time
        self.usual += (level - self.usual) * elapsed / (elapsed + _USUAL_SECONDS)
        return False

    def pass_calm(self, times: list[float], levels: list[float], elapsed: list[float]) -> int:
        """Take the leading rows that stay near the usual level as `passing` would, but faster. Returns their count."""
        smooth, usual, plateau, rows = self.smooth, self.usual, self.plateau, 0
        if self.started is not None or not usual:
            return 0
        for level, seconds in zip(levels, elapsed, strict=True):
            if seconds > _DENSE_SECONDS or not _DIP * usual <= level <= _RISE * usual:
                break
            smooth += (level - smooth) * seconds / (seconds + _SMOOTH_SECONDS)
            if abs(smooth - plateau) > _PLATEAU * plateau:
                plateau, self.plateau_since = smooth, times[rows]
            usual += (level - usual) * seconds / (seconds + _USUAL_SECONDS)
            rows += 1
        if rows:
            self.smooth, self.usual, self.plateau, self.risen, self.dip_for = smooth, usual, plateau, None, 0
        return rows

    def _starting(self, time: float, level: float, elapsed: float, rules: Rules) -> bool:
        assert self.started is not None
        limits, flat_for = rules.limits, time - self.plateau_since
        self.peak = max(self.peak, level)
        self.over_limit += elapsed if level >= limits.limit else 0.0
        past_peak = self.peak >= limits.alarm and self.peak > _RISE * self.smooth and self.smooth < limits.limit
        settled = past_peak and self.smooth < limits.alarm and flat_for >= _CALM_SECONDS
        stays_high = self.smooth >= limits.alarm and flat_for >= _HIGH_SECONDS
        if settled or stays_high or time - self.started > rules.transient_seconds:
            self.started, self.usual, self.critical = None, self.smooth, self.peak if past_peak else 0
            return False
        return level >= limits.alarm

    def _coasting(self, time: float, level: float, elapsed: float, rules: Rules) -> bool:
        dipped = time - self.dipped <= _AFTER_DIP_SECONDS
        if self.risen is None:
            sudden = level >= rules.limits.limit and elapsed <= _DIP_SECONDS / 2  # no resonance builds up so fast
            self.risen, self.excused = time, dipped or (self.critical > 0 and not sudden)
        if dipped:
            self.dipped = time
        elif level > _LIKE_PEAK * self.critical:
            self.excused = False
        if time - max(self.risen, self.plateau_since) >= _HIGH_SECONDS or time - self.risen > rules.transient_seconds:
            self.excused, self.dipped = False, 0
        return self.excused


@dataclass(frozen=True)
class TransientSpeeds:
    """In rpm. A machine's critical speeds are kept out of its operating range."""

    always_under: float = 0
    never_from: float = inf


class Transients(msgspec.Struct):
    ramp: SpeedRamp = msgspec.field(default_factory=SpeedRamp)
    shape: LevelShape = msgspec.field(default_factory=LevelShape)
    quiet_for: float | None = None  # seconds
    has_run: bool = False

    def mark(
        self,
        verdicts: list[int],
        times: list[float],
        levels: list[float],
        intervals: list[float],
        speeds: list[float],
        rules: Rules,
        band: TransientSpeeds,
    ) -> None:
        """Change the `verdicts` of rows in a transient to PASSING or ABORTED.

        `intervals` are the seconds since the row before. `speeds` are in rpm, and NaN where there is none.
        """
        ramp, shape, highest = self.ramp, self.shape, _NO_EXCUSE * rules.limits.limit
        runs_without_speed = max(verdicts) < PASSING and all(map(isnan, speeds))
        calm = shape.pass_calm(times, levels, intervals) if runs_without_speed else 0
        if calm:
            self.quiet_for, self.has_run = None, True
        rest = zip(times[calm:], verdicts[calm:], levels[calm:], intervals[calm:], speeds[calm:], strict=True)
        low = high = 0.0  # speeds that would change nothing; most rows need no more than this test
        for row, (time, verdict, level, elapsed, speed) in enumerate(rest, calm):
            if low < speed < high and verdict < PASSING:
                continue
            low = high = 0
            measured = not isnan(speed)
            moving = measured and ramp.passing(time, speed, elapsed)
            if verdict == UNKNOWN:
                continue
            if verdict == STOPPED:
                self.quiet_for = (self.quiet_for or 0) + elapsed
                if self.quiet_for >= rules.dwell_seconds or not self.has_run:
                    if shape.over_limit and shape.over_limit >= rules.dwell_seconds and shape.started is not None:
                        verdicts[row] = ABORTED
                    shape.stop(time)
                continue
            self.quiet_for, self.has_run = None, True
            if measured:
                shape.started, shape.usual = None, 0
                passing = speed < band.always_under or (moving and speed < band.never_from)
                if not moving:
                    low, high = max(band.always_under, (1 - _STILL) * ramp.speed), (1 + _STILL) * ramp.speed
            else:
                passing = shape.passing(time, level, elapsed, rules)
            if passing and level < highest:
                verdicts[row] = PASSING
