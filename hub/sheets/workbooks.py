"""Choosing a workbook's sheet, or a web page's table, and turning it into CSV with the same row numbers."""

import logging
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from hub.sheets.cells import Grid, Merged, as_csv, fill_merged, spell_durations
from hub.sheets.web_tables import web_tables
from hub.sheets.xlsx_parts import SheetFacts, sheet_facts
from shared.errors import SkidwatchError, choices
from shared.tables.columns import find_long
from shared.tables.layout import HEADER_WITHIN_LINES, Header, find_header, name_key
from shared.tables.options import TableOptions
from shared.text import count, some

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Worksheet:
    name: str
    is_hidden: bool
    head: Grid  # the rows in which the header may be
    rows: Callable[[], Grid]
    merged: Sequence[Merged]
    facts: SheetFacts


@dataclass(frozen=True)
class _Candidate:
    sheet: Worksheet
    header: Header
    found: float  # how many of the wanted columns it has


def workbook_sheets(path: Path, chosen: str | None) -> Iterator[Worksheet]:
    """One at a time, since each is loaded whole."""
    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
        file.seek(0)
        workbook = CalamineWorkbook.from_filelike(file)
    _check_name(chosen, workbook.sheet_names)
    for entry in workbook.sheets_metadata:
        if chosen and entry.name != chosen:
            continue
        facts = SheetFacts()
        if is_archive:
            with zipfile.ZipFile(path) as archive:
                facts = sheet_facts(archive, entry.name)
        facts.check_extent(entry.name)
        loaded = workbook.get_sheet_by_name(entry.name)
        yield Worksheet(
            name=entry.name,
            is_hidden=entry.visible != SheetVisibleEnum.Visible and not chosen,
            head=_rows(loaded, HEADER_WITHIN_LINES),
            rows=partial(_rows, loaded),
            merged=loaded.merged_cell_ranges or [],
            facts=facts,
        )


def page_sheets(path: Path, chosen: str | None, encoding: str | None) -> Iterator[Worksheet]:
    tables = {f"table {number}": own for number, own in enumerate(web_tables(path.read_bytes(), encoding), start=1)}
    _check_name(chosen, list(tables))
    for name in [chosen] if chosen else tables:
        table = tables[name]
        yield Worksheet(
            name=name,
            is_hidden=False,
            head=table.rows[:HEADER_WITHIN_LINES],
            rows=table.rows.copy,
            merged=table.merged,
            facts=SheetFacts(),
        )


def sheet_text(
    path: Path, sheets: Iterable[Worksheet], columns: Sequence[str], options: TableOptions, whole: bool
) -> str:
    """The sheet that has the most of these `columns`. With `whole`, its other columns will be read too."""
    best = _choose(path, sheets, columns)
    if best is None:
        return ""
    rows = best.sheet.rows()
    fill_merged(rows, best.sheet.merged, best.header)
    spell_durations(rows, best.header)
    is_long = not whole and find_long(best.header, columns, TableOptions()) is not None
    _warn_of_unseen(path, best, best.header.names if whole or is_long else columns)
    return as_csv(rows, options.decimal or ".")


def _rows(sheet: CalamineSheet, most: int | None = None) -> Grid:
    return sheet.to_python(skip_empty_area=False, nrows=most)


def _check_name(chosen: str | None, names: Sequence[str]) -> None:
    if chosen is not None and chosen not in names:
        raise SkidwatchError(f"no sheet {chosen!r}; {choices(chosen, names)}")


def _choose(path: Path, sheets: Iterable[Worksheet], columns: Sequence[str]) -> _Candidate | None:
    """A hidden sheet is often an old copy, so it is read only where no visible one has any of the columns."""
    best: _Candidate | None = None
    scores: dict[str, float] = {}
    for sheet in sheets:
        head = as_csv(sheet.head)
        if not head.strip(',"\r\n'):
            continue
        header = find_header(head.splitlines(), columns)
        found: float = sum(map(header.has, columns))
        if find_long(header, columns, TableOptions()):
            found += 0.5  # a long layout breaks a tie
        scores[sheet.name] = found
        own = _Candidate(sheet=sheet, header=header, found=found)
        if best is None or _preference(own) > _preference(best):
            best = own
    if best is None:
        return None
    name = best.sheet.name
    if better := [other for other, found in scores.items() if found > best.found]:
        raise SkidwatchError(
            f"the hidden sheet {better[0]!r} has more of the columns than {name!r}; choose with --sheet"
        )
    if best.sheet.is_hidden:
        log.warning("%s: the hidden sheet %r is read, as no visible one has the columns; see --sheet", path, name)
    if best.found and (equal := [other for other, found in scores.items() if found == best.found and other != name]):
        log.warning(
            "%s: only sheet %r is read, though %r has the columns too; choose with --sheet", path, name, equal[0]
        )
    return best


def _preference(candidate: _Candidate) -> tuple[bool, bool, float]:
    return candidate.found > 0, not candidate.sheet.is_hidden, candidate.found


def _warn_of_unseen(path: Path, chosen: _Candidate, columns: Sequence[str]) -> None:
    """Where what is read differs from what a spreadsheet shows."""
    facts, keys = chosen.sheet.facts, set(map(name_key, columns))
    read = {index: name for index, name in enumerate(chosen.header.names) if name_key(name) in keys}
    if percent := [repr(name) for index, name in read.items() if index in facts.percent_columns]:
        log.warning(
            "%s: the per cent cells of %s are read as fractions, so 85%% is 0.85. State any limit likewise; "
            "or, to have 85, multiply the cells by 100 and format them as numbers",
            *(path, some(percent)),
        )
    if broken := {name: facts.errors[index] for index, name in read.items() if facts.errors[index]}:
        cells = count(sum(broken.values()), "cell with an error such as #DIV/0! counts", "cells with errors count")
        log.warning("%s: in %s, %s as blank", path, some(list(map(repr, broken))), cells)
    if facts.hidden_rows:
        rows = count(facts.hidden_rows, "hidden or filtered row is", "hidden or filtered rows are")
        log.warning("%s: %s read too; to leave rows out, delete them", path, rows)
