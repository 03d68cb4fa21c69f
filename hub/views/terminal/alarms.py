"""Alarms as text."""

import logging
from collections.abc import Sequence

import click

from hub.ranking.alarms import Acknowledgement, ListedAlarm
from hub.store.announcements import Backlog
from shared.runtime.cli import say
from shared.text import count, table
from shared.times import iso, to_minute

log = logging.getLogger(__name__)


def show_alarm_list(alarms: Sequence[ListedAlarm], with_cleared: bool, filtered: bool) -> None:
    if alarms:
        show_alarms(alarms, with_ends=with_cleared)
    else:
        noun = "alarm" if with_cleared else "open alarm"
        say(f"No {noun} matches." if filtered else f"No {noun}.")
    if unseen := sum(alarm.open and not alarm.acknowledged for alarm in alarms):
        say()
        say(f"{count(unseen, 'open alarm')} to acknowledge, with: skidwatch-hub alarms ack ID")


def show_alarms(alarms: Sequence[ListedAlarm], with_ends: bool) -> None:
    columns = {
        "Id": [alarm.id for alarm in alarms],
        "Asset": [alarm.asset for alarm in alarms],
        "Kind": [alarm.kind for alarm in alarms],
        "Raised (UTC)": [to_minute(alarm.raised) for alarm in alarms],
        "Cleared": [_end(alarm) for alarm in alarms],
        "What": [alarm.text for alarm in alarms],
        "Acknowledged": [_acknowledged(alarm.acknowledged) for alarm in alarms],
    }
    if not with_ends:
        del columns["Cleared"]
    click.echo(table(list(columns), zip(*columns.values(), strict=True)))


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
    if alarm.open:
        return "open"
    if alarm.ended_by:
        return f"asset {alarm.ended_by}"
    return to_minute(alarm.cleared) or "raised again"


def _acknowledged(seen: Acknowledgement | None) -> str:
    if seen is None:
        return "no"
    text = f"{seen.by}, {to_minute(seen.time)}"
    return f"{text}: {seen.note}" if seen.note else text
