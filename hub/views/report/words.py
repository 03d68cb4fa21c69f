"""Numbers, times and names as the report spells them."""

import math
import re
from datetime import UTC, datetime
from urllib.parse import quote

from shared.text import amount as plain_amount
from shared.text import count, unit_sign
from shared.times import DAY, HOUR, MONTH_NAMES

UNKNOWN = "–"
MONTHS = tuple(name[:3] for name in MONTH_NAMES)  # whatever the locale

_UNIT = re.compile(r"(?<=\d )(um|degC|degF)\b")
_DATE = re.compile(r"(?<![^\s(])([12]\d{3})-(0[1-9]|1[0-2])-([0-3]\d)(?![\w-])")
_DUE_DATE = re.compile(r"\bmaintain by [\d-]{10}: ")
_HOURS = re.compile(r"(?<![\d,.])\d+(?= (running )?hours)|(?<=hours \()\d+ to \d+")
_STATES = re.compile(r"(?<=went from )([0-4]) \w+ to ([0-4]) \w+")
_STATE_NAMES = "normal", "alarm 1/3", "alarm 2/3", "alarm 3/3", "its limit"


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


def day_and_month(time: datetime | float) -> str:
    return day(time).rpartition(" ")[0]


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


def prose(text: str) -> str:
    """A text made for the terminal, with its units, hours, dates and states as the report spells them.

    >>> prose("on 2027-01-03 it went from 0 normal to 2 alarm, at 180 um")
    'on 3 Jan 2027 it went from normal to alarm 2/3, at 180 µm'
    >>> prose("it has run 34578 hours, and has about 1650 running hours (593 to 3210)")
    'it has run 34,600 hours, and has about 1,650 running hours (593 to 3,210)'
    """
    # A due alarm's date goes by one indicator, so it can differ from the asset's, which the report gives.
    text = _DUE_DATE.sub("it is due, as ", text)
    text = _UNIT.sub(lambda found: unit_sign(found[0]), text)
    text = _HOURS.sub(lambda found: " to ".join(amount(int(own)) for own in found[0].split(" to ")), text)
    text = _STATES.sub(lambda found: " to ".join(_STATE_NAMES[int(state)] for state in found.groups()), text)
    return _DATE.sub(lambda found: f"{int(found[3])} {MONTHS[int(found[2]) - 1]} {found[1]}", text)


def shares(text: str) -> str:
    """A text on an efficiency, with that in per cent as on its chart.

    >>> shares("the trend is at 0.785, from 0.810")
    'the trend is at 78.5%, from 81.0%'
    """
    return re.sub(r"(?<![\d.])0\.\d{3,4}(?![\d%])", lambda found: percent(float(found[0]), 1), text)


def sentence(text: str) -> str:
    """A message of the command line's, which begins with a word of ours, as a sentence."""
    return text[:1].upper() + text[1:].removesuffix(".") + "."


def anchor(name: str, scope: str) -> str:
    """An id that is safe for any name, and the same in every report, so that a bookmark lasts.

    >>> anchor("K 1/a", "asset")
    'asset-K%201%2Fa'
    """
    return f"{scope}-{quote(name, safe='')}"
