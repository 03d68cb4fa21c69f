"""Tables that a phone shows as a card for each row."""

import re
from collections.abc import Iterator

from markupsafe import Markup

_HEADING = re.compile(r"<t[hd](?: [^>]*)?>(.*?)</t[hd]>", re.DOTALL)
_CELL = re.compile(r"<(t[hd])((?: [^>]*)?>)(–</td>)?")
_TAG = re.compile(r"<[^>]*>")


def stackable(table: Markup) -> Markup:
    """Give each cell its column's heading, which the style sheet shows where the row of headings has no room.

    The table is rendered HTML, in which users' text holds no "<" or quote.

    >>> print(stackable(Markup("<table><thead><tr><th>A</th></tr></thead><tbody><tr><td>1</td></tr></tbody></table>")))
    <div class="stacks"><table><thead><tr><th>A</th></tr></thead><tbody><tr><td data-label="A">1</td></tr></tbody></table></div>
    """  # noqa: E501
    head, mark, body = str(table).partition("<tbody>")
    labels = [_TAG.sub("", heading) for heading in _HEADING.findall(head)]
    rows = [_labelled(row, iter(labels)) for row in body.split("</tr>")]
    return Markup(f'<div class="stacks">{head}{mark}{"</tr>".join(rows)}</div>')


def _labelled(row: str, labels: Iterator[str]) -> str:
    def opening(cell: re.Match[str]) -> str:
        label = next(labels, "")
        tag, rest, dash = cell.groups("")
        if tag == "th":
            return cell[0]
        return f'<td data-label="{label}"{" data-none" if dash else ""}{rest}{dash}'

    return _CELL.sub(opening, row)
