"""What people do about alarms, and what brings an alarm back that they have put away.

Each action takes all of its alarms or none, and adds an entry to their logs.

Only `forget` deletes an entry. An alarm's id outlasts a restore and a `rename`. One that is raised again is
unacknowledged, and neither shelved nor closed. A shelf holds also if the alarm clears and returns meanwhile. A silent
gateway's alarms stay open.
"""

from collections.abc import Sequence

from hub.ranking.alarms import ListedAlarm, listed_alarm
from hub.store.alarm_kinds import DUE, sort_of
from hub.store.alarm_log import (
    ACKNOWLEDGED,
    CLOSED,
    NOTED,
    RAISED_AGAIN,
    SHELVED,
    UNACKNOWLEDGED,
    UNSHELVED,
    AlarmKey,
    Entry,
    Shelf,
)
from hub.store.alerts import Raising
from hub.store.descriptions import IMPORTED
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.times import DAY, HOUR, iso, to_minute

GRACE_HOURS = 6  # for the readings to show that the cause of a closed alarm is gone
_LONGEST_SHELF_DAYS = 366
_LONGEST_TEXT = 4000
# Only a machine that runs can clear these.
_OF_RUNNING = "alarm", "trip", "efficiency", "doubt", "advisory", "diagnosis", DUE


def acknowledge(store: HubStore, ids: Sequence[str], now: float, who: str, note: str = "") -> list[ListedAlarm]:
    return _add(store, ids, now, Entry(int(now), ACKNOWLEDGED, who, note))


def withdraw_acknowledgement(store: HubStore, ids: Sequence[str], now: float, who: str) -> list[ListedAlarm]:
    return _add(store, ids, now, Entry(int(now), UNACKNOWLEDGED, who))


def add_note(store: HubStore, ids: Sequence[str], now: float, who: str, text: str) -> list[ListedAlarm]:
    if not text.strip():
        raise SkidwatchError('the note is empty; write it like: alarms note ID "bearing ordered"')
    return _add(store, ids, now, Entry(int(now), NOTED, who, text))


def shelve(store: HubStore, ids: Sequence[str], now: float, who: str, until: float, note: str) -> list[ListedAlarm]:
    if until <= now:
        raise SkidwatchError(f"--until {to_minute(iso(until))} UTC has passed; give a time that lies ahead")
    if until > now + _LONGEST_SHELF_DAYS * DAY:
        raise SkidwatchError(
            f"--until {to_minute(iso(until))} UTC is over a year ahead; give an earlier time, "
            "or change the asset's limits with `skidwatch-hub configure`"
        )
    return _add(store, ids, now, Entry(int(now), SHELVED, who, note, until=until))


def unshelve(store: HubStore, ids: Sequence[str], now: float, who: str) -> list[ListedAlarm]:
    return _add(store, ids, now, Entry(int(now), UNSHELVED, who))


def close(
    store: HubStore, ids: Sequence[str], now: float, who: str, outcome: str, work_order: str | None
) -> list[ListedAlarm]:
    """Closing an alarm again corrects its outcome."""
    return _add(store, ids, now, Entry(int(now), CLOSED, who, outcome, work_order=work_order))


def find_alarms(store: HubStore, ids: Sequence[str], now: float) -> list[Raising]:
    wanted = list(dict.fromkeys(name.lower() for name in ids))
    for only_active in (True, False):  # the long history is read only if need be
        known = {store.alerts.id_of(own.key): own for own in store.alerts.raisings(now, only_active=only_active)}
        if not (missing := [name for name in wanted if name not in known]):
            return [known[name] for name in wanted]
    raise SkidwatchError(f"no alarm has the id {missing[0]!r}; `skidwatch-hub alarms --all` lists the ids")


def bring_back(store: HubStore, now: float) -> None:
    """End the shelvings whose time is up, and raise again the closed alarms whose cause goes on.

    Takes the write lock only when there is something to write.
    """
    if not store.alarm_log.ended_shelves(now) and not _closed_too_soon(store, now):
        return
    with store.transaction():
        for asset, kind in store.alarm_log.ended_shelves(now):
            for raising in store.alerts.raisings(now, asset):
                if raising.kind == kind and store.alarm_log.shelf(raising.key):
                    store.alarm_log.add(raising.key, Entry(int(now), UNSHELVED, text="its time is up"))
            store.alarm_log.remove_shelf(asset, kind)
        for raising in _closed_too_soon(store, now):
            text = f"it was closed, but its cause goes on; first raised for: {raising.text}"
            store.alarm_log.add(raising.key, Entry(int(now), RAISED_AGAIN, text=text))


def _closed_too_soon(store: HubStore, now: float) -> list[Raising]:
    found = (store.alerts.raising(key, now) for key in store.alarm_log.closed_and_uncleared())
    return [
        own for own in found if own and own.active and _seconds_since_closing(store, own, now) >= GRACE_HOURS * HOUR
    ]


def _seconds_since_closing(store: HubStore, raising: Raising, now: float) -> float:
    """Running time; or for a gateway's alarm that can clear without running, such as a dead source's, any time."""
    mark, closed = store.rises.mark(raising.key), raising.standing.closed
    running = store.rises.running_since(raising.asset, mark.time if mark else raising.time)
    described = store.facts.descriptions.of(raising.asset)
    if closed is None or sort_of(raising.kind) in _OF_RUNNING or (described and described[1] == IMPORTED):
        return running
    return max(running, now - closed.time)


def _add(store: HubStore, ids: Sequence[str], now: float, entry: Entry) -> list[ListedAlarm]:
    if not (entry.who or "").strip():
        raise SkidwatchError("say who does this, with --by NAME")
    longest = max(len(text or "") for text in (entry.who, entry.text, entry.work_order))
    if longest > _LONGEST_TEXT:
        raise SkidwatchError(f"a text of {longest:,} characters is too long for the log; keep it to {_LONGEST_TEXT:,}")
    with store.transaction():
        bring_back(store, now)
        keys: list[AlarmKey] = []
        for raising in find_alarms(store, ids, now):
            _check(store, raising, entry)
            keys.append(raising.key)
            store.alarm_log.add(raising.key, entry)
            if entry.event in (ACKNOWLEDGED, SHELVED, CLOSED):
                mark = store.rises.mark_present(raising.key)
                if entry.until:
                    store.alarm_log.put_shelf(raising.asset, raising.kind, Shelf(raising.time, entry.until, mark.state))
        changed = (store.alerts.raising(key, now) for key in keys)
        return [listed_alarm(store, raising) for raising in changed if raising]


def _check(store: HubStore, raising: Raising, entry: Entry) -> None:
    name = store.alerts.id_of(raising.key)
    if entry.event == UNSHELVED and not store.alarm_log.shelf(raising.key):
        raise SkidwatchError(f"{name} is not shelved; `skidwatch-hub alarms --shelved` lists those that are")
    if entry.event == SHELVED and raising.standing.closed:
        raise SkidwatchError(f"{name} is closed, so there is nothing to shelve; `skidwatch-hub alarms` lists the open")
