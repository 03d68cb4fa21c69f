"""A long file, which has a line for each time and tag, as rows with a value for every tag.

One time's lines may come in several writes, or across a restart or a rotation. Their row is given out once every tag
is in, or a later time has begun. An asset whose tag has not appeared yet waits, and gets its history when it does.
"""

import math
from collections.abc import Hashable, Mapping, Set
from dataclasses import replace

import msgspec
import numpy as np

from edge_agent.sources.base import Block
from edge_agent.sources.lines import LineFile, Place, is_finished
from edge_agent.sources.rows import Parsed, RowParser
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.tables.columns import no_tag, standing


class Reading(msgspec.Struct, frozen=True, array_like=True):
    time: float
    value: float | None
    doubted: bool


# Each tag's latest reading. Those later than the last row given out are a row whose other lines may be yet to come.
Held = dict[str, Reading]


def held_name(tag: Tag) -> str:
    name = f"{tag.name}\t{tag.quality or ''}"
    if not tag.marks.is_usual:
        name += f"\t{tag.marks.mask}\t{tag.marks.good}"
    return f"{name}\tswitch" if tag.is_switch else name


def latest_times(parser: RowParser, held: Held, last_time: float) -> dict[Hashable, float]:
    """By series; a wide file is all one."""
    if not parser.long:
        return {None: last_time}
    return {number: own.time for tag, number in parser.series.items() if (own := held.get(held_name(tag)))}


def held_after(readings: Parsed, series: Mapping[Tag, int], held: Held) -> Held:
    block, found = readings.block, dict(held)
    for tag, number in series.items():
        if len(rows := np.flatnonzero(readings.series == number)):
            row = rows[block.times[rows].searchsorted(block.times[rows[-1]])]  # of repeats, the first
            time, value = float(block.times[row]), float(block.values[tag][row])
            if held_name(tag) not in held or held[held_name(tag)].time < time:
                doubted = tag in block.doubted and bool(block.doubted[tag][row])
                found[held_name(tag)] = Reading(time, None if math.isnan(value) else value, doubted)
    return found


def gather(
    readings: Parsed, series: Mapping[Tag, int], held: Held, last_time: float, hold: float, closing: bool
) -> tuple[Parsed, bool]:
    """The rows after `last_time`, and whether a last one is kept back for the tags that it lacks.

    When `closing`, that is so only if they were all in the row before, as when their writer is half way.
    """
    block, skipped = readings.block, list(readings.skipped)
    earlier = {tag: held.get(held_name(tag), Reading(-math.inf, None, False)) for tag in series}
    times = np.sort(np.append([own.time for own in earlier.values() if own.time > last_time], block.times))
    times = times[np.diff(times, prepend=-math.inf) > 0]
    values, doubted, lacking = {}, {}, []
    for tag, first in earlier.items():
        rows = np.flatnonzero(readings.series == series[tag])
        own_times = np.append(first.time, block.times[rows])
        own = np.append(math.nan if first.value is None else first.value, block.values[tag][rows])
        bad = np.append(first.doubted, block.doubted[tag][rows] if tag in block.doubted else np.zeros(len(rows), bool))
        if len(repeats := np.flatnonzero(own_times[1:] == own_times[:-1])):
            for i in repeats:
                if not np.array_equal(own[i], own[i + 1], equal_nan=True):
                    skipped.append((readings.positions[rows[i]], f"{tag.name!r} has another value for this time"))
            own_times, own, bad = (np.delete(column, repeats + 1) for column in (own_times, own, bad))
        chosen = standing(own_times, times, hold)
        values[tag], doubted[tag] = np.where(chosen < 0, math.nan, own[chosen]), bad[chosen] & (chosen >= 0)
        if len(times) and own_times[-1] < times[-1]:
            lacking.append(own_times[-1])
    before = times[-2] if len(times) > 1 else last_time
    waiting = bool(lacking) and (not closing or min(lacking) == before)
    starts = np.append(readings.positions, 0).astype(int)[block.times.searchsorted(times)].tolist()
    gathered = replace(readings, block=Block(times, values, doubted), positions=starts, skipped=sorted(set(skipped)))
    return gathered.first(len(times) - waiting), waiting


class Survey:
    """Looks ahead until every tag has turned up, so that a wrong name or a file sorted by tag is known at once."""

    def __init__(self, parser: RowParser, start: Place) -> None:
        self._parser, self._start, self._place = parser, start, start
        self._unseen = set(parser.series.values())
        self._time, self._latest = -math.inf, dict[Hashable, float]()

    def missing(self, file: LineFile, final: bool, known: Set[str]) -> dict[Tag, str]:
        """The tags that are neither in the file so far, nor among the `known` ones of earlier files."""
        parser = self._parser
        while self._unseen and (lines := self._next(file, final)):
            rows, series, _, times = parser.timed(lines, self._place == self._start, self._time, self._latest)
            for position, number, time in zip(rows.positions, series.tolist(), times.tolist(), strict=True):
                if number in self._unseen and time < self._time:
                    name = next(tag.name for tag, own in parser.series.items() if own == number)
                    raise SkidwatchError(
                        f"the rows are not in time order, as when sorted by tag: {name!r} begins on line "
                        f"{self._place.line + position + 1}, under later rows; sort the file by time, "
                        "or give each tag a source of its own with this same path"
                    )
                if not math.isnan(time):
                    self._unseen.discard(number)
                    self._time = self._latest[number] = time
            if any(parser.is_header(lines[position]) for position, _ in rows.skipped):
                self._unseen.clear()  # the columns may change there, so what lies beyond is surveyed in its turn
            self._place = file.after(self._place, lines)
        assert parser.long is not None
        return {
            tag: no_tag(tag.name, parser.header, parser.long, parser.spellings)
            for tag, number in parser.series.items()
            if number in self._unseen and held_name(tag) not in known
        }

    def _next(self, file: LineFile, final: bool) -> list[str]:
        lines, more = file.lines(self._place)
        return lines if more or final or not lines or is_finished(lines[-1]) else lines[:-1]
