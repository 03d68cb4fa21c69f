"""The monitor for compressors and pumps: readings in; alarms, summaries and forecasts out."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import islice, repeat

import msgspec
import numpy as np
from msgspec.structs import replace

from shared.arrays import Floats
from shared.forecast import Forecast
from shared.growth.finding import UNKNOWN, Finding
from shared.growth.history import LevelHistory
from shared.indicators.level.ages import Ages
from shared.indicators.level.memory import Memory
from shared.indicators.level.probes import Probes
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.level.states import PASSING, Row, Tracker
from shared.indicators.level.transients import Block
from shared.indicators.monitor import Monitor, Past, Readings, Tuning, rows_after
from shared.indicators.periods import DIGITS, Period, Segments
from shared.normal.summaries import LEVEL, DutyEffects, with_duty
from shared.text import significant
from shared.times import HOUR
from shared.vibration.forecaster import Forecaster, Moment
from shared.vibration.trail import HISTORY, Averages, Trail
from shared.wire.records import Asset, Outlook, Record, Summary

_LEVEL = ""  # the level's tally, under a name that no channel can have
_OLD_PERIODS_A_FORECAST = 336  # a forecast costs as much as judging some thousands of rows


class VibrationMonitor(Monitor):
    Settings = VibrationSettings
    past_summaries = HISTORY + 1  # the newest may belong to the open period

    def __init__(
        self, name: str, settings: VibrationSettings, period_seconds: int, saved: bytes | None, past: Past
    ) -> None:
        self._name, self._settings, self._period_seconds = name, settings, period_seconds
        self._rules, self._transient_speeds = settings.rules, settings.transient_speeds
        self._memory = memory = msgspec.json.decode(saved, type=Memory) if saved else Memory()
        self._condition, self._summarised, self._has_level = (
            memory.condition,
            settings.summarised,
            bool(settings.probes),
        )
        self._read, self._keeps_past = [*settings.own_channels, _LEVEL], True
        if memory.series not in (None, (settings.unit, settings.sensor)):
            memory.begin_series()
        memory.series = settings.unit, settings.sensor
        self._probes = Probes(name, settings, memory.instruments, memory.probes)
        self._tracker = Tracker(name, self._rules, memory.condition)
        self._forecaster, self._version = Forecaster(self._rules.limits), 0
        self._past, self._ages = past, Ages(memory, past)
        points = [(self._ages.hours(s.age), s.level) for s in self._ages.summaries()]
        averages = Averages.restored(memory.averages) if memory.averages else Averages(period_seconds)
        self._trail = Trail(averages, np.array(points[-HISTORY:], dtype=float).reshape(-1, 2).T)  # of closed periods
        self._history = memory.history or self._stored_history()
        self._old_until = -math.inf
        self._duty: DutyEffects | None = None

    def describe(self, time: float) -> Asset:
        settings, limits = self._settings, self._rules.limits
        return Asset(
            asset=self._name,
            time=time,
            kind=settings.kind,
            asset_class=settings.class_name,
            unit=settings.unit,
            alarm=limits.alarm if self._has_level else None,
            limit=limits.limit if self._has_level else None,
            zone_b=limits.zone_b,
            switch=limits.switch,
            level_name=settings.level_name,
            sensor=settings.sensor,
            since=self._memory.since,
        )

    def needs(self, summary: Summary) -> bool:
        return summary.level is not None

    def spare_forecasts(self, before: float) -> None:
        self._old_until = before

    def leave_forecasts(self) -> None:
        self._keeps_past = False

    def use(self, tuning: Tuning) -> list[Record]:
        self._forecaster = Forecaster(self._rules.limits, tuning.models, tuning.runners)
        self._version, self._ages.repairs = tuning.version, list(tuning.replacements) if self._keeps_past else []
        self._duty = DutyEffects.of(tuning.models.normal, tuning.runners, self.describe(0))
        self._history = with_duty(self._history, LEVEL, self._duty, self._closed_summaries)
        if self._memory.period and self._keeps_past:
            is_repaired = self._ages.apply_late_repair(self._memory.period)
            if is_repaired or tuning.carried != self._memory.carried:
                self._memory.carried = tuning.carried
                self._rebuild_trail()
        return self._tracker.adopt_limits()

    def feed(self, times: Floats, readings: dict[str, Readings]) -> list[Record]:
        memory = self._memory
        times, readings = rows_after(memory.cadence.last_time, times, readings)
        if not len(times):
            return []
        judged = self._probes.judge(times, readings)
        records, moments, levels = judged.alarms, times.tolist(), judged.levels.tolist()
        elapsed, covered = (column.tolist() for column in memory.cadence.intervals(times, self._settings.max_gap))
        verdicts, weighed = judged.verdicts.tolist(), judged.weighed
        if self._rules.transient_seconds:
            block = Block(
                verdicts=verdicts,
                times=moments,
                levels=levels,
                intervals=elapsed,
                speeds=judged.speeds.tolist(),
                coasting=set(np.flatnonzero(weighed.coasting).tolist()) if weighed else (),
                disputed=set(weighed.found_wrong) if weighed else (),
            )
            self.rulings = memory.transients.mark(block, self._rules, self._transient_speeds)
        self._tracker.begin_block(self.rulings)
        self.verdicts = np.array(verdicts)
        rows = zip(moments, verdicts, levels, elapsed, covered, strict=True)
        steady = np.concatenate((judged.screened.values, judged.levels[None]))
        if max(verdicts) >= PASSING or times[0] < memory.since:
            steady[:, (self.verdicts >= PASSING) | (times < memory.since)] = math.nan
        if not self._has_level:
            steady[-1] = math.nan
        series = dict(zip(self._read, steady, strict=True))
        segments = Segments(times, self._period_seconds, series, dict(judged.screened.counts()))
        records += self._add_segment(segments, 0, rows)
        rest = range(1, len(segments.starts))
        if len(rest) > 1 and not self._keeps_past and memory.period and memory.period.end <= segments.starts[1]:
            records += self._add_whole_periods(segments, slice(1, rest[-1]), rows)
            rest = rest[-1:]
        for i in rest:
            records += self._add_segment(segments, i, rows)
        return records

    def flush(self, ended_before: float) -> list[Record]:
        period = self._memory.period
        if period is None or period.end >= ended_before or not period.has_news:
            return []
        return self._unsent_summary(period, self._trail_with(period), self._history_with(period), judge=True)

    def outlook(self) -> Outlook | None:
        period, now = self._memory.period, self._condition
        if period is None:
            return None
        level = None if now.level is None or now.stopped or self._is_blind() else significant(now.level, DIGITS)
        # As in summaries, the open period counts only once it has been sent.
        finding, forecast = None, None
        if not period.has_news:
            finding, forecast = self._judge(self._trail_with(period), self._history_with(period))
        elif period.end >= self._old_until:
            finding, forecast = self._judge(self._trail, self._history)
        life, from_new = self._ages.life()
        return Outlook(
            asset=self._name,
            time=period.last_time,
            stopped=now.stopped,
            life=life,
            age=self._ages.seconds(now.age),
            state=now.state if self._has_level else None,
            level=level if self._has_level else None,
            forecast=forecast,
            version=self._version,
            from_new=from_new,
            finding=finding,
        )

    def save(self) -> bytes:
        self._memory.averages, self._memory.history = self._trail.averages.saved(), self._history
        return msgspec.json.encode(self._memory)

    def problems(self) -> list[str]:
        obstacle = self._forecaster.learned_obstacle(self._trail)
        return [f"{self._name} forecasts by the default, not by the learned model: {obstacle}"] if obstacle else []

    def _add_segment(self, segments: Segments, i: int, rows: Iterator[Row]) -> list[Record]:
        memory, condition, start, part = self._memory, self._condition, segments.starts[i], segments.rows(i)
        period, records = memory.period, []
        if period is None or (start != period.start and segments.first_time(i) >= period.end):
            records += self._close_period()
            period = memory.period = Period(max(start, period.end if period else 0), self._period_seconds)
            if self._ages.begin_period(period.start):
                self._trail = Trail(Averages(self._period_seconds))
        life, clock = condition.life, condition.clock
        records += self._tracker.run(islice(rows, part.stop - part.start))
        if condition.life != life:
            self._trail, memory.repair = Trail(Averages(self._period_seconds)), None
        period.running += condition.clock - clock
        segments.add_to(period, i)
        for time, peak in self._tracker.late_peaks.items():
            if time >= segments.first_time(i):
                period.late_peak = max(peak, period.late_peak or 0)
        return records

    def _close_period(self) -> list[Record]:
        if (period := self._memory.period) is None:
            return []
        self._trail, self._history = self._trail_with(period), self._history_with(period)
        return self._unsent_summary(period, self._trail, self._history, judge=self._is_worth_a_forecast(period))

    def _add_whole_periods(self, segments: Segments, whole: slice, rows: Iterator[Row]) -> list[Record]:
        """With no past to keep, these need not be gone through one by one."""
        records, clock, columns = self._close_period(), self._condition.clock, segments.columns(whole)
        self._memory.period = None
        changes, ends = self._tracker.run_in_parts(rows, columns.rows)
        for time, peak in self._tracker.late_peaks.items():
            if (place := bisect_right(columns.starts, time) - 1) >= 0:
                columns.peaks[place] = max(significant(peak, DIGITS), columns.peaks[place] or 0)
        summaries = map(
            Summary,  # its fields in their order, which is three times as fast as by their names
            repeat(self._name),
            columns.starts,
            repeat(self._period_seconds),
            columns.lasts,
            columns.rows,
            columns.bad,
            np.rint(np.diff(ends.clock, prepend=clock)).astype(int).tolist(),
            ends.stopped,
            ends.life,
            ends.age,
            ends.state if self._has_level else repeat(None),
            columns.means[_LEVEL],
            columns.peaks,
            columns.means_of(self._summarised),
            repeat(None),
            repeat(self._version),
        )
        return [*records, *summaries, *changes]

    def _rebuild_trail(self) -> None:
        self._trail = Trail(Averages(self._period_seconds))
        for s in self._ages.summaries():
            self._trail = self._trail.plus(s.seconds, self._ages.hours(s.age), s.level or 0, s.channels)

    def _is_blind(self) -> bool:
        return self._condition.blind_for > max(HOUR, self._period_seconds)

    def _adds_to_past(self, period: Period) -> bool:
        return self._keeps_past and _LEVEL in period.tallies and period.start >= self._memory.since

    def _trail_with(self, period: Period) -> Trail:
        if not self._adds_to_past(period):
            return self._trail
        channels = period.means(self._summarised)
        return self._trail.plus(
            period.seconds, self._ages.hours(self._condition.age), period.tallies[_LEVEL].mean, channels
        )

    def _history_with(self, period: Period) -> LevelHistory:
        if not self._adds_to_past(period) or self._condition.life is None:
            return self._history
        effects = self._duty.on_level(period.means(self._summarised)) if self._duty else None
        return self._history.extended([round(period.running) / HOUR], [period.tallies[_LEVEL].mean], effects)

    def _closed_summaries(self) -> list[Summary]:
        open_start = self._memory.period.start if self._memory.period else -math.inf
        return [s for s in self._past() if s.life is not None and s.start < open_start]

    def _stored_history(self) -> LevelHistory:
        """For a memory that has none, from the summaries that the gateway still holds."""
        closed = self._closed_summaries()
        return LevelHistory().extended([s.running / HOUR for s in closed], [s.level or 0 for s in closed])

    def _is_worth_a_forecast(self, period: Period) -> bool:
        return period.end >= self._old_until or period.start // period.seconds % _OLD_PERIODS_A_FORECAST == 0

    def _judge(self, trail: Trail, history: LevelHistory) -> tuple[Finding | None, Forecast | None]:
        now = self._condition
        if not self._has_level or not self._keeps_past:
            return None, None
        if now.state is None or self._is_blind():
            return Finding(UNKNOWN), None
        moment = Moment(now.state, self._ages.hours(now.age), trail, history)
        return self._forecaster.assessment(moment).finding, self._forecaster.forecast(moment)

    def _unsent_summary(self, period: Period, trail: Trail, history: LevelHistory, judge: bool) -> list[Record]:
        """The period's summary, unless it has been sent as it stands."""
        if not period.has_news:
            return []
        period.rows_sent, now, level = period.rows, self._condition, period.tallies.get(_LEVEL)
        finding, forecast = self._judge(trail, history) if judge else (None, None)
        peaks = [peak for peak in (level.highest if level else None, period.late_peak) if peak is not None]
        summary = replace(
            period.summary(self._name, self._summarised, now.stopped),
            life=now.life,
            age=now.age,
            state=now.state if self._has_level else None,
            level=level.mean if level else None,
            peak=significant(max(peaks), DIGITS) if peaks else None,
            forecast=forecast,
            version=self._version,
            finding=finding,
        )
        return [summary]
