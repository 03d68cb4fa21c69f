"""The gateways as text."""

from collections.abc import Collection, Sequence

import click

from hub.releases.gateways import GatewayStatus
from shared.layout import fitted_table
from shared.runtime.cli import say, say_wrapped
from shared.text import some
from shared.times import to_minute

_HEADERS = "Gateway", "Last heard (UTC)", "Link", "Software", "Runs version", "Released", "Parameters"
_STANDING = {"ahead": "ahead of this store; run push", "never heard": "never heard from"}


def show_gateways(gateways: Sequence[GatewayStatus], all_refusals: bool = False) -> None:
    if not gateways:
        say("No gateway is known yet; start with: skidwatch-hub enroll GATEWAY")
        return
    click.echo(fitted_table(_HEADERS, [_row(own) for own in gateways]))
    for own in gateways:
        _show_troubles(own, all_refusals)
        if own.health and (all_refusals or len(gateways) == 1):
            say_wrapped(f"{own.gateway}: at its last report, {own.health.line}")


def show_gateways_briefly(gateways: Sequence[GatewayStatus], told: Collection[str]) -> None:
    """Those that are heard and run the released parameters share a line. Problems that are `told` are left out."""
    if behind := [own for own in gateways if not _is_in_touch(own)]:
        click.echo(fitted_table(_HEADERS, [_row(own) for own in behind]))
    if names := [own.gateway for own in gateways if _is_in_touch(own)]:
        say_wrapped(f"Gateways that are heard and run the released parameters: {some(names, 6)}.")
    for own in gateways:
        _show_troubles(own, all_refusals=False, told=told)


def _is_in_touch(own: GatewayStatus) -> bool:
    return own.last_seen is not None and not own.silent and not own.revoked and own.parameters == "current"


def _show_troubles(own: GatewayStatus, all_refusals: bool, told: Collection[str] = ()) -> None:
    for refusal in own.refusals if all_refusals else own.refusals[:1]:
        say_wrapped(f"{own.gateway}: refused parameters at {to_minute(refusal.time)}: {refusal.reason}")
    for problem in own.problems:
        if problem not in told:
            say_wrapped(f"{own.gateway}: {problem}")


def _row(own: GatewayStatus) -> list[object]:
    link = "heard" if own.last_seen else None
    if own.revoked or own.silent:
        link = "revoked" if own.revoked else "SILENT"
    standing = _STANDING.get(own.parameters, own.parameters)
    return [
        own.gateway,
        to_minute(own.last_seen),
        link,
        own.software,
        own.parameter_version,
        own.released_version,
        standing,
    ]
