"""Commands that list alarms and work on them."""

import getpass
import secrets
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import click

from hub.cli.options import MOMENT, db_option, option_group, with_store
from hub.cli.webhook import choose_webhook, webhook_options
from hub.link.chat import message
from hub.ranking import alarm_work
from hub.ranking.alarms import ListedAlarm, list_alarms, listed_alarm
from hub.ranking.due import review_alarms
from hub.store.hub import HubStore
from hub.views.terminal.alarms import show_alarm_list, show_logs, show_put_away, warn_of_backlog, warn_of_uncleared
from shared.runtime.cli import json_option, print_json, say
from shared.times import iso


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # as in a container whose user has no name
        return ""


def _storable(_context: click.Context, _parameter: click.Parameter, text: str | None) -> str | None:
    """An argument may hold bytes that are no text."""
    return text and text.encode(errors="replace").decode()


_ids_argument = click.argument("ids", nargs=-1, required=True, metavar="ID...")
_action_options = option_group(
    click.option(
        "--by", metavar="NAME", default=login_name, callback=_storable, help="Who does it.  [default: your login name]"
    ),
    json_option,
)


@click.group(invoke_without_command=True)
@db_option
@click.option("--all", "every", is_flag=True, help="Also those that have cleared, or are shelved or closed.")
@click.option("--asset", help="This asset alone.")
@click.option("--since", type=MOMENT, help="Those raised, or raised again, from this date on.")
@click.option("--unacknowledged", is_flag=True, help="Those that nobody has acknowledged.")
@click.option("--shelved", is_flag=True, help="Those that are shelved.")
@json_option
@click.pass_context
def alarms(
    context: click.Context,
    db: Path,
    every: bool,
    asset: str | None,
    since: int | None,
    unacknowledged: bool,
    shelved: bool,
    as_json: bool,
) -> None:
    """List the open alarms, the newest first, or work on some.

    Example: skidwatch-hub alarms --all --asset K-101 --since 2026-01-01
    """
    filtered = bool(asset or since or unacknowledged or shelved)
    if command := context.invoked_subcommand:
        if every or filtered:
            raise click.UsageError(
                f"--all, --asset, --since, --shelved and --unacknowledged are for the list, not for {command}"
            )
        context.default_map = {command: {"db": db, "as_json": as_json}}
        return
    with closing(HubStore(db)) as store:
        now = _reviewed(store)
        found = list_alarms(store, asset, every or shelved, since, now)
        backlog = store.announcements.backlog(now)
    put_away = []
    if shelved:
        found = [alarm for alarm in found if alarm.shelved_until]
    elif not every:
        put_away = [alarm for alarm in found if not alarm.is_in_view]
        found = [alarm for alarm in found if alarm.is_in_view]
    if unacknowledged:
        found = [alarm for alarm in found if not alarm.acknowledged]
    warn_of_backlog(backlog, now)
    if as_json:
        webhook = backlog._asdict() | {"oldest": iso(backlog.oldest)}
        print_json({"alarms": found, "put_away": [alarm.id for alarm in put_away], "webhook": webhook})
    else:
        show_alarm_list(found, every or shelved, filtered)
        show_put_away(put_away)


@alarms.command()
@_ids_argument
@with_store
@json_option
def log(store: HubStore, ids: tuple[str, ...], as_json: bool) -> None:
    """Show alarms with all that has been said and done about them.

    Example: skidwatch-hub alarms log k3v7q2xa
    """
    _print([listed_alarm(store, own) for own in alarm_work.find_alarms(store, ids, _reviewed(store))], as_json)


@alarms.command()
@_ids_argument
@with_store
@click.option("--note", default="", callback=_storable, help="What is being done about it.")
@_action_options
def ack(store: HubStore, ids: tuple[str, ...], by: str, note: str, as_json: bool) -> None:
    """Acknowledge alarms. They stay open, and are raised again if they get worse.

    Example: skidwatch-hub alarms ack k3v7q2xa --note "work order 4711"
    """
    _print(alarm_work.acknowledge(store, ids, _reviewed(store), by, note), as_json)


@alarms.command()
@_ids_argument
@with_store
@_action_options
def unack(store: HubStore, ids: tuple[str, ...], by: str, as_json: bool) -> None:
    """Take acknowledgements back. Their notes stay in the log.

    Example: skidwatch-hub alarms unack k3v7q2xa
    """
    _print(alarm_work.withdraw_acknowledgement(store, ids, _reviewed(store), by), as_json)


@alarms.command()
@click.argument("name", metavar="ID")
@click.argument("text", callback=_storable)
@with_store
@_action_options
def note(store: HubStore, name: str, text: str, by: str, as_json: bool) -> None:
    """Add a note to an alarm's log.

    Example: skidwatch-hub alarms note k3v7q2xa "bearing ordered, due on Friday"
    """
    _print(alarm_work.add_note(store, [name], _reviewed(store), by, text), as_json)


@alarms.command()
@_ids_argument
@with_store
@click.option("--until", type=MOMENT, required=True, help="When it comes back, in UTC unless you give an offset.")
@click.option("--note", default="", callback=_storable, help="Why.")
@_action_options
def shelve(store: HubStore, ids: tuple[str, ...], until: int, by: str, note: str, as_json: bool) -> None:
    """Silence alarms for a time. A higher state, a trip or a forecast that makes the machine due ends that.

    Example: skidwatch-hub alarms shelve k3v7q2xa --until 2027-03-01 --note "probe is changed at the shutdown"
    """
    _print(alarm_work.shelve(store, ids, _reviewed(store), by, until, note), as_json)


@alarms.command()
@_ids_argument
@with_store
@_action_options
def unshelve(store: HubStore, ids: tuple[str, ...], by: str, as_json: bool) -> None:
    """Bring shelved alarms back now.

    Example: skidwatch-hub alarms unshelve k3v7q2xa
    """
    _print(alarm_work.unshelve(store, ids, _reviewed(store), by), as_json)


@alarms.command()
@_ids_argument
@with_store
@click.option("--outcome", default="", callback=_storable, help="What was found, and what was done.")
@click.option("--work-order", metavar="NUMBER", callback=_storable, help="The order that covers the work.")
@_action_options
def close(store: HubStore, ids: tuple[str, ...], outcome: str, work_order: str | None, by: str, as_json: bool) -> None:
    """Close alarms with their outcome. One whose cause goes on is raised again.

    Example: skidwatch-hub alarms close k3v7q2xa --outcome "bearing changed" --work-order 4711
    """
    closed = alarm_work.close(store, ids, _reviewed(store), by, outcome, work_order or None)
    _print(closed, as_json)
    warn_of_uncleared(closed)


@alarms.command("test-webhook")
@webhook_options
@json_option
def test_webhook(
    webhook: str | None, webhook_file: Path | None, webhook_allow_http: bool, webhook_format: str | None, as_json: bool
) -> None:
    """Post one message, to see that the address works.

    Example: skidwatch-hub alarms test-webhook --webhook-file webhook.url
    """
    if (chosen := choose_webhook(webhook, webhook_file, webhook_allow_http, webhook_format)) is None:
        raise click.UsageError("name the address with --webhook-file or --webhook")
    chosen.post(message("test", secrets.token_hex(4), int(time.time()), "A test from Skidwatch; this is no alarm"))
    if as_json:
        print_json({"host": chosen.host, "format": chosen.form, "delivered": True})
    else:
        say(f"{chosen.host} has taken the message, as {chosen.form}.")
        say("See that it shows. Teams also takes what it cannot show; --webhook-format chooses another form.")


def _reviewed(store: HubStore) -> float:
    """Now, with the alarms brought up to it. `serve` does that too, but a store of imports may never see it run."""
    now = time.time()
    review_alarms(store, now)
    return now


def _print(found: Sequence[ListedAlarm], as_json: bool) -> None:
    if as_json:
        print_json({"alarms": found})
    else:
        show_logs(found)
