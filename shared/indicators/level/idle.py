"""Learning what a machine's probes read while it stands and its neighbours run, where no other signal shows a stop.

- The usual level is first that of an hour and three rows. It then follows the level down, over about a day.
- A fall shows idle if it stays under a fifth of the alarm and under 0.45 of the usual level for as long. Meanwhile
  its rows count as running, but change no state.
- A rise shows it if a level under a fifth of the alarm leaps 2.2 times, stays there as long, and is still under the
  alarm.

The machine is then stopped under 1.6 times the idle level, but at most 0.65 of the running level and 0.3 of the
alarm. Only rows in which every probe has a reading are learned from.

A history that begins idle counts as running until its first duty. A very quiet run is mistaken for idle if the
machine also has a load that shakes it 2.2 times as much, or if its readings began during a fault.
"""

import msgspec
import numpy as np

from shared.arrays import Floats
from shared.times import DAY, HOUR

_SAMPLE_SECONDS = 300  # of denser rows, one in this time is enough to learn from
_LASTING_SECONDS, _LASTING_SAMPLES = HOUR, 3
_RECENT_SECONDS = 3 * HOUR

_HIGHEST_IDLE, _HIGHEST_STOP = 0.2, 0.3  # shares of the alarm
_FALL = 0.45  # idle is under this share of the running level
_STOP_OVER_IDLE = 1.6
_STOP_UNDER_RUNNING = 0.65


class _Stay(msgspec.Struct, array_like=True):
    """Consecutive samples at about one level."""

    samples: int = 0
    seconds: float = 0
    total: float = 0

    def add(self, level: float, elapsed: float) -> None:
        if self.samples:
            self.seconds += elapsed
        self.samples += 1
        self.total += level

    @property
    def has_lasted(self) -> bool:
        return self.samples >= _LASTING_SAMPLES and self.seconds >= _LASTING_SECONDS

    @property
    def mean(self) -> float:
        return self.total / self.samples


class IdleLevel(msgspec.Struct):
    """Idle is a low level that a machine enters by an abrupt fall, or leaves by an abrupt rise to a healthy level.

    A fall is measured from the usual level, which never rises with a fault. So a quiet machine that is repaired
    comes back to its usual level, and not to a standstill.
    """

    stopped_below: float = 0  # until it is learned
    usual: float = 0  # of healthy running; 0 until known
    recent: float = 0
    time: float = 0  # of the last sample
    first: _Stay = msgspec.field(default_factory=_Stay)
    fall: _Stay | None = None
    rise: _Stay | None = None

    def follow(self, times: Floats, levels: Floats, standstill: float, alarm: float) -> tuple[Floats, Floats]:
        """For each row, the level under which the machine stands, and that under which it may prove to.

        Under `standstill` the machine is stopped in any case, as when its neighbours stand too. That teaches nothing.
        """
        stop_level, fall_level = self._edges(alarm)
        if times[-1] // _SAMPLE_SECONDS == self.time // _SAMPLE_SECONDS:
            return np.full(len(times), stop_level), np.full(len(times), fall_level)
        is_sample = np.diff(times // _SAMPLE_SECONDS, prepend=self.time // _SAMPLE_SECONDS) != 0
        stop_levels, fall_levels, highest_idle = [stop_level], [fall_level], _HIGHEST_IDLE * alarm
        for time, level in zip(times[is_sample].tolist(), levels[is_sample].tolist(), strict=True):
            if level >= standstill and level >= stop_level:
                if level >= highest_idle and self.recent >= highest_idle and self.fall is None and self.rise is None:
                    self._run(level, time - self.time)  # the usual case
                    fall_level = _FALL * self.usual
                    if fall_level > highest_idle:
                        fall_level = highest_idle
                else:
                    self._learn(level, time - self.time, fall_level, alarm)
                    stop_level, fall_level = self._edges(alarm)
            self.time = time
            stop_levels.append(stop_level)
            fall_levels.append(fall_level)
        latest = np.cumsum(is_sample)
        return np.array(stop_levels)[latest], np.array(fall_levels)[latest]

    def _edges(self, alarm: float) -> tuple[float, float]:
        stop_level = min(self.stopped_below, _HIGHEST_STOP * alarm)
        if self.fall:  # noise must not end it, and its mean decides
            return stop_level, min(_STOP_UNDER_RUNNING * self.usual, _HIGHEST_STOP * alarm)
        return stop_level, self._highest_idle(self.usual, alarm)

    @staticmethod
    def _highest_idle(running: float, alarm: float) -> float:
        return min(_FALL * running, _HIGHEST_IDLE * alarm)

    def _learn(self, level: float, elapsed: float, fall_level: float, alarm: float) -> None:
        if not self.usual:
            self.first.add(level, elapsed)
            if self.first.has_lasted:
                self.usual = self.recent = self.first.mean
        elif level < fall_level:
            fall = self.fall = self.fall or _Stay()
            self.rise = None
            fall.add(level, elapsed)
            if fall.has_lasted and fall.mean < self._highest_idle(self.usual, alarm):
                self._adopt(idle=fall.mean, running=self.usual)
            elif fall.has_lasted:
                self.fall = None
                self._run(fall.mean, fall.seconds)
        elif not self.stopped_below and self.recent < self._highest_idle(level, alarm):
            self.fall, self.rise = None, self.rise or _Stay()
            self.rise.add(level, elapsed)
            if self.rise.has_lasted and max(level, self.rise.mean) < alarm:
                self._adopt(idle=self.recent, running=self.rise.mean)
            elif self.rise.has_lasted:  # a sudden fault, and no duty
                self.recent, self.rise = level, None
        else:
            self.fall = self.rise = None
            self._run(level, elapsed)

    def _run(self, level: float, elapsed: float) -> None:
        if elapsed > HOUR:  # so that no single sparse row counts for much
            elapsed = HOUR
        self.recent += (level - self.recent) * elapsed / (elapsed + _RECENT_SECONDS)
        if self.recent < self.usual:
            self.usual += (self.recent - self.usual) * elapsed / (elapsed + DAY)

    def _adopt(self, idle: float, running: float) -> None:
        self.stopped_below = min(_STOP_OVER_IDLE * idle, _STOP_UNDER_RUNNING * running)
        self.usual = self.recent = running
        self.fall = self.rise = None
