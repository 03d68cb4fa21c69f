"""The gateways as text."""

from collections.abc import Sequence

import click

from hub.releases.gateways import GatewayStatus
from shared.runtime.cli import say
from shared.text import table
from shared.times import to_minute

_STANDING = {"ahead": "ahead of this store; run push", "never heard": "never heard from"}


def show_gateways(gateways: Sequence[GatewayStatus], all_refusals: bool = False) -> None:
    if not gateways:
        say("No gateway is known yet; start with: skidwatch-hub enroll GATEWAY")
        return
    headers = ["Gateway", "Last heard (UTC)", "Link", "Software", "Runs version", "Released", "Parameters"]
    click.echo(table(headers, map(_row, gateways)))
    for own in gateways:
        for refusal in own.refusals if all_refusals else own.refusals[:1]:
            say(f"{own.gateway}: refused parameters at {to_minute(refusal.time)}: {refusal.reason}")
        if own.health and (all_refusals or len(gateways) == 1):
            say(f"{own.gateway}: at its last report, {own.health.line}")
        for problem in own.problems:
            say(f"{own.gateway}: {problem}")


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
