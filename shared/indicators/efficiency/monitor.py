"""The monitor for a compressor's efficiency. It is whole by itself, for a machine with no probes."""

import msgspec
import numpy as np

from shared.arrays import Floats, Mask
from shared.indicators.compressor_settings import CompressorSettings
from shared.indicators.efficiency.daily import ALARM_RISK, DEFAULT_LIMIT, Days, steady_days
from shared.indicators.efficiency.gas import COMPONENTS
from shared.indicators.efficiency.outlook import verdict
from shared.indicators.efficiency.rows import STANDSTILL_RPM, conversions, uses_mass_flow
from shared.indicators.efficiency.steady import Day, Work, kept
from shared.indicators.efficiency.words import sudden_words
from shared.indicators.instruments import Instruments
from shared.indicators.monitor import Monitor, Past, Readings, Tuning, rows_after
from shared.indicators.quality import BLANK, FROZEN, Held, Screen, Screened, hold
from shared.times import DAY, HOUR
from shared.wire.records import Alarm, Asset, EfficiencyOutlook, Outlook, Record

_ALARM_EVERY_DAYS = 7  # a fit takes some 25 ms, which years of replayed days would multiply
_CLEARS_UNDER = 0.1
_LASTING_SECONDS = 7 * DAY  # after which a sudden loss raises its alarm
_NOISY = ("suction_pressure", "discharge_pressure")


class _Memory(msgspec.Struct):
    days: Days = msgspec.field(default_factory=Days)
    held: Held = {}
    first_time: int | None = None
    alarm: bool = False
    alarm_time: float = 0
    sudden_alarm: bool = False
    verdict: EfficiencyOutlook | None = None
    repairs: tuple[int, ...] | None = None  # this and the next: the work that the verdict went by
    washes: tuple[int, ...] = ()
    instruments: Instruments = msgspec.field(default_factory=Instruments)


class EfficiencyMonitor(Monitor):
    Settings = CompressorSettings
    past_summaries = 0

    def __init__(
        self, name: str, settings: CompressorSettings, period_seconds: int, saved: bytes | None, past: Past
    ) -> None:
        assert settings.stage is not None
        self._name, self._settings, self._stage = name, settings, settings.stage
        self._channels = settings.process_channels
        units = {name: channel.unit for name, channel in self._channels.items()}
        self._mass_flow = uses_mass_flow(self._stage, units)
        self._names = {name: name for name in self._channels}  # each quantity's channel
        if settings.speeds:
            self._names["speed"] = settings.speeds[0]
        self._memory = msgspec.json.decode(saved, type=_Memory) if saved else _Memory()
        self._screen = Screen(self._channels, conversions=conversions(units))
        vibration = settings.vibration  # which raises the alarms of the channels that it shares
        self._watched = set(self._names.values()) - set(vibration.channels if vibration else ())
        self._steady: list[Day] = []
        self._tuning = Tuning()

    def describe(self, time: float) -> Asset:
        return Asset(
            asset=self._name,
            time=time,
            kind="compressor",
            asset_class=self._settings.class_name,
            unit="",
            alarm=None,
            limit=None,
            zone_b=None,
            switch=None,
        )

    def use(self, tuning: Tuning) -> list[Record]:
        memory, self._tuning = self._memory, tuning
        before, repairs = memory.verdict, tuple(sorted({*tuning.replacements, *tuning.jobs}))
        is_same_work = memory.repairs in (None, repairs) and memory.washes == tuning.washes
        memory.repairs, memory.washes = repairs, tuning.washes
        if before is None or (before.version == tuning.version and is_same_work):
            return []
        now = self._judge(before.time)
        return [now, *self._alarms(now)]

    def feed(self, times: Floats, readings: dict[str, Readings]) -> list[Record]:
        memory = self._memory
        times, readings = rows_after(memory.days.cadence.last_time, times, readings)
        own = np.any([readings[self._names[name]].present for name in self._channels if name != "speed"], axis=0)
        if not own.any():
            return []
        if memory.first_time is None:
            memory.first_time = int(times[own][0])
        channels = {name: readings[self._names[name]] for name in self._channels}
        screened = self._screen.check(channels)
        records = self._watch(times, channels, screened)
        values = {}
        for (name, raw), fresh in zip(channels.items(), screened.values, strict=True):
            patience = 1.5 * DAY if name in COMPONENTS else HOUR  # a gas analyser reports seldom
            values[name] = hold(memory.held, name, times, fresh, raw.present, patience)[own]
        closed = memory.days.add(self._name, times[own], values, self._stage, self._mass_flow, self._settings.max_gap)
        records += closed
        for day in steady_days(closed, self._steady[-1].number + 1 if self._steady else 0):
            self._steady = kept([*self._steady, day])
            if day.number % _ALARM_EVERY_DAYS == 1:
                records += self._alarms(self._judge(day.start + DAY, live=False))
        if closed or memory.verdict is None:
            records.append(self._judge(closed[-1].start + DAY if closed else float(times[own][0])))
        return records

    def flush(self, ended_before: float) -> list[Record]:
        period = self._memory.days.period
        if period is None or period.end >= ended_before or not period.has_news:
            return []
        period.rows_sent = period.rows
        return [self._memory.days.so_far(self._name)]

    def outlook(self) -> Outlook | None:
        days, first = self._memory.days, self._memory.first_time
        if days.period is None or first is None:
            return None
        time, hours = days.period.last_time, days.hours + days.period.running / HOUR
        repaired = max((at for at in self._tuning.replacements if first <= at <= time), default=None)
        if repaired is not None:
            marks = [(first, 0), *((d.start + DAY, d.hours) for d in self._steady), (time, hours)]
            hours -= float(np.interp(repaired, *np.array(marks).T))
        return Outlook(
            asset=self._name,
            time=time,
            stopped=days.stopped,
            life=repaired or first,
            age=round(hours * HOUR),
            state=None,
            level=None,
            forecast=None,
            version=self._tuning.version,
            from_new=repaired is not None,
        )

    def save(self) -> bytes:
        return msgspec.json.encode(self._memory)

    def archive(self) -> bytes:
        return msgspec.json.encode(self._steady)

    def restore(self, archive: bytes) -> None:
        self._steady = msgspec.json.decode(archive, type=list[Day])

    def _watch(self, times: Floats, channels: dict[str, Readings], screened: Screened) -> list[Record]:
        """Reject frozen readings, and raise instrument alarms. A stopped machine's gauges may show anything."""
        instruments, values = self._memory.instruments, dict(zip(channels, screened.values, strict=True))
        idle = values["discharge_pressure"] < self._stage.min_ratio * values["suction_pressure"]
        for name in values.keys() & {"flow", "power", "speed"}:
            idle |= values[name] <= (STANDSTILL_RPM if name == "speed" else 0)
        frozen = instruments.find_frozen(self._channels, _NOISY, times, screened.values, idle).frozen
        screened.reject(frozen, FROZEN)
        due: dict[str, Mask | None] = {}
        for (name, raw), faults in zip(channels.items(), screened.faults, strict=True):
            rows = raw.present & ~idle & ((faults != BLANK) | (name not in COMPONENTS))
            due[self._names[name]] = rows if self._names[name] in self._watched else None
        cleared = instruments.keep_only(self._name, self._watched, float(times[0]))
        return cleared + instruments.watch(self._name, due, times, screened)

    def _judge(self, time: float, live: bool = True) -> EfficiencyOutlook:
        """In the past, a repair counts only once the rows have reached it."""
        tuning = self._tuning
        work = Work(repairs=tuning.replacements, washes=tuning.washes, jobs=tuning.jobs)
        self._memory.verdict, _ = verdict(
            self._name,
            self._steady,
            work=work if live else work.until(time),
            limit=tuning.models.efficiency_limit or DEFAULT_LIMIT,
            gas_drift=self._stage.drift_share,
            hours=self._memory.days.hours if live else 0,
            time=time,
            version=tuning.version,
        )
        return self._memory.verdict

    def _alarms(self, now: EfficiencyOutlook) -> list[Record]:
        return [*self._limit_alarm(now), *self._sudden_alarm(now)]

    def _sudden_alarm(self, now: EfficiencyOutlook) -> list[Record]:
        """While there is no trend, nothing shows that the loss has come back."""
        memory, sudden = self._memory, now.sudden
        has_loss = sudden is not None and sudden.loss > 0
        if now.reason or has_loss == memory.sudden_alarm:
            return []
        text = "the sudden loss of efficiency no longer stands"
        if sudden and has_loss:
            if now.time - sudden.time < _LASTING_SECONDS:
                return []
            text = f"the efficiency has {sudden_words(sudden, now.gas_drift)}"
        memory.sudden_alarm, memory.alarm_time = has_loss, max(now.time, round(memory.alarm_time + 0.001, 3))
        return [Alarm(self._name, memory.alarm_time, "doubt:efficiency", has_loss, text)]

    def _limit_alarm(self, now: EfficiencyOutlook) -> list[Record]:
        memory = self._memory
        active = now.risk is not None and now.risk >= (_CLEARS_UNDER if memory.alarm else ALARM_RISK)
        if active == memory.alarm:
            return []
        memory.alarm, memory.alarm_time = active, max(now.time, round(memory.alarm_time + 0.001, 3))
        text = now.reason or (
            f"the trend is at {now.trend:.3f}, from {now.baseline:.3f}, and {'likely' if active else 'unlikely'} "
            f"to be under {now.limit:.3f} in 30 running days"
        )
        return [Alarm(self._name, memory.alarm_time, "efficiency", active, text)]
