"""Alarms as text."""

import logging
from collections.abc import Sequence

import click

from hub.ranking.alarm_work import GRACE_HOURS
from hub.ranking.alarms import Acknowledgement, ListedAlarm, LogEntry, entry_words
from hub.store.announcements import Backlog
from shared.layout import fitted_table
from shared.runtime.cli import say, say_wrapped
from shared.text import count, some
from shared.times import iso, to_minute

log = logging.getLogger(__name__)

_LISTED_ENTRIES = 5  # the latest of each log


def show_alarm_list(alarms: Sequence[ListedAlarm], with_cleared: bool, filtered: bool) -> None:
    proper = [alarm for alarm in alarms if not alarm.is_advisory]
    if proper:
        _show_table(proper, with_ends=with_cleared)
    else:
        noun = "alarm" if with_cleared else "open alarm"
        say(f"No {noun} matches." if filtered else f"No {noun}.")
    if advisories := [alarm for alarm in alarms if alarm.is_advisory]:
        say()
        say("Advisories, which are departures from normal and no machine's state:")
        _show_table(advisories, with_ends=with_cleared)
    for alarm in alarms:
        if alarm.active and alarm.log:
            say()
            say_wrapped(f"{alarm.id}, {alarm.asset}, first raised for: {alarm.first_text}")
            if len(alarm.log) > _LISTED_ENTRIES:
                say(f"  earlier entries: skidwatch-hub alarms log {alarm.id}")
            _show_entries(alarm.log[-_LISTED_ENTRIES:])
    if unseen := sum(alarm.is_in_view and not alarm.acknowledged for alarm in proper):
        say()
        say(f"{count(unseen, 'open alarm')} to acknowledge, with: skidwatch-hub alarms ack ID")


def show_put_away(alarms: Sequence[ListedAlarm]) -> None:
    """Of the alarms whose cause goes on, but that the list leaves out."""
    shelved = [alarm for alarm in alarms if alarm.open]
    closed = [alarm for alarm in alarms if not alarm.open]
    for what, own in (("Shelved", shelved), ("Closed, but not cleared yet", closed)):
        if own:
            names = [f"{alarm.asset} ({alarm.id})" for alarm in own]
            say_wrapped(f"{what}: {some(names)}. See: skidwatch-hub alarms log ID")


def show_logs(alarms: Sequence[ListedAlarm]) -> None:
    _show_table(alarms, with_ends=not all(alarm.is_in_view for alarm in alarms))
    for alarm in alarms:
        say()
        if len(alarms) > 1:
            say_wrapped(f"{alarm.id}, {alarm.asset}:")
        say_wrapped(f"raised: {alarm.first_text}", lead=f"  {to_minute(alarm.raised)}  ")
        _show_entries(alarm.log)


def warn_of_uncleared(closed: Sequence[ListedAlarm]) -> None:
    if names := [alarm.id for alarm in closed if alarm.active]:
        log.warning(
            "the readings have not cleared %s yet. A closed alarm is raised again if it gets worse, or lasts "
            "%d more hours of running; `alarms shelve` silences one for longer",
            some(names),
            GRACE_HOURS,
        )


def _show_table(alarms: Sequence[ListedAlarm], with_ends: bool) -> None:
    columns: dict[str, list[str | None]] = {
        "Id": [alarm.id for alarm in alarms],
        "Asset": [alarm.asset for alarm in alarms],
        "Kind": [alarm.kind for alarm in alarms],
        "Raised (UTC)": [to_minute(alarm.raised) for alarm in alarms],
        "Cleared": [_end(alarm) for alarm in alarms],
        "Now": [alarm.present_words for alarm in alarms],
        "Acknowledged": [_acknowledged(alarm.acknowledged) for alarm in alarms],
    }
    if not with_ends:
        del columns["Cleared"]
    rows = list(zip(*columns.values(), strict=True))
    click.echo(fitted_table(list(columns), rows, below=[_what(alarm) for alarm in alarms]))


def _show_entries(entries: Sequence[LogEntry]) -> None:
    for entry in entries:
        say_wrapped(entry_words(entry), lead=f"  {to_minute(entry.time)}  ")


def warn_of_backlog(backlog: Backlog, now: float) -> None:
    if backlog.waiting and (backlog.error or now > (backlog.oldest or 0) + 60):
        log.warning(
            "the webhook is behind by %s, since %s UTC: %s",
            count(backlog.waiting, "message"),
            to_minute(iso(backlog.oldest)),
            backlog.error or "is `serve` running with it?",
        )
    if backlog.given_up:
        log.warning("the webhook has rejected %s in the last week", count(backlog.given_up, "message"))


def _end(alarm: ListedAlarm) -> str:
    if alarm.active and alarm.closed:
        return "not yet"
    if alarm.active:
        return f"shelved until {to_minute(alarm.shelved_until)}" if alarm.shelved_until else "open"
    if alarm.ended_by:
        return f"asset {alarm.ended_by}"
    return to_minute(alarm.cleared) or "raised again"


def _acknowledged(seen: Acknowledgement | None) -> str:
    if seen is None:
        return "no"
    return f"{seen.by}, {to_minute(seen.time)}"


def _what(alarm: ListedAlarm) -> str:
    if (closed := alarm.closed) is None:
        return alarm.text
    text = f"{alarm.text}. Outcome: {closed.outcome or 'closed'}"
    return f"{text} (work order {closed.work_order})" if closed.work_order else text
