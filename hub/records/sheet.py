"""A maintenance system's export: which column is which, and what is wrong with its rows."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import msgspec
import numpy as np

from hub.sheets.rows import listing
from shared.errors import SkidwatchError, choices
from shared.tables.table import Table
from shared.text import count

log = logging.getLogger(__name__)

BLANKS = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "-"))
# What a spreadsheet saves for a formula that failed, in English and German.
FORMULA_ERRORS = frozenset(
    (
        "#div/0!",
        "#value!",
        "#ref!",
        "#name?",
        "#num!",
        "#null!",
        "#spill!",
        "#calc!",
        "#wert!",
        "#bezug!",
        "#zahl!",
        "#nv",
    )
)

_COMMON_ROWS = 10
_LISTED = 50


class DuplicateRow(msgspec.Struct, frozen=True, kw_only=True):
    line: int
    repeats: int


class BadRow(msgspec.Struct, frozen=True, kw_only=True):
    line: int
    reason: str


class ImportReport(msgspec.Struct, frozen=True, kw_only=True):
    """What every import says of its file. The last three are zero until the rows are compared with the store."""

    dry_run: bool
    rows: int
    columns: dict[str, str]  # by role
    duplicates: list[DuplicateRow]
    bad_rows: list[BadRow]
    added: int = 0
    updated: int = 0
    already_stored: int = 0


class Sheet:
    """`usual` gives each role the column names that it has unless `stated` says otherwise."""

    def __init__(self, table: Table, usual: Mapping[str, Sequence[str]], stated: Mapping[str, str | None]) -> None:
        self.table, self.faults = table, list(table.misfits)
        self.columns = {role: table.column(name) for role, name in stated.items() if name}
        self.declined = {role for role, name in stated.items() if name == ""}
        for role, names in usual.items():
            found = (table.column(name) for name in names if table.header.has(name))
            if stated.get(role) is None and (name := next((n for n in found if n not in self.columns.values()), None)):
                self.columns[role] = name
        first: dict[tuple[str, ...], int] = {}
        repeats = (first.setdefault(cells, row) for row, cells in enumerate(zip(*table.cells.values(), strict=True)))
        self.duplicates = {row: earlier for row, earlier in enumerate(repeats) if row != earlier}
        shifted = self._shifted()
        self.rows = [row for row in first.values() if row not in shifted]

    def need(self, *roles: str) -> None:
        for role in roles:
            if role not in self.columns:
                raise SkidwatchError(
                    f"{self.table.path}: say which column is the {role} with --{role}; {choices('', self.table.cells)}"
                )

    def spare_columns(self) -> list[str]:
        """Those that have no role."""
        return [name for name in self.table.cells if name not in self.columns.values()]

    def column_after(self, column: str) -> str | None:
        return dict(pairwise(self.table.cells)).get(column)

    def texts(self, role: str) -> list[str]:
        return self.table.cells[self.columns[role]] if role in self.columns else [""] * len(self.table.lines)

    def dates(self, role: str, others: Sequence[str] = ()) -> list[int | None]:
        if role not in self.columns:
            return [None] * len(self.table.lines)
        seconds = self.table.dates(self.columns[role], [self.columns[o] for o in others if o in self.columns])
        return [None if missing else int(s) for s, missing in zip(seconds.tolist(), np.isnan(seconds), strict=True)]

    def undated(self, role: str, row: int, time: int | None) -> str | None:
        """A complaint, if that cell holds something that is no date."""
        if time is not None or role not in self.columns:
            return None
        text = self.texts(role)[row]
        if text.casefold() in BLANKS or "9999" in text or not text.strip("0./-: "):  # some systems' "no date"
            return None
        return f"{text[:60]!r} in column {self.columns[role]!r} is not a date from 1970 on"

    def blame(self, row: int, why: str) -> None:
        self.faults.append((self.table.lines[row], why))

    def settle(self, skip_bad_rows: bool, dry_run: bool) -> ImportReport:
        """Name the rows that are left out, and refuse the whole file unless that is allowed."""
        table, lines = self.table, self.table.lines
        if self.duplicates:
            pairs = [f"{lines[row]} repeats {lines[earlier]}" for row, earlier in list(self.duplicates.items())[:3]]
            if len(self.duplicates) > 3:
                pairs.append("...")
            repeated = count(len(self.duplicates), "duplicate row is", "duplicate rows are")
            log.warning("%s: %s left out; line %s", table.path, repeated, ", ".join(pairs))
        named = listing(table, self.faults, _LISTED)
        if self.faults and not (skip_bad_rows or dry_run):
            mend = "Nothing is imported. Mend these rows, or leave them out with --skip-bad-rows"
            raise SkidwatchError("\n".join([*named, mend]))
        for line in named:
            log.warning("%s; left out" if skip_bad_rows else "%s", line)
        return ImportReport(
            dry_run=dry_run,
            rows=len(lines) + len(table.misfits),
            columns=self.columns,
            duplicates=[DuplicateRow(line=lines[row], repeats=lines[first]) for row, first in self.duplicates.items()],
            bad_rows=[BadRow(line=line, reason=why) for line, why in sorted(self.faults)],
        )

    def _shifted(self) -> set[int]:
        """Rows that a stray delimiter has pushed to the right though they have the right number of cells."""
        cells, found = self.table.cells, set()
        counts = {name: Counter(column) for name, column in cells.items()}
        for left, right in pairwise(cells):
            ours, theirs = counts[left], counts[right]
            numeric = sum(n for text, n in theirs.items() if text[-1:].isdigit() and not text[0].isalpha())
            if numeric < 0.9 * (len(cells[right]) - theirs[""]):
                continue
            strays = {text for text, n in theirs.items() if text[:1].isalpha() and ours[text] >= _COMMON_ROWS * n}
            for row, text in enumerate(cells[right] if strays else ()):
                if text in strays and ours[cells[left][row]] <= theirs[text] and row not in self.duplicates:
                    found.add(row)
                    self.blame(row, f"its cells are shifted: {text!r} belongs in column {left!r}, and is in {right!r}")
        return found
