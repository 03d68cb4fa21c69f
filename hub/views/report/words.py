"""Numbers, times and names as the report spells them."""

import math
from datetime import UTC, datetime
from urllib.parse import quote

from shared.text import amount as plain_amount
from shared.text import count, unit_sign
from shared.times import DAY, HOUR

UNKNOWN = "–"
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")  # whatever the locale


def amount(value: float | None, digits: int = 3) -> str:
    """No more digits than a model knows.

    >>> amount(1416.98), amount(14.24), amount(math.inf)
    ('1,420', '14.2', '–')
    """
    if value is None or not math.isfinite(value):
        return UNKNOWN
    return plain_amount(value, digits)


def percent(share: float | None, decimals: int = 0) -> str:
    return UNKNOWN if share is None or not math.isfinite(share) else f"{share:.{decimals}%}"


def seconds_of(time: datetime | float) -> float:
    return time.timestamp() if isinstance(time, datetime) else time


def day(time: datetime | float | None) -> str:
    """Of a time, or of seconds since 1970.

    >>> day(datetime(2026, 3, 1, 12, 30, tzinfo=UTC))
    '1 Mar 2026'
    """
    if time is None:
        return UNKNOWN
    moment = datetime.fromtimestamp(seconds_of(time), UTC)
    return f"{moment.day} {MONTHS[moment.month - 1]} {moment.year}"


def minute(time: datetime | float | None) -> str:
    return UNKNOWN if time is None else f"{day(time)}, {datetime.fromtimestamp(seconds_of(time), UTC):%H:%M}"


def span(seconds: float) -> str:
    """A length of time in the unit that a person would choose.

    >>> span(600), span(30 * HOUR), span(65 * DAY), span(900 * DAY)
    ('under an hour', '30 hours', '65 days', '2.5 years')
    """
    if seconds < HOUR:
        return "under an hour"
    if seconds < 2 * DAY:
        return count(round(seconds / HOUR), "hour")
    return count(round(seconds / DAY), "day") if seconds < 730 * DAY else f"{amount(seconds / DAY / 365.25, 2)} years"


def unit(name: str) -> str:
    return unit_sign(name)


def sentence(text: str) -> str:
    """A message of the command line's, which begins with a word of ours, as a sentence."""
    return text[:1].upper() + text[1:].removesuffix(".") + "."


def anchor(name: str, scope: str) -> str:
    """An id that is safe for any name, and the same in every report, so that a bookmark lasts.

    >>> anchor("K 1/a", "asset")
    'asset-K%201%2Fa'
    """
    return f"{scope}-{quote(name, safe='')}"
