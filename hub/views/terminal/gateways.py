"""The gateways as text."""

from collections.abc import Sequence

import click

from hub.views.terminal.status import Fields
from shared.link.vitals import vitals_line
from shared.runtime.cli import say
from shared.text import table
from shared.times import to_minute

_STANDING = {"ahead": "ahead of this store; run push", "never heard": "never heard from"}


def show_gateways(gateways: Sequence[Fields], all_refusals: bool = False) -> None:
    if not gateways:
        say("No gateway is known yet; start with: skidwatch-hub enroll GATEWAY")
        return
    rows = [
        [
            *(
                g["gateway"],
                to_minute(g["last_seen"]),
                "revoked" if g["revoked"] else "SILENT" if g["silent"] else g["last_seen"] and "heard",
            ),
            *(g["software"], g["parameter_version"], g["released_version"]),
            _STANDING.get(g["parameters"], g["parameters"]),
        ]
        for g in gateways
    ]
    click.echo(
        table(["Gateway", "Last heard (UTC)", "Link", "Software", "Runs version", "Released", "Parameters"], rows)
    )
    for gateway in gateways:
        for refusal in gateway["refusals"][: None if all_refusals else 1]:
            say(f"{gateway['gateway']}: refused parameters at {to_minute(refusal['time'])}: {refusal['reason']}")
        if gateway["health"] and (all_refusals or len(gateways) == 1):
            say(f"{gateway['gateway']}: at its last report, {vitals_line(gateway['health'])}")
        for problem in gateway["problems"]:
            say(f"{gateway['gateway']}: {problem}")
