"""From bad readings to instrument alarms.

Until its alarm, a channel's last good value stands in, but confirms no change of state. A frozen value never stands
in. The alarm clears at the first good reading that comes a minute or more after the last bad one.

A choke's gauges raise no alarm while the well is shut in, nor a compressor's process gauges while it stands.
"""

import math
from collections.abc import Container, Mapping, Sequence, Set
from itertools import pairwise

import msgspec
import numpy as np

from shared.arrays import Floats, Mask
from shared.indicators.frozen import FreezeDetector
from shared.indicators.quality import (
    BLANK,
    FAULTS,
    FROZEN,
    HIGH_AT_REST,
    NO_FAULT,
    PEGGED,
    SAYS_STOPPED,
    Faults,
    Screened,
)
from shared.indicators.repeats import Repeat, RepeatDetector
from shared.indicators.settings import Channel
from shared.times import HOUR
from shared.wire.records import Alarm, Record

_SLOW_ROWS, _SLOW_SECONDS = 3, 30 * 60  # the time without a good reading that makes a fault
_QUICK_ROWS, _QUICK_SECONDS = 10, 60  # the same for plainly bad readings; a blank may only mean "unchanged"
_CLEAR_SECONDS = 60  # so that a loose contact is one alarm
_NO_READINGS = "gives no usable readings: "
_NO_STAND_IN = FROZEN, PEGGED, SAYS_STOPPED, HIGH_AT_REST  # the last good value is likely the very one in doubt


class Doubts(msgspec.Struct, frozen=True):
    """Readings that stand still. The masks have a row for each channel."""

    suspect: Mask
    frozen: Mask
    repeats: dict[int, list[Repeat]]  # of the vibration probes that have any, by their row


class ChannelWatch(msgspec.Struct):
    """Tells a dropout, or a channel that is just slower than the others, from an instrument fault."""

    last_good: float | None = None
    good_times: list[float] = []  # the last few
    bad_since: float = 0
    bad_rows: int = 0
    faulty: bool = False
    plainly_bad: int = 0  # of those rows
    fault: int = NO_FAULT  # the latest among them
    last_bad: float = 0

    def bridge(self, times: Floats, values: Floats, faults: Faults) -> tuple[Floats, list[tuple[float, int | None]]]:
        """Fill short dropouts with the last good value.

        Also returns the changes: the time at which a fault began, with that fault, or at which it ended, with None.
        """
        if not self.bad_rows and not self.faulty and not math.isnan(values.sum()):
            self.keep_up(times[-4:].tolist(), float(values[-1]))
            return values, []
        held, changes = [], list[tuple[float, int | None]]()
        for time, value, fault in zip(times.tolist(), values.tolist(), faults.tolist(), strict=True):
            if not math.isnan(value):
                if self.faulty and time - self.last_bad >= _CLEAR_SECONDS:
                    self.faulty = False
                    changes.append((time, None))
                self.last_good, self.bad_rows, self.plainly_bad, self.fault = value, 0, 0, NO_FAULT
                self.good_times = [*self.good_times[-3:], time]
            else:
                self.bad_since = self.bad_since if self.bad_rows else time
                self.bad_rows += 1
                if fault > BLANK:
                    self.plainly_bad, self.last_bad = self.plainly_bad + 1, time
                if fault in _NO_STAND_IN:
                    self.last_good = None
                if fault > BLANK or not self.plainly_bad:
                    self.fault = fault or self.fault
                if (self.last_good is not None or not self.faulty) and self._lasts(time - self.bad_since):
                    if not self.faulty:
                        changes.append((time, self.fault))
                    self.faulty, self.last_good = True, None
            held.append(math.nan if self.last_good is None else self.last_good)
        return np.array(held), changes

    def keep_up(self, last_times: list[float], value: float) -> None:
        self.last_good, self.good_times = value, (self.good_times + last_times)[-4:]

    def _lasts(self, seconds: float) -> bool:
        quick = self.plainly_bad >= _QUICK_ROWS
        if self.fault == PEGGED or (quick and self.fault == FROZEN):
            return True  # it has been waited for already
        if not (quick and seconds >= _QUICK_SECONDS) and not (self.bad_rows >= _SLOW_ROWS and seconds >= _SLOW_SECONDS):
            return False
        # Twice the channel's own wait between good readings, which is taken as an hour until it is known.
        return seconds >= 2 * min((b - a for a, b in pairwise(self.good_times)), default=0 if quick else HOUR)


class Instruments(msgspec.Struct):
    """An asset's channel watches, and their alarms."""

    watches: dict[str, ChannelWatch] = {}
    freeze_detectors: dict[str, FreezeDetector] = msgspec.field(name="stillness", default_factory=dict)
    repeat_detectors: dict[str, RepeatDetector] = {}

    def find_frozen(
        self,
        channels: Mapping[str, Channel],
        noisy: Container[str],
        times: Floats,
        values: Floats,
        idle: Mask,
        probes: Container[str] = (),
        alarm: float = math.inf,
    ) -> Doubts:
        """Only `noisy` kinds of channel are checked unasked, and none freezes while the asset is `idle`.

        `probes` are those of them that measure a vibration. One repeat is too little to doubt a reading over
        their `alarm`.
        """
        suspect, frozen = np.zeros(values.shape, bool), np.zeros(values.shape, bool)
        repeats = {}
        for i, (name, channel) in enumerate(channels.items()):
            if channel.frozen_after or (channel.frozen_after is None and name in noisy):
                if name not in self.freeze_detectors:
                    self.freeze_detectors[name] = FreezeDetector()
                detector = self.freeze_detectors[name]
                suspect_rows, frozen_rows = detector.follow(times, values[i], idle, channel.frozen_after)
                if channel.frozen_after is None:
                    if name not in self.repeat_detectors:
                        self.repeat_detectors[name] = RepeatDetector()
                    found = self.repeat_detectors[name].follow(times, values[i], idle, is_probe=name in probes)
                    if found.suspect:
                        suspect_rows += [row for row in found.suspect if values[i, row] < alarm]
                    frozen_rows += found.frozen
                    if found.repeats:
                        repeats[i] = found.repeats
                if suspect_rows or frozen_rows:
                    suspect[i, suspect_rows] = frozen[i, frozen_rows] = True
        return Doubts(suspect=suspect, frozen=frozen, repeats=repeats)

    def bridge(
        self, asset: str, names: Sequence[str], times: Floats, screened: Screened
    ) -> tuple[Floats, list[Record]]:
        """The values with short dropouts bridged, and the alarms."""
        values, watches = screened.values, [self._watch(name) for name in names]
        if not math.isnan(values.sum()) and not any(watch.bad_rows or watch.faulty for watch in watches):
            last_times = times[-4:].tolist()
            for watch, value in zip(watches, values[:, -1].tolist(), strict=True):
                watch.keep_up(last_times, value)
            return values, []
        held, records = np.empty_like(values), list[Record]()
        for i, (name, watch) in enumerate(zip(names, watches, strict=True)):
            held[i], changes = watch.bridge(times, values[i], screened.faults[i])
            records += [_alarm(asset, name, time, fault) for time, fault in changes]
        return held, records

    def watch(self, asset: str, due: Mapping[str, Mask | None], times: Floats, screened: Screened) -> list[Record]:
        """Alarms alone, from the rows in which each channel is `due` to have a reading."""
        records: list[Record] = []
        for (name, rows), values, faults in zip(due.items(), screened.values, screened.faults, strict=True):
            if rows is not None and np.count_nonzero(rows):
                _, changes = self._watch(name).bridge(times[rows], values[rows], faults[rows])
                records += [_alarm(asset, name, time, fault) for time, fault in changes]
        return records

    def keep_only(self, asset: str, channels: Set[str], time: float) -> list[Record]:
        """Clear the alarms of channels that have been taken out of the configuration."""
        if self.watches.keys() <= channels:
            return []
        gone = sorted(self.watches.keys() - channels)
        for channel in gone:
            self.freeze_detectors.pop(channel, None)
            self.repeat_detectors.pop(channel, None)
        return [_alarm(asset, channel, time, None) for channel in gone if self.watches.pop(channel).faulty]

    def forget_readings(self) -> None:
        """For new sensors. A fault stands until they give good readings."""
        self.freeze_detectors.clear()
        self.repeat_detectors.clear()
        for watch in self.watches.values():
            watch.last_good = None

    def _watch(self, name: str) -> ChannelWatch:
        return self.watches.get(name) or self.watches.setdefault(name, ChannelWatch())


def is_frozen_alarm(alarm: Alarm) -> bool:
    return alarm.kind.startswith("instrument:") and alarm.text.endswith((FAULTS[FROZEN].cause, FAULTS[PEGGED].cause))


def cause_of(alarm: Alarm) -> str:
    """Of a channel's alarm that was raised."""
    return alarm.text.rpartition(_NO_READINGS)[2]


def _alarm(asset: str, channel: str, time: float, fault: int | None) -> Alarm:
    text = "is no longer at fault" if fault is None else _NO_READINGS + FAULTS[fault].cause
    return Alarm(asset, time, f"instrument:{channel}", fault is not None, f"channel {channel} {text}")
