"""From levels to states, alarms and lives, sample by sample.

A change of state is dated to the crossing, and its alarm to the row that confirmed it. A stopped machine keeps its
state. A stop, a gap and a bad reading add no age, and the first life that is seen began at an unknown age.

- A trip and then a stop is a failure.
- So is a level that touches the limit before the dwell has passed, if the machine stops at the next row, or within
  ten minutes if it was in alarm.
- So is a trip, no rows for `trip_hold`, and then a healthy level.
- A trip and then `trip_hold` of running under the limit is an excursion, and the life goes on.
- After a failure, `recovery` of healthy running or `trip_hold` under the limit begins a new life, dated from the
  restart.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from math import inf, nan

import msgspec
import numpy as np

from shared.arrays import Floats, Indices
from shared.indicators.level.excused import LONGEST_WAIT_SECONDS, Crossing, Excused, Rulings
from shared.text import number
from shared.times import HOUR, iso, to_minute
from shared.vibration.limits import TRIP, Limits
from shared.wire.records import Alarm, Life, Record, Transition

# What a row says about the machine.
FULL = 0  # it runs, at this level
AT_LEAST = 1  # it runs; a faulty probe might have read higher
UNCONFIRMED = 2  # it runs, at a level that may be no more than the first sign of a stop
HELD = 3  # it runs; the level is an earlier reading, so it is no new evidence
PASSING = 4  # it seems to start up or coast down, and the limits are for steady running
STOPPED = 5
ABORTED = 6  # stopped, out of a start-up that went over the limit and never settled
UNKNOWN = 7

_COAST_DOWN_SECONDS = 600
_SHUTDOWN_SECONDS = 60  # from the limit to a speed that is seen to fall, when a protection system acts

Row = tuple[float, int, float, float, float]  # time, one of the above, level, seconds elapsed, seconds covered


@dataclass(frozen=True)
class Rules:
    limits: Limits
    unit: str
    hysteresis: float  # in the level's unit
    dwell_seconds: float
    recovery_seconds: float
    trip_hold_seconds: float
    transient_seconds: float = 0


class Condition(msgspec.Struct):
    """All that the tracker remembers. `clock` counts running seconds over all lives."""

    clock: float = 0
    life: int | None = None
    life_clock: float = 0
    from_new: bool = False
    final_age: float | None = None  # set from a failure until the next life begins
    state: int | None = None
    level: float | None = None
    last_run: float = 0
    stopped: bool = False
    quiet_for: float | None = None  # seconds, since the level fell to a standstill's
    blind_for: float = 0
    touched_limit: float | None = None
    edges: tuple[float, ...] = ()  # that the state was judged by
    since: dict[int, Crossing] = {}  # for each other state that the level supports, since when
    shut_down: bool = False  # a coast-down began just after the limit was touched
    alarm_time: float = 0  # of the latest that was raised or cleared
    excused: Excused | None = None

    def forget_level(self) -> None:
        """For a new sensor. The state stands until its readings change it."""
        self.level, self.touched_limit, self.since, self.edges = None, None, {}, ()
        self.excused = None

    @property
    def age(self) -> int:
        return round(self.clock - self.life_clock if self.final_age is None else self.final_age)


@dataclass(frozen=True)
class Standings:
    """A part of the `Condition`, as it stood after each of some rows."""

    clock: Floats
    life: list[int | None]
    age: list[int]
    state: list[int | None]
    stopped: list[bool]


class _Trace:
    """The clock after each row, and the rest of the condition after those rows that may have changed it."""

    def __init__(self) -> None:
        self.clocks: list[float] = []
        self._rows: list[int] = []
        self._conditions: list[tuple[int | None, int | None, bool, float, float]] = []

    def note(self, now: Condition) -> None:
        self._rows.append(len(self.clocks))
        final_age = nan if now.final_age is None else now.final_age
        self._conditions.append((now.life, now.state, now.stopped, now.life_clock, final_age))

    def after(self, rows: Indices) -> Standings:
        clock, latest = np.array(self.clocks)[rows], np.searchsorted(self._rows, rows, "right") - 1
        life, state, stopped, life_clock, final_age = zip(*self._conditions, strict=True)
        ended = np.array(final_age)[latest]
        age = np.where(np.isnan(ended), clock - np.array(life_clock)[latest], ended)
        return Standings(
            clock=clock,
            life=np.array(life, object)[latest].tolist(),
            age=np.rint(age).astype(int).tolist(),
            state=np.array(state, object)[latest].tolist(),
            stopped=np.array(stopped)[latest].tolist(),
        )


class Tracker:
    """A state rises after a dwell over the edge, and falls after a longer time under the edge less the hysteresis.

    The slow fall also keeps a coast-down from reading as a recovery. High readings in a transient are excused only
    until a stop or a ruling explains them. If none does, they count late.
    """

    def __init__(self, asset: str, rules: Rules, condition: Condition) -> None:
        self._asset, self._rules, self._condition = asset, rules, condition
        self._up = rules.limits.edges
        self._down = tuple(edge - rules.hysteresis for edge in self._up)
        self._records: list[Record] = []
        self._rulings: Rulings = {}
        self.late_peaks: dict[float, float] = {}  # of this block's excused readings, by the time when they counted

    def begin_block(self, rulings: Rulings) -> None:
        self._rulings, self.late_peaks = rulings, {}

    def run(self, rows: Iterable[Row], trace: _Trace | None = None) -> list[Record]:
        now = self._condition
        low, high = self._steady_band()
        clocks = trace.clocks if trace else []
        for time, verdict, level, elapsed, covered in rows:
            if low <= level < high and verdict == FULL and covered:
                now.clock += covered
                now.last_run, now.level = time, level
                clocks.append(now.clock)
                continue
            if verdict == UNKNOWN:
                now.blind_for += elapsed
            elif verdict >= STOPPED:
                self._standing(time, elapsed, verdict == ABORTED)
            else:
                self._running(time, verdict, level, elapsed, covered)
            if now.excused:
                self._settle(now.excused, time)
            low, high = self._steady_band()
            if trace:
                trace.note(now)
                clocks.append(now.clock)
        records, self._records = self._records, []
        return records

    def run_in_parts(self, rows: Iterable[Row], lengths: Sequence[int]) -> tuple[list[Record], Standings]:
        """Also gives how things stood after each run of rows of these lengths."""
        trace = _Trace()
        trace.note(self._condition)
        records = self.run(islice(rows, sum(lengths)), trace)
        return records, trace.after(np.cumsum(lengths) - 1)

    def adopt_limits(self) -> list[Record]:
        """Judge the last level again if the limits have been changed, since the state would contradict them."""
        now = self._condition
        changed, now.edges = now.edges not in ((), self._up), self._up
        return self.judge_again(now.level) if changed and now.level is not None else []

    def judge_again(self, level: float) -> list[Record]:
        """Take at once the state that the last level has by changed limits. A failure stands."""
        now = self._condition
        if now.final_age is None:
            now.since, now.level, state = {}, level, self._rules.limits.state(level)
            if now.state not in (None, state):
                now.last_run = round(
                    max(now.last_run, now.alarm_time) + 0.001, 3
                )  # a change of state is known by its time
                self._enter(state, Crossing(now.last_run, now.clock), now.last_run, "the limits were changed")
        return self.run([])

    def _steady_band(self) -> tuple[float, float]:
        """Levels that would change nothing; most rows need no more than this test."""
        now = self._condition
        if now.state is None or now.state == TRIP or now.since or now.quiet_for is not None or now.blind_for:
            return inf, inf
        if now.excused:
            return inf, inf
        return (self._down[now.state - 1] if now.state else -inf), self._up[now.state]

    def _standing(self, time: float, elapsed: float, aborted: bool) -> None:
        now = self._condition
        now.quiet_for = (now.quiet_for or 0) + elapsed
        if now.stopped or (now.quiet_for < self._rules.dwell_seconds and now.life is not None):
            return
        now.stopped, now.excused = True, None
        # A protection system can stop the machine before the dwell has passed.
        if now.touched_limit is not None and now.state not in (None, TRIP):
            waited = now.last_run - now.touched_limit
            shut_down = now.shut_down and waited <= HOUR
            if waited == 0 or shut_down or (now.state and waited <= _COAST_DOWN_SECONDS):
                self._enter(TRIP, Crossing(now.last_run, now.clock), time, "stopped after touching the limit")
        if aborted and now.state != TRIP:
            self._enter(TRIP, Crossing(now.last_run, now.clock), time, "stopped in a start-up that went over the limit")
        if now.state == TRIP:
            self._fail(time)
        now.since, now.touched_limit, now.shut_down = {}, None, False

    def _running(self, time: float, verdict: int, level: float, elapsed: float, covered: float) -> None:
        now, rules = self._condition, self._rules
        if now.quiet_for is None:
            unseen = now.blind_for + elapsed - covered
            if now.state == TRIP and unseen >= rules.trip_hold_seconds and level < self._down[0]:
                self._fail(now.last_run)  # many historians log nothing while a machine is down
            now.clock += covered
        elif elapsed >= rules.dwell_seconds:
            now.excused = None  # a standstill, of which only the first row was logged
        now.stopped, now.quiet_for, now.blind_for = False, None, 0
        now.last_run = time
        if now.life is None:
            self._begin_life(Crossing(time, now.clock), from_new=False)
        if verdict == PASSING and not now.excused and level >= rules.limits.alarm:
            rising = {state: since for state, since in now.since.items() if state > (now.state or 0)}
            now.excused = Excused(Crossing(time, now.clock), rising)
        if now.excused and verdict != HELD:
            now.excused.follow(Crossing(time, now.clock), level, self._up, rules.dwell_seconds)
        if verdict == PASSING:
            self._passing(time, level)
            return
        now.level = level
        if verdict == HELD:
            return
        if level >= rules.limits.limit and verdict != UNCONFIRMED:
            now.touched_limit, now.shut_down = time, False

        state = -1 if now.state is None else now.state
        higher = range(bisect_right(self._up, level), state, -1)
        may_fall = verdict == FULL or now.final_age is not None
        lower = range(bisect_right(self._down, level), state if may_fall else 0)
        now.since = {s: now.since.get(s, Crossing(time, now.clock)) for s in higher or lower}
        for target, since in now.since.items():  # the farthest state first
            waited = time - since.time if target > state else now.clock - since.clock
            if waited >= self._wait(state, target) and (target > state or not now.excused):
                self._enter(target, since, time, f"level {number(level)} {rules.unit}".rstrip())
                break

    def _passing(self, time: float, level: float) -> None:
        """A transient begins no change of state, but a trip that was under way before it goes on."""
        now = self._condition
        if now.touched_limit is not None and time - now.touched_limit <= _SHUTDOWN_SECONDS:
            now.shut_down = True
        supported = max(bisect_right(self._up, level), now.state or 0)
        now.since = {state: since for state, since in now.since.items() if state <= supported}
        if TRIP in now.since and time - now.since[TRIP].time >= self._rules.dwell_seconds:
            now.level = level
            self._enter(TRIP, now.since[TRIP], time, f"level {number(level)} {self._rules.unit}".rstrip())

    def _settle(self, excused: Excused, time: float) -> None:
        """Forget the excused readings or count them, once it is known which."""
        now, rules = self._condition, self._rules
        explained = self._rulings.get(time)
        if explained is None and time - excused.first.time < max(LONGEST_WAIT_SECONDS, rules.transient_seconds):
            return
        now.excused = None
        if explained:
            return
        self.late_peaks[time] = excused.peak
        now.since = {state: since for state, since in now.since.items() if state >= excused.state}  # no recovery
        if excused.state > (now.state or 0):
            level = f"level {number(excused.peak)} {rules.unit}".rstrip()
            began = to_minute(iso(excused.date.time))
            self._enter(excused.state, excused.date, time, f"{level} from {began} UTC, which no start or stop explains")

    def _wait(self, state: int, target: int) -> float:
        if target > state:
            return self._rules.dwell_seconds
        healthy_restart = target == 0 and self._condition.final_age is not None
        return self._rules.trip_hold_seconds if state == TRIP and not healthy_restart else self._rules.recovery_seconds

    def _enter(self, target: int, since: Crossing, time: float, what: str) -> None:
        now, limits = self._condition, self._rules.limits
        before = source = now.state
        if now.final_age is not None:
            self._begin_life(since, from_new=True)
            source = None
        assert now.life is not None
        age = round(since.clock - now.life_clock)
        self._records.append(Transition(self._asset, since.time, now.life, age, source, target))
        for kind, state, name, edge in (("alarm", 1, "alarm", limits.alarm), ("trip", TRIP, "limit", limits.limit)):
            if (target >= state) != ((before or 0) >= state):
                text = f"{what} ({name} {number(edge)})"
                self._records.append(Alarm(self._asset, time, kind, target >= state, text))
                now.alarm_time = time
        if now.excused:
            now.excused.last_change = since
        rose = before is None or target > before
        now.state = target
        now.since = {s: start for s, start in now.since.items() if (s > target if rose else s < target)}

    def _begin_life(self, since: Crossing, from_new: bool) -> None:
        now = self._condition
        now.life, now.life_clock, now.from_new = int(since.time), since.clock, from_new
        now.final_age = now.touched_limit = None
        self._records.append(Life(self._asset, now.life, from_new))

    def _fail(self, time: float) -> None:
        now = self._condition
        if now.final_age is None and now.life is not None:
            now.final_age, now.since = now.clock - now.life_clock, {}
            self._records.append(Life(self._asset, now.life, now.from_new, end=time, age=now.age))
