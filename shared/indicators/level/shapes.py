"""What a start-up or a coast-down looks like: a speed on its way, or else the shape of the level.

With a speed channel, it is a speed under 90% of `rpm` that moves on in one direction by 2% a minute or more, or that
falls by a quarter between rows. It ends 10 to 60 seconds after the speed settles.

Without one, a level over the alarm after a stop is a start-up. That lasts until the level has come down from a peak
and held for 30 seconds, has stayed flat for two minutes, or `transient` is over. A fast rise is a coast-down if it
follows a dip of 30% for 10 seconds, or if it takes several steps to at most 1.3 times the last start-up's peak. Any
other rise is the machine's condition, and so is one that stays flat for two minutes.
"""

import msgspec

from shared.indicators.level.states import Rules

DENSE_SECONDS = 60  # rows further apart show no transient's shape

MOVE, _TURN, _LEAP = 0.02, 0.05, 0.25  # shares of the speed: onward, against its course, and in one row
STILL = 0.99 * MOVE
_SETTLE_SECONDS = 10

_SMOOTH_SECONDS, _USUAL_SECONDS = 3, 120
PLATEAU = 0.12  # a level that stays within this share is no longer passing through anything
_CALM_SECONDS, HIGH_SECONDS = 30, 120  # of a plateau after the peak, and of one at the peak
_RISE, DIP = 1.25, 0.7  # times the usual level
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
        if abs(change) > MOVE:
            course, waited = 1 if change > 0 else -1, time - self.moved
            onward, lately = course == self.course, waited <= DENSE_SECONDS
            if onward or not lately or abs(change) > _TURN:
                # One move may be noise or a new set point; a second in the same direction is a ramp.
                self.pace = max(waited, 0.8 * self.pace) if onward and lately else 0
                ramp = self.pace or change < -_LEAP or (change > _LEAP and elapsed <= DENSE_SECONDS)
                self.until = time + min(max(4 * self.pace, _SETTLE_SECONDS), DENSE_SECONDS) if ramp else 0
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
        if elapsed > DENSE_SECONDS or not (self.usual or self.started):
            self.smooth = self.usual = level
            self.started = self.risen = None
            return False
        smooth = self.smooth = self.smooth + (level - self.smooth) * elapsed / (elapsed + _SMOOTH_SECONDS)
        if abs(smooth - self.plateau) > PLATEAU * self.plateau:
            self.plateau, self.plateau_since = smooth, time
        if self.started is not None:
            return self._starting(time, level, elapsed, rules)
        if level > _RISE * self.usual and level >= rules.limits.alarm:
            if self._coasting(time, level, elapsed, rules):
                return True
        else:
            self.risen = None
            self.dip_for = self.dip_for + min(elapsed, _DIP_SECONDS / 3) if level < DIP * self.usual else 0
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
            if seconds > DENSE_SECONDS or not DIP * usual <= level <= _RISE * usual:
                break
            smooth += (level - smooth) * seconds / (seconds + _SMOOTH_SECONDS)
            if abs(smooth - plateau) > PLATEAU * plateau:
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
        stays_high = self.smooth >= limits.alarm and flat_for >= HIGH_SECONDS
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
        if time - max(self.risen, self.plateau_since) >= HIGH_SECONDS or time - self.risen > rules.transient_seconds:
            self.excused, self.dipped = False, 0
        return self.excused
