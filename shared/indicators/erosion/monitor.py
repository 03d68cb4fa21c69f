"""The monitor for choke valves. Erosion takes months, so its period is always a day.

At a recorded replacement it goes back over its stored days, restarts the age, the level and a learned baseline, and
sends those days again. Alarms that this clears are dated to the last row. A choke's states are in its summaries, so
it has no transitions.
"""

import math
import zlib
from bisect import bisect_left

import msgspec
import numpy as np
from msgspec.structs import replace

from shared.arrays import Floats
from shared.choke.erosion import Erosion
from shared.choke.networks import Networks
from shared.choke.rows import METERED, NO_RATES, SHUT_IN, day_means
from shared.choke.verdict import judge_level, judge_wear
from shared.indicators.cadence import Cadence
from shared.indicators.erosion.days import ALLOCATED, UNSEEN_SECONDS, UNWORN, is_usable, measured_means
from shared.indicators.erosion.rows import Gauges
from shared.indicators.erosion.settings import ChokeSettings
from shared.indicators.instruments import Instruments
from shared.indicators.level.states import FULL, STOPPED
from shared.indicators.monitor import Monitor, Past, Readings, Tuning, rows_after
from shared.indicators.periods import DIGITS, Period, Segments
from shared.indicators.quality import Held
from shared.text import number, significant
from shared.times import DAY, moment
from shared.vibration.limits import TRIP
from shared.wire.records import Alarm, Asset, Life, Outlook, Record, Summary

_OLD_FORECAST_DAYS = 30  # between the forecasts of days long past
_RATE_DAYS = 100  # before a life, to learn from whether its rates are held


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
        self._networks, self._spare_before = Networks(), -math.inf
        scales = sorted((name, c.unit, c.scale, c.offset) for name, c in settings.own_channels.items())
        loops = sorted((name, c.loop) for name, c in settings.own_channels.items() if c.loop)
        self._checksum = zlib.crc32(msgspec.json.encode([scales, replace(settings.valve, window=1), *loops]))
        self._gauges = Gauges(name, settings, self._memory.instruments, self._memory.held)

    def spare_forecasts(self, before: float) -> None:
        self._spare_before = before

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
        memory = self._memory
        self._tuning, self._networks = tuning, Networks.of(tuning.models, tuning.runners)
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
                    records += self._close(memory.period, memory.valve, self._gets_forecast(memory.period.start))
                memory.period = Period(start, DAY)
            segments.add_to(memory.period, i)
            memory.period.running += float(running[part].sum())
            memory.stopped = bool(rows.left_out[SHUT_IN][part.stop - 1])
        return records

    def flush(self, ended_before: float) -> list[Record]:
        period = self._memory.period
        if period is None or period.end >= ended_before or not period.has_news:
            return []
        return self._close(period, _copied(self._memory.valve), with_forecast=True)

    def outlook(self) -> Outlook | None:
        return self._present(with_forecast=True)[0] if self._memory.period else None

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

    def _gets_forecast(self, start: int) -> bool:
        """Enough of the old days keep theirs for a track record."""
        if start + DAY >= self._spare_before:
            return True
        return self._tuning.models.erosion is not None and start // DAY % _OLD_FORECAST_DAYS == 0

    def _close(self, period: Period, valve: _Valve, with_forecast: bool) -> list[Record]:
        life, news = valve.life, period.has_news
        summary, period.rows_sent = self._judge_day(valve, self._measure(period), with_forecast), period.rows
        records: list[Record] = [*self._new_life(life, valve), summary] if news else []
        return records + self._alarms(summary.outlook(), self._doubt(valve.erosion))

    def _measure(self, period: Period) -> Summary:
        day = period.summary(self._name, period.tallies, self._memory.stopped)
        means = day_means(day.channels)
        if means and self._settings.metered:
            means[METERED] = 1.0
        return replace(day, channels=means)

    def _judge_day(self, valve: _Valve, day: Summary, with_forecast: bool) -> Summary:
        """Take the valve through a measured day, and return the day with the verdict filled in."""
        replacements = self._memory.replacements
        replaced = replacements[: bisect_left(replacements, day.start + DAY)][-1:]
        if replaced and replaced[0] != valve.life:
            from_new = day.start < replaced[0] + UNSEEN_SECONDS
            valve.life, valve.erosion = replaced[0], valve.erosion.renewed(from_new)
        elif valve.life is None:
            valve.life = day.start
        erosion, settings = valve.erosion, self._settings
        means = measured_means(day, has_curve=settings.valve.curve is not None)
        delta = erosion.add_day(
            running_days=day.running / DAY,
            means=means if is_usable(day, valve.life) else None,
            window=settings.valve.window,
            limit=settings.limit,
            estimator=self._networks.metered,
            time=day.start,
            lacks_rates=NO_RATES in day.bad,
        )
        if delta is not None:
            means["delta"] = significant(delta, DIGITS)
            if erosion.level is not None:
                means["smoothed"] = significant(erosion.smoothed, DIGITS)
        elif "delta" in means and (erosion.origin == "held" or erosion.is_allocated):
            means[UNWORN] = significant(means["cv"] - means.pop("delta"), DIGITS)
        if erosion.is_allocated:
            means[ALLOCATED] = 1.0
        now = self._outlook_of(valve, day.start + day.last, with_forecast)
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
            finding=now.finding,
        )

    def _outlook_of(self, valve: _Valve, time: float, with_forecast: bool) -> Outlook:
        erosion = valve.erosion
        if with_forecast or (erosion.is_allocated and self._networks.between_tests):
            verdict = judge_wear(erosion, self._limits, self._tuning.models.erosion, self._networks)
        else:
            verdict = judge_level(erosion, self._limits, self._networks)
        return Outlook(
            asset=self._name,
            time=time,
            stopped=self._memory.stopped,
            life=valve.life,
            age=round(erosion.age * DAY),
            state=verdict.state,
            level=None if verdict.level is None else significant(verdict.level, DIGITS),
            forecast=verdict.forecast,
            version=self._tuning.version,
            indicator=verdict.source,
            from_new=erosion.from_new,
            finding=verdict.finding,
        )

    def _doubt(self, erosion: Erosion) -> str | None:
        doubt = erosion.doubt(self._limits.limit)
        if doubt is None and (restart := erosion.recent_restart):
            return (
                f"its Cv fell by {number(restart.before - restart.after, 3)} on {moment(restart.time).date()} and "
                "has stayed down, so its level has started again; record the replacement, or check the readings"
            )
        return doubt

    def _present(self, with_forecast: bool = False) -> tuple[Outlook, str | None]:
        """The outlook, and any doubt about it. The open day counts only once it has been sent."""
        memory = self._memory
        assert memory.period is not None
        valve, time = memory.valve, memory.period.last_time
        if not memory.period.has_news:
            valve = _copied(valve)
            self._judge_day(valve, self._measure(memory.period), with_forecast=False)
        if memory.replacements and memory.replacements[-1] > (valve.life or 0):
            # The rows have not reached the new valve yet, but what the old one showed no longer holds.
            valve = _Valve(memory.replacements[-1], Erosion(from_new=True))
        return self._outlook_of(valve, time, with_forecast), self._doubt(valve.erosion)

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
            for day in [day for day in days if day.start + DAY <= (since or 0)][-_RATE_DAYS:]:
                if is_usable(day, day.life or 0):
                    valve.erosion.rates.take(day.channels)
                elif NO_RATES in day.bad:
                    valve.erosion.rates.days_missed += day.running / DAY
            for day in (day for day in days if day.start + DAY > (since or 0)):
                life = valve.life
                summary = self._judge_day(valve, day, self._gets_forecast(day.start))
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


def _copied(valve: _Valve) -> _Valve:
    return msgspec.json.decode(msgspec.json.encode(valve), type=_Valve)
