"""One further indicator: its periods, its history and its forecast."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import msgspec
import numpy as np
from msgspec.structs import replace

from shared.arrays import Floats, Indices
from shared.forecast import AT_LIMIT, Forecast
from shared.growth.finding import GROWING, JUMPED, STEADY, UNCLEAR, UNKNOWN, Finding
from shared.growth.history import LevelHistory
from shared.growth.offset import growth_towards
from shared.indicators.bounds import AT_ALARM
from shared.indicators.further.states import Judgement, Rows, States
from shared.indicators.further.tallies import Sums, Tally
from shared.indicators.level.states import PASSING
from shared.indicators.periods import NUDGE
from shared.indicators.settings import AssetSettings, Further
from shared.times import HOUR
from shared.units import find_unit
from shared.vibration.limits import TRIP
from shared.wire.indicators import Measured, Series
from shared.wire.records import Alarm, Record

_MOST_TELLING_FIRST = GROWING, JUMPED, UNCLEAR, STEADY, UNKNOWN  # of the two sides' verdicts
_UNSEEN_JUMP = 0.3  # of the way from the alarm to the limit


class Memory(msgspec.Struct):
    unit: str
    sensor: str
    since: int
    judgement: Judgement = msgspec.field(default_factory=Judgement)
    tally: Tally | None = None


@dataclass(frozen=True)
class Periods:
    """The periods that a block's rows fall in. Those that start before `old_until` get no forecast."""

    starts: list[int]
    firsts: Indices  # each one's first row
    lengths: list[int]
    old_until: float


class FurtherIndicator:
    def __init__(
        self, asset: str, name: str, indicator: Further, settings: AssetSettings, memory: Memory, period_seconds: int
    ) -> None:
        self._name, self.settings, self._memory, self._period_seconds = name, indicator, memory, period_seconds
        self._decimals = indicator.bounds.decimals
        self.history = LevelHistory()  # of closed periods
        self.effects: dict[int, float] = {}  # what the duty added in the latest periods, by their starts
        # An outlook is asked for at every save, and the history changes once a period.
        self._last_judged: tuple[tuple[LevelHistory, int | None], tuple[Finding, Forecast | None]] | None = None
        if (find_unit(memory.unit), memory.sensor) != (find_unit(indicator.unit), indicator.sensor):
            self._begin_series()
        self._states = States(asset, name, indicator, settings, memory.judgement)

    @property
    def since(self) -> int:
        return self._memory.since

    def describe(self) -> Series:
        own = self.settings
        limits = msgspec.structs.asdict(own.bounds)
        return Series(name=self._name, unit=own.unit, sensor=own.sensor, since=self.since, **limits)

    def adopt_limits(self) -> list[Record]:
        return self._states.adopt_limits()

    def feed(
        self, rows: Rows, fresh: Floats, held: Floats, periods: Periods
    ) -> tuple[list[Record], dict[int, Measured]]:
        """The alarms; and by its start, what was measured in each period that these rows close."""
        memory, closed = self._memory, {}
        before = memory.tally
        if before and before.start != periods.starts[0]:
            closed[before.start] = self.measured(judge=before.start >= periods.old_until)
            self.history, before = self._history_with(before), None
        alarms, states = self._states.follow(rows, fresh, held, periods.lengths)

        steady = rows.verdicts < PASSING
        values = np.where(steady & (rows.times >= memory.since), fresh, math.nan)
        sums = Sums.of(values, np.where(steady, rows.covered, 0), periods.firsts)
        if before:
            sums.add_to_first(before)
        memory.tally = sums.last(periods.starts[-1])
        if len(periods.starts) > 1:
            closed.update(zip(periods.starts, self._close(periods, states, sums), strict=False))
        return alarms, closed

    def measured(self, judge: bool) -> Measured:
        """The open period so far."""
        tally, state = self._memory.tally, self._memory.judgement.condition.state
        if tally is None:
            return Measured(state)
        (found,) = self._rounded([state], Sums.of_tally(tally))
        return self._judged(found, self._history_with(tally)) if judge else found

    def present(self, with_open_period: bool, judge: bool) -> Measured:
        """As of the last row."""
        judgement, tally = self._memory.judgement, self._memory.tally
        now, level = judgement.condition, None
        if now.blind_for > max(HOUR, self._period_seconds) and now.state != TRIP:
            return Measured(now.state, finding=Finding(UNKNOWN))
        if judgement.reading is not None and not now.stopped:
            level = round(judgement.reading, self._decimals)
        if not judge:
            return Measured(now.state, level)
        history = self._history_with(tally) if tally and with_open_period else self.history
        finding, forecast = self._judge(history, now.state)
        return Measured(now.state, level, finding=finding, forecast=forecast)

    def _close(self, periods: Periods, states: list[int | None], sums: Sums) -> list[Measured]:
        """All of a block's periods but the last."""
        closed = self._rounded(states, sums)[:-1]
        hours = (np.where(sums.counts > 0, sums.running.round(), 0) / HOUR).tolist()
        means = [own.level or 0 for own in closed]
        old = bisect_left(periods.starts, periods.old_until, hi=len(closed))
        effects = [self.effects.get(start, math.nan) for start in periods.starts]
        self.history = self.history.extended(hours[:old], means[:old], effects[:old])
        for i in range(old, len(closed)):
            self.history = self.history.extended([hours[i]], [means[i]], [effects[i]])
            closed[i] = self._judged(closed[i], self.history)
        return closed

    def _rounded(self, states: list[int | None], sums: Sums) -> list[Measured]:
        """Each period's mean and extremes as they are sent. A single reading's extremes need not be."""

        def column(values: Floats, least_count: int) -> list[float | None]:
            found = values.round(self._decimals).astype(object)
            found[sums.counts < least_count] = None
            return list(found.tolist())

        means = sums.totals / np.maximum(sums.counts, 1) * NUDGE
        return list(map(Measured, states, column(means, 1), column(sums.lowest, 2), column(sums.highest, 2)))

    def _judged(self, measured: Measured, history: LevelHistory) -> Measured:
        finding, forecast = self._judge(history, measured.state)
        return replace(measured, finding=finding, forecast=forecast)

    def _history_with(self, tally: Tally) -> LevelHistory:
        if not tally.count or tally.start < self._memory.since:
            return self.history
        mean = float(np.round(tally.total / tally.count * NUDGE, self._decimals))
        return self.history.extended([round(tally.running) / HOUR], [mean], [self.effects.get(tally.start, math.nan)])

    def _judge(self, history: LevelHistory, state: int | None) -> tuple[Finding, Forecast | None]:
        if self._last_judged is None or self._last_judged[0] != (history, state):
            self._last_judged = (history, state), judge_history(self.settings, history, state)
        return self._last_judged[1]

    def _begin_series(self) -> None:
        """What the old sensor read says nothing of the new one. An open alarm clears on the new readings."""
        memory, condition = self._memory, self._memory.judgement.condition
        memory.unit, memory.sensor = self.settings.unit, self.settings.sensor
        if memory.tally:
            memory.since = memory.tally.start + self._period_seconds
        condition.forget_level()
        memory.judgement = Judgement(condition)


def judge_history(indicator: Further, history: LevelHistory, state: int | None) -> tuple[Finding, Forecast | None]:
    """Whether a fault is growing, and when it reaches a limit, by the side that has most to say."""
    if state == TRIP:
        return Finding(UNKNOWN), AT_LIMIT
    if state and _is_state_ahead(indicator, history):
        return Finding(UNKNOWN), None
    sides = [side for side in indicator.bounds.sides if side.limit is not None]
    found = [growth_towards(history, side.limit or 0, side.sign, indicator.is_vibration) for side in sides]
    if not found:
        return Finding(UNKNOWN), None
    return min(found, key=lambda each: (_MOST_TELLING_FIRST.index(each[0].verdict), each[1].p10 if each[1] else 0))


def _is_state_ahead(indicator: Further, history: LevelHistory) -> bool:
    """The state goes by the samples, so it sees a jump into the alarm zone before the history does."""
    recent = np.array([block.level for blocks in history.by_size[:1] for block in blocks[-2:]])
    severities = np.max([side.severity(recent) for side in indicator.bounds.sides], axis=0)
    return bool((severities < AT_ALARM - _UNSEEN_JUMP).any())


def ended_alarms(asset: str, name: str, memory: Memory) -> list[Record]:
    """Clear those of an indicator that has been taken out of the configuration."""
    condition = memory.judgement.condition
    kinds = [kind for kind, state in (("alarm", 1), ("trip", TRIP)) if (condition.state or 0) >= state]
    time = round(max(condition.last_run, condition.alarm_time) + 0.001, 3)
    return [Alarm(asset, time, f"{kind}:{name}", False, f"{name} is no longer watched") for kind in kinds]
