"""A handbook's failure rates, from a table with a row for each item and mode."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from msgspec import to_builtins

from hub.records.codes import UNKNOWN_MODE, Codes, allowed
from hub.records.sheet import BLANKS, Sheet
from hub.sheets.rows import listing
from hub.store.records import HandbookRow
from shared.durations import YEAR_HOURS, period_hours
from shared.errors import SkidwatchError
from shared.tables.table import Table

PER_HOUR = {"million-hours": 1e-6, "year": 1 / YEAR_HOURS, "hour": 1.0}
USUAL_NAMES = {
    "subunit": ("subunit",),
    "item": ("item", "maintainable_item"),
    "mode": ("mode", "failure_mode"),
    "severity": ("severity",),
    "rate": ("rate", "failure_rate", *(f"rate_per_{per.replace('-', '_')}" for per in PER_HOUR)),
    "share": ("share",),
}

_CODED = "subunit", "item", "mode", "severity"
_RATE = re.compile(r"(failure[ _]?)?rate|failures|lambda|λ", re.IGNORECASE)
_UNIT_COLUMN = re.compile(r"(rate[ _]?)?(units?|uom)|per", re.IGNORECASE)
_PER_DEMAND = re.compile(r"(per|/)[ _]?(demand|cycle|start)", re.IGNORECASE)
_ROUNDING = 0.02  # printed shares add up to 1 within this


def read_handbook(
    table: Table,
    stated: Mapping[str, str | None],
    codes: Codes,
    per: str | None,
    share_of: str | None,
    skip_bad_rows: bool | None = None,
) -> tuple[list[HandbookRow], dict[str, Any]]:
    """The rows with their own rates per hour, and the report on the file. None says that skipping is not on offer."""
    sheet = Sheet(table, USUAL_NAMES, stated)
    _find_rate(sheet)
    sheet.need("rate")
    if not sheet.columns.keys() & {"subunit", "item", "mode"}:
        sheet.need("item")
    per_hour = _per_hour(sheet, per)
    if ("share" in sheet.columns) != bool(share_of):
        raise SkidwatchError(
            f"{table.path}: a column of shares (--share) and --share-of go together; "
            "they are shares of each `mode`'s rate, or of the `total`"
        )
    rows = _parse(sheet, codes, bool(share_of))
    if sheet.faults and skip_bad_rows is None:
        raise SkidwatchError("\n".join(listing(table, sheet.faults)))
    report = sheet.settle(bool(skip_bad_rows), dry_run=False)
    rates = _shared_out(table, rows, share_of) if share_of else {key: rate for key, (rate, _) in rows.items()}
    if not sum(rates.values()) > 0:
        raise SkidwatchError(f"{table.path}: no row has a rate above zero")
    return [HandbookRow(*key, rate * per_hour) for key, rate in rates.items()], to_builtins(report)


def _find_rate(sheet: Sheet) -> None:
    """A name such as `Rate (per year)` needs no option."""
    named = [name for name in sheet.spare_columns() if _RATE.match(name) and period_hours(name)]
    if "rate" not in sheet.columns and len(named) == 1:
        sheet.columns["rate"] = named[0]


def _per_hour(sheet: Sheet, per: str | None) -> float:
    """What turns the rates into rates per hour: by `per`, the column's name, or a row or column of units."""
    table, column = sheet.table, sheet.columns["rate"]
    labels = list(table.labels[column])
    for name in sheet.spare_columns():
        if _UNIT_COLUMN.fullmatch(table.labels[name][0]):
            cells = [cell for cell in dict.fromkeys(table.cells[name]) if cell]
            labels += [f"per {cell}" if name.casefold() == "per" else cell for cell in cells]
    if demand := next(filter(_PER_DEMAND.search, labels), None):
        raise SkidwatchError(
            f"{table.path}: {demand!r} is no rate in time; turn it into one, such as failures per year"
        )
    periods = {hours: label for label in labels if (hours := period_hours(label))}
    if len(periods) > 1:
        first, second, *_ = periods.values()
        raise SkidwatchError(f"{table.path}: the rates are stated as {first!r} and as {second!r}; put all in one unit")
    for hours, label in periods.items():
        if not per:
            return 1 / hours
        if not math.isclose(PER_HOUR[per], 1 / hours):
            where = "the column's name" if label == column else "the file's unit"
            raise SkidwatchError(
                f"{table.path}: --per {per} contradicts {where}, {label!r}; leave --per out to use that"
            )
    if per is None:
        raise SkidwatchError(f"{table.path}: say what the rates are per, with --per million-hours, year or hour")
    return PER_HOUR[per]


class _Key(NamedTuple):
    subunit: str
    item: str
    mode: str
    severity: str

    @property
    def mode_group(self) -> tuple[str, str]:
        """The rows that share one stated rate."""
        return self.mode, self.severity


def _parse(sheet: Sheet, codes: Codes, shared: bool) -> dict[_Key, tuple[float, float]]:
    table = sheet.table
    numbers = {}
    for role in ["rate", "share"] if shared else ["rate"]:
        table.cells[sheet.columns[role]][:] = [text.removesuffix("%") for text in sheet.texts(role)]
        numbers[role] = table.numbers(sheet.columns[role]).tolist()
    rows, lines = {}, dict[_Key, int]()
    for row in sheet.rows:
        texts = ["" if (text := sheet.texts(role)[row]).casefold() in BLANKS else text for role in _CODED]
        subunit, item, mode, severity = coded = [
            codes.translate(role, text) for role, text in zip(_CODED, texts, strict=True)
        ]
        key = _Key(subunit or "", item or "", mode or UNKNOWN_MODE, severity or "")
        # Under shares, a mode's rate need stand on only one of its rows.
        wrong = [r for r, values in numbers.items() if not 0 <= values[row] < 1e15]
        wrong = [r for r in wrong if not (shared and r == "rate" and not sheet.texts(r)[row])]
        if None in coded:
            role = _CODED[place := coded.index(None)]
            sheet.blame(row, f"{texts[place]!r} is no {role}; map it with --code {role}:FROM=TO, to {allowed(role)}")
        elif wrong:
            sheet.blame(row, f"{sheet.texts(wrong[0])[row]!r} is not a {wrong[0]} from 0 up")
        elif any(text in ("total", "sum", "all") for text in key):
            sheet.blame(row, "a total would count its rows twice")
        elif lines.setdefault(key, table.lines[row]) != table.lines[row]:
            sheet.blame(row, f"line {lines[key]} has the same item and mode")
        else:
            rows[key] = numbers["rate"][row], numbers["share"][row] if shared else 1.0
    for key in [] if shared else list(rows):
        stated = [place for place, text in enumerate(key) if text not in ("", UNKNOWN_MODE)]
        parts = [rate for other, (rate, _) in rows.items() if other != key and all(other[p] == key[p] for p in stated)]
        blank = not key.item and key.mode == UNKNOWN_MODE
        if blank and len(parts) > 1 and math.isclose(sum(parts), rows[key][0], rel_tol=_ROUNDING):
            sheet.faults.append((lines[key], "it names no item or mode and is the sum of others, so it is a subtotal"))
            del rows[key]
    return rows


def _shared_out(table: Table, rows: Mapping[_Key, tuple[float, float]], share_of: str) -> dict[_Key, float]:
    """With shares of the total, the rate column holds that total, or else each mode's rate."""
    stated: dict[tuple[str, ...], set[float]] = defaultdict(set)
    sums: dict[tuple[str, ...], float] = defaultdict(float)
    for key, (rate, share) in rows.items():
        stated[key.mode_group] |= set() if math.isnan(rate) else {rate}
        sums[key.mode_group if share_of == "mode" else ()] += share
    whole = 100 if max(sums.values(), default=0) > 10 else 1
    for group, total in sums.items():
        if abs(total / whole - 1) > _ROUNDING:
            what = f"of mode {' '.join(group).strip()}" if group else "of the total"
            raise SkidwatchError(
                f"{table.path}: the shares {what} add up to {total:.4g}, not {whole}; is --share-of right?"
            )
    distinct = set().union(*stated.values())
    if share_of == "total" and len(distinct) == 1:
        return {key: min(distinct) * share / sums[()] for key, (_, share) in rows.items()}
    for group, rates in stated.items():
        if len(rates) != 1:
            raise SkidwatchError(f"{table.path}: mode {' '.join(group).strip()} has {len(rates)} rates, and needs one")
    if share_of == "total":
        return {key: sum(map(min, stated.values())) * share / sums[()] for key, (_, share) in rows.items()}
    return {key: min(stated[key.mode_group]) * share / sums[key.mode_group] for key, (_, share) in rows.items()}
