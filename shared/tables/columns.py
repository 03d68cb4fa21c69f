"""Columns that belong together: a date and its time of day, and a long file's tag and value."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats, Indices
from shared.errors import SkidwatchError, choices
from shared.tables.layout import Header, name_key, tidy
from shared.tables.options import TableOptions, setting
from shared.tables.stamps import is_bare_date

Sample = Sequence[Sequence[str]]  # the first rows that fit the header

SAMPLE_ROWS = 200

_TAG_NAMES = (
    "tag",
    "tagname",
    "varname",
    "variable",
    "tagid",
    "signal",
    "sensor",
    "channel",
    "point",
    "pointname",
    "parameter",
    "item",
    "name",
)
VALUE_NAMES = "value", "varvalue", "tagvalue", "val", "reading", "iptrendvalue", "ipinputvalue", "ipvalue"
_CLOCK = re.compile(r"\d\d?([:.]\d\d){1,2}([.,:]\d+)?\s*([ap]m)?\s*(z|[-+]\d\d:?\d\d)?", re.IGNORECASE)
_DATE_WORD = re.compile("dat(?:um|e|o|a)|fecha|day")
_CLOCK_WORD = re.compile("timeofday|time|clock|(?:uhr)?zeit|tijd|tid|klokkeslett|hora|heure")


def find_columns(header: Header, name: str, sample: Sample, add_clock: bool = True) -> list[int]:
    """The column of that name; or two, a date and a time of day, if it says `Date+Time` or is one of such a pair."""
    if not header.has(name) and "+" in name:
        return [header.index(part.strip()) for part in name.split("+", 1)]
    own = header.index(name)
    paired = _DATE_WORD.search(header.keys[own]) or _CLOCK_WORD.search(header.keys[own])
    for other in range(len(header.names) if paired else 0):
        if are_date_and_clock(header, date=other, clock=own, sample=sample):
            return [other, own]
        if add_clock and are_date_and_clock(header, date=own, clock=other, sample=sample):
            return [own, other]
    return [own]


def join_cells(dates: Iterable[str], clocks: Iterable[str]) -> list[str]:
    return [f"{_date_part(date)} {clock.strip()}".strip() for date, clock in zip(dates, clocks, strict=True)]


def _date_part(cell: str) -> str:
    return cell.strip().removesuffix(" 00:00:00")  # as spreadsheets write a bare date


def are_date_and_clock(header: Header, date: int, clock: int, sample: Sample) -> bool:
    # The names must agree too, or "Downtime" 02:30 would be a time of day.
    first, dated = _DATE_WORD.subn("*", header.keys[date])
    if not dated or first != _CLOCK_WORD.sub("*", header.keys[clock]):
        return False
    fitting = sum(is_bare_date(_date_part(row[date])) and bool(_CLOCK.fullmatch(row[clock].strip())) for row in sample)
    return fitting > len(sample) / 2


@dataclass(frozen=True)
class Long:
    """Where a file with a row for each time and tag has its tags and its values."""

    tag: int
    value: int


def find_long(header: Header, wanted: Iterable[str], options: TableOptions) -> Long | None:
    """A file is long if the options say so, or if it lacks a wanted column and has the usual two."""
    stated = options.tag_column, options.value_column
    if not any(stated) and all(map(header.has, wanted)):
        return None
    tag, value = (
        name or next(filter(header.has, usual), None)
        for name, usual in zip(stated, (_TAG_NAMES, VALUE_NAMES), strict=True)
    )
    if tag and value:
        return Long(header.index(tag), header.index(value))
    if any(stated):
        raise SkidwatchError(f"a long file also needs {setting('value_column' if tag else 'tag_column', 'NAME')}")
    return None


def long_hint(name: str, sample: Sample, header: Header) -> str:
    """For the error about a missing column, if its name stands in the rows instead."""
    for place in (i for row in sample for i, cell in enumerate(row) if name and tag_key(cell) == tag_key(name)):
        return (
            f". It is a value in column {header.names[place]!r}; if the file has a row for each tag, "
            f"give {setting('tag_column', header.names[place])} and {setting('value_column', 'NAME')}"
        )
    return ""


def no_tag(name: str, header: Header, long: Long, known: Iterable[str]) -> str:
    names = [*header.every(), *sorted(map(tidy, known))]
    return f"no column {name!r}, and no row with that tag in column {header.names[long.tag]!r}; {choices(name, names)}"


def tag_key(cell: str) -> str:
    """Only case is passed over: among thousands of tags, T1_1 and T11 may well both be there."""
    return name_key(cell, keep_spacing=True)


def standing(own: Floats, times: Floats, hold: float) -> Indices:
    """For each of `times`, which of a tag's readings at the rising times `own` then stands; -1 for none."""
    found = np.searchsorted(own, times, "right") - 1
    return np.where(times - np.append(own, -np.inf)[found] <= hold, found, -1)
