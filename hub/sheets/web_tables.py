"""The tables of a web page, which maintenance systems export under the name .xls or .mhtml."""

import codecs
import email
import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

from hub.sheets.cells import Grid, Merged
from shared.errors import SkidwatchError
from shared.tables.layout import HEAD_BYTES, detect_encoding
from shared.tables.limits import MAX_COLUMNS

_START = re.compile(r"\s*(<\?xml|<!--|<!doctype html|<(html|head|meta|body|table|style|div)\b|mime-version:)", re.I)
_MOST_CELLS = 5_000_000  # spans let a small page ask for many


@dataclass
class WebTable:
    rows: Grid = field(default_factory=list)
    merged: list[Merged] = field(default_factory=list)
    cell: list[str] | None = None  # the texts of the cell that is open
    cell_column: int = 0
    taken_until: dict[int, int] = field(default_factory=dict)  # by column: the last row that a cell above spans


def is_markup(head: str) -> bool:
    return bool(_START.match(head))


def web_tables(content: bytes, stated_encoding: str | None) -> list[WebTable]:
    """In the order in which they begin, each with rows of one width."""
    parser = _Parser()
    parser.feed(_page(content, stated_encoding))
    parser.close()
    tables = [table for table in parser.tables if any(table.rows)]
    if not tables:
        raise SkidwatchError("it is a web page or XML with no HTML table; save it as .xlsx or CSV in a spreadsheet")
    for table in tables:
        width = max(map(len, table.rows))
        _check_size(width * len(table.rows))
        table.rows = [row + [""] * (width - len(row)) for row in table.rows]
    return tables


def _page(content: bytes, encoding: str | None) -> str:
    if content.lstrip()[:13].lower() == b"mime-version:":
        pages = [part for part in email.message_from_bytes(content).walk() if part.get_content_type() == "text/html"]
        bodies = [part.get_payload(decode=True) for part in pages]
        content = b"".join(body for body in bodies if isinstance(body, bytes))
    if not encoding and (declared := re.search(rb"charset=[\"']?([\w-]+)", content[:HEAD_BYTES], re.IGNORECASE)):
        try:
            "".encode(encoding := codecs.lookup(declared[1].decode()).name)
        except LookupError:
            raise SkidwatchError(f"its character set, {declared[1].decode()}, is unknown; give --encoding") from None
    encoding, mark = detect_encoding(content[:HEAD_BYTES], encoding)
    return content[mark:].decode(encoding, "replace")


def _check_size(cells: int) -> None:
    if cells > _MOST_CELLS:
        raise SkidwatchError(f"a web page may have up to {_MOST_CELLS:,} cells; save the table as CSV")


class _Parser(HTMLParser):
    """Pages leave out end tags, so a cell also ends where the next cell or row begins."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[WebTable] = []
        self._open: list[WebTable] = []
        self._cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append(WebTable())
            self._open.append(self.tables[-1])
        elif self._open and tag == "tr":
            self._end_cell()
            self._open[-1].rows.append([])
        elif self._open and tag in ("td", "th"):
            self._end_cell()
            spans = {name: int(value) for name, value in attrs if value and re.fullmatch("[1-9][0-9]{0,6}", value)}
            self._begin_cell(spans.get("rowspan", 1), min(spans.get("colspan", 1), MAX_COLUMNS))
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if self._open and tag in ("td", "th", "tr", "table"):
            self._end_cell()
            if tag == "table":
                self._open.pop()

    def handle_data(self, data: str) -> None:
        if self._open and self._open[-1].cell is not None:
            self._open[-1].cell.append(data)

    def close(self) -> None:
        super().close()
        if self._open:
            raise SkidwatchError("its table has no end, so the file may be cut short; export it again")

    def _begin_cell(self, height: int, width: int) -> None:
        table = self._open[-1]
        if not table.rows:
            table.rows.append([])
        number, row = len(table.rows) - 1, table.rows[-1]
        before = len(row)
        while table.taken_until.get(len(row), -1) >= number:
            row.append("")
        table.cell, table.cell_column = [], len(row)
        if height > 1:
            table.merged.append(((number, len(row)), (number + height - 1, len(row) + width - 1)))
            table.taken_until |= dict.fromkeys(range(len(row), len(row) + width), number + height - 1)
        row += [""] * width
        self._cells += len(row) - before
        _check_size(self._cells)

    def _end_cell(self) -> None:
        table = self._open[-1]
        if table.cell is not None:
            table.rows[-1][table.cell_column] = " ".join("".join(table.cell).split())
            table.cell = None
