"""A small SVG canvas. A thousand matplotlib figures would take minutes, and make a file too large to open.

Coordinates are whole numbers at twice the screen's resolution, and paths are relative, which keeps them short.
How a mark looks is the style sheet's business: each has only a class.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from itertools import pairwise

from markupsafe import Markup, escape

from hub.views.report.words import MONTHS, amount, day
from shared.text import printable
from shared.times import DAY, HOUR, LATEST

Point = tuple[float, float]
Ticks = Sequence[tuple[float, str]]

WIDE, HALF = 1800, 900
PANEL = 480, 340  # a small figure, several to a row

_LEFT, _TOP, _BOTTOM = 96, 48, 48
_LINE = 28  # of text


class Chart:
    """`x` and `y` are the ranges shown. Whatever lies outside them is drawn at the edge."""

    def __init__(self, x: Point, y: Point, size: tuple[int, int], right: int = 30, x_title: str = "") -> None:
        self._x, self._y = ((low, high if high > low else low + 1) for low, high in (x, y))
        self._size, self._parts = size, list[str]()
        self._right, self._bottom = size[0] - right, size[1] - _BOTTOM
        if x_title:
            self._bottom -= 36
            self._text((_LEFT + self._right) // 2, size[1] - 8, x_title, "mid")

    def place(self, x: float, y: float) -> tuple[int, int]:
        across, up = (min(1, max(0, (v - low) / (high - low))) for v, (low, high) in ((x, self._x), (y, self._y)))
        return round(_LEFT + across * (self._right - _LEFT)), round(self._bottom - up * (self._bottom - _TOP))

    def axes(self, x_ticks: Ticks, y_ticks: Ticks, y_title: str, grid: bool = True) -> None:
        xs = [(self.place(x, 0)[0], text) for x, text in x_ticks]
        ys = [(self.place(0, y)[1], text) for y, text in y_ticks]
        if grid:
            self._path("".join(f"M{_LEFT} {y}H{self._right}" for y, _ in ys), "grid")
        marks = [f"M{x} {self._bottom}v9" for x, _ in xs] + [f"M{_LEFT} {y}h-9" for y, _ in ys]
        self._path(f"M{_LEFT} {_TOP}V{self._bottom}H{self._right}{''.join(marks)}", "axis")
        for x, text in xs:
            self._text(x, self._bottom + 36, text, "mid")
        for y, text in ys:
            self._text(_LEFT - 16, y + 8, text, "end")
        self._text(0, 22, y_title, "")

    def panel_axes(self, y_ticks: Ticks, y_title: str) -> None:
        """A panel has room for two dates, at the ends of its time axis."""
        self.axes([], y_ticks, y_title, grid=False)
        self._text(_LEFT - 30, self._bottom + 36, day(self._x[0]), "")
        self._text(self._right, self._bottom + 36, day(min(self._x[1], LATEST)), "end")

    def lines(self, runs: Iterable[Sequence[Point]], style: str) -> None:
        """Each run is one unbroken line. A run of one point is a dot."""
        self._path("".join(map(self._trace, runs)), style)

    def areas(self, outlines: Iterable[Sequence[Point]], style: str) -> None:
        self._path("".join(self._trace(outline) + "z" for outline in outlines), style)

    def box(self, x: Point, y: Point, style: str) -> None:
        self.areas([[(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]], style)

    def marks(self, points: Iterable[Point], shape: str, style: str) -> None:
        """`shape` is a relative path that starts from each point."""
        places = dict.fromkeys(self.place(*point) for point in points)
        self._path("".join(f"M{x} {y}{shape}" for x, y in places), style)

    def label(self, point: Point, text: str, style: str = "", shift: tuple[int, int] = (0, 0)) -> None:
        x, y = self.place(*point)
        self._text(x + shift[0], y + shift[1], text, style)

    def margin_labels(self, labels: Iterable[tuple[float, str]]) -> None:
        """Name lines or bands at the right edge, moved apart where they would collide. Greyscale needs no legend."""
        last = self._bottom + _LINE
        for y, text in sorted(labels):
            last = min(self.place(0, y)[1] + 8, last - _LINE)
            self._text(self._right + 14, last, text, "")

    def svg(self, description: str) -> Markup:
        head = f'<svg class="chart" viewBox="0 0 {self._size[0]} {self._size[1]}" role="img" aria-label="{{}}">'
        return Markup(head).format(printable(description)) + Markup("".join(self._parts) + "</svg>")

    def _trace(self, points: Sequence[Point]) -> str:
        places = [self.place(*point) for point in points]
        steps = " ".join(f"{x1 - x0} {y1 - y0}" for (x0, y0), (x1, y1) in pairwise(places) if (x0, y0) != (x1, y1))
        return f"M{places[0][0]} {places[0][1]}l{steps.replace(' -', '-') or '0 0'}" if places else ""

    def _path(self, outline: str, style: str) -> None:
        if outline:
            self._parts.append(f'<path class="{style}" d="{outline}"/>')

    def _text(self, x: int, y: int, text: str, style: str) -> None:
        styled = f' class="{style}"' if style else ""
        self._parts.append(f'<text x="{x}" y="{y}"{styled}>{escape(printable(text))}</text>')


def number_ticks(low: float, high: float, most: int = 6, spell: Callable[[float], str] = amount) -> Ticks:
    """Round numbers within a range.

    >>> [text for _, text in number_ticks(0, 260)]
    ['0', '50', '100', '150', '200', '250']
    """
    if not 1e-300 < (rough := (high - low) / most) < math.inf:
        return []
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [(n * step, spell(n * step)) for n in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


def time_ticks(start: float, end: float, most: int = 9) -> Ticks:
    """Whole hours, days, months or years in UTC.

    >>> [text for _, text in time_ticks(0, 100 * DAY)]
    ['Jan 1970', 'Feb 1970', 'Mar 1970', 'Apr 1970']
    """
    start, end = max(0, start), min(end, LATEST)
    rough = (end - start) / most
    for step in (HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 4 * DAY, 7 * DAY, 10 * DAY):
        if step >= rough:
            moments = [datetime.fromtimestamp(t, UTC) for t in range(math.ceil(start / step) * step, int(end), step)]
            return [(m.timestamp(), f"{m:%H:%M}" if m.hour else f"{m.day} {MONTHS[m.month - 1]}") for m in moments]
    months = next((n for n in (1, 2, 3, 6) if n * 31 * DAY >= rough), 12 * math.ceil(rough / (366 * DAY)))
    first, last = (datetime.fromtimestamp(time, UTC).year for time in (start, end))
    moments = [datetime(n // 12, n % 12 + 1, 1, tzinfo=UTC) for n in range(12 * first, 12 * last + 12, months)]
    return [
        (m.timestamp(), f"{MONTHS[m.month - 1]} {m.year}" if months < 12 else str(m.year))
        for m in moments
        if start <= m.timestamp() <= end
    ]
