"""Timestamps in the common spellings, read as seconds since 1970 in UTC.

With slashes, some row with a day over 12 must show the order of day and month. With dots the day comes first, unless
the rows show otherwise. A number is a spreadsheet's date only if its column's name says so, or its fractions are
whole minutes of a day.
"""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from itertools import chain, repeat
from operator import sub

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Indices, Mask
from shared.errors import SkidwatchError
from shared.tables.layout import factorise
from shared.tables.numbers import NumberFormat
from shared.tables.options import TableOptions, setting
from shared.tables.zones import find_zone, from_local, unfold
from shared.times import DAY, HOUR, LATEST

_EPOCH = datetime(1970, 1, 1)
_SECONDS_PER = {"unix": 1.0, "unix-ms": 1e-3, "hours": float(HOUR)}
_EXCEL_1970 = 25569
_FIRST_SERIAL, _LAST_SERIAL = 32874, 51136  # 1990 to 2040, as a spreadsheet counts days
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_MONTHS = [  # in English, and where Nordic, German, Dutch, Spanish and Portuguese differ
    "january ene",
    "february fev",
    "march märz mrz mrt",
    "april abr",
    "may mai maj mei",
    "june juni",
    "july juli",
    "august ago",
    "september set",
    "october oktober out",
    "november",
    "december desember dezember dic",
]
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "brt": -3}
_SECONDS = {f":{second:02}": second for second in range(60)}
_FEW_CELLS = 50  # are read faster one by one
_DATE_AND_CLOCK = re.compile(r"([^:]+)[ T](\d\d?:\d\d.*)")
_STAMP = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?P<a>\d{1,4}|[a-zä]{3,9})(?P<mark>[-/.\ ]|(?<=\d)(?=[a-z]))\ ?(?P<b>\d{1,2}|[a-zä]{3,9})
    (?:[-/.,\ ]|(?<=[a-z]))\ ?(?P<c>\d{4}|\d{1,2})
    (?:(?:[t._:]|,?\s+)(?P<hour>\d{1,2})[-:.](?P<minute>\d\d)(?:[-:.](?P<second>\d\d(?:[.,]\d+|:\d{3})?))?
    \s*(?P<half>[ap]m)?\s*(?P<zone>"""
    + "|".join(_ZONES)
    + r")?(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?)?",
    re.VERBOSE,
)


@dataclass(frozen=True)
class StampFormat:
    zone: str = "UTC"
    date_order: str | None = None
    time_format: str | None = None  # a strptime pattern, or the unit of a numeric column
    numbers: NumberFormat = NumberFormat()  # noqa: RUF009 (it is frozen)

    def column(
        self,
        cells: Sequence[str],
        previous: float = -math.inf,
        series: Iterable[Hashable] | None = None,
        latest: Mapping[Hashable, float] | None = None,
    ) -> Floats:
        """Times, NaN where unreadable.

        The rest tells which of a repeated autumn hour is meant: the time of the row before and, where tags or machines
        share the file, each row's series and each series' latest time.
        """
        times, second = self.readings(cells)
        if (second > times).any():
            latest = {None: previous} if latest is None else latest
            both = zip(times.tolist(), second.tolist(), strict=True)
            return np.array(unfold(both, series or repeat(None), latest, previous))
        return times

    def readings(self, cells: Sequence[str]) -> tuple[Floats, Floats]:
        """The first and the last moment at which a clock showed each cell; NaN where unreadable."""
        if self.time_format in _SECONDS_PER:
            shown, is_local = self.numbers.column(cells) * _SECONDS_PER[self.time_format], np.zeros(len(cells), bool)
        else:
            shown, is_local = self._plain_iso(cells) or self._any_spelling(cells)
        first, last = shown.copy(), shown.copy()
        if self.zone != "UTC":
            is_local &= (shown > -DAY) & (shown < LATEST + DAY)
            first[is_local], last[is_local] = from_local(shown[is_local], find_zone(self.zone))
        first[(first < 0) | (first > LATEST)] = math.nan
        return np.round(first, 3), np.round(last, 3)

    def _plain_iso(self, cells: Sequence[str]) -> tuple[Floats, Mask] | None:
        """The fast path, for a column that is ISO 8601 throughout."""
        if self.time_format or self.date_order or not cells:
            return None
        try:
            is_local = datetime.fromisoformat(cells[0]).tzinfo is None
            epoch = _EPOCH if is_local else _EPOCH.replace(tzinfo=UTC)
            spans = map(sub, map(datetime.fromisoformat, cells), repeat(epoch))
            return np.fromiter(map(timedelta.total_seconds, spans), float), np.full(len(cells), is_local)
        except (ValueError, TypeError):
            return None

    def _any_spelling(self, cells: Sequence[str]) -> tuple[Floats, Mask]:
        """Each cell's seconds, and whether they are by the local clock, for want of an offset."""
        if not self.time_format and (found_whole := self._fixed_width(cells)):
            return found_whole
        distinct, places = factorise(cells)
        read = self._shown if self.time_format else self._shown_by_parts
        found = np.fromiter(chain.from_iterable(map(read, distinct)), float)
        return found[::2][places], found[1::2][places] > 0

    def _fixed_width(self, cells: Sequence[str]) -> tuple[Floats, Mask] | None:
        """As `_shown_by_parts` for all cells at once, if their dates and their times of day line up."""
        match = _DATE_AND_CLOCK.fullmatch(cells[0]) if len(cells) > _FEW_CELLS else None
        if not match or len(set(map(len, cells))) > 1 or not (text := "".join(cells)).isascii():
            return None
        codes, gap = np.frombuffer(text.encode(), np.uint8).reshape(len(cells), -1), match.end(1)
        if (codes[:, gap] != codes[0, gap]).any():
            return None
        dates, date_places = _distinct(codes[:, :gap])
        clocks, clock_places = _distinct(codes[:, gap + 1 :])
        midnights = np.array([_midnight(date, self.date_order) for date in dates])
        of_clocks = np.array(list(map(_clock, clocks)))
        shown = midnights[date_places] + of_clocks[clock_places, 0]
        return None if np.isnan(shown).any() else (shown, of_clocks[clock_places, 1] > 0)

    def _shown_by_parts(self, cell: str) -> tuple[float, bool]:
        """Rows share their dates and their times of day, so that each of those need be read only once."""
        date, _, clock = cell.rpartition(" ")
        if clock[2:3] != ":":
            if not (match := _DATE_AND_CLOCK.fullmatch(cell)):
                return self._shown(cell)
            date, clock = match.groups()
        past_midnight, is_local = _clock(clock)
        if math.isnan(time := _midnight(date, self.date_order) + past_midnight):
            return self._shown(cell)
        return time, is_local

    def _shown(self, cell: str) -> tuple[float, bool]:
        try:
            moment = self._moment(cell.strip())
            if moment.tzinfo:
                return moment.timestamp(), False
            return (moment - _EPOCH).total_seconds(), True
        except (ValueError, OverflowError, re.error):
            return math.nan, False

    def _moment(self, text: str) -> datetime:
        if self.time_format == "excel":
            return _EPOCH + timedelta(seconds=round((self.numbers.cell(text) - _EXCEL_1970) * DAY))
        if self.time_format:
            return datetime.strptime(text, self.time_format)
        if len(text) == 19 and text[4] + text[7] + text[13] + text[16] == "--::" and text[11:13] < "24":
            return datetime.fromisoformat(text)  # the usual spelling, and much the fastest
        match = _STAMP.fullmatch(text.lower())
        if match is None:
            return datetime.fromisoformat(text)
        hour = int(match["hour"] or 0)
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"] == "pm")
        zone = timezone(timedelta(hours=_ZONES[match["zone"]])) if match["zone"] else None
        if match["sign"]:
            offset = timedelta(hours=int(match["zh"]), minutes=int(match["zm"] or 0))
            zone = timezone(offset if match["sign"] == "+" else -offset)
        year, month, day = _date(match, self.date_order)
        midnight = datetime(year, month, day, tzinfo=zone)
        minute, second = int(match["minute"] or 0), float((match["second"] or "0").replace(",", ".").replace(":", "."))
        if minute > 59 or second >= 61 or hour * HOUR + minute * 60 + second > DAY:
            raise ValueError(text)
        return midnight + timedelta(hours=hour, minutes=minute, seconds=second)


def _distinct(codes: NDArray[np.uint8]) -> tuple[list[str], Indices]:
    """As `factorise`, for texts that are the rows of a table of ASCII codes."""
    texts = np.ascontiguousarray(codes).view(f"S{codes.shape[1]}")[:, 0]
    is_new = np.append(True, texts[1:] != texts[:-1])
    distinct, places = factorise(texts[is_new].tolist())
    return [text.decode() for text in distinct], places[np.cumsum(is_new) - 1]


@lru_cache(maxsize=4096)
def _midnight(date: str, order: str | None) -> float:
    return StampFormat(date_order=order)._shown(f"{date} 00:00:00")[0]


def _clock(clock: str) -> tuple[float, bool]:
    """The seconds past midnight, and whether they are local."""
    if clock[5:] in _SECONDS and clock[2] == ":" and clock < "24":
        minute, is_local = _whole_clock(clock[:5])
        return minute + _SECONDS[clock[5:]], is_local
    return _whole_clock(clock)


@lru_cache(maxsize=4096)
def _whole_clock(clock: str) -> tuple[float, bool]:
    return StampFormat()._shown(f"1970-01-01 {clock}")


def _date(match: re.Match[str], order: str | None) -> tuple[int, int, int]:
    a, b, c = match["a"], match["b"], match["c"]
    if a.isalpha():
        order = "mdy"
    elif len(a) == 4:
        order = "ymd"
    elif b.isalpha():
        order = "dmy"
    if order is None:
        raise ValueError("the order of day and month is unknown")
    year, month, day = ((a, b, c)[order.index(part)] for part in "ymd")
    if month.isalpha():
        month = str([f" {month}" in f" {names}" for names in _MONTHS].index(True) + 1)
    if len(year) <= 2:
        year = str(int(year) + (1900 if int(year) >= 70 else 2000))
    return int(year), int(month), int(day)


def is_bare_date(cell: str) -> bool:
    match = _STAMP.fullmatch(cell.lower())
    return bool(match and not match["hour"])


def is_numeric(cells: Sequence[str]) -> bool:
    """Whether a time column holds plain numbers rather than dates."""
    numbers = sum(bool(re.fullmatch(r"[-+−]?[\d\s.,']*\d(?:[eE][-+]?\d+)?", cell.strip())) for cell in cells)
    dates = sum(bool(_STAMP.fullmatch(cell.strip().lower())) for cell in cells)
    return numbers - dates > len([cell for cell in cells if cell.strip()]) / 2


def detect_stamps(
    sample: Sequence[str], cells: Iterable[str], options: TableOptions, numbers: NumberFormat, name: str = ""
) -> StampFormat:
    """The format of the time column `name`. All of `cells` is read only if the order of day and month needs it."""
    time_format = options.time_format
    if time_format and time_format not in (*_SECONDS_PER, "excel") and "%" not in time_format:
        raise SkidwatchError(
            f"unknown time format {time_format!r} for dates; give unix, unix-ms, excel, hours or a pattern like %Y%m%d"
        )
    if not time_format and is_numeric(sample) and not (time_format := numeric_format(sample, numbers, name)):
        raise SkidwatchError(
            f"the times are numbers such as {sample[0].strip()!r}; say what they count with "
            f"{setting('time_format', 'hours')}, or unix, unix-ms, excel or a pattern such as %Y%m%d"
        )
    order: str | None = options.date_order
    if not time_format and not order and (unordered := list(filter(None, map(_unordered, sample)))):
        order = _date_order(unordered, cells)
    return StampFormat(options.timezone or "UTC", order, time_format, numbers)


def numeric_format(sample: Sequence[str], numbers: NumberFormat, name: str) -> str | None:
    """What a column of numbers counts, if they or the column's name show it."""
    values = numbers.column(sample)
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    typical = float(np.median(values))
    for unit in ("unix", "unix-ms"):
        if 9e8 < typical * _SECONDS_PER[unit] < 1.9e9 + 1e8:  # 1998 to 2033, clear of YYYYMMDDHH
            return unit
    compact = re.compile(r"(199|20[0-3])\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){1,2})?")
    if sum(bool(compact.fullmatch(cell.strip())) for cell in sample) > 0.9 * len(values):
        return _COMPACT.get(len(f"{typical:.0f}"))
    # Running hours can be as large as serial dates, but are not whole 1,440ths in endless decimals.
    minutes, endless = values * 1440, abs(values * 1e4 - np.round(values * 1e4)) > 1e-3
    on_the_minute = (abs(minutes - np.round(minutes)) < 0.01).all() and endless.sum() > 1
    named = re.search("date|dato|datum|stamp", name.casefold())
    shown = on_the_minute and (np.round(minutes) % 24).any() and not re.search("hour|hrs", name.casefold())
    return "excel" if may_be_serial(typical) and (named or shown) else None


def may_be_serial(number: float) -> bool:
    return _FIRST_SERIAL < number < _LAST_SERIAL


def _unordered(cell: str) -> re.Match[str] | None:
    match = _STAMP.fullmatch(cell.strip().lower())
    return match if match and len(match["a"]) < 3 and match["a"].isdigit() and match["b"].isdigit() else None


def _date_order(sample: Sequence[re.Match[str]], cells: Iterable[str]) -> str:
    first = sample[0]
    # In 25-04-03 even the year could be at either end; so too in 25/04/03, if only the end changes.
    yearly = len({match["a"] for match in sample}) < len({match["c"] for match in sample})
    if len(first["c"]) == 4 or not (first["mark"] == "-" or yearly):
        if first["mark"] == ".":
            return "mdy" if sum(int(m["b"]) > 12 for m in sample) > sum(int(m["a"]) > 12 for m in sample) else "dmy"
        seen = set()
        for cell in cells:
            if cell[:11] not in seen and (match := _unordered(cell)):
                seen.add(cell[:11])
                if (int(match["a"]) > 12) != (int(match["b"]) > 12):
                    return "dmy" if int(match["a"]) > 12 else "mdy"
    raise SkidwatchError(
        f"nothing in the file says whether {first[0]!r} has the day or the month first; "
        f"give {setting('date_order', 'dmy')}, or mdy or ymd"
    )
