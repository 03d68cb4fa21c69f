"""One alarm for the channels that one source loses together.

It is raised when three channels get their alarm in one row, or two while none has a value. It stands on the first of
the source's assets, and names the others. In an import each asset has its own.
"""

from collections.abc import Mapping, Sequence, Set
from itertools import groupby

import msgspec
import numpy as np
from msgspec.structs import replace

from shared.arrays import Floats
from shared.indicators.instruments import cause_of
from shared.indicators.monitor import Readings
from shared.text import some
from shared.wire.records import Alarm, Record

OUTAGE = "instrument:source"  # the kind; on a gateway the source's name follows

_TOGETHER = 3  # channels that fail in one row have one cause, even if the source's others go on
_STRAGGLER_SECONDS = 300  # after the first channel is back, before the rest count as faults of their own

RowsByAsset = Mapping[str, tuple[Floats, Mapping[str, Readings]]]


class Outage(msgspec.Struct, omit_defaults=True):
    """Stands in for the alarms of a source's channels. Its own is on the first asset that has lost one."""

    alarm: Alarm | None = None  # while it is open
    held: list[Alarm] = []
    back_since: float | None = None

    def merge(
        self, source: str, channels: Mapping[str, Set[str]], rows: RowsByAsset, records: dict[str, list[Record]]
    ) -> None:
        """Change the `records` that these rows gave. `channels` are the source's, by asset.

        `source` is its name, which is empty for an import.
        """
        changes = [
            record
            for asset, own in records.items()
            for record in own
            if type(record) is Alarm and (self._holds(record) or _channel(record) in channels.get(asset, ()))
        ]
        if not changes and not self.alarm:
            return
        merged: list[Alarm] = []
        changes.sort(key=lambda alarm: alarm.time)
        for time, group in groupby(changes, lambda alarm: alarm.time):
            together = list(group)
            merged += self._end_if_due(source, channels, rows, before=time)
            merged += self._take_raised(source, [alarm for alarm in together if alarm.active], channels, rows)
            merged += self._take_cleared(source, [alarm for alarm in together if not alarm.active])
        merged += self._end_if_due(source, channels, rows, before=np.inf)
        taken = set(changes)
        for asset, own in records.items():
            records[asset] = [record for record in own if type(record) is not Alarm or record not in taken]
        for alarm in merged:
            if alarm.asset in channels:
                records.setdefault(alarm.asset, []).append(alarm)

    def _holds(self, alarm: Alarm) -> bool:
        return any((own.asset, own.kind) == (alarm.asset, alarm.kind) for own in self.held)

    def _take_raised(
        self, source: str, raised: list[Alarm], channels: Mapping[str, Set[str]], rows: RowsByAsset
    ) -> list[Alarm]:
        if not raised:
            return []
        time, lost = raised[0].time, len(raised) + len(self.held)
        is_whole = lost >= sum(map(len, channels.values())) or not _has_a_value(channels, rows, time)
        if len(raised) < _TOGETHER and not (is_whole and lost > 1):
            return raised
        self.held, self.back_since = self.held + raised, None
        if self.alarm:
            return []
        first = min(raised, key=lambda alarm: alarm.asset)
        text = f"{_named(source)} gives no usable readings for {_listed(raised)}: {cause_of(first)}"
        self.alarm = Alarm(first.asset, time, f"{OUTAGE} {source}".rstrip(), True, text)
        return [self.alarm]

    def _take_cleared(self, source: str, cleared: list[Alarm]) -> list[Alarm]:
        own = [alarm for alarm in cleared if not self._holds(alarm)]
        if len(own) == len(cleared):
            return own
        back = {(alarm.asset, alarm.kind) for alarm in cleared}
        self.held = [alarm for alarm in self.held if (alarm.asset, alarm.kind) not in back]
        if self.back_since is None:
            self.back_since = cleared[0].time
        if self.held:
            return own
        return own + self._end(source, cleared[0].time)

    def _end_if_due(
        self, source: str, channels: Mapping[str, Set[str]], rows: RowsByAsset, before: float
    ) -> list[Alarm]:
        """End it at the first row that the stragglers had no need to miss."""
        if self.alarm is None:
            return []
        if self.alarm.asset not in channels:  # it has been taken out of the configuration
            due = self.alarm.time
        elif self.back_since is not None:
            due = self.back_since + _STRAGGLER_SECONDS
        else:
            return []
        later = [times[times.searchsorted(due) :] for asset, (times, _) in rows.items() if asset in channels]
        time = min((float(times[0]) for times in later if len(times)), default=np.inf)
        return self._end(source, time) if time < before else []

    def _end(self, source: str, time: float) -> list[Alarm]:
        """Clear it, and give each channel that is still at fault its own alarm."""
        assert self.alarm is not None
        cleared = replace(self.alarm, time=time, active=False, text=f"{_named(source)} gives readings again")
        stragglers = [replace(alarm, time=time) for alarm in self.held]
        self.alarm, self.held, self.back_since = None, [], None
        return [cleared, *stragglers]


def _channel(alarm: Alarm) -> str | None:
    sort, _, name = alarm.kind.partition(":")
    return name if sort == "instrument" else None


def _has_a_value(channels: Mapping[str, Set[str]], rows: RowsByAsset, time: float) -> bool:
    for asset, (times, readings) in rows.items():
        row = int(times.searchsorted(time))
        if row == len(times) or times[row] != time:
            continue
        for name in channels.get(asset, set()) & readings.keys():
            if not np.isnan(readings[name].values[row]) and not readings[name].doubted[row]:
                return True
    return False


def _named(source: str) -> str:
    return f"source {source}" if source else "the export"


def _listed(alarms: Sequence[Alarm]) -> str:
    assets = sorted({alarm.asset for alarm in alarms})
    if len(assets) > 1:
        return f"{len(alarms)} channels of {some(assets)}"
    return f"channels {some([_channel(alarm) or '' for alarm in alarms])}"
