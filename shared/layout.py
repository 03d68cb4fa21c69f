"""Text and tables that fit a terminal of 100 columns. Nothing is cut: what is too long goes on in the next line."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from shared.text import UNKNOWN, printable

WIDTH = 100

_GAP, _INDENT = "  ", "    "
_SHORT_NAME = 16
# Columns are narrowed to each of these in turn, so that a time or a word is broken only as a last resort.
_FLOORS = 18, 11, 1


def wrapped(text: str, lead: str = "", indent: str = "", width: int = WIDTH) -> list[str]:
    """The first line starts with `lead`, and the others with `indent`.

    >>> wrapped("its seal is worn", lead="P-1  ", indent="     ", width=14)
    ['P-1  its seal', '     is worn']
    """
    text = printable(text)
    if len(lead) + len(text) <= width:
        return [lead + text]
    return textwrap.wrap(text, width, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False)


def fitted_table(headers: Sequence[str], rows: Sequence[Sequence[object]], below: Sequence[str] = ()) -> str:
    """Aligned columns, wrapped as far as they must be. `below` has a sentence to go under each row.

    The first column names the row. A name that leaves the others too little room gets a line of its own, so
    that it can be copied whole.
    """
    body = [[UNKNOWN if cell is None else printable(str(cell)) for cell in row] for row in rows]
    widths = _widths([[len(cell) for cell in column] for column in zip(headers, *body, strict=True)])
    lines = [*_row_lines(headers, widths), _GAP.join("-" * width for width in widths)]
    for row, sentence in zip_longest(body, below):
        lines += _row_lines(row, widths)
        if sentence:
            lines += wrapped(sentence, lead=_INDENT, indent=_INDENT)
    return "\n".join(lines)


def _widths(lengths: list[list[int]]) -> list[int]:
    """`lengths` are those of each column's cells, from its header down."""
    widths = [max(column) for column in lengths]
    room = WIDTH - len(_GAP) * (len(widths) - 1)
    for_names = max(room - sum(widths[1:]), _SHORT_NAME, lengths[0][0])
    widths[0] = max(length for length in lengths[0] if length <= for_names)

    def harm(column: int) -> float:
        """Of taking a character off: least for a wide column that few cells fill."""
        return sum(length >= widths[column] for length in lengths[column]) / widths[column] ** 2

    for floor in _FLOORS:
        while sum(widths) > room and (wide := [i for i in range(1, len(widths)) if widths[i] > floor]):
            widths[min(wide, key=harm)] -= 1
    return widths


def _row_lines(row: Sequence[str], widths: Sequence[int]) -> list[str]:
    name, *rest = row
    lines = []
    if len(name) > widths[0]:
        lines, name = wrapped(name), ""
    cells = [wrapped(cell, width=width) for cell, width in zip([name, *rest], widths, strict=True)]
    for pieces in zip_longest(*cells, fillvalue=""):
        lines.append(_GAP.join(piece.ljust(width) for piece, width in zip(pieces, widths, strict=True)).rstrip())
    return lines
