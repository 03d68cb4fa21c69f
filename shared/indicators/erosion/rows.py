"""A choke's readings, screened and joined into rows."""

from dataclasses import replace

import numpy as np

from shared.arrays import Floats
from shared.choke.rows import RATES, SHUT_IN, TEST_HOLD_SECONDS, WELL_TEST, ChokeRows, judge_rows
from shared.indicators.erosion.settings import ChokeSettings
from shared.indicators.instruments import Instruments
from shared.indicators.monitor import Readings
from shared.indicators.quality import FAULTS, FROZEN, NO_NUMBER, Held, Screen, Screened, hold
from shared.times import DAY
from shared.wire.records import Record

_HOLD_SECONDS = 1.5 * DAY  # for rates that come daily from one source, beside pressures from another
_NOISY = ("upstream", "downstream", "drop")  # an opening or a rate may honestly stand still


class Gauges:
    def __init__(self, asset: str, settings: ChokeSettings, instruments: Instruments, held: Held) -> None:
        self._asset, self._settings, self._instruments, self._held = asset, settings, instruments, held
        self._channels = settings.own_channels
        self._screen = Screen(self._channels, conversions=settings.conversions)

    def judge(self, times: Floats, readings: dict[str, Readings]) -> tuple[ChokeRows, list[Record]]:
        """The rows, and the instrument alarms."""
        instruments, channels = self._instruments, self._channels
        alarms = instruments.keep_only(self._asset, channels.keys(), float(times[0]))
        if self._settings.well_test:  # rates may then be blank between tests
            readings = readings | {name: _without_blanks(readings[name]) for name in RATES if name in channels}
        screened, held_before = self._screen.check(readings), dict(self._held)
        rows = self._rows(times, readings, screened)
        frozen = instruments.find_frozen(channels, _NOISY, times, screened.values, rows.left_out[SHUT_IN]).frozen
        if frozen.any():
            screened.reject(frozen, FROZEN)
            self._held.update(held_before)
            rows = self._rows(times, readings, screened)
        flowing = ~rows.left_out[SHUT_IN]  # a shut-in well's gauges are often blank
        due = {name: readings[name].present & flowing for name in channels}
        return _by_cause(rows, screened), alarms + instruments.watch(self._asset, due, times, screened)

    def _rows(self, times: Floats, readings: dict[str, Readings], screened: Screened) -> ChokeRows:
        values, flag = {}, self._settings.well_test
        for name, fresh in zip(self._screen.names, screened.values, strict=True):
            seconds = TEST_HOLD_SECONDS if flag and name in RATES else _HOLD_SECONDS
            values[name] = hold(self._held, name, times, fresh, readings[name].present, seconds)
        if flag:
            own = readings[flag]
            marks = np.where(own.doubted, 0, np.nan_to_num(self._settings.channels[flag].in_unit(own.values)))
            values[WELL_TEST] = hold(self._held, flag, times, marks, own.present, DAY - 1)
        return judge_rows(values, self._settings.valve)


def _without_blanks(readings: Readings) -> Readings:
    return replace(readings, present=readings.present & (readings.doubted | ~np.isnan(readings.values)))


def _by_cause(rows: ChokeRows, screened: Screened) -> ChokeRows:
    """Count a row that lacks a value under the instrument's fault, where it had one."""
    left_out, worst = dict(rows.left_out), screened.faults.max(axis=0)
    for fault in set(worst[worst > NO_NUMBER].tolist()):
        reason = FAULTS[fault].reason
        for lack in ("no rates", "unreadable"):
            moved = left_out[lack] & (worst == fault)
            left_out[lack], left_out[reason] = left_out[lack] & ~moved, moved | left_out.get(reason, np.False_)
    return replace(rows, left_out=left_out)
