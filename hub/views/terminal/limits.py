"""Limits, and changes to a gateway's settings, as text."""

from collections.abc import Sequence

import click

from hub.releases.configure import Configured
from hub.releases.limits import FleetLimits
from hub.releases.settings_history import BOUNDS, SettingsEvent
from shared.runtime.cli import say
from shared.text import number, table
from shared.times import to_minute
from shared.wire.indicators import Series

_EVENTS = {
    "described": "first reported",
    "configured": "set from the hub",
    "edited": "edited on the gateway",
    "lapsed": "lapsed",
}


def show_configured(found: Configured) -> None:
    if not found.assets:
        say(f"Nothing would change: {found.gateway} has these settings, or they are on their way to it.")
        return
    rows = [
        [asset.asset, own.key, own.old or "not set", own.new or "not set"]
        for asset in found.assets
        for own in asset.differences
    ]
    if rows:
        click.echo(table(["Asset", "Setting", "From", "To"], rows))
        say()
    for asset in found.assets:
        for own in asset.limits:
            say(f"{asset.asset} {own.indicator}: from {_limits_text(own.old)} to {_limits_text(own.new)}.")
    if found.version is None:
        say("This was a dry run: nothing is released.")
    else:
        say(f"Released version {found.version} for {found.gateway}. It is pending until the gateway confirms it.")
        say("See that with: skidwatch-hub limits")


def show_limits(found: FleetLimits) -> None:
    if not found.limits:
        say("No asset has limits yet; they come from a gateway, or from `skidwatch-hub import readings`.")
        return
    rows = [
        [
            own.asset,
            own.gateway,
            own.indicator,
            *map(number, (own.low_limit, own.low_alarm, own.alarm, own.limit)),
            own.unit or None,
            own.state,
            own.text,
        ]
        for own in found.limits
    ]
    headers = ["Asset", "Gateway", "Indicator", "Low limit", "Low alarm", "Alarm", "Limit", "Unit", "Hub's change"]
    click.echo(table([*headers, "Origin (UTC)"], rows))
    if found.changes:
        say()
    for change in found.changes:
        say(f"{change.asset}: {change.text}.")
    if found.history:
        say()
        _show_history(found.history)


def _show_history(events: Sequence[SettingsEvent]) -> None:
    rows = []
    for event in events:
        details = [own.text for own in event.differences]
        if event.why:
            details.append(event.why)
        what = _EVENTS[event.event]
        if event.state:
            what += f", {event.state}"
        rows.append([to_minute(event.time), what, event.version, event.by, event.reason, "; ".join(details) or None])
    click.echo(table(["Time (UTC)", "Event", "Version", "By", "Reason", "Change"], rows))


def _limits_text(limits: Series | None) -> str:
    if limits is None:
        return "no limits of its own"
    bounds = {key.replace("_", " "): getattr(limits, key) for key in BOUNDS}
    text = ", ".join(f"{word} {number(bound)}" for word, bound in bounds.items() if bound is not None)
    return f"{text} {limits.unit}".rstrip()
