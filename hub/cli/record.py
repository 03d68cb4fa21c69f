"""`record`: one event, by hand."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import click

from hub.cli.options import COST, MOMENT, option_group, with_store
from hub.lives.stops import struck_by
from hub.lives.timeline import timeline_of
from hub.ranking.forecasts import refresh_forecasts
from hub.records.codes import allowed, standard
from hub.records.events import correct_event, record_event, withdraw_event
from hub.records.members import members
from hub.releases.publishing import release_repairs
from hub.store.hub import HubStore
from hub.store.records import FAILURE, REPAIR, REPLACEMENT, RUNNING, SPURIOUS, TYPES, WASH, Event, Stored
from hub.views.terminal.records import show_event
from shared.errors import SkidwatchError, choices
from shared.runtime.cli import json_option, print_json
from shared.times import DAY, iso

log = logging.getLogger(__name__)

_SUMMARIES = {
    FAILURE: "Record a failure. It ends the life unless it is incipient; with a gateway's trip it counts once.",
    REPAIR: "Record a repair or an overhaul. It starts a new life, also on the gateway, with no `push`.",
    REPLACEMENT: "Record a replacement. It starts a new life, also on the gateway, with no `push`.",
    WASH: "Record a compressor's wash. Its efficiency starts anew, also on the gateway; its age does not.",
    RUNNING: "Record a period of running. Once an asset has one, only such periods add to its age.",
}


@click.group()
def record() -> None:
    """Tell the hub what happened to a machine, or what was done to it.

    Example: skidwatch-hub record failure K-101 --at 2026-03-01 --end 2026-03-04 --mode ELP
    """


def _code(context: click.Context, option: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    if (code := standard(str(option.name), text)) is None:
        raise click.BadParameter(f"{text!r} is none of {allowed(str(option.name))}")
    return code


_event_options = option_group(
    with_store,
    click.option("--at", "time", type=MOMENT, help="When, as ISO 8601; UTC unless it has an offset."),
    click.option("--end", type=MOMENT, help="When it was back in service, or the running ended."),
    click.option("--subunit", callback=_code),
    click.option("--item", callback=_code, help="The maintainable item."),
    click.option("--mode", callback=_code, help="An ISO 14224 failure mode, such as VIB."),
    click.option("--severity", callback=_code, help=allowed("severity")),
    click.option("--text", help="What was found or done."),
    click.option("--reference", help="The work order's number."),
    click.option("--cost", type=COST, help="What the job cost."),
    json_option,
)


def _add_command(kind: str) -> None:
    example = f"skidwatch-hub record {kind} K-101 --at 2026-03-01 --end 2026-03-04"

    @record.command(kind, help=f"{_SUMMARIES[kind]}\n\nExample: {example}")
    @click.argument("asset")
    @click.option("--withdraw", is_flag=True, help="Take back the one recorded --at that time, or the latest.")
    @_event_options
    def command(store: HubStore, asset: str, withdraw: bool, as_json: bool, **fields: Any) -> None:
        members(store, asset)
        now, at = time.time(), fields["time"]
        known = [s for s in store.records.stored(asset) if s.event.type == kind and not s.withdrawn]
        if withdraw:
            if not (chosen := [stored for stored in known if at in (None, stored.event.time)]):
                times = choices("", (str(iso(stored.event.time)) for stored in known))
                raise SkidwatchError(f"{asset} has no {kind} at {iso(at) or 'all'}; {times}")
            _apply(store, "Withdrew", lambda: withdraw_event(store, chosen[-1].id), as_json)
            return
        event = _amended(Event(asset, kind, int(now)), **fields)
        _apply(store, "Recorded", lambda: record_event(store, event, now), as_json)
        for other in known:
            if kind != RUNNING and other.event != event and abs(other.event.time - event.time) < 7 * DAY:
                log.warning(
                    "event %d is a %s at %s too; if it is the same, withdraw one", other.id, kind, iso(other.event.time)
                )


for _kind in (*TYPES, WASH):
    _add_command(_kind)


@record.command()
@click.argument("asset")
@with_store
@click.option("--at", type=MOMENT, required=True, help="When it tripped or stopped, to within a day.")
@click.option("--text", default="", help="What was found.")
@json_option
def spurious(store: HubStore, asset: str, at: int, text: str, as_json: bool) -> None:
    """Strike out a trip, or anything else that the hub took for a failure. The machine's life goes on through it.

    Example: skidwatch-hub record spurious K-101 --at 2026-03-01T14:00 --text "loose probe cable"
    """
    findings = timeline_of(store, asset).findings
    if (struck := struck_by(at, findings)) is None:
        times = choices("", (str(iso(int(stop.time))) for stop in reversed(findings) if stop.failed))
        raise SkidwatchError(f"{asset} has no trip or failure within a day of {iso(at)}; {times}")
    event = Event(asset, SPURIOUS, int(struck.time), text=text)
    _apply(store, "Recorded", lambda: record_event(store, event, time.time()), as_json)


@record.command()
@click.argument("event", type=int)
@with_store
@json_option
def confirm(store: HubStore, event: int, as_json: bool) -> None:
    """Vouch for an imported order, by its number in `review`. It then counts, whatever the readings show.

    Example: skidwatch-hub record confirm 17
    """
    _apply(store, "Confirmed", lambda: correct_event(store, event, lambda own: own, time.time()), as_json)


@record.command()
@click.argument("event", type=int)
@click.option("--asset", help="The right asset.")
@click.option("--type", type=click.Choice([*TYPES, WASH]))
@_event_options
def correct(store: HubStore, event: int, as_json: bool, **fields: Any) -> None:
    """Change an event, by its number in `export events`. A repeated import leaves the correction standing.

    Example: skidwatch-hub record correct 17 --mode VIB --severity critical
    """
    _apply(store, "Corrected", lambda: correct_event(store, event, partial(_amended, **fields), time.time()), as_json)


@record.command()
@click.argument("event", type=int)
@with_store
@json_option
def withdraw(store: HubStore, event: int, as_json: bool) -> None:
    """Take an event back, by its number. A repeated import leaves it withdrawn; `record correct` restores it.

    Example: skidwatch-hub record withdraw 17
    """
    _apply(store, "Withdrew", lambda: withdraw_event(store, event), as_json)


def _amended(event: Event, **options: Any) -> Event:
    """With the values of the options that were given."""
    return event._replace(**{name: value for name, value in options.items() if value is not None})


def _apply(store: HubStore, verb: str, change: Callable[[], Stored], as_json: bool) -> None:
    with store.transaction():
        before, stored = store.parameters.latest_version(), change()
        version = release_repairs(store, time.time())
    event = stored.event
    refresh_forecasts(store, time.time(), [event.asset])
    if as_json:
        times = {"time": iso(event.time), "end": iso(event.end)}
        print_json({"id": stored.id} | event._asdict() | times | {"withdrawn": stored.withdrawn, "version": version})
    else:
        show_event(verb, stored, new_version=None if version == before else version)
