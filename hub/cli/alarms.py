"""Commands that list and acknowledge alarms."""

import getpass
import logging
import secrets
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from hub.cli.options import MOMENT, db_option, with_store
from hub.cli.webhook import choose_webhook, webhook_options
from hub.link.announcer import message
from hub.ranking.alarms import acknowledge, list_alarms, withdraw_acknowledgement
from hub.store.hub import HubStore
from shared.runtime.cli import json_option, print_json, say
from shared.text import count, table
from shared.times import iso, to_minute

log = logging.getLogger(__name__)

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
        found = [a for a in list_alarms(store, asset, every, since) if not (unacknowledged and a["acknowledged"])]
        backlog = store.announcements.backlog(time.time())
    if backlog.waiting and (backlog.error or time.time() > (backlog.oldest or 0) + 60):
        why = backlog.error or "is `serve` running with it?"
        waiting, oldest = count(backlog.waiting, "message"), to_minute(iso(backlog.oldest))
        log.warning("the webhook is behind by %s, since %s UTC: %s", waiting, oldest, why)
    if backlog.given_up:
        log.warning("the webhook has rejected %s in the last week", count(backlog.given_up, "message"))
    if as_json:
        print_json({"alarms": found, "webhook": backlog._asdict() | {"oldest": iso(backlog.oldest)}})
        return
    if found:
        _show(found, every)
    else:
        say(f"No {'' if every else 'open '}alarm{' matches' if asset or since or unacknowledged else ''}.")
    if unseen := [alarm for alarm in found if alarm["open"] and not alarm["acknowledged"]]:
        say()
        say(f"{count(len(unseen), 'open alarm')} to acknowledge, with: skidwatch-hub alarms ack ID")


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
    who, note = (text.encode(errors="replace").decode() for text in (_login() if by is None else by, note))
    _show_changed(acknowledge(store, ids, time.time(), who, note), as_json)


@alarms.command()
@_ids_argument
@with_store
@json_option
def unack(store: HubStore, ids: tuple[str, ...], as_json: bool) -> None:
    """Take acknowledgements back.

    Example: skidwatch-hub alarms unack k3v7q2xa
    """
    _show_changed(withdraw_acknowledgement(store, ids), as_json)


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
    print_json({"host": chosen.host, "delivered": True}) if as_json else say(f"{chosen.host} has taken the message.")


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # as in a container whose user has no name
        return ""


def _show_changed(found: list[dict[str, Any]], as_json: bool) -> None:
    print_json({"alarms": found}) if as_json else _show(found, not all(alarm["open"] for alarm in found))


def _show(found: list[dict[str, Any]], with_ends: bool) -> None:
    rows = []
    for alarm in found:
        end = "open" if alarm["open"] else to_minute(alarm["cleared"]) or "raised again"
        seen = alarm["acknowledged"]
        by = f"{seen['by']}, {to_minute(seen['time'])}{seen['note'] and ': '}{seen['note']}" if seen else "no"
        head = [alarm["id"], alarm["asset"], alarm["kind"], to_minute(alarm["raised"])]
        rows.append([*head, *[end] * with_ends, alarm["text"], by])
    click.echo(table(["Id", "Asset", "Kind", "Raised (UTC)", *["Cleared"] * with_ends, "What", "Acknowledged"], rows))
