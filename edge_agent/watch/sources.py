"""Watching each source as a whole. A live one gives stale rows when it is lost, so only the others fall silent."""

from collections.abc import Mapping
from typing import NamedTuple

import msgspec

from edge_agent.feeds import Feed, Rows
from edge_agent.watch.silence import Silence
from shared.indicators.outages import OUTAGE, Outage
from shared.text import some
from shared.times import iso, to_minute
from shared.wire.records import Record

SILENT = "instrument:silent source"  # the kind, which the source's name follows

_SETTLING_SECONDS = 10  # after a start, in which a source may not have shown its newest rows
_ROTATION_SECONDS = 30  # for which a file may be gone while it is replaced


class Trouble(msgspec.Struct, frozen=True):
    cause: str
    assets: list[str]  # that are not watched for it; the first has the alarm


class _Memory(msgspec.Struct, omit_defaults=True):
    silence: Silence = msgspec.field(default_factory=Silence)
    outage: Outage = msgspec.field(default_factory=Outage)
    trouble: Trouble | None = None


class OpenAlarm(NamedTuple):
    asset: str
    kind: str
    text: str


def is_source_alarm(kind: str) -> bool:
    return kind.startswith((f"{SILENT} ", f"{OUTAGE} "))


class SourceWatch:
    """`stale_seconds` is a stated time after which the source is silent; 0 is never."""

    def __init__(self, name: str, feed: Feed, stale_seconds: float | None, saved: bytes | None) -> None:
        self._name, self._feed, self._source, self._stale_seconds = name, feed, feed.sources[name], stale_seconds
        self._memory = memory = msgspec.json.decode(saved, type=_Memory) if saved else _Memory()
        self._channels = {
            asset: own
            for asset, settings in sorted(feed.assets.items())
            if (own := {key for key, channel in settings.channels.items() if channel.source == name})
        }
        if memory.trouble and memory.trouble.assets[0] not in self._channels:
            memory.trouble = Trouble(memory.trouble.cause, list(self._channels))
        self._was_read_before = memory.silence.cadence.last_time is not None
        self._first_at_end: float | None = None  # this and the next by the uptime
        self._failing_since: float | None = None
        self._found: Trouble | None = memory.trouble  # also one that is worth no alarm

    @property
    def state(self) -> str:
        """For the heartbeat."""
        return self._found.cause if self._found and self._source.state == "ok" else self._source.state

    def problems(self) -> list[str]:
        """Those that the feed does not name as obstacles."""
        if self._found is None or self._source.failure or self._source.missing:
            return []
        return [self._text(self._found)]

    def open_alarms(self) -> list[OpenAlarm]:
        outage, trouble = self._memory.outage.alarm, self._memory.trouble
        if outage:  # rows that were blank and then stopped have one cause
            return [OpenAlarm(outage.asset, outage.kind, outage.text)]
        if trouble:
            return [OpenAlarm(trouble.assets[0], f"{SILENT} {self._name}", self._text(trouble))]
        return []

    def follow(self, rows: Mapping[str, Rows], records: dict[str, list[Record]], now: float, final: bool) -> None:
        """Take note of the feed's latest step, and merge the alarms among its `records` that have one cause."""
        self._memory.outage.merge(self._name, self._channels, rows, records)
        if (times := self._feed.taken.get(self._name)) is not None:
            are_new = self._was_read_before if final else self._first_at_end is not None
            self._memory.silence.note_rows(times, now, are_new)

    def note_end(self, uptime: float) -> None:
        if self._first_at_end is None and self._name in self._feed.at_end and self._source.state == "ok":
            self._first_at_end = uptime

    def check(self, now: float, uptime: float, final: bool) -> bool:
        """Find out whether its rows have stopped. True if its alarm has changed.

        With `final`, a source that has never been up to date is a history, and its end is worth no alarm.
        """
        memory, silence = self._memory, self._memory.silence
        if self._feed.live:
            return False
        if failure := self._failure():
            if self._failing_since is None:
                self._failing_since = uptime
            if not final and uptime < self._failing_since + _ROTATION_SECONDS:
                return False
            self._found = failure
        else:
            self._failing_since = None
            has_settled = self._first_at_end is not None and uptime >= self._first_at_end + _SETTLING_SECONDS
            if self._name not in self._feed.at_end or not (has_settled or final):
                return False
            self._found = self._silence(now, final)
        before = memory.trouble
        if self._found is None or silence.was_current or not final:
            memory.trouble = self._found
        return memory.trouble != before

    def save(self) -> bytes:
        return msgspec.json.encode(self._memory)

    def _failure(self) -> Trouble | None:
        source = self._source
        if self._stale_seconds == 0:
            return None
        if source.state != "ok":
            return Trouble(source.state, list(self._channels))
        readers = [
            asset
            for asset, names in self._channels.items()
            if any(self._feed.assets[asset].channels[name].tag in source.missing for name in names)
        ]
        return Trouble(min(source.missing.values()), readers) if readers else None

    def _silence(self, now: float, final: bool) -> Trouble | None:
        silence = self._memory.silence
        if self._stale_seconds == 0 or (final and silence.is_history(now)):
            return None
        if not silence.is_overdue(now, self._stale_seconds):
            return None
        last = silence.cadence.last_time
        cause = "no rows have come" if last is None else f"no rows have come since that of {to_minute(iso(last))} UTC"
        return Trouble(cause, list(self._channels))

    def _text(self, trouble: Trouble) -> str:
        return f"source {self._name} gives no data for {some(trouble.assets)}: {trouble.cause}"
