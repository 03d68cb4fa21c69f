"""`import assets`: the register, with every further column as a covariate."""

import logging
import math
from collections.abc import Mapping

from msgspec.structs import asdict, replace

from hub.records.former_names import current_names
from hub.records.members import members
from hub.records.money import Cost, file_currency, find_costs, mixed_in_store, read_costs
from hub.records.sheet import BLANKS, FORMULA_ERRORS, ImportReport, Sheet
from hub.sheets.rows import warn_missing_cells
from hub.store.hub import HubStore
from hub.store.records import Registered
from shared.errors import SkidwatchError
from shared.tables.table import Table
from shared.times import DAY, iso

log = logging.getLogger(__name__)

USUAL_NAMES = {
    "asset": ("asset", "tag", "asset_id", "name"),
    "kind": ("kind",),
    "class": ("class",),
    "installation": ("installation", "site", "platform"),
    "installed": ("installed", "install_date", "commissioned"),
    "retired": ("retired",),
    "failure_cost": ("failure_cost",),
    "planned_cost": ("planned_cost",),
    "currency": ("currency",),
    "standby_group": ("standby_group",),
}

_NUMERIC_SHARE = 0.8


class AssetImport(ImportReport, frozen=True, kw_only=True):
    covariates: list[str]


def name_fault(name: str) -> str | None:
    if not name.strip() or len(name) > 200:
        return "an asset's name has 1 to 200 characters"
    return None


def import_assets(
    store: HubStore,
    table: Table,
    stated: Mapping[str, str | None],
    default_kind: str | None,
    now: float,
    skip_bad_rows: bool = False,
    dry_run: bool = False,
) -> AssetImport:
    """An asset that is there already takes the file's values, and keeps those that the file lacks."""
    sheet = Sheet(table, USUAL_NAMES, stated)
    sheet.need("asset")
    names, kinds, classes, sites = map(sheet.texts, ("asset", "kind", "class", "installation"))
    installed, retired = sheet.dates("installed", ["retired"]), sheet.dates("retired", ["installed"])
    find_costs(sheet, {role: USUAL_NAMES[role] for role in ("failure_cost", "planned_cost")})
    failure_costs, planned_costs = read_costs(sheet, "failure_cost"), read_costs(sheet, "planned_cost")
    currency, groups = file_currency(sheet, failure_costs, planned_costs), sheet.texts("standby_group")
    covariates = {name: _covariate(sheet, name) for name in sheet.spare_columns()}
    with store.transaction():
        known, register = members(store), store.records.register()
        current = current_names(store, names)
        if "kind" not in sheet.columns and not default_kind and not known.keys() >= set(current.values()):
            raise SkidwatchError(f"{table.path}: name the column of kinds with --kind, or give --default-kind pump")
        entries: dict[str, Registered] = {}
        first_lines: dict[str, int] = {}
        for row in sheet.rows:
            name = current[names[row]]
            if name != names[row] and name in current:
                log.warning("%s line %d is left out, since %s has a row of its own", table.path, table.lines[row], name)
                continue
            old = known[name].entry if name in known else Registered(name, default_kind or "", "")
            kind = (kinds[row] or old.kind).casefold()
            # An earlier release kept the columns that have a role now as covariates.
            kept = {column: own for column, own in old.covariates.items() if column not in sheet.columns.values()}
            entry = old._replace(
                asset=name,
                kind=kind,
                asset_class=classes[row] or old.asset_class or kind,
                installation=sites[row] or old.installation,
                installed=installed[row] or old.installed,
                retired=retired[row] or old.retired,
                covariates=kept | {column: own[row] for column, own in covariates.items() if row in own},
                standby_group=old.standby_group if groups[row].casefold() in BLANKS else _group(groups[row]),
            )
            entry, fault = _with_costs(entry, failure_costs[row], planned_costs[row], currency)
            fault = fault or sheet.undated("installed", row, installed[row])
            fault = fault or sheet.undated("retired", row, retired[row])
            for text in (names[row], kinds[row], classes[row], sites[row]):
                if text.casefold() in FORMULA_ERRORS:
                    fault = f"{text!r} is a spreadsheet's error, where a name should be"
            if name in entries:
                fault = f"{name} is also on line {first_lines[name]}, with other values"
            if fault := fault or _fault(entry, now):
                sheet.blame(row, fault)
            entries.setdefault(name, entry)
            first_lines.setdefault(name, table.lines[row])
        blamed = {line for line, _ in sheet.faults}
        good = [entry for name, entry in entries.items() if first_lines[name] not in blamed]
        report = sheet.settle(skip_bad_rows, dry_run)
        for entry in good:
            watched = known[entry.asset].watched if entry.asset in known else None
            if watched and watched.asset_class != entry.asset_class:
                log.warning("%s stays in class %r, as its gateway has it", entry.asset, watched.asset_class)
        changed = [entry for entry in good if entry != register.get(entry.asset)]
        if not dry_run:
            store.records.enter(changed)
            if currency and (warning := mixed_in_store(store)):
                log.warning("%s", warning)
    added = sum(entry.asset not in register for entry in changed)
    report = replace(report, added=added, updated=len(changed) - added, already_stored=len(good) - len(changed))
    return AssetImport(**asdict(report), covariates=list(covariates))


def _group(text: str) -> str:
    """A blank cell keeps the stored group, so it takes a word to leave one."""
    return "" if text.casefold() in ("none", "no") else text


def _with_costs(old: Registered, failure: Cost, planned: Cost, currency: str) -> tuple[Registered, str | None]:
    """With those that the row gives, and what is wrong with them."""
    fault = failure.fault or planned.fault
    if fault or (failure.amount is None and planned.amount is None):
        return old, fault
    new = old._replace(
        failure_cost=old.failure_cost if failure.amount is None else failure.amount,
        planned_cost=old.planned_cost if planned.amount is None else planned.amount,
        currency=currency or old.currency,
    )
    keeps_one = None in (failure.amount, planned.amount) and None not in (new.failure_cost, new.planned_cost)
    if keeps_one and old.currency and new.currency != old.currency:
        return old, f"its costs would be in mixed currencies, {old.currency} and {currency}; give both in one"
    if min(new.failure_cost or 0, new.planned_cost or 0) < 0:
        return old, "the cost of a failure or of planned work cannot be under zero"
    return new, None


def _fault(entry: Registered, now: float) -> str | None:
    if not 0 < len(entry.kind) <= 200 or len(entry.asset_class) > 200:
        return "it needs a kind, and a kind or class has at most 200 characters"
    if entry.installed and entry.installed > now + DAY:
        return f"its installation, {iso(entry.installed)}, is in the future"
    if entry.installed and entry.retired and entry.retired < entry.installed:
        return "it is retired before it is installed"
    return name_fault(entry.asset)


def _covariate(sheet: Sheet, column: str) -> dict[int, float | str]:
    """The column's values by row: numbers if nearly all are, and otherwise text. A row with none is left out."""
    texts = [None if text.casefold() in BLANKS else text for text in sheet.table.cells[column]]
    if failed := [row for row, text in enumerate(texts) if text and text.casefold() in FORMULA_ERRORS]:
        first = sheet.table.lines[failed[0]], f"{texts[failed[0]]!r} in column {column!r} is a spreadsheet's error"
        warn_missing_cells(sheet.table.path, first, len(failed))
        for row in failed:
            texts[row] = None
    numbers = sheet.table.numbers(column).tolist()
    odd = [row for row, text in enumerate(texts) if text and math.isnan(numbers[row])]
    if len(odd) > (1 - _NUMERIC_SHARE) * sum(map(bool, texts)):
        return {row: text for row, text in enumerate(texts) if text is not None}
    for row in odd[:3]:
        log.warning(
            "%s line %d: %r in column %r is not a number like the rest, and counts as missing",
            sheet.table.path,
            sheet.table.lines[row],
            texts[row],
            column,
        )
    return {row: value for row, value in enumerate(numbers) if not math.isnan(value)}
