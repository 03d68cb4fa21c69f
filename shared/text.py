"""Plain-text output. Names come from users and from the wire, so control characters are made visible."""

import math
from collections.abc import Iterable, Sequence

UNKNOWN = "-"

_UNIT_SIGNS = {"um": "µm", "degC": "°C", "degF": "°F"}


def printable(text: str) -> str:
    r"""Escape whatever would move the cursor or restyle a terminal.

    >>> print(printable("K-101\x1b[2J"))
    K-101\x1b[2J
    """
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def significant(value: float, digits: int) -> float:
    """Round to significant digits.

    >>> significant(1416.98, 3)
    1420.0
    """
    return float(f"{value:.{digits}g}")


def number(value: float | None, digits: int = 4) -> str:
    """A number for reading: whole from 10**digits up, where %g would switch to an exponent."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    return f"{value:.0f}" if 10**digits - 1 <= abs(value) < 1e12 else f"{value:.{digits}g}"


def amount(value: float | None, digits: int = 3) -> str:
    """No more digits than a model knows, with thousands apart.

    >>> amount(1416.98), amount(14.24), amount(-179_400)
    ('1,420', '14.2', '-179,000')
    """
    if value is None or not math.isfinite(value):
        return UNKNOWN
    rounded = significant(value, digits)
    return f"{rounded:,.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e12 else f"{rounded:g}"


def unit_sign(name: str) -> str:
    return _UNIT_SIGNS.get(name, name)


def chance(probability: float | None) -> str:
    """No model here knows its tails to a per cent.

    >>> chance(0.004), chance(0.256), chance(0.999)
    ('under 1%', '26%', 'over 95%')
    """
    if probability is None:
        return UNKNOWN
    return "over 95%" if probability > 0.95 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def count(n: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun.

    >>> count(1, "life", "lives"), count(1200, "row")
    ('1 life', '1,200 rows')
    """
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def some(names: Sequence[str], most: int = 12) -> str:
    """A list for a sentence.

    >>> some(["a", "b", "c"], most=2)
    'a, b and 1 more'
    """
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns; those that hold only numbers align right. Nothing is cut to fit."""
    body = [[UNKNOWN if cell is None else printable(str(cell)) for cell in row] for row in rows]
    columns = []
    for i, header in enumerate(map(printable, headers)):
        cells = [row[i] for row in body]
        width = max(map(len, [header, *cells]))
        align = str.rjust if cells and all(map(_is_numeric, cells)) else str.ljust
        columns.append([align(cell, width) for cell in (header, "-" * width, *cells)])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _is_numeric(cell: str) -> bool:
    return not cell.strip("0123456789.,e+-%")
