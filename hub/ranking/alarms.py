"""Alarms as they are listed: each raising with its present level, its log, and how it stands."""

import math
from datetime import datetime

import msgspec

from hub.records.members import members
from hub.store.alarm_kinds import ADVISORY, DUE, severity_of, sort_of
from hub.store.alarm_log import CLOSED, Entry
from hub.store.alerts import Raising
from hub.store.hub import HubStore
from hub.store.rises import Reading
from shared.text import number
from shared.times import moment, to_minute
from shared.vibration.limits import TRIP


class Acknowledgement(msgspec.Struct, frozen=True, kw_only=True):
    by: str | None
    time: datetime | None
    note: str | None


class Closure(msgspec.Struct, frozen=True, kw_only=True):
    by: str | None
    time: datetime
    outcome: str
    work_order: str | None


class LogEntry(msgspec.Struct, frozen=True, kw_only=True):
    time: datetime
    event: str
    by: str | None  # None for the hub itself
    text: str
    state: int | None
    until: datetime | None
    work_order: str | None


class ListedAlarm(msgspec.Struct, frozen=True, kw_only=True):
    """One raising of an alarm. `level`, `unit`, `state` and `stopped` are the present ones, while it is active."""

    id: str
    asset: str
    kind: str
    severity: str
    text: str  # why it was last raised
    first_text: str
    raised: datetime
    raised_again: datetime | None
    cleared: datetime | None  # None also if its gateway raised a new one before it cleared
    active: bool  # its cause goes on, as far as the hub knows
    open: bool  # active, and not closed
    ended_by: str | None  # "retired" or "unlisted", if it is not active only because its asset is that
    level: float | None
    unit: str | None
    state: int | None
    stopped: bool | None
    as_of: datetime | None
    acknowledged: Acknowledgement | None
    shelved_until: datetime | None
    closed: Closure | None
    log: list[LogEntry]

    @property
    def is_in_view(self) -> bool:
        return self.open and self.shelved_until is None

    @property
    def is_advisory(self) -> bool:
        return self.severity == ADVISORY

    @property
    def present_words(self) -> str | None:
        if self.stopped:
            return "stopped"
        return None if self.level is None else f"{number(self.level)} {self.unit}".rstrip()


def list_alarms(
    store: HubStore, asset: str | None = None, every: bool = False, since: float | None = None, now: float = math.inf
) -> list[ListedAlarm]:
    """The active alarms, or with `every` the past ones too. `since` goes by when they were last raised.

    The newest come first, and advisories last. A retirement that is later than `now` ends no alarm.
    """
    with store.snapshot():
        found = store.alerts.raisings(now, asset, only_active=not every)
        if not found and asset is not None:
            members(store, asset)  # a misspelt name must not read as a machine with no alarm
        found = [raising for raising in found if since is None or _last_raised(raising) >= since]
        found.sort(key=lambda raising: (severity_of(raising.kind) == ADVISORY, -_last_raised(raising)))
        return [listed_alarm(store, raising) for raising in found]


def closed_alarms(store: HubStore, asset: str, now: float) -> list[ListedAlarm]:
    """Those of an asset that have ever been closed, the newest first."""
    found = [
        store.alerts.raising(key, now) for key in sorted(store.alarm_log.worked_on(asset), key=lambda k: -k.raised)
    ]
    return [listed_alarm(store, own) for own in found if own and any(entry.event == CLOSED for entry in own.log)]


def listed_alarm(store: HubStore, raising: Raising) -> ListedAlarm:
    seen, closed, again = raising.standing
    present = _present(store, raising) if raising.active else None
    return ListedAlarm(
        id=store.alerts.id_of(raising.key),
        asset=raising.asset,
        kind=raising.kind,
        severity=severity_of(raising.kind),
        text=_advisory_text(store, raising) or _text(store, raising),
        first_text=raising.text,
        raised=moment(raising.time),
        raised_again=moment(again.time) if again else None,
        cleared=_moment(raising.cleared),
        active=raising.active,
        open=raising.open,
        ended_by=raising.ended_by,
        level=present.level if present else None,
        unit=present.unit if present else None,
        state=present.state if present else None,
        stopped=present.stopped if present else None,
        as_of=moment(present.time) if present else None,
        acknowledged=Acknowledgement(by=seen.who, time=moment(seen.time), note=seen.text) if seen else None,
        shelved_until=_moment(raising.shelved_until),
        closed=_closure(closed) if closed else None,
        log=[log_entry(entry) for entry in raising.log],
    )


def log_entry(entry: Entry) -> LogEntry:
    return LogEntry(
        time=moment(entry.time),
        event=entry.event,
        by=entry.who,
        text=entry.text,
        state=entry.state,
        until=_moment(entry.until),
        work_order=entry.work_order,
    )


def entry_words(entry: LogEntry) -> str:
    """All of an entry but its time, such as "closed by Kari (work order 4711): bearing changed"."""
    words = entry.event.replace("_", " ")
    if entry.until:
        words += f" until {to_minute(entry.until)} UTC"
    if entry.by:
        words += f" by {entry.by}"
    if entry.work_order:
        words += f" (work order {entry.work_order})"
    return f"{words}: {entry.text}" if entry.text else words


def _text(store: HubStore, raising: Raising) -> str:
    """The date that made a machine due soon moves, so the present one takes its place."""
    again = raising.standing.raised_again
    spell = store.due.spell(raising.asset) if raising.active else None
    if spell and spell.text:
        is_its_alarm = raising.kind == spell.alarm_kind and again is not None and again.state is None
        if raising.kind == DUE or is_its_alarm:
            return spell.text
    return again.text if again else raising.text


def _present(store: HubStore, raising: Raising) -> Reading | None:
    """None for an alarm that is of no indicator, and where no reading is as new as the alarm."""
    sort, _, indicator = raising.kind.partition(":")
    present = None
    if sort == "efficiency" and (outlook := store.facts.efficiency_outlook(raising.asset)):
        present = Reading(time=outlook.time, state=None, level=outlook.trend)
    elif sort == DUE and (spell := store.due.spell(raising.asset)):
        present = store.rises.present(raising.asset, spell.indicator)
    elif sort in ("alarm", "trip") or (sort == ADVISORY and indicator):
        present = store.rises.present(raising.asset, indicator)
    return present if present and present.time >= int(raising.time) else None


def _advisory_text(store: HubStore, raising: Raising) -> str | None:
    """With its present size, and the signals that have joined it."""
    outlook = store.normals.outlook(raising.asset) if raising.active and sort_of(raising.kind) == ADVISORY else None
    return next((own.text for own in outlook.advisories if own.kind == raising.kind), None) if outlook else None


def _last_raised(raising: Raising) -> float:
    """Reaching the limit does not count, so that the trip itself is listed first."""
    again = raising.standing.raised_again
    return max(raising.time, again.time) if again and again.state != TRIP else raising.time


def _closure(entry: Entry) -> Closure:
    return Closure(by=entry.who, time=moment(entry.time), outcome=entry.text, work_order=entry.work_order)


def _moment(time: float | None) -> datetime | None:
    return None if time is None else moment(time)
