"""Blocks in text files: a row for each sample and a column for each channel, with or without a header."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.tables.labels import bracketed, stated_unit
from shared.tables.layout import HEADER_WITHIN_LINES, find_header, is_filler, tidy
from shared.tables.numbers import detect_numbers
from shared.waveforms.block import Waves, bare_name
from shared.waveforms.sensor_units import sensor_unit
from shared.waveforms.time_column import Spacing, is_time_name, spacing_of, stamp_seconds, time_unit_seconds

_NUMBER = re.compile(r"[-+−(]?(?:[\d.,]*\d\.?(?:e[-+]?\d+)?|nan|inf)[-)]?", re.IGNORECASE)
_IS = r"[\s\"]*[:=,;\t][\s\"]*"
_NOTE = re.compile(
    r"\W*(?:(?P<rpm>rpm|speed ?[(\[]rpm[)\]])|(?:(?:sampl(?:e|ing)[ _]?)?rate|fs|sampl(?:e|ing)[ _]?freq(?:uency)?)"
    rf"(?:[ _]?[(\[]?hz[)\]]?)?){_IS}(?P<number>\d+(?:\.\d+)?) *(?:(?P<kilo>k)?(?:hz|s/s)|rpm)?[\s\",;]*",
    re.IGNORECASE,
)
_UNIT_NOTE = re.compile(rf"\W*units?{_IS}(?P<unit>[^\s\",;]+)[\s\",;]*", re.IGNORECASE)
_SPEED_NAME = re.compile(r"rpm|(shaft[ _]?)?speed([ _]*[(\[]?rpm[)\]]?)?", re.IGNORECASE)
_SAMPLE_ROWS = 200
_MOST_HEADER_ROWS = 4


@dataclass(frozen=True)
class _Heading:
    """What stands over a column."""

    name: str
    under: list[str]

    @property
    def labels(self) -> list[str]:
        """Whatever may be its unit."""
        words = re.split(r"[\s_]+", self.name)
        return [*(cell.strip("()[]") for cell in self.under), *bracketed(self.name), *words[1:][-1:]]

    @property
    def unit(self) -> str | None:
        # A V may be for vertical, and `in` for inboard, so such a word counts only in a row of units or as [V].
        certain = [cell.strip("()[]") for cell in self.under] + re.findall(r"\[([^\[\]]+)\]", self.name)
        enclosed = [text for text in bracketed(self.name) if text not in ("V", "M", "in", "IN")]
        last_word = ["g"] if self.name.endswith(("_g", " g")) else []
        return next(filter(sensor_unit, [*certain, *enclosed, stated_unit(self.name), *last_word]), None)


def read_text(lines: list[str], wanted: Collection[str] | None, decimal: str | None) -> Waves:
    """A column is wanted by its number, from 1, or its name. Lines such as `rpm: 1800` may stand above the data.

    With None, every column is read that is no clock, counter or speed.
    """
    filled = [line for line in lines if line.strip(' \t\r\n,;|"\xa0')]
    middle = filled[len(filled) // 2 :][:_SAMPLE_ROWS]
    delimiter = _delimiter(middle, decimal)
    sample = list(_rows(middle, delimiter))
    shape = Counter(map(_shape, sample)).most_common(1)[0][0] if sample else ()
    if not any(shape):
        raise SkidwatchError("there are no rows of numbers")
    if delimiter == "," and not decimal and _split_decimals(sample):
        raise SkidwatchError('this may be one column with decimal commas; say which with decimal = "," or "."')

    def is_data(line: str) -> bool:
        """Mostly numbers where they belong, so that a first row with one bad cell is not taken for a title."""
        own = _shape(next(_rows([line], delimiter), []))
        return 2 * sum(a and b for a, b in zip(own, shape, strict=False)) > sum(shape)

    first = next((i for i, line in enumerate(filled[: HEADER_WITHIN_LINES + 1]) if is_data(line)), None)
    if first is None:
        raise SkidwatchError(f"the rows of numbers do not begin within {HEADER_WITHIN_LINES} lines")
    counting = [[str(i) for i in range(start, start + len(shape))] for start in (0, 1)]
    if len(shape) > 1 and next(_rows(filled[first:], delimiter)) in counting:
        first += 1  # the columns are headed 0, 1, 2
    last = len(filled)
    while last > first + 1 and last > len(filled) - 5 and re.match(r"\W*[^\W\d]{3}|\D*$", filled[last - 1]):
        if is_data(filled[last - 1]):
            break
        last -= 1  # a footer
    above = filled[:first]
    headings = _headings(above, delimiter, len(shape))
    if wanted is None:
        places = _every_place(headings, shape)
    else:
        places = {name: _place(name, above, delimiter, headings) for name in wanted}
    clock = _clock_place(headings, () if wanted is None else places.values())
    cells = _columns(_rows(filled[first:last], delimiter), [*places.values(), clock], len(shape))
    numeric = (cell for place in cells if shape[place] for cell in cells[place][:_SAMPLE_ROWS])
    numbers = detect_numbers(numeric, delimiter, decimal)
    channels = {name: numbers.column(cells[place]) for name, place in places.items()}

    spacing = Spacing()
    if clock is not None and shape[clock]:
        times = numbers.column(cells[clock])
        if headings[clock].name or (_only_rises(times) and np.any(times % 1)):
            spacing = spacing_of(times, next(filter(None, map(time_unit_seconds, headings[clock].labels)), None))
    elif clock is not None:
        spacing = spacing_of(stamp_seconds(cells[clock]), unit_seconds=1)
    rate, rpm = _noted(above)
    if rate and spacing.rate and abs(spacing.rate / rate - 1) > 0.01:
        raise SkidwatchError(
            f"it states {rate:g} samples a second, and its times show {spacing.rate:.5g}; take out the wrong one"
        )
    if wanted is None:
        speeds = [channels.pop(name) for name in list(channels) if _SPEED_NAME.fullmatch(name)]
        if speeds and rpm is None:
            rpm = float(speeds[0].mean())
        channels = {name: samples for name, samples in channels.items() if not _only_rises(samples)}
    common_unit = next((note["unit"] for note in map(_UNIT_NOTE.fullmatch, above) if note), None)
    units = {name: headings[places[name]].unit or common_unit for name in channels}
    return Waves(
        channels,
        rate=rate or spacing.rate,
        rpm=rpm,
        whole=lines[-1].endswith(("\r", "\n")),
        units={name: unit for name, unit in units.items() if unit and sensor_unit(unit)},
        uneven=spacing.uneven,
    )


def _noted(above: list[str]) -> tuple[float | None, float | None]:
    """The rate and the speed that lines above the data state."""
    rate = rpm = None
    for note in filter(None, map(_NOTE.fullmatch, above)):
        if note["rpm"]:
            rpm = float(note["number"])
        else:
            rate = float(note["number"]) * (1000 if note["kilo"] else 1)
    return rate or None, rpm


def _headings(above: list[str], delimiter: str, width: int) -> list[_Heading]:
    """From the rows just above the data that fit its columns: the names, and under them perhaps the units."""
    lines = [line for line in above if not _NOTE.fullmatch(line) and not _UNIT_NOTE.fullmatch(line)]
    rows: list[list[str]] = []
    for row in reversed(list(_rows((line.lstrip("#% ") for line in lines[-_MOST_HEADER_ROWS:]), delimiter))):
        cells = [unicodedata.normalize("NFKC", tidy(cell)) for cell in row]
        has_units = any(sensor_unit(cell.strip("()[]")) or time_unit_seconds(cell) for cell in cells)
        if delimiter == " " and not all(cell[:1] in "([" for cell in cells):
            cells = re.findall(r"[^ (\[]+(?: ?[(\[][^)\]]*[)\]])?", " ".join(cells))
            has_units &= len(cells) == len(row)
        if len(cells) != width and (delimiter == " " or (len(cells) < width and not has_units)):
            break
        rows.insert(0, (cells + [""] * width)[:width])
        if not has_units:
            break
    if not rows:
        return [_Heading("", [])] * width
    return [_Heading(name, under) for name, *under in zip(*rows, strict=True)]


def _every_place(headings: list[_Heading], shape: tuple[bool, ...]) -> dict[str, int]:
    names = Counter(heading.name for heading in headings)
    places = {}
    for place, heading in enumerate(headings):
        is_named = heading.name and names[heading.name] == 1 and not _NUMBER.fullmatch(heading.name)
        if shape[place] and not is_time_name(heading.name):
            places[heading.name if is_named else str(place + 1)] = place
    return places


def _clock_place(headings: list[_Heading], taken: Collection[int]) -> int | None:
    """The column that is named for time; or with no header the first, which counts only if it rises as times do."""
    named = [place for place, heading in enumerate(headings) if is_time_name(heading.name)]
    if not named and len(headings) > 1 and not headings[0].name:
        named = [0]
    return next((place for place in named if place not in taken), None)


def _only_rises(samples: Floats) -> bool:
    return bool(samples[-1] > samples[0] and np.all(np.diff(samples) >= 0))


def _delimiter(lines: list[str], decimal: str | None) -> str:
    for mark in ";\t|":
        if sum(mark in line.strip() for line in lines) > len(lines) / 2:
            return mark
    spaced = sum(bool(re.search(r"\d +[-+]?\d", line)) and ":" not in line for line in lines) > len(lines) / 2
    quoted = bool(lines) and '"' in lines[0]
    return " " if spaced or (decimal == "," and not quoted) else ","


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    trimmed = (line.strip() if delimiter == " " else line for line in lines)
    try:
        for row in csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True):
            yield [cell.strip() for cell in row]
    except csv.Error:
        raise SkidwatchError("this is not delimited text") from None


def _shape(row: list[str]) -> tuple[bool, ...]:
    """Which cells are numbers, up to the last that is filled."""
    width = max((i + 1 for i, cell in enumerate(row) if cell), default=0)
    return tuple(bool(_NUMBER.fullmatch(cell)) for cell in row[:width])


def _split_decimals(rows: list[list[str]]) -> bool:
    pairs = [row for row in rows if len(row) > 1]
    whole = all(len(row) == 2 and row[0].lstrip("-").isdecimal() and row[1].isdecimal() for row in pairs)
    return bool(pairs) and whole


def _place(name: str, above: list[str], delimiter: str, headings: list[_Heading]) -> int:
    width = len(headings)
    if name.isdecimal():
        if not 1 <= int(name) <= width:
            raise SkidwatchError(f"there is no column {name}; they count from 1 to {width}")
        return int(name) - 1
    if len(alike := [i for i, own in enumerate(headings) if bare_name(own.name) == bare_name(name)]) == 1:
        return alike[0]
    if not above:
        raise SkidwatchError(f"there is no header to find {name!r} in; give the column's number, from 1")
    return find_header([",".join(row) for row in _rows(above, " ")] if delimiter == " " else above, [name]).index(name)


def _columns(rows: Iterable[list[str]], places: Iterable[int | None], width: int) -> dict[int, list[str]]:
    cells: dict[int, list[str]] = {place: [] for place in places if place is not None}
    for row in rows:
        if row and row[0].startswith("#") and is_filler(row, under_header=False):
            continue
        fits = len(row) >= width and not any(row[width:])  # else its cells may have slipped
        for place, column in cells.items():
            column.append(row[place] if fits else "")
    return cells
