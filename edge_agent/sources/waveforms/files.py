"""Waveform blocks from files, a row for each: replays those that are there, then follows the folder.

A file that sorts before the last one read is passed over, and so are hidden files and those named as unfinished. The
newest file waits a further minute if it is unreadable, lacks its last line end, or is shorter than the one before.
"""

import math
import time
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, field, replace

import msgspec
import numpy as np

from edge_agent.sources.base import Block, Probed, Source
from edge_agent.sources.subscriber import roughly
from edge_agent.sources.waveforms.folder import Entry, Listing, Order, list_blocks
from edge_agent.sources.waveforms.reducer import Reducer
from edge_agent.sources.waveforms.source import SPEED_TAG, WaveformSettings
from shared.diagnosis.kept import Capture
from shared.errors import SkidwatchError
from shared.indicators.settings import Channel, Tag
from shared.text import printable
from shared.waveforms.block import Waves
from shared.waveforms.reading import read_block

_BATCH_FILES, _BATCH_BYTES = 50, 4_000_000  # read at a time, so that other sources get their turn
_STALLED_SECONDS = 60  # that the newest file is waited for, if it looks unfinished
_LISTING_SHARE = 0.005  # of the time, however many files there are


class _Cursor(msgspec.Struct):
    order: Order = (-1, "")
    time: float = 0
    samples: int = 0  # in the last block that could be read
    bad: int = 0
    last_bad: str = ""
    units: dict[str, str] = {}  # see `Reducer`


@dataclass(frozen=True)
class _Row:
    entry: Entry
    time: float
    values: dict[str, float]  # by tag
    doubted: set[str]
    problems: dict[str, str]  # by tag, or under "" for a file that cannot be read
    samples: int = 0
    whole: bool = False
    captures: list[Capture] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # where the file overrules the configuration


class WaveformFiles(Source):
    Settings = WaveformSettings

    def __init__(
        self, settings: WaveformSettings, tags: Set[Tag], saved: bytes | None, clock: Callable[[], float]
    ) -> None:
        self.missing = {}
        self._settings, self._tags, self._clock = settings, tags, clock
        self._cursor = msgspec.json.decode(saved, type=_Cursor) if saved else _Cursor()
        self._reducer = Reducer(settings, tags, self._cursor.units)
        self._captures: list[Capture] = []
        self._listing = Listing(entries=[], waiting=0, newest=0, passed_over=None)
        self._listed = self._next_listing = -math.inf
        self._rows: list[_Row] = []

    def expect(self, channels: Iterable[Channel]) -> None:
        self._reducer.expect(channels)

    def captures(self, until: float) -> list[Capture]:
        taken, self._captures = self._captures, []
        return taken

    def peek(self, final: bool) -> Block | None:
        if not self._rows:
            try:
                self._read(final)
            except (OSError, ValueError) as error:
                self.failure = printable(f"{self._settings.path}: {getattr(error, 'strerror', None) or error}")
                self._rows, self._listing = [], self._listing._replace(entries=[])
        if not (rows := self._rows):
            return None
        return Block(
            np.array([row.time for row in rows]),
            {tag: np.array([row.values.get(tag.name, math.nan) for row in rows]) for tag in self._tags},
            {tag: np.array([tag.name in row.doubted for row in rows]) for tag in self._tags},
            {tag: np.zeros(len(rows), bool) for tag in self._tags},  # so that NaN is a fault, and not a blank cell
        )

    def consume(self, rows: int) -> None:
        cursor = self._cursor
        for row in self._rows[:rows]:
            cursor.order, cursor.time, cursor.samples = row.entry.order, row.time, row.samples or cursor.samples
            if row.problems:
                tag, why = min(row.problems.items())
                channel = tag.rpartition(".")[0]
                cursor.bad, cursor.last_bad = cursor.bad + 1, f"channel {channel}: {why}" if channel else why
        self._captures = [capture for row in self._rows[:rows] for capture in row.captures]
        del self._rows[:rows]

    def probe(self) -> dict[Tag, Probed]:
        found = super().probe()
        for tag, seen in found.items():
            row = next(row for row in self._rows if row.time == seen.time)
            why = row.problems.get("") or row.problems.get(tag.name)
            raw = f"{row.samples:,} samples in {printable(row.entry.path.name)}"
            found[tag] = replace(seen, raw=raw, problem=seen.problem and (why or seen.problem), notes=row.notes)
        return found

    def rewind(self) -> None:
        self._cursor = _Cursor(units=self._cursor.units)
        self.close()

    def save(self) -> bytes:
        return msgspec.json.encode(self._cursor)

    def remarks(self) -> list[str]:
        cursor = self._cursor
        bad = cursor.bad and f"{roughly(cursor.bad, 'block')} with a problem, the latest: {cursor.last_bad}"
        return [f"{self._settings.path}: {remark}" for remark in (bad, self._listing.passed_over) if remark]

    def close(self) -> None:
        self._rows, self._listing, self._next_listing = [], self._listing._replace(entries=[]), -math.inf

    def _read(self, final: bool) -> None:
        if not self._listing.entries and (final or time.monotonic() >= self._next_listing):
            self._list()
        entries, waiting, newest, _ = self._listing
        last_time, samples, size = self._cursor.time, self._cursor.samples, 0
        while entries and len(self._rows) < _BATCH_FILES and self._settled(entries[0], final):
            entry, every = entries[0], self._settings.every
            # Files that are only numbered are counted back from the newest.
            stamp = max(last_time + every, newest - every * (waiting - 1)) if every else entry.order[0]
            row = self._reduce(entry, round(max(stamp, last_time + 0.001), 3))
            unfinished = not row.whole or row.samples < samples
            if _changed(entry) or (unfinished and waiting == 1 and self._clock() < entry.modified + _STALLED_SECONDS):
                entries.clear()
                break
            self._rows.append(row)
            last_time, samples, size, waiting = row.time, row.samples or samples, size + entry.size, waiting - 1
            del entries[0]
            if samples and size > _BATCH_BYTES:
                break
        self._listing = self._listing._replace(waiting=waiting)
        if self._rows and not samples:
            # Nothing has ever been read, so the configuration may be at fault, and the history must wait for its mend.
            self._next_listing = time.monotonic() + 10
            raise SkidwatchError(min(self._rows[0].problems.values()))

    def _list(self) -> None:
        settings, began = self._settings, time.monotonic()
        assert settings.path is not None
        self._next_listing = began + 1
        self._listing = list_blocks(
            settings.path,
            after=self._cursor.order,
            by_name=bool(settings.every),
            time_format=settings.time_format,
            zone=settings.timezone or "UTC",
            now=self._clock(),
        )
        self._listed, self.failure = time.monotonic(), None
        if self._listing.waiting == len(self._listing.entries):
            self._next_listing += (self._listed - began) / _LISTING_SHARE
        if self._listing.passed_over and not self._listing.waiting and not self._cursor.time:
            raise SkidwatchError(self._listing.passed_over)

    def _settled(self, entry: Entry, final: bool) -> bool:
        """Whether the file has been left alone for long enough, by its own time or since it was listed."""
        left = self._settings.settle - max(self._clock() - entry.modified, time.monotonic() - self._listed)
        if left > 0 and final:
            time.sleep(left)
        return left <= 0 or final

    def _reduce(self, entry: Entry, stamp: float) -> _Row:
        settings, row = self._settings, _Row(entry, stamp, values={}, doubted=set(), problems={})
        try:
            waves = self._load(entry)
            rpm = settings.rpm if waves.rpm is None else waves.rpm
            if settings.rpm_tag:
                if settings.rpm_tag not in waves.channels:
                    raise SkidwatchError(f"it has no channel {settings.rpm_tag!r} for rpm_tag")
                rpm = float(waves.channels[settings.rpm_tag].mean())
            outcomes = [self._reducer.reduce(waves, name, name, rpm, stamp) for name in self._reducer.tags]
        except (OSError, SkidwatchError) as error:
            row.problems[""] = printable(f"{entry.path.name}: {getattr(error, 'strerror', None) or error}")
            return row
        row.values[SPEED_TAG] = math.nan if rpm is None else rpm
        for outcome in outcomes:
            row.values.update(outcome.values)
            row.doubted.update(outcome.values if outcome.doubted else ())
            row.problems.update(outcome.problems)
            row.captures.extend([outcome.capture] if outcome.capture else [])
        if waves.rate and settings.rate and abs(waves.rate / settings.rate - 1) > 0.01:
            row.notes.append(f"the file's own {waves.rate:g} samples a second are used, not rate = {settings.rate:g}")
        if waves.units:
            row.notes.append(f"the file's samples are in {printable(' and '.join(sorted(set(waves.units.values()))))}")
        return replace(row, samples=max(map(len, waves.channels.values())), whole=waves.whole)

    def _load(self, entry: Entry) -> Waves:
        settings = self._settings
        if entry.size > settings.max_bytes:
            raise SkidwatchError(f"larger than max_bytes, {settings.max_bytes:,}")
        with entry.path.open("rb") as file:
            data = file.read(entry.size)
        return read_block(data, [*self._reducer.tags, *filter(None, [settings.rpm_tag])], settings.table_options)


def _changed(entry: Entry) -> bool:
    try:
        facts = entry.path.stat()
    except FileNotFoundError:
        return True
    return (facts.st_size, facts.st_mtime) != (entry.size, entry.modified)
