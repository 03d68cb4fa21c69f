"""All of an asset's further indicators. The monitor of its kind says when it runs, and carries their results."""

import math
from collections import defaultdict
from collections.abc import Sequence

import msgspec
import numpy as np
from msgspec.structs import replace

from shared.arrays import Floats, Indices
from shared.growth.history import LevelHistory
from shared.indicators.cadence import Cadence
from shared.indicators.further.indicator import FurtherIndicator, Memory, Periods, ended_alarms
from shared.indicators.further.states import Rows
from shared.indicators.instruments import Instruments
from shared.indicators.level.excused import Rulings
from shared.indicators.level.states import ABORTED, FULL, PASSING, STOPPED, UNKNOWN
from shared.indicators.monitor import Past, Readings
from shared.indicators.periods import period_starts
from shared.indicators.quality import FROZEN, Screen, Screened
from shared.indicators.settings import AssetSettings
from shared.normal.summaries import DutyEffects, with_duty
from shared.wire.indicators import Measured, Series
from shared.wire.records import Alarm, Record, Summary


class _Memory(msgspec.Struct):
    cadence: Cadence = msgspec.field(default_factory=Cadence)
    instruments: Instruments = msgspec.field(default_factory=Instruments)
    indicators: dict[str, Memory] = {}
    stopped: bool = False
    is_sent: bool = False  # the open period, as it stands


class _Archived(msgspec.Struct, frozen=True, array_like=True):
    since: int
    history: LevelHistory


class FurtherMonitor:
    def __init__(self, asset: str, settings: AssetSettings, period_seconds: int, saved: bytes) -> None:
        self._asset, self._period_seconds, self._max_gap = asset, period_seconds, settings.max_gap
        self._memory = memory = msgspec.json.decode(saved, type=_Memory) if saved else _Memory()
        open_start = int((memory.cadence.last_time or 0) // period_seconds * period_seconds)
        self._indicators = {}
        for name, own in settings.further.items():
            kept = memory.indicators.setdefault(name, Memory(own.unit, own.sensor, since=open_start))
            self._indicators[name] = FurtherIndicator(asset, name, own, settings, kept, period_seconds)
        read = dict.fromkeys(channel for own in settings.further.values() for channel in own.channels)
        self._channels = {name: replace(settings.channels[name], unit="") for name in read}  # so none is converted
        plausible = {name: own.plausible for name, own in settings.further.items() if name in read}
        self._screen = Screen(self._channels, plausible) if read else None
        self._vibrations = {name for name, own in settings.further.items() if own.is_vibration}
        self._alarmed_elsewhere = {f"instrument:{name}" for name in settings.own_channels}
        self.old_until = -math.inf  # periods that end before this get no forecast
        self._duty: DutyEffects | None = None

    @property
    def last_time(self) -> float | None:
        return self._memory.cadence.last_time

    def describe(self) -> list[Series]:
        return [indicator.describe() for indicator in self._indicators.values()]

    def adopt_settings(self) -> list[Record]:
        """The alarms that changed limits raise or clear, and the end of those of what is no longer watched."""
        memory = self._memory
        records = [alarm for indicator in self._indicators.values() for alarm in indicator.adopt_limits()]
        for name in sorted(memory.indicators.keys() - self._indicators.keys()):
            records += ended_alarms(self._asset, name, memory.indicators.pop(name))
        time = round((self.last_time or 0) + 0.001, 3)
        return records + self._own(memory.instruments.keep_only(self._asset, self._channels.keys(), time))

    def use_duty(self, effects: DutyEffects | None, past: Past) -> None:
        self._duty = effects
        open_start = (self.last_time or 0) // self._period_seconds * self._period_seconds

        def closed() -> list[Summary]:
            return [summary for summary in past() if summary.start < open_start]

        for name, indicator in self._indicators.items():
            indicator.history = with_duty(indicator.history, name, effects, closed)

    def note_duty(self, summaries: Sequence[Summary]) -> None:
        """The summaries of its kind's monitor hold the duty. Call before the same periods are judged here."""
        if self._duty and self._indicators and summaries:
            starts, effects = [summary.start for summary in summaries], self._duty.in_periods(summaries)
            for name in self._indicators.keys() & effects.keys():
                self._indicators[name].effects = dict(zip(starts, effects[name], strict=True))

    def feed(
        self, times: Floats, readings: dict[str, Readings], verdicts: Indices, rulings: Rulings
    ) -> tuple[list[Record], dict[int, dict[str, Measured]]]:
        """The alarms; and by their starts, the periods that these rows close. `verdicts` are the machine's."""
        if self._screen is None:
            return [], {}
        memory = self._memory
        rows = Rows(times, self._running_or_not(verdicts), *memory.cadence.intervals(times, self._max_gap), rulings)
        fresh, held, records = self._screened(rows, self._screen.check(readings))
        starts, firsts = period_starts(times, self._period_seconds)
        periods = Periods(
            starts=starts,
            firsts=np.array(firsts),
            lengths=np.diff([*firsts, len(times)]).tolist(),
            old_until=self.old_until - self._period_seconds,
        )
        closed = defaultdict[int, dict[str, Measured]](dict)
        for name, indicator in self._indicators.items():
            own = indicator.settings
            values, bridged = (own.measure(*(table[channel] for channel in own.channels)) for table in (fresh, held))
            alarms, measured = indicator.feed(rows, values, bridged, periods)
            records += alarms
            for start, period in measured.items():
                closed[start][name] = period
        memory.is_sent = False
        return records, closed

    def open_period(self, start: int) -> dict[str, Measured]:
        """What has been measured so far, if that period is the open one. It then counts as sent."""
        if self.last_time is None or not start <= self.last_time < start + self._period_seconds:
            return {}
        self._memory.is_sent = True
        return {name: indicator.measured(judge=True) for name, indicator in self._indicators.items()}

    def present(self) -> dict[str, Measured]:
        """As with the level, the open period counts only once it has been sent."""
        is_sent = self._memory.is_sent
        judge = is_sent or (self.last_time or 0) + self._period_seconds >= self.old_until
        return {name: indicator.present(is_sent, judge) for name, indicator in self._indicators.items()}

    def save(self) -> bytes:
        return msgspec.json.encode(self._memory) if self._memory.indicators else b""

    def archive(self) -> bytes:
        kept = {name: _Archived(own.since, own.history) for name, own in self._indicators.items()}
        return msgspec.json.encode(kept) if kept else b""

    def restore(self, archive: bytes) -> None:
        for name, kept in msgspec.json.decode(archive, type=dict[str, _Archived]).items():
            if name in self._indicators and self._indicators[name].since == kept.since:
                self._indicators[name].history = kept.history

    def _running_or_not(self, verdicts: Indices) -> Indices:
        """FULL, PASSING or STOPPED. Where the machine's signals say nothing, it is as it last was."""
        stopped = (verdicts == STOPPED) | (verdicts == ABORTED)
        if np.count_nonzero(unknown := verdicts == UNKNOWN):
            known = np.maximum.accumulate(np.where(unknown, -1, np.arange(len(verdicts))))
            stopped = np.where(known < 0, self._memory.stopped, stopped[known])
        self._memory.stopped = bool(stopped[-1])
        return np.where(stopped, STOPPED, np.where(verdicts == PASSING, PASSING, FULL))

    def _screened(self, rows: Rows, screened: Screened) -> tuple[dict[str, Floats], dict[str, Floats], list[Record]]:
        """By channel, the good readings and the same with dropouts bridged; and the instrument alarms.

        A stopped machine's gauges may show anything.
        """
        instruments, names, running = self._memory.instruments, list(self._channels), rows.verdicts != STOPPED
        frozen = instruments.find_frozen(
            self._channels, names, rows.times, screened.values, ~running, self._vibrations
        ).frozen
        screened.reject(frozen, FROZEN)
        held, alarms = screened.values.copy(), list[Record]()
        if np.count_nonzero(running):
            due = Screened(screened.values[:, running], screened.faults[:, running])
            held[:, running], alarms = instruments.bridge(self._asset, names, rows.times[running], due)
        return dict(zip(names, screened.values, strict=True)), dict(zip(names, held, strict=True)), self._own(alarms)

    def _own(self, alarms: list[Record]) -> list[Record]:
        return [alarm for alarm in alarms if isinstance(alarm, Alarm) and alarm.kind not in self._alarmed_elsewhere]
