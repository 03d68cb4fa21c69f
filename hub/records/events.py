"""What makes an event wrong, and recording, correcting or withdrawing a single one."""

from collections.abc import Callable, Iterable

from hub.records.members import members
from hub.store.hub import HubStore
from hub.store.records import FAILURE, REPAIR, REPLACEMENT, RUNNING, Event, Registered, Stored
from shared.errors import SkidwatchError
from shared.times import DAY, iso, to_minute


def failure_times(events: Iterable[Event]) -> dict[tuple[str, str], int]:
    """The earliest failure under each asset and work order."""
    failures = sorted((e for e in events if e.type == FAILURE and e.reference), key=lambda event: -event.time)
    return {(event.asset, event.reference): event.time for event in failures}


def event_fault(event: Event, asset: Registered, failures: dict[tuple[str, str], int], now: float) -> str | None:
    """A day's grace is given throughout, for dates with no time and times with no zone."""
    if (latest := max(event.time, event.end or 0)) > now + DAY:
        return f"{_when(latest)} is in the future"
    if event.end is not None and event.end < event.time:
        if event.type == FAILURE:
            return f"its repair, at {_when(event.end)}, comes before its failure, at {_when(event.time)}"
        return f"it ends at {_when(event.end)}, before it starts at {_when(event.time)}"
    if event.type == RUNNING and event.end is None:
        return "a running period needs an end"
    failed = failures.get((event.asset, event.reference), 0)
    grace = DAY if event.time % DAY == 0 else 0  # midnight is taken for a date with no time
    if event.type in (REPAIR, REPLACEMENT) and (event.end or event.time) + grace < failed:
        return f"{event.reference!r}, done at {_when(event.time)}, is before its failure, at {_when(failed)}"
    if asset.installed and event.time < asset.installed - DAY:
        return f"{_when(event.time)} is before {asset.asset} was installed, at {_when(asset.installed)}"
    if asset.retired and event.time > asset.retired + DAY:
        return f"{_when(event.time)} is after {asset.asset} was retired, at {_when(asset.retired)}"
    return None


def record_event(store: HubStore, event: Event, now: float) -> Stored:
    """Recording the same again changes nothing, unless it had been withdrawn."""
    with store.transaction():
        _check(store, event, now)
        for stored in store.records.stored(event.asset):
            if stored.event == event:
                store.records.change([stored := stored._replace(withdrawn=False, by_hand=True)])
                return stored
        return Stored(store.records.add([event], by_hand=True), event, withdrawn=False, original=None, by_hand=True)


def correct_event(store: HubStore, number: int, change: Callable[[Event], Event], now: float) -> Stored:
    with store.transaction():
        old = store.records.by_id(number)
        new = Stored(number, change(old.event), withdrawn=False, original=old.original or old.event, by_hand=True)
        _check(store, new.event, now)
        store.records.change([new])
    return new


def withdraw_event(store: HubStore, number: int) -> Stored:
    with store.transaction():
        store.records.change([withdrawn := store.records.by_id(number)._replace(withdrawn=True)])
    return withdrawn


def _check(store: HubStore, event: Event, now: float) -> None:
    asset = members(store, event.asset)[event.asset].entry
    if fault := event_fault(event, asset, failure_times(store.records.events(event.asset)), now):
        raise SkidwatchError(f"{fault}; nothing is recorded")


def _when(time: int) -> str:
    return str(to_minute(iso(time))).removesuffix(" 00:00")
