"""The monitor for choke valves. Erosion takes months, so its period is always a day."""

import copy
import math
import zlib
from bisect import bisect_left

import msgspec
import numpy as np
from msgspec.structs import replace

from shared.arrays import Floats
from shared.choke.erosion import PHYSICS, Erosion, Estimator
from shared.choke.rows import SHUT_IN, is_steady_day
from shared.forecast import AT_LIMIT, Forecast
from shared.indicators.cadence import Cadence
from shared.indicators.erosion.rows import Gauges
from shared.indicators.erosion.settings import ChokeSettings
from shared.indicators.instruments import Instruments
from shared.indicators.level.states import FULL, STOPPED
from shared.indicators.monitor import Monitor, Past, Readings, Tuning, rows_after
from shared.indicators.periods import DIGITS, Period, Segments
from shared.indicators.quality import Held
from shared.text import number, significant
from shared.times import DAY
from shared.vibration.limits import TRIP
from shared.wire.records import Alarm, Asset, Life, Outlook, Record, Summary

_UNSEEN_SECONDS = 30 * DAY  # a valve first seen this long after its replacement has an unknown age
_MEASURED = ("upstream", "downstream", "opening", "oil", "gas", "water", "temperature", "cv")


class _Valve(msgspec.Struct):
    """The valve that is installed, as of the last closed day."""

    life: int | None = None
    erosion: Erosion = msgspec.field(default_factory=Erosion)


class _Basis(msgspec.Struct, frozen=True, array_like=True):
    """A life, and a checksum of the settings that it began under."""

    life: int | None
    checksum: int


class _Memory(msgspec.Struct):
    valve: _Valve = msgspec.field(default_factory=_Valve)
    cadence: Cadence = msgspec.field(default_factory=Cadence)
    instruments: Instruments = msgspec.field(default_factory=Instruments)
    held: Held = {}
    period: Period | None = None
    stopped: bool = False
    replacements: tuple[int, ...] = ()
    alarms: set[str] = set()
    alarm_time: float = 0
    basis: _Basis | None = None


class ChokeMonitor(Monitor):
    Settings = ChokeSettings
    past_summaries = 3660  # a replacement can be recorded or withdrawn ten years late
    fixed_period_seconds = DAY

    def __init__(
        self, name: str, settings: ChokeSettings, period_seconds: int, saved: bytes | None, past: Past
    ) -> None:
        self._name, self._settings, self._limits, self._past = name, settings, settings.limits, past
        self._memory = msgspec.json.decode(saved, type=_Memory) if saved else _Memory()
        self._tuning = Tuning(replacements=self._memory.replacements)
        self._estimator: Estimator | None = None
        scales = sorted((name, c.unit, c.scale, c.offset) for name, c in settings.own_channels.items())
        loops = sorted((name, c.loop) for name, c in settings.own_channels.items() if c.loop)
        self._checksum = zlib.crc32(msgspec.json.encode([scales, replace(settings.valve, window=1), *loops]))
        self._gauges = Gauges(name, settings, self._memory.instruments, self._memory.held)
        self._measured = (*_MEASURED, "delta") if settings.valve.curve else _MEASURED

    def describe(self, time: float) -> Asset:
        return Asset(
            asset=self._name,
            time=time,
            kind="choke",
            asset_class=self._settings.class_name,
            unit="Cv",
            alarm=self._limits.alarm,
            limit=self._limits.limit,
            zone_b=None,
            switch=None,
        )

    def use(self, tuning: Tuning) -> list[Record]:
        memory, network = self._memory, tuning.models.network
        runner = tuning.runners.get(network.model.sha256) if network else None
        self._tuning, self._estimator = tuning, Estimator(network, runner) if network and runner else None
        changed, memory.replacements = set(memory.replacements) ^ set(tuning.replacements), tuning.replacements
        if memory.period is None:
            return []
        if not changed:
            return self._alarms(*self._present())
        records = self._replay_days(min(changed))
        return records + self._alarms(*self._present(), cause="the record of replacements has changed")

    def feed(self, times: Floats, readings: dict[str, Readings]) -> list[Record]:
        memory = self._memory
        times, readings = rows_after(memory.cadence.last_time, times, readings)
        if not len(times):
            return []
        rows, records = self._gauges.judge(times, readings)
        _, covered = memory.cadence.intervals(times, self._settings.max_gap)
        running = rows.running_seconds(covered)
        self.verdicts = np.where(rows.left_out[SHUT_IN], STOPPED, FULL)

        segments = Segments(times, DAY, rows.values, dict(rows.left_out))
        for i, start, part in segments:
            if memory.period is None or start != memory.period.start:
                if memory.period:
                    records += self._close(memory.period, memory.valve)
                memory.period = Period(start, DAY)
            segments.add_to(memory.period, i)
            memory.period.running += float(running[part].sum())
            memory.stopped = bool(rows.left_out[SHUT_IN][part.stop - 1])
        return records

    def flush(self, ended_before: float) -> list[Record]:
        period = self._memory.period
        if period is None or period.end >= ended_before or not period.has_news:
            return []
        return self._close(period, copy.deepcopy(self._memory.valve))

    def outlook(self) -> Outlook | None:
        return self._present()[0] if self._memory.period else None

    def problems(self) -> list[str]:
        if self._memory.basis is None or self._memory.basis.checksum == self._checksum:
            return []
        return [
            f"{self._name}: its curve, units or fluid data have changed in mid-life, and the level still rests on "
            "the old ones; to judge its history anew, empty data_dir and run `forget` at the hub"
        ]

    def save(self) -> bytes:
        memory = self._memory
        if memory.valve.life is not None and (memory.basis is None or memory.basis.life != memory.valve.life):
            memory.basis = _Basis(memory.valve.life, self._checksum)
        return msgspec.json.encode(self._memory)

    def _close(self, period: Period, valve: _Valve) -> list[Record]:
        life, news = valve.life, period.has_news
        summary, period.rows_sent = self._judge_day(valve, self._measure(period)), period.rows
        records: list[Record] = [*self._new_life(life, valve), summary] if news else []
        return records + self._alarms(summary.outlook(), valve.erosion.doubt(self._limits.limit))

    def _measure(self, period: Period) -> Summary:
        return period.summary(self._name, self._measured, self._memory.stopped)

    def _judge_day(self, valve: _Valve, day: Summary) -> Summary:
        """Take the valve through a measured day, and return the day with the verdict filled in."""
        replacements = self._memory.replacements
        replaced = replacements[: bisect_left(replacements, day.start + DAY)][-1:]
        if replaced and replaced[0] != valve.life:
            valve.life, valve.erosion = replaced[0], Erosion(from_new=day.start < replaced[0] + _UNSEEN_SECONDS)
        elif valve.life is None:
            valve.life = day.start
        means = {name: value for name, value in day.channels.items() if name in self._measured}
        steady = is_steady_day(day.rows, day.bad) and valve.life <= day.start  # else it may be two valves' mean
        erosion, settings = valve.erosion, self._settings
        delta = erosion.add_day(
            day.running / DAY, means if steady else None, settings.valve.window, settings.limit, self._estimator
        )
        if delta is not None:
            means["delta"] = significant(delta, DIGITS)
            if erosion.level is not None:
                means["smoothed"] = significant(erosion.smoothed, DIGITS)
        now = self._outlook_of(valve, day.start + day.last)
        return replace(
            day,
            channels=means,
            life=now.life,
            age=now.age,
            state=now.state,
            level=now.level,
            forecast=now.forecast,
            version=now.version,
            indicator=now.indicator,
        )

    def _outlook_of(self, valve: _Valve, time: float) -> Outlook:
        erosion, prior = valve.erosion, self._tuning.models.erosion
        level = None if erosion.level is None else significant(erosion.level, DIGITS)
        if erosion.unsound(self._limits.limit) or (level is None and not erosion.from_new):
            state = None
        else:
            state = self._limits.state(level or 0)  # a new valve is unworn until it has a level
        forecast = AT_LIMIT if state == TRIP and not erosion.falling else None
        if prior and state != TRIP and (days := erosion.days_left(prior, self._limits.limit)):
            forecast = Forecast.rounded("gamma", tuple(24 * left for left in days), prior.paths)
        return Outlook(
            asset=self._name,
            time=time,
            stopped=self._memory.stopped,
            life=valve.life,
            age=round(erosion.age * DAY),
            state=state,
            level=level,
            forecast=forecast,
            version=self._tuning.version,
            indicator=erosion.indicator if self._estimator else PHYSICS,
            from_new=erosion.from_new,
        )

    def _present(self) -> tuple[Outlook, str | None]:
        """The outlook, and any doubt about it. The open day counts only once it has been sent."""
        memory = self._memory
        assert memory.period is not None
        valve, time = memory.valve, memory.period.last_time
        if not memory.period.has_news:
            valve = copy.deepcopy(valve)
            self._judge_day(valve, self._measure(memory.period))
        if memory.replacements and memory.replacements[-1] > (valve.life or 0):
            # The rows have not reached the new valve yet, but what the old one showed no longer holds.
            valve = _Valve(memory.replacements[-1], Erosion(from_new=True))
        return self._outlook_of(valve, time), valve.erosion.doubt(self._limits.limit)

    def _replay_days(self, changed_at: int) -> list[Record]:
        """Go through the stored days again, now that the record of replacements differs from that time on."""
        memory = self._memory
        assert memory.period is not None
        days = [day for day in self._past() if day.start < memory.period.start]
        earlier = [day for day in days if day.start + DAY <= changed_at]
        records: list[Record] = []
        if len(earlier) < len(days):
            valve = memory.valve = _Valve()
            since = earlier[-1].life if earlier else None
            for day in (day for day in days if day.start + DAY > (since or 0)):
                life = valve.life
                summary = self._judge_day(valve, day)
                if summary.life != day.life:
                    records += [*self._new_life(life, valve), summary]
        if not memory.period.has_news and changed_at < memory.period.end:
            memory.period.rows_sent = 0
            records += self.flush(math.inf)
        return records

    def _new_life(self, before: int | None, valve: _Valve) -> list[Life]:
        return [] if valve.life in (before, None) else [Life(self._name, valve.life or 0, valve.erosion.from_new)]

    def _alarms(self, now: Outlook, doubt: str | None, cause: str | None = None) -> list[Record]:
        memory, limits, state = self._memory, self._limits, now.state or 0
        if memory.replacements and memory.replacements[-1] > (now.life or 0):
            return []  # history of a valve that has been replaced since
        level = cause or ("a new valve" if now.level is None else f"Cv has gained {number(now.level)}")
        active = {"alarm": state > 0, "trip": state == TRIP, "doubt": bool(doubt)}
        texts = {
            "alarm": f"{level} (alarm {number(limits.alarm)})",
            "trip": f"{level} (limit {number(limits.limit)})",
            "doubt": doubt or cause or "the level holds again",
        }
        changed = [kind for kind in active if active[kind] != (kind in memory.alarms)]
        if changed:
            memory.alarms ^= set(changed)
            memory.alarm_time = max(now.time, round(memory.alarm_time + 0.001, 3))
        return [Alarm(self._name, memory.alarm_time, kind, active[kind], texts[kind]) for kind in changed]
