"""A small SVG canvas. A thousand matplotlib figures would take minutes, and make a file too large to open.

A chart fits any width without a script: its lines stretch, while its words and symbols are placed by percentages
and keep their size. Coordinates are whole numbers and paths are relative, which keeps them short.
How a mark looks is the style sheet's business: each has only a class.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

from markupsafe import Markup, escape

from hub.views.report.words import MONTHS, amount, day
from shared.text import printable
from shared.times import DAY, HOUR, LATEST

Point = tuple[float, float]
Ticks = Sequence[tuple[float, str]]


class Size(NamedTuple):
    style: str  # the class that gives it its height
    text_lines: int  # that fit in that height
    across: int = 1500  # steps of its coordinates
    up: int = 1000


LARGE, MEDIUM, LOW, STRIP = Size("tall", 14), Size("medium", 10), Size("low", 7), Size("strip", 2)
PANEL = Size("panel", 7, across=400, up=400)  # a small figure, several to a row

_TICKS_ON_A_PHONE = 4
_NEAR_THE_EDGE = 0.3  # of the width; a label there runs towards the middle


class Chart:
    """`x` and `y` are the ranges shown. Whatever lies outside them is drawn at the edge."""

    def __init__(self, x: Point, y: Point, size: Size, x_title: str = "") -> None:
        self._x, self._y = ((low, high if high > low else low + 1) for low, high in (x, y))
        self._size, self._styles, self._reading = size, ["chart", size.style], ""
        self._paths: list[str] = []
        self._symbols: list[str] = []
        self._texts: dict[str, list[str]] = {}  # by style
        if x_title:
            self._styles.append("titled")
            self._text((0.5, 1), x_title, "x-title")

    def axes(self, x_ticks: Ticks, y_ticks: Ticks, y_title: str, grid: bool = True) -> None:
        across, up = self._size.across, self._size.up
        xs = [self._place(x, 0)[0] for x, _ in x_ticks]
        ys = [self._place(0, y)[1] for y, _ in y_ticks]
        if grid:
            self._path("".join(f"M0 {y}H{across}" for y in ys), "grid")
        marks = [f"M{x} {up}v{up // (3 * self._size.text_lines)}" for x in xs] + [f"M0 {y}h-6" for y in ys]
        self._path(f"M0 0V{up}H{across}{''.join(marks)}", "axis")
        every = math.ceil(len(x_ticks) / _TICKS_ON_A_PHONE)
        for place, (x, text) in enumerate(x_ticks):
            self._text((self._shares(x, 0)[0], 1), text, "x minor" if place % every else "x")
        for y, text in y_ticks:
            self._text((0, self._shares(0, y)[1]), text, "y")
        self._text((0, 0), y_title, "y-title")

    def panel_axes(self, y_ticks: Ticks, y_title: str) -> None:
        """A panel has room for two dates, at the ends of its time axis."""
        self.axes([], y_ticks, y_title, grid=False)
        self._text((0, 1), day(self._x[0]), "x first")
        self._text((1, 1), day(min(self._x[1], LATEST)), "x last")

    def read_out(self, y_unit: str, x_unit: str | None = None, factor: float = 1) -> None:
        """Let the page's script give the values of the named marks under the pointer.

        With no `x_unit` that axis is of times. `factor` takes a value into the `y_unit`.
        """
        low, high = (factor * edge for edge in self._y)
        self._reading = f' data-axes="{self._x[0]:.10g} {self._x[1]:.10g} {low:.7g} {high:.7g}"'
        self._reading += f' data-unit="{escape(printable(y_unit))}"'
        if x_unit is not None:
            self._reading += f' data-across="{escape(x_unit)}"'

    def lines(self, runs: Iterable[Sequence[Point]], style: str, name: str = "") -> None:
        """Each run is one unbroken line. A run of one point is a dot."""
        self._path("".join(map(self._trace, runs)), style, name)

    def areas(self, outlines: Iterable[Sequence[Point]], style: str, name: str = "") -> None:
        self._path("".join(self._trace(outline) + "z" for outline in outlines), style, name)

    def box(self, x: Point, y: Point, style: str) -> None:
        self.areas([[(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]], style)

    def dots(self, points: Iterable[Point], style: str, name: str = "") -> None:
        places = dict.fromkeys(self._place(*point) for point in points)
        self._path("".join(f"M{x} {y}h0" for x, y in places), style, name)

    def symbols(self, points: Iterable[Point], shape: str, style: str) -> None:
        """`shape` is a path in pixels, around each point."""
        for place in dict.fromkeys(_position(self._shares(*point)) for point in points):
            self._symbols.append(f'<svg {place}><path class="{style}" d="{shape}"/></svg>')

    def label(self, point: Point, text: str, style: str) -> None:
        """It ends at the point, or begins there if that is near the left edge. `style` has "over" or "under"."""
        shares = self._shares(*point)
        self._text(shares, text, f"{style} {'after' if shares[0] < _NEAR_THE_EDGE else 'before'}")

    def moment(self, time: float, text: str, style: str, height: float) -> None:
        """An upright line, if that time is in the figure. Its name stands at a `height` from 0 to 1."""
        if self._x[0] <= time <= self._x[1]:
            self.lines([[(time, value) for value in self._y]], style)
            low, high = self._y
            self.label((time, low + height * (high - low)), text, f"{style} over")

    def remark(self, text: str) -> None:
        """Over the top right corner, where no line can cross it."""
        self._styles.append("remarked")
        self._text((1, 0), text, "remark")

    def margin_labels(self, labels: Iterable[tuple[float, str]], minor: Iterable[tuple[float, str]] = ()) -> None:
        """Name lines or bands at the right edge, moved apart where they would collide. Greyscale needs no legend.

        A phone has no margin, so it shows the `labels` inside the figure and leaves out the `minor` ones.
        """
        self._styles.append("margined")
        styled = [(y, text, "side") for y, text in labels] + [(y, text, "side minor") for y, text in minor]
        last = math.inf
        for y, text, style in sorted(styled):
            last = min(self._shares(0, y)[1], last - 1 / self._size.text_lines)
            self._text((1, last), text, style)

    def svg(self, description: str) -> Markup:
        head = f'<svg class="{" ".join(self._styles)}" role="img" aria-label="{escape(printable(description))}"'
        lines = f'<svg viewBox="0 0 {self._size.across} {self._size.up}" preserveAspectRatio="none">'
        texts = [f'<g class="{style}">{"".join(own)}</g>' for style, own in self._texts.items()]
        parts = [head, self._reading, ">", lines, *self._paths, "</svg>", *self._symbols, *texts, "</svg>"]
        return Markup("".join(parts))

    def _shares(self, x: float, y: float) -> Point:
        """Of the width from the left, and of the height from the top."""
        across, up = (min(1, max(0, (v - low) / (high - low))) for v, (low, high) in ((x, self._x), (y, self._y)))
        return across, 1 - up

    def _place(self, x: float, y: float) -> tuple[int, int]:
        across, down = self._shares(x, y)
        return round(across * self._size.across), round(down * self._size.up)

    def _trace(self, points: Sequence[Point]) -> str:
        places = [self._place(*point) for point in points]
        steps = " ".join(f"{x1 - x0} {y1 - y0}" for (x0, y0), (x1, y1) in pairwise(places) if (x0, y0) != (x1, y1))
        return f"M{places[0][0]} {places[0][1]}l{steps.replace(' -', '-') or '0 0'}" if places else ""

    def _path(self, outline: str, style: str, name: str = "") -> None:
        if outline:
            named = f' data-name="{escape(printable(name))}"' if name else ""
            self._paths.append(f'<path class="{style}" d="{outline}"{named}/>')

    def _text(self, shares: Point, text: str, style: str) -> None:
        if text:
            self._texts.setdefault(style, []).append(f"<text {_position(shares)}>{escape(printable(text))}</text>")


def _position(shares: Point) -> str:
    return f'x="{round(100 * shares[0], 1):g}%" y="{round(100 * shares[1], 1):g}%"'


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
