"""Times are seconds since 1970 in UTC; durations are seconds."""

import re
from datetime import UTC, datetime, timedelta

from shared.errors import SkidwatchError

HOUR = 3600
DAY = 24 * HOUR
LATEST = 32_503_680_000  # the year 3000: anything later is a misread, and soon overflows datetime
REPORT_DELAY = 3 * DAY  # a repair dated this soon after the restart from a trip is that trip's
MONTH_NAMES = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": HOUR, "d": DAY}


class Duration(float):
    """Seconds, written in a configuration as "10m"."""


def parse_duration(text: str) -> float:
    """Seconds in a duration.

    >>> parse_duration("1.5h")
    5400.0
    """
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) *(s|min|m|h|d)", text.strip())
    if not match:
        raise SkidwatchError(f'{text!r} is not a duration; write it like "30s", "10m", "1h" or "2d"')
    return float(match[1]) * _SECONDS[match[2]]


def check_period(seconds: float) -> int:
    """The length of a summary."""
    if not 1 <= seconds <= 31 * DAY or seconds % 1:
        raise SkidwatchError("summary_period must be whole seconds, from 1s to 31d")
    return int(seconds)


def moment(time: float) -> datetime:
    """Seconds since 1970 as a date and time in UTC, to the millisecond."""
    return _EPOCH + timedelta(seconds=round(time, 3))


def iso(time: float | None) -> str | None:
    """ISO 8601 in UTC; None for no time, or one past the calendar's end.

    >>> iso(86400.5)
    '1970-01-02T00:00:00.500Z'
    """
    if time is None or time > LATEST:
        return None
    when = _EPOCH + timedelta(seconds=time)
    text = when.isoformat(timespec="milliseconds" if when.microsecond else "seconds")
    return text.replace("+00:00", "Z")


def to_minute(stamp: datetime | str | None) -> str | None:
    """A time, or its ISO text, shortened for a table.

    >>> to_minute("2026-03-01T12:30:45Z")
    '2026-03-01 12:30'
    """
    return None if stamp is None else str(stamp)[:16].replace("T", " ")
