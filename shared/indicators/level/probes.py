"""From a machine's channels to a verdict and a level for each row."""

import math
from dataclasses import dataclass

import msgspec
import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Mask
from shared.indicators.instruments import Doubts, Instruments
from shared.indicators.level.disputes import ON, Disputes, StopSignals, Weighed
from shared.indicators.level.idle import IdleLevel
from shared.indicators.level.settings import PLAUSIBLE_RPM, VibrationSettings
from shared.indicators.level.states import AT_LEAST, FULL, HELD, PASSING, STOPPED, UNCONFIRMED, UNKNOWN
from shared.indicators.level.stuck import StuckProbes
from shared.indicators.monitor import Readings
from shared.indicators.quality import BLANK, DEAD, FROZEN, NO_FAULT, NO_NUMBER, PEGGED, Screen, Screened
from shared.wire.records import Record

_DEAD_SHARE = 0.02
_PLAUSIBLE_STANDSTILLS = 500  # some twenty times the limit


@dataclass(frozen=True)
class JudgedRows:
    verdicts: NDArray[np.int64]
    levels: Floats
    speeds: Floats  # NaN where there is none
    screened: Screened
    alarms: list[Record]
    weighed: Weighed | None = None


class ProbeMemory(msgspec.Struct):
    idle: IdleLevel = msgspec.field(default_factory=IdleLevel)
    stuck: StuckProbes = msgspec.field(default_factory=StuckProbes)
    disputes: Disputes = msgspec.field(default_factory=Disputes)


class Probes:
    def __init__(self, asset: str, settings: VibrationSettings, instruments: Instruments, memory: ProbeMemory) -> None:
        self._asset, self._instruments, self._channels = asset, instruments, settings.own_channels
        self._probes, self._limits = settings.probes, settings.rules.limits
        self._standstill, self._resting_rpm = settings.standstill_level, settings.standstill_rpm
        names, stop_levels = list(self._channels), settings.stop_levels
        self._is_vibration, self._dwell_seconds = settings.is_vibration, settings.dwell
        self._signals = StopSignals(settings, memory.disputes)
        self._memory, self._learns_idle = memory, settings.learns_idle_level
        self._vibrations = {name: names.index(name) for name in self._probes if self._is_vibration}
        self._compared = {name: i for name, i in self._vibrations.items() if self._probes[name].frozen_after is None}
        self._is_probe = np.array([name in self._probes for name in names], bool)
        self._is_extra = np.array([c.extra or c.role == "duty" for c in self._channels.values()], bool)
        self._tells_stop = np.array([name in stop_levels for name in names], bool)
        self._stop_levels = np.array([stop_levels[name] for name in names if name in stop_levels])[:, None]
        self._speed = names.index(settings.speeds[0]) if settings.speeds else None
        self._switch = names.index(settings.switches[0]) if settings.switches else None
        plausible = {name: (-level, _PLAUSIBLE_STANDSTILLS * level) for name, level in stop_levels.items()}
        plausible |= dict.fromkeys(self._probes, settings.plausible_level)
        resting_noise = self._standstill if self._is_vibration else self._resting_rpm
        plausible |= dict.fromkeys(settings.speeds, (-resting_noise, PLAUSIBLE_RPM))
        self._screen = Screen(self._channels, plausible) if names else None

    def judge(self, times: Floats, readings: dict[str, Readings]) -> JudgedRows:
        instruments, verdicts = self._instruments, np.full(len(times), FULL)
        alarms = instruments.keep_only(self._asset, self._channels.keys(), float(times[0]))
        if self._screen is None:  # nothing can show a stop
            none = np.empty((0, len(times)))
            return JudgedRows(
                verdicts, self._highest(none), self._speeds(none), Screened(none, none.astype(np.int8)), alarms
            )
        screened = self._screen.check(readings)
        self._hold_switch(screened)
        weighed = self._signals.weigh(times, screened)
        values = screened.values
        levels, speeds = self._highest(values), self._speeds(values)
        as_read = values
        if self._is_vibration and np.count_nonzero(dead := self._dead(values, levels, speeds)):
            as_read = values.copy()
            screened.reject(dead, DEAD)
        stopped = self._stopped(values, levels)
        if weighed:
            stopped = stopped & ~weighed.coasting
        if self._learns_idle:
            of_all = values[self._is_probe].max(axis=0)  # NaN if one is missing: losing the highest is no fall
            idle_below, falls_below = self._memory.idle.follow(times, of_all, self._standstill, self._limits.alarm)
            stopped = stopped | (levels < idle_below)
        if np.count_nonzero(stopped):  # a shaft at rest has no 1× amplitude, and that is no fault
            moot = (screened.faults == NO_NUMBER) & self._is_extra[:, None] & stopped
            values[moot], screened.faults[moot] = 0, NO_FAULT
        doubts = instruments.find_frozen(
            self._channels, self._probes, times, values, stopped, self._vibrations, self._limits.alarm
        )
        contradicted = self._contradicted(values, doubts)
        suspect = doubts.suspect
        if has_doubts := np.count_nonzero(suspect | doubts.frozen | contradicted):
            suspect = suspect & ~self._may_be_pegged(values)
            self._reject_frozen(screened, doubts.frozen, as_read, speeds)
        held, changes = instruments.bridge(self._asset, self._screen.names, times, screened)

        if has_doubts or held is not values:
            contradicted &= ~doubts.frozen
            values[contradicted] = held[contradicted] = math.nan
            levels, speeds, fresh = self._highest(held), self._speeds(held), self._highest(values)
            verdicts[np.isnan(held[self._is_probe]).any(axis=0)] = AT_LEAST
            verdicts[self._highest(np.where(suspect, math.nan, values)) != levels] = HELD
            verdicts[contradicted.any(axis=0)] = HELD  # so that the alarm follows at once if the probe moves again
            verdicts[np.isnan(levels) | (np.isnan(fresh) & screened.faults.any(axis=0))] = UNKNOWN
            if not self._probes:
                verdicts[np.isnan(held[self._stop_signals()]).all(axis=0) & self._stop_signals().any()] = UNKNOWN
            stopped = self._stopped(held, np.maximum(fresh, levels))
        if self._learns_idle:
            # A fall that may be a stop must not pass for a recovery meanwhile.
            verdicts[(of_all < falls_below) & (verdicts != UNKNOWN)] = PASSING
            stopped = stopped | (levels < idle_below)
        verdicts[stopped] = STOPPED
        if weighed:
            verdicts[weighed.unconfirmed & (verdicts < UNCONFIRMED)] = UNCONFIRMED
            verdicts[weighed.coasting & (verdicts == STOPPED)] = PASSING
        return JudgedRows(verdicts, levels, speeds, screened, alarms + changes, weighed)

    def _contradicted(self, values: Floats, doubts: Doubts) -> Mask:
        stuck = self._memory.stuck
        if len(self._compared) > 1 and (doubts.repeats or stuck.stuck_at):
            return stuck.contradicted(self._compared, values, doubts, self._limits, self._dwell_seconds)
        return np.zeros(values.shape, bool)

    def _may_be_pegged(self, values: Floats) -> Mask:
        """A probe at the end of its span stands still too.

        So it has the benefit of the doubt above the limit, and above the alarm if another probe is there as well.
        """
        in_alarm = (values >= self._limits.alarm) & self._is_probe[:, None]
        return np.asarray(in_alarm & ((values >= self._limits.limit) | (in_alarm.sum(axis=0) > 1)))

    def _reject_frozen(self, screened: Screened, frozen: Mask, as_read: Floats, speeds: Floats) -> None:
        """`as_read` are the values from before any probe was taken for dead."""
        values = screened.values
        pegged = frozen & (values >= self._limits.limit) & self._is_probe[:, None]
        screened.reject(frozen, FROZEN)
        screened.reject(pegged, PEGGED)
        if as_read is not values:  # a frozen probe is no sign that the machine runs, so a quiet one may be right
            was_dead = screened.faults == DEAD
            values[was_dead], screened.faults[was_dead] = as_read[was_dead], NO_FAULT
            screened.reject(was_dead & self._dead(values, self._highest(values), speeds), DEAD)

    def _hold_switch(self, screened: Screened) -> None:
        """A historian stores a running signal when it changes, so a blank is its last value."""
        if self._switch is None:
            return
        values, faults = screened.values[self._switch], screened.faults[self._switch]
        if np.count_nonzero(blank := np.isnan(values) & (faults <= BLANK)):
            watch = self._instruments.watches.get(list(self._channels)[self._switch])
            last = watch.last_good if watch and not watch.bad_rows else None
            if self._memory.disputes.switch.is_open:
                last = 0
            stated = np.maximum.accumulate(np.where(blank, -1, np.arange(len(values))))
            values[:] = np.where(stated < 0, math.nan if last is None else last, values[stated])
            faults[~np.isnan(values)] = NO_FAULT

    def _dead(self, values: Floats, levels: Floats, speeds: Floats) -> Mask:
        """A probe is dead if it reads next to nothing while another signal shows the machine running."""
        low: Mask = (values <= self._standstill) & self._is_probe[:, None]
        if np.count_nonzero(low):
            floor = np.where(levels >= self._standstill, _DEAD_SHARE * levels, -math.inf)
            running = speeds >= self._resting_rpm
            if self._switch is not None:
                running |= np.isnan(speeds) & (np.abs(values[self._switch]) >= ON)
            floor = np.where(running, np.maximum(floor, 0), floor)
            low &= values <= floor
        return low

    def _highest(self, values: Floats) -> Floats:
        if not self._probes:
            return np.zeros(values.shape[1])
        highest: Floats = np.fmax.reduce(values[self._is_probe])
        return highest

    def _speeds(self, values: Floats) -> Floats:
        return np.full(values.shape[1], math.nan) if self._speed is None else values[self._speed]

    def _stop_signals(self) -> Mask:
        rows = np.arange(len(self._channels))
        return np.asarray(self._tells_stop | (rows == self._speed) | (rows == self._switch))

    def _is_quiet(self, values: Floats, levels: Floats) -> Mask:
        """Whether the vibration is that of a machine at rest. With none to go by, it is not."""
        if not self._tells_stop.any():
            return np.zeros(len(levels), bool)
        if self._is_probe[self._tells_stop].all():
            return levels < self._standstill
        return np.asarray(np.fmax.reduce(values[self._tells_stop] - self._stop_levels) < 0)

    def _stopped(self, values: Floats, levels: Floats) -> Mask:
        """The speed decides, or else the running signal, or else the vibration.

        One wrong signal must not hide a running machine. So the running signal and the vibration together overrule the
        speed, and vibration in alarm overrules the running signal.
        """
        stopped = quiet = self._is_quiet(values, levels)
        on = np.zeros(len(levels), bool)
        if self._switch is not None:
            on, off = np.abs(values[self._switch]) >= ON, np.abs(values[self._switch]) < ON
            shakes = (levels >= self._limits.alarm) & self._is_vibration
            stopped = (quiet & ~on) | (off & ~shakes)
        if self._speed is None:
            return stopped
        speeds = values[self._speed]
        return np.where(np.isnan(speeds), stopped, (speeds < self._resting_rpm) & ~(on & ~quiet))
