"""A delimited text file as a source: replays what is there, then follows what is added.

- A file that is rotated, or rewritten with overlapping rows, adds only its new rows. Rows in a file that is rotated
  away while the agent is down are not read.
- A row that is unreadable, repeats a time or is out of order is skipped, logged with its line, and counted.
- A last line with no line end may be half written, so it waits. `run --once` uses it if it has all its cells and its
  last number does not look cut.
- A row that leaps over a week ahead waits for two more to bear it out. If wrong times are read all the same, later
  rows look old and are skipped, until the gateway is started afresh.
"""

import logging
import os
from bisect import bisect_left
from collections.abc import Callable, Iterable, Set
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import msgspec

from edge_agent.sources.base import Block, Source
from edge_agent.sources.file_cursor import LOOKAHEAD_LINES, Cursor
from edge_agent.sources.lines import CHUNK_BYTES, LineFile, is_finished
from edge_agent.sources.long_file import Survey, gather, held_after, latest_times
from edge_agent.sources.rows import SAMPLE_ROWS, Parsed, RowParser
from shared.errors import SkidwatchError
from shared.indicators.settings import Channel, Tag
from shared.tables.labels import contradicts
from shared.tables.layout import find_header, mend_strays, split_cells
from shared.tables.options import TableOptions
from shared.text import count
from shared.times import Duration

log = logging.getLogger(__name__)

_LOGGED_IN_FULL = 20
_TOO_LONG = f"over the limit of {CHUNK_BYTES // 1024} kB for a line"


class FileSettings(TableOptions, frozen=True, kw_only=True):
    type: str
    path: Path
    time: str
    stale_after: Duration | None = None


class _Pending(NamedTuple):
    lines: list[str]
    rows: Parsed
    readings: Parsed | None = None  # of a long file, from which the rows were gathered


class FileSource(Source):
    Settings = FileSettings

    def __init__(self, settings: FileSettings, tags: Set[Tag], saved: bytes | None, clock: Callable[[], float]) -> None:
        self.missing = {}
        self._settings, self._tags, self._clock = settings, tags, clock
        self._cursor = msgspec.json.decode(saved, type=Cursor) if saved else Cursor()
        self._file: LineFile | None = None
        self._parser: RowParser | None = None
        self._settled = False  # whether the parser has seen enough rows to be sure of the formats
        self._survey: Survey | None = None
        self._pending: _Pending | None = None
        self._odd_columns: set[str] = set()
        self._complaints = 0
        self._channels: list[Channel] = []
        self._warnings: list[str] = []

    def expect(self, channels: Iterable[Channel]) -> None:
        self._channels = [c for c in channels if (c.scale, c.offset, c.loop) == (1, 0, None)]

    @property
    def state(self) -> str:
        """A file that is deleted stays open, since it may only be rotated away."""
        if self._file and not os.access(self._settings.path, os.F_OK):
            return f"{self._settings.path}: the file is gone"
        return super().state

    @property
    def midnight_zone(self) -> str | None:
        return self._settings.timezone if self._parser and self._parser.has_local_days else None

    def peek(self, final: bool) -> Block | None:
        if self._pending is None or self.missing:  # what is missing may have turned up
            try:
                self._pending = self._read(final)
                self.failure = None
            except (OSError, SkidwatchError, UnicodeError) as error:
                self.failure = f"{self._settings.path}: {getattr(error, 'strerror', None) or error}"
                self.close()
        return self._pending.rows.block if self._pending else None

    def consume(self, rows: int) -> None:
        if self._pending is None or self._file is None:
            return
        lines, parsed, readings = self._pending
        cursor = self._cursor
        used = len(lines) if rows == len(parsed.positions) else parsed.positions[rows]
        first_new = parsed.positions[0] if parsed.positions else len(lines)
        for position, why in sorted(parsed.skipped + parsed.late):
            if position < used and not (cursor.rereading and position < first_new):
                self._skip(cursor.place.line + position + 1, why)
        for column, (position, why) in parsed.odd_cells.items():
            if position < used and column not in self._odd_columns:
                self._odd_columns.add(column)
                log.warning("%s line %d: %s", self._settings.path, cursor.place.line + position + 1, why)
        if rows:
            before = float(parsed.block.times[rows - 2]) if rows > 1 else cursor.last_time
            cursor.last_time, cursor.rereading = float(parsed.block.times[rows - 1]), False
            cursor.step = None if before is None else cursor.last_time - before
        if readings and self._parser:
            taken = readings.first(bisect_left(readings.positions, used))
            cursor.held = held_after(taken, self._parser.series, cursor.held)
        if used:
            cursor.place = self._file.after(cursor.place, lines[:used])
            cursor.mid_line, cursor.last_line = not is_finished(lines[used - 1]), _storable(lines[used - 1][-40:])
        self._pending = None

    def pass_over(self, time: float) -> None:
        self._cursor.last_time = max(time, self._cursor.last_time or 0)

    def rewind(self) -> None:
        self._cursor = Cursor(date_order=self._cursor.date_order)
        self.close()

    def save(self) -> bytes:
        return msgspec.json.encode(self._cursor)

    def remarks(self) -> list[str]:
        cursor = self._cursor
        if not cursor.skipped:
            return []
        return [f"{self._settings.path}: {count(cursor.skipped, 'row')} skipped, the latest {cursor.last_skipped}"]

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file, self._parser, self._pending, self._settled = None, None, None, False

    def _read(self, final: bool) -> _Pending | None:
        cursor = self._cursor
        useless = len(self.missing) == len(self._tags)  # so nobody will read on to its end
        if self._file and (not self._file.has(cursor.place) or (useless and self._file.replaced())):
            self.close()
        file = self._file = self._file or LineFile(self._settings.path, self._settings.encoding)
        if not self._settled:
            self._study(file, final)
        if self._parser is None:
            self.close()  # an empty file has not even shown its encoding
            return None
        if self._survey:
            self._note_missing(self._parser.missing | self._survey.missing(file, final, cursor.held.keys()))
        # A long file has few rows to its lines, and each block of rows has a fixed cost.
        lines, more = file.lines(cursor.place, CHUNK_BYTES * (4 if self._parser.long else 1))
        if more and not cursor.mid_line and not is_finished(lines[0]):
            return _Pending(lines, replace(self._parse([]), skipped=[(0, f"it is {_TOO_LONG}")]))
        if cursor.mid_line and lines and (more or is_finished(lines[0])):
            if lines[0].strip() and cursor.last_skipped != f"on line {cursor.place.line + 1}: it is {_TOO_LONG}":
                self._skip(cursor.place.line + 1, "it was still being written when its first part was used")
            cursor.place, cursor.mid_line = file.after(cursor.place, lines[:1]), not is_finished(lines[0])
            return _Pending([], self._parse([]))

        parsed = self._parse(lines)
        usable, doubt = max(1, len(lines) - LOOKAHEAD_LINES), None
        if not more:
            usable, doubt = cursor.usable_at_end(lines, parsed, final, bool(self._parser.long))
        if final and doubt and not usable:
            log.warning("%s line %d %s; it waits for the next run", self._settings.path, cursor.place.line + 1, doubt)
        # Exports that were joined end to end have further headers, perhaps with the columns in another order.
        for position, _ in sorted(parsed.skipped):
            if position < usable and self._parser.is_header(lines[position]):
                if position == 0:
                    cursor.header, self._parser, self._settled = _storable(lines[0]), None, False
                    cursor.place = cursor.data_start = file.after(cursor.place, lines[:1])
                    return _Pending([], Parsed.nothing())
                usable = position
        if not usable and file.replaced():
            self.close()
            return self._read(final)
        parsed = parsed.first(bisect_left(parsed.positions, usable))
        if self._parser.long:
            return self._gather(lines[:usable], parsed, closing=final and not usable and not doubt)
        return _Pending(lines[:usable], parsed) if usable else None

    def _gather(self, lines: list[str], readings: Parsed, closing: bool) -> _Pending | None:
        assert self._parser is not None
        cursor, hold = self._cursor, self._settings.hold_seconds
        series = {tag: number for tag, number in self._parser.series.items() if tag not in self.missing}
        rows, waiting = gather(readings, series, cursor.held, cursor.done, hold, closing)
        if waiting and closing and not lines:
            log.warning("%s: its last time lacks some tags; it waits for the next run", self._settings.path)
        return _Pending(lines, rows, readings) if lines or rows.positions else None

    def _parse(self, lines: list[str]) -> Parsed:
        assert self._parser is not None
        cursor = self._cursor
        latest = latest_times(self._parser, cursor.held, cursor.done)
        newest = max([cursor.done, *latest.values()])
        after = cursor.done if newest == cursor.done else newest - 1e-4  # a row that is still open takes more lines
        # A new file may go back over old rows, so that going back does not show that the clocks did.
        before = (newest + (cursor.step or 0), {}) if cursor.rereading else (newest, latest)
        return self._parser.parse(lines, cursor.place == cursor.data_start, after, self._clock(), before)

    def _study(self, file: LineFile, final: bool) -> None:
        """Find the header, unless this is the file that the cursor is in, and learn the formats under it."""
        settings, cursor = self._settings, self._cursor
        names = [settings.time, *(name for tag in self._tags for name in (tag.name, tag.quality) if name)]
        names += filter(None, (settings.tag_column, settings.value_column))
        text, start = cursor.header, cursor.data_start
        known = bool(text) and cursor.place.offset > 0 and file.has(cursor.place)
        if not known:
            head, more = file.lines(file.start)
            if more and not is_finished(head[0]):
                raise SkidwatchError(f"line 1 is {_TOO_LONG}; is this a table?")
            head = [line for line in head if final or is_finished(line)]
            if not head and not final:
                return
            found = find_header(head, names)
            if (
                text
                and not any(map(found.has, filter(None, names)))
                and not found.misfit(split_cells(text, found.delimiter))
            ):
                start = file.start  # emptied in place by a log rotation, and its writer goes on with no header
            else:
                text, start = _storable(head[found.line - 1]), file.after(file.start, head[: found.line])
        options = msgspec.structs.replace(settings, date_order=settings.date_order or cursor.date_order)
        parser = RowParser(find_header([text], names), settings.time, self._tags, options)
        self._note_missing(parser.missing)
        lines, more = file.lines(start)
        if not lines:
            return
        cursor.date_order = parser.learn([line for line in lines if final or is_finished(line)], file.chunks(start))
        self._note_missing(parser.missing)
        self._warn(parser)
        self._survey = Survey(parser, start) if parser.long else None
        self._parser, self._settled = parser, more or len(lines) > SAMPLE_ROWS
        if not known:
            cursor.header, cursor.data_start, cursor.place, cursor.mid_line = text, start, start, False
            cursor.rereading = cursor.last_time is not None

    def _warn(self, parser: RowParser) -> None:
        units = [
            f"it states {stated} for {c.tag_name!r}, which is read as {c.unit}, by its channel's unit"
            for c in self._channels
            if (stated := parser.units.get(c.tag)) and contradicts(stated, c.unit)
        ]
        warnings = [f"{self._settings.path}: {text}" for text in dict.fromkeys(parser.warnings + units)]
        for warning in warnings:
            if warning not in self._warnings:
                log.warning("%s", warning)
        self._warnings = warnings

    def _note_missing(self, reasons: dict[Tag, str]) -> None:
        self.missing = {tag: f"{self._settings.path}: {why}" for tag, why in reasons.items()}

    def _skip(self, line: int, why: str) -> None:
        self._cursor.skipped += 1
        self._cursor.last_skipped = f"on line {line}: {why}"
        self._complaints += 1
        if self._complaints <= _LOGGED_IN_FULL or self._complaints % 10_000 == 0:
            rest = "; `status` counts further ones" if self._complaints >= _LOGGED_IN_FULL else ""
            log.warning("%s line %d is skipped: %s%s", self._settings.path, line, why, rest)


def _storable(text: str) -> str:
    return mend_strays(text).encode(errors="replace").decode()
