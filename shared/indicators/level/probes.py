"""From a machine's channels to a verdict and a level for each row."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Mask
from shared.indicators.instruments import Instruments
from shared.indicators.level.settings import PLAUSIBLE_RPM, VibrationSettings
from shared.indicators.level.states import AT_LEAST, FULL, HELD, STOPPED, UNKNOWN
from shared.indicators.monitor import Readings
from shared.indicators.quality import DEAD, FROZEN, NO_FAULT, NO_NUMBER, PEGGED, Screen, Screened
from shared.wire.records import Record

_DEAD_SHARE = 0.02


@dataclass(frozen=True)
class JudgedRows:
    verdicts: NDArray[np.int64]
    levels: Floats
    speeds: Floats  # NaN where there is none
    screened: Screened
    alarms: list[Record]


class Probes:
    def __init__(self, asset: str, settings: VibrationSettings, instruments: Instruments) -> None:
        self._asset, self._instruments, self._channels = asset, instruments, settings.channels
        self._probes, limits, names = settings.probes, settings.rules.limits, list(settings.channels)
        self._limit = limits.limit
        self._standstill, self._resting_rpm = settings.standstill_level, settings.standstill_rpm
        self._is_probe = np.array([name in self._probes for name in names])
        self._is_extra = np.array([channel.extra for channel in settings.channels.values()])
        self._speed = names.index(settings.speeds[0]) if settings.speeds else None
        # A resting sensor's noise dips a little under zero.
        plausible = dict.fromkeys(self._probes, (-self._standstill, limits.implausible_above))
        plausible |= dict.fromkeys(settings.speeds, (-self._standstill, PLAUSIBLE_RPM))
        self._screen = Screen(settings.channels, plausible)

    def judge(self, times: Floats, readings: dict[str, Readings]) -> JudgedRows:
        screened, instruments = self._screen.check(readings), self._instruments
        values = screened.values
        levels, speeds = self._highest(values), self._speeds(values)
        self._reject_dead(screened, levels, speeds)
        stopped = self._stopped(levels, speeds)
        if np.count_nonzero(stopped):  # a shaft at rest has no 1× amplitude, and that is no fault
            moot = (screened.faults == NO_NUMBER) & self._is_extra[:, None] & stopped
            values[moot], screened.faults[moot] = 0, NO_FAULT
        suspect, frozen = instruments.find_frozen(self._channels, self._probes, times, values, stopped)
        if doubts := np.count_nonzero(suspect | frozen):
            # A probe at the end of its span stands still too, so above the limit it has the benefit of the doubt.
            high = (values >= self._limit) & self._is_probe[:, None]
            screened.reject(frozen, FROZEN)
            screened.reject(frozen & high, PEGGED)
            suspect &= ~high
        alarms = instruments.keep_only(self._asset, self._channels.keys(), float(times[0]))
        held, changes = instruments.bridge(self._asset, self._screen.names, times, screened)

        verdicts = np.full(len(times), FULL)
        if doubts or held is not values:
            levels, speeds, fresh = self._highest(held), self._speeds(held), self._highest(values)
            verdicts[np.isnan(held[self._is_probe]).any(axis=0)] = AT_LEAST
            verdicts[self._highest(np.where(suspect, math.nan, values)) != levels] = HELD
            verdicts[np.isnan(levels) | (np.isnan(fresh) & screened.faults.any(axis=0))] = UNKNOWN
            stopped = self._stopped(np.maximum(fresh, levels), speeds)
        verdicts[stopped] = STOPPED
        return JudgedRows(verdicts, levels, speeds, screened, alarms + changes)

    def _reject_dead(self, screened: Screened, levels: Floats, speeds: Floats) -> None:
        """A probe is dead if it reads next to nothing while another, or the speed, shows the machine running."""
        low = (screened.values <= self._standstill) & self._is_probe[:, None]
        if np.count_nonzero(low):
            floor = np.where(levels >= self._standstill, _DEAD_SHARE * levels, -math.inf)
            floor = np.where(speeds >= self._resting_rpm, np.maximum(floor, 0), floor)
            screened.reject(low & (screened.values <= floor), DEAD)

    def _highest(self, values: Floats) -> Floats:
        highest: Floats = np.fmax.reduce(values[self._is_probe])
        return highest

    def _speeds(self, values: Floats) -> Floats:
        return np.full(values.shape[1], math.nan) if self._speed is None else values[self._speed]

    def _stopped(self, levels: Floats, speeds: Floats) -> Mask:
        if self._speed is None:
            return levels < self._standstill
        return np.where(np.isnan(speeds), levels < self._standstill, speeds < self._resting_rpm)
