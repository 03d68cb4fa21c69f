"""Commands that list and acknowledge alarms."""

import getpass
import secrets
import time
from contextlib import closing
from pathlib import Path

import click

from hub.cli.options import MOMENT, db_option, with_store
from hub.cli.webhook import choose_webhook, webhook_options
from hub.link.announcer import message
from hub.ranking.alarms import ListedAlarm, acknowledge, list_alarms, withdraw_acknowledgement
from hub.store.hub import HubStore
from hub.views.terminal.alarms import show_alarm_list, show_alarms, warn_of_backlog
from shared.runtime.cli import json_option, print_json, say
from shared.times import iso

_ids_argument = click.argument("ids", nargs=-1, required=True, metavar="ID...")


@click.group(invoke_without_command=True)
@db_option
@click.option("--all", "every", is_flag=True, help="Also those that have cleared.")
@click.option("--asset", help="This asset alone.")
@click.option("--since", type=MOMENT, help="Those raised from this date on.")
@click.option("--unacknowledged", is_flag=True, help="Those that nobody has acknowledged.")
@json_option
@click.pass_context
def alarms(
    context: click.Context,
    db: Path,
    every: bool,
    asset: str | None,
    since: int | None,
    unacknowledged: bool,
    as_json: bool,
) -> None:
    """List the open alarms, the newest first, or acknowledge some.

    Example: skidwatch-hub alarms --all --asset K-101 --since 2026-01-01
    """
    if command := context.invoked_subcommand:
        if every or unacknowledged or asset or since:
            raise click.UsageError(f"--all, --asset, --since and --unacknowledged are for the list, not for {command}")
        context.default_map = {command: {"db": db, "as_json": as_json}}
        return
    with closing(HubStore(db)) as store:
        listed = list_alarms(store, asset, every, since, now=time.time())
        found = [a for a in listed if not (unacknowledged and a.acknowledged)]
        backlog = store.announcements.backlog(time.time())
    warn_of_backlog(backlog, time.time())
    if as_json:
        print_json({"alarms": found, "webhook": backlog._asdict() | {"oldest": iso(backlog.oldest)}})
    else:
        show_alarm_list(found, every, filtered=bool(asset or since or unacknowledged))


@alarms.command()
@_ids_argument
@with_store
@click.option("--by", metavar="NAME", help="Who has seen it.  [default: your login name]")
@click.option("--note", default="", help="What is being done about it.")
@json_option
def ack(store: HubStore, ids: tuple[str, ...], by: str | None, note: str, as_json: bool) -> None:
    """Acknowledge alarms. They stay open until the gateway clears them.

    Example: skidwatch-hub alarms ack k3v7q2xa --note "work order 4711"
    """
    who, note = (text.encode(errors="replace").decode() for text in (login_name() if by is None else by, note))
    _print_changed(acknowledge(store, ids, time.time(), who, note), as_json)


@alarms.command()
@_ids_argument
@with_store
@json_option
def unack(store: HubStore, ids: tuple[str, ...], as_json: bool) -> None:
    """Take acknowledgements back.

    Example: skidwatch-hub alarms unack k3v7q2xa
    """
    _print_changed(withdraw_acknowledgement(store, ids, time.time()), as_json)


@alarms.command("test-webhook")
@webhook_options
@json_option
def test_webhook(webhook: str | None, webhook_file: Path | None, webhook_allow_http: bool, as_json: bool) -> None:
    """Post one message, to see that the address works.

    Example: skidwatch-hub alarms test-webhook --webhook-file webhook.url
    """
    if (chosen := choose_webhook(webhook, webhook_file, webhook_allow_http)) is None:
        raise click.UsageError("name the address with --webhook-file or --webhook")
    chosen.post(message("test", secrets.token_hex(4), int(time.time()), "A test from Skidwatch; this is no alarm"))
    if as_json:
        print_json({"host": chosen.host, "delivered": True})
    else:
        say(f"{chosen.host} has taken the message.")


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # as in a container whose user has no name
        return ""


def _print_changed(found: list[ListedAlarm], as_json: bool) -> None:
    if as_json:
        print_json({"alarms": found})
    else:
        show_alarms(found, with_ends=not all(alarm.open for alarm in found))
