"""`import events`: work orders into the store, once each however often they are imported."""

import functools
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import msgspec
from msgspec.structs import asdict, replace

from hub.records.codes import IGNORE, Codes, allowed
from hub.records.coverage import covered_spans, joined
from hub.records.down_time import down_times, find_down_time
from hub.records.events import event_fault, failure_times
from hub.records.former_names import current_names
from hub.records.members import members
from hub.records.meter_readings import check_not_a_meter
from hub.records.money import Cost, file_currency, find_costs, mixed_in_store, read_costs
from hub.records.register import name_fault
from hub.records.sheet import BLANKS, ImportReport, Sheet
from hub.store.hub import HubStore
from hub.store.records import RUNNING, Event, Registered, Stored
from shared.errors import SkidwatchError, choices
from shared.tables.layout import name_key
from shared.tables.table import Table
from shared.text import count, some
from shared.times import DAY, HOUR, iso

log = logging.getLogger(__name__)

USUAL_NAMES = {
    "asset": ("asset", "tag", "asset_id"),
    "time": ("time", "start", "date", "timestamp"),
    "end": ("end", "repaired", "restored"),
    "hours": ("downtime_hours", "repair_hours", "hours"),
    "type": ("type", "event", "event_type"),
    "subunit": ("subunit",),
    "item": ("item", "maintainable_item"),
    "mode": ("mode", "failure_mode"),
    "severity": ("severity",),
    "text": ("text", "description"),
    "reference": ("reference", "work_order"),
    "cost": ("cost", "actual_cost", "total_cost"),
    "currency": ("currency",),
}

_MONTH, _LONG_STOP = 31 * DAY, 90 * DAY
_NO_ORDER = BLANKS | {"0", "?", "none", "tbd", "tba", "unknown"}
_ONE_MACHINE = "If all rows are of one machine, give --default-asset NAME instead"
_CODED = "asset", "type", "subunit", "item", "mode", "severity"
_DETAILS = "subunit", "item", "mode", "severity", "text", "reference"


@dataclass(frozen=True)
class EventOptions:
    codes: Codes
    default_type: str | None = None
    default_asset: str | None = None
    hours_unit: str | None = None  # a unit of time, or a column of them
    add_assets: str | None = None  # the kind of any asset that the store lacks
    since: int | None = None
    until: int | None = None
    skip_bad_rows: bool = False
    dry_run: bool = False


class EventImport(ImportReport, frozen=True, kw_only=True):
    ignored: int
    ignored_codes: dict[str, int]
    types: dict[str, int]
    assets_added: list[str]
    assets_covered: int  # those whose records now count as complete from `since` to `until`
    since: str | None = msgspec.field(name="from")
    until: str | None


def import_events(
    store: HubStore, table: Table, stated: Mapping[str, str | None], options: EventOptions, now: float
) -> EventImport:
    if options.until and not (options.since or 0) < options.until <= now + DAY:
        raise SkidwatchError("--until must be after --from, and not in the future")
    named = stated.get("asset")
    if named and named not in table.cells and not table.header.has(named):
        raise SkidwatchError(f"{table.path}: no column {named!r}; {choices(named, table.cells)}. {_ONE_MACHINE}")
    sheet = Sheet(table, USUAL_NAMES, stated)
    if "asset" not in sheet.columns and not options.default_asset:
        raise SkidwatchError(
            f"{table.path}: say which column is the asset with --asset; {choices('', table.cells)}. {_ONE_MACHINE}"
        )
    sheet.need("time")
    find_down_time(sheet)
    if "type" not in sheet.columns and not options.default_type:
        raise SkidwatchError(
            f"{table.path}: name the column of event types with --type, or give --default-type failure"
        )
    costs = _costs(sheet, is_stated=bool(stated.get("cost")))
    parsed, types = _parse(sheet, options, costs), sheet.texts("type")
    if unused := options.codes.unused():
        log.warning("no row has the code %s, which --code names", some(unused))
    with store.transaction():
        parsed = _in_current_names(store, parsed)
        known = {name: member.entry for name, member in members(store).items()}
        new_kind = (options.add_assets or "").casefold()
        fresh = {e.asset: Registered(e.asset, new_kind, new_kind) for e in parsed.values() if e.asset not in known}
        stored = store.records.stored()
        rows = _sound_events(sheet, parsed, stored, known, fresh, options, now)
        report = sheet.settle(options.skip_bad_rows, options.dry_run)
        events = [event for event in rows if event.type != IGNORE]
        fresh = {event.asset: fresh[event.asset] for event in events if event.asset in fresh}
        added, updated, unmatched = _match(events, stored)
        earlier = {name: store.records.coverage(name) for name in known}
        spans = covered_spans(rows if events else [], known | fresh, earlier, options.since, options.until, now)
        times = [old.event.time for old in unmatched if old.event.asset in spans and not old.withdrawn]
        others = (min(times), max(times)) if times else None
        _warn_of_long_stops(events)
        _warn_of_near_names(known, fresh)
        if not options.dry_run:
            store.records.enter(fresh.values())
            store.records.add(added)
            store.records.change(updated)
            for name, span in spans.items():
                coverage = joined(
                    span,
                    earlier.get(name, []),
                    others,
                    start_stated=options.since is not None,
                    end_stated=options.until is not None,
                )
                store.records.cover(name, coverage)
            if any(cost.currency for cost in costs) and (warning := mixed_in_store(store)):
                log.warning("%s", warning)
    unchanged = len(events) - len(added) - len(updated)
    return EventImport(
        **asdict(replace(report, added=len(added), updated=len(updated), already_stored=unchanged)),
        ignored=sum(event.type == IGNORE for event in parsed.values()),
        ignored_codes=dict(Counter(types[row] for row, event in parsed.items() if event.type == IGNORE)),
        types=dict(Counter(event.type for event in events)),
        assets_added=list(fresh),
        assets_covered=len(spans),
        since=iso(min((start for start, _ in spans.values()), default=None)),
        until=iso(max((end for _, end in spans.values()), default=None)),
    )


def _in_current_names(store: HubStore, parsed: Mapping[int, Event]) -> dict[int, Event]:
    """An event that the file has under both of an asset's names is taken once."""
    names = current_names(store, (event.asset for event in parsed.values()), join_new=True)
    as_written, found = set(parsed.values()), {}
    for row, event in parsed.items():
        renamed = event._replace(asset=names[event.asset])
        if renamed == event or renamed not in as_written:
            found[row] = renamed
    return found


def _sound_events(
    sheet: Sheet,
    parsed: Mapping[int, Event],
    stored: Sequence[Stored],
    known: Mapping[str, Registered],
    fresh: Mapping[str, Registered],
    options: EventOptions,
    now: float,
) -> list[Event]:
    """Those of the `parsed` rows that have no fault. The others are blamed in the sheet, unless they are ignored."""
    failures = failure_times([*(s.event for s in stored if not s.withdrawn), *parsed.values()])
    nearest = functools.cache(lambda name: choices(name, known) if len(fresh) < 100 else "check the column")
    sound = []
    for row, event in parsed.items():
        fault = event_fault(event, known.get(event.asset) or fresh[event.asset], failures, now)
        if event.asset in fresh and not options.add_assets and event.type != IGNORE:
            fault = f"unknown asset {event.asset!r} ({nearest(event.asset)}); use `import assets` or --add-assets KIND"
        elif options.until and event.time > options.until + DAY:
            fault = fault or "it is after --until"
        if not fault:
            sound.append(event)
        elif event.type != IGNORE:
            sheet.blame(row, fault)
    return sound


def _costs(sheet: Sheet, is_stated: bool) -> list[Cost]:
    """A column that was only found by its name stops no import, since the orders matter more than their costs."""
    find_costs(sheet, {"cost": USUAL_NAMES["cost"]})
    try:
        costs = read_costs(sheet, "cost")
        file_currency(sheet, costs)
    except SkidwatchError as error:
        if is_stated:
            raise
        log.warning("%s. No cost is read", error)
        del sheet.columns["cost"]
        return read_costs(sheet, "cost")
    if is_stated:
        return costs
    if odd := [row for row in sheet.rows if costs[row].fault]:
        first, rows = odd[0], count(len(odd), "row has", "rows have")
        log.warning("%s line %d: %s. %s no cost", sheet.table.path, sheet.table.lines[first], costs[first].fault, rows)
    return [Cost(cost.amount, cost.currency) for cost in costs]


def _parse(sheet: Sheet, options: EventOptions, costs: Sequence[Cost]) -> dict[int, Event]:
    translate = functools.cache(options.codes.translate)
    cells = {role: sheet.texts(role) for role in USUAL_NAMES}
    times, ends = sheet.dates("time", ["end"]), sheet.dates("end", ["time"])
    check_not_a_meter(sheet, times)
    lasted = down_times(sheet, options.hours_unit)
    if options.default_asset:
        cells["asset"] = [text or options.default_asset for text in cells["asset"]]
    if options.default_type:
        cells["type"] = [text or options.default_type for text in cells["type"]]
    for role in ("subunit", "item", "mode", "severity"):
        cells[role] = ["" if text.casefold() in BLANKS else text for text in cells[role]]
    cells["reference"] = ["" if text.casefold() in _NO_ORDER else text for text in cells["reference"]]
    if sheet.table.header.has("withdrawn"):  # as in `export events`
        flags = sheet.table.cells[sheet.table.column("withdrawn")]
        cells["type"] = [IGNORE if flag == "1" else text for text, flag in zip(cells["type"], flags, strict=True)]
    events = {}
    for row in sheet.rows:
        asset, kind, *codes = coded = [translate(role, cells[role][row]) for role in _CODED]
        time, end, hours = times[row], ends[row], lasted[row].hours
        fault = sheet.undated("time", row, time) or sheet.undated("end", row, end) or name_fault(asset or "")
        if None in coded:
            role = _CODED[coded.index(None)]
            fault = f"{cells[role][row][:60]!r} is no {role}; map it with --code {role}:FROM=TO, to {allowed(role)}"
        elif lasted[row].fault:
            fault = lasted[row].fault
        fault = fault or costs[row].fault
        if time is None or fault:
            if kind != IGNORE:
                sheet.blame(row, fault or "it has no time")
                continue
            time, end = time or 0, None
        elif end is None and hours is not None:
            end = time + round(hours * HOUR)
        elif end is not None and 0 < time - end < DAY and ":" not in cells["end"][row]:
            end = time  # a bare date, on the day of the event
        details = cells["text"][row], cells["reference"][row], costs[row].amount, costs[row].currency
        events[row] = Event._make((asset, kind, time, end, *codes, *details))
    return events


def _match(events: Sequence[Event], stored: Sequence[Stored]) -> tuple[list[Event], list[Stored], list[Stored]]:
    """The events that are new, the stored ones that the file says more or otherwise about, and those that it lacks.

    An event is a stored one if they are equal; else if they share a work order, within a month; else if they share
    a time and neither contradicts the other. What was corrected or withdrawn by hand stays so.
    """
    left, updated = list(events), []
    free = {old.id: old for old in stored}
    for key in (lambda e: e, lambda e: (e.asset, e.type, e.reference or None), lambda e: (e.asset, e.type, e.time)):
        groups: dict[object, list[Stored]] = defaultdict(list)
        for old in reversed(free.values()):
            for own in {key(old.original or old.event), key(old.event)}:
                groups[own].append(old)
        unmatched = []
        for event in left:
            wanted = key(event)
            others = groups.get(wanted, []) if wanted[-1] is not None else []
            while others and others[-1].id not in free:
                others.pop()
            fitting = (
                o for o in reversed(others) if o.id in free and is_same_event(o.original or o.event, event, o.event)
            )
            if (found := next(fitting, None)) is None:
                unmatched.append(event)
                continue
            del free[found.id]
            merged = event.filled_from(found.event)
            if merged != found.event and not found.original and not found.withdrawn:
                updated.append(found._replace(event=merged))
        left = unmatched
    return left, updated, list(free.values())


def is_same_event(original: Event, new: Event, corrected: Event) -> bool:
    """Of two events that share a work order or a time. `corrected` is the first as it now stands."""
    if new.reference and new.reference == original.reference:
        return abs(new.time - original.time) <= _MONTH
    details = ((getattr(original, name), getattr(new, name)) for name in _DETAILS)
    return new == corrected or all(ours == theirs for ours, theirs in details if ours and theirs)


def _warn_of_near_names(known: Iterable[str], fresh: Collection[str]) -> None:
    """Only case, spacing and punctuation count: K-101 and K-102 are near too, and are two machines."""
    first: dict[str, str] = {}
    pairs = [
        f"{name!r} beside {other!r}"
        for name in [*known, *fresh]
        if (other := first.setdefault(re.sub(r"\W", "", name_key(name)), name)) != name and name in fresh
    ]
    if pairs:
        log.warning(
            "a new asset is spelt almost like another: %s; if they are one, give --code asset:FROM=TO", some(pairs, 5)
        )


def _warn_of_long_stops(events: Sequence[Event]) -> None:
    stops = [e for e in events if e.type != RUNNING and e.end and e.end - e.time > _LONG_STOP]
    if stops:
        named = some([f"{event.asset} from {str(iso(event.time))[:10]}" for event in stops], 5)
        log.warning("down for over 90 days, in which no other failure counts: %s; is the end right?", named)
