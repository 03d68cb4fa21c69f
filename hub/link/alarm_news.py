"""The webhook's messages about alarms."""

from hub.link.chat import message
from hub.ranking.alarms import ListedAlarm, LogEntry, entry_words, listed_alarm, log_entry
from hub.store.alarm_kinds import ADVISORY, sort_of
from hub.store.alarm_log import RAISED_AGAIN, Untold
from hub.store.alerts import Raising
from hub.store.descriptions import IMPORTED
from hub.store.hub import HubStore
from shared.times import iso, to_minute

_LONGEST_TEXT = 500


def when(time: float) -> str:
    return f"{to_minute(iso(time))} UTC"


def change_message(store: HubStore, raising: Raising, active: bool, time: float, text: str, serial: str = "") -> bytes:
    """That an alarm is raised or cleared. `serial` tells apart the messages of one that does so more than once."""
    verb, text = "raised" if active else "cleared", text[:_LONGEST_TEXT]
    alarm = listed_alarm(store, raising)
    words = f"{verb} at {when(time)}: {text}"
    return _message(store, raising, alarm, f"alarm_{verb}", serial, time, words, text)


def entry_message(store: HubStore, raising: Raising, untold: Untold) -> bytes:
    """Of an entry in an alarm's log."""
    entry = untold.entry._replace(text=untold.entry.text[:_LONGEST_TEXT])
    alarm, shown = listed_alarm(store, raising), log_entry(entry)
    text = entry.text if entry.event == RAISED_AGAIN else alarm.text[:_LONGEST_TEXT]
    # With the time, since a restored store gives out an entry's number again.
    serial = f"-{untold.number}-{int(entry.time)}"
    return _message(store, raising, alarm, f"alarm_{entry.event}", serial, entry.time, entry_words(shown), text, shown)


def _message(
    store: HubStore,
    raising: Raising,
    alarm: ListedAlarm,
    event: str,
    serial: str,
    time: float,
    words: str,
    text: str,
    entry: LogEntry | None = None,
) -> bytes:
    sort = sort_of(alarm.kind)
    what = sort if sort in ("alarm", "trip", ADVISORY) else f"{sort} alarm"
    if alarm.present_words and f" {alarm.present_words}" not in words:
        words += f"; now {alarm.present_words}"
    details = {
        "id": alarm.id,
        "asset": alarm.asset,
        "kind": alarm.kind,
        "text": text,
        "raised": iso(raising.time),
        "severity": alarm.severity,
        "level": alarm.level,
        "unit": alarm.unit,
        "state": alarm.state,
        "ended_by": alarm.ended_by,
    }
    described = store.facts.descriptions.of(alarm.asset)
    gateway = described[1] if described and described[1] != IMPORTED else None
    line = f"{alarm.asset}: {what} {words} (id {alarm.id})"
    return message(event, alarm.id + serial, time, line, alarm=details, gateway=gateway, entry=entry)
