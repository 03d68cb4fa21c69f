"""The `rotate-key` command."""

import time

import click

from hub.cli.options import with_store
from hub.releases import publishing as releases
from hub.releases.keys import key_in_use
from hub.store.hub import HubStore
from shared.runtime.cli import json_option, print_json, say
from shared.text import some


@click.command("rotate-key")
@with_store
@click.confirmation_option(prompt="Replace the key that signs all parameters?")
@json_option
def rotate_key(store: HubStore, as_json: bool) -> None:
    """Replace the signing key. Gateways learn the new one over the link, on the old one's word.

    Example: skidwatch-hub rotate-key --yes
    """
    version = releases.rotate_key(store, time.time())
    by_hand = [g.id for g in store.gateways.all() if g.last_seen and not g.health and not g.revoked]
    if as_json:
        print_json({"key": key_in_use(store), "version": version, "need_upgrade": by_hand})
        return
    say(
        f"The signing key is now {key_in_use(store)}"
        + (f", and version {version} is signed with it." if version else ".")
    )
    say("Each gateway switches at its next report; `skidwatch-hub versions` names those that have not yet.")
    if by_hand:
        say(f"Too old to switch by themselves, and taking no parameters until upgraded: {some(by_hand)}.")
    say("Back up the new key file.")
