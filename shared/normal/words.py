"""An advisory in plain words."""

from collections.abc import Mapping

from shared.normal.model import Normal
from shared.text import number, unit_sign
from shared.times import MONTH_NAMES, moment

_MOST_NAMED = 4


def departure_words(normal: Normal, sizes: Mapping[str, float]) -> str:
    """Each signal with its size and direction.

    >>> from shared.normal.model import Signal
    >>> normal = Normal(signals=(Signal("bearing", "degC", 70, (3,)), Signal("lube", "barg", 2, (0.1,))))
    >>> departure_words(normal, {"bearing": 9.04, "lube": -0.31})
    'bearing 9 °C over and lube 0.31 barg under normal'
    """
    units = {signal.name: unit_sign(signal.unit) for signal in normal.signals}
    parts = []
    for name, size in list(sizes.items())[:_MOST_NAMED]:
        amount = f"{number(abs(size), 2)} {units[name]}".rstrip()
        parts.append(f"{name} {amount} {'over' if size > 0 else 'under'}")
    if len(sizes) > _MOST_NAMED:
        parts.append(f"{len(sizes) - _MOST_NAMED} more off")
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"{listed} normal for this duty" if normal.duty else f"{listed} normal"


def date_words(time: float) -> str:
    """In UTC, whatever the locale.

    >>> date_words(1772496000)
    '3 March 2026'
    """
    day = moment(time)
    return f"{day.day} {MONTH_NAMES[day.month - 1]} {day.year}"
