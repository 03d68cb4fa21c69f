"""Commands that say which gateways may speak to the hub."""

import shlex
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from hub.access import credentials, enrolment, mosquitto
from hub.access.credentials import Keeper
from hub.cli.options import FOLDER, db_option, with_store
from hub.releases.keys import replace_lost_key
from hub.store.hub import HubStore
from shared.link.broker import Broker
from shared.runtime.cli import json_option, print_json, say
from shared.text import count
from shared.wire.topics import check_gateway_id

plaintext_option = click.option("--allow-plaintext", is_flag=True, help="Accept mqtt:// beyond this machine.")

_DESK_BROKER = "mqtt://127.0.0.1:1883"


@click.command()
@click.argument("url")
@db_option
@click.option("--passwords", is_flag=True, help="Clients log in with passwords, not with certificates.")
@click.option("--also-host", "other_hosts", metavar="HOST", multiple=True, help="Another name or address of it.")
@click.option("--installed-at", metavar="PATH", help=f"Where it finds its files.  [default: {mosquitto.USUAL_FOLDER}]")
@click.option("--renew", is_flag=True, help="Give the broker and the hub new keys. Gateways need no change.")
@click.option("--new-authority", is_flag=True, help="Replace a lost authority. Every gateway is then enrolled again.")
@json_option
def setup_broker(url: str, db: Path, as_json: bool, **choices: Any) -> None:
    """Make a certificate authority, the hub's credentials and Mosquitto's files. URL is what gateways will call.

    Example: skidwatch-hub setup-broker mqtts://broker.example:8883
    """
    with closing(HubStore(db, create=True)) as store:
        keeper = credentials.set_up(store, url, time.time(), **choices)
    serve = ["skidwatch-hub", "serve", "--db", str(db), "--broker", url]
    for key, value in keeper.login(mosquitto.HUB_USER, "hub").items():
        serve += [f"--{key.replace('_', '-')}", value if key == "username" else str(keeper.folder / value)]
    login = "passwords" if keeper.ledger.passwords else "certificates"
    if as_json:
        found = {"broker": url, "hosts": keeper.ledger.hosts, "login": login, "authority": str(keeper.folder)}
        print_json(found | {"serve": serve} | _broker_fields(keeper, "restart"))
        return
    say(f"The broker is known as {', '.join(keeper.ledger.hosts)}, and clients log in with {login}.")
    say(f"{keeper.folder} holds the authority. Keep it secret, and back it up.")
    _say_broker_steps(keeper, "restart", first=True)
    say("Start the hub, or restart it:")
    say(f"  {shlex.join(serve)}")
    say("Then, for each new gateway: skidwatch-hub enroll GATEWAY")


@click.command()
@click.argument("gateway")
@db_option
@click.option("--broker", "url", metavar="URL", help=f"[default: that of setup-broker, or else {_DESK_BROKER}]")
@plaintext_option
@click.option("--out", type=FOLDER, help="Where to write.  [default: a folder named after the gateway]")
@click.option("--new-key", is_flag=True, help="Replace a lost signing key. Every gateway then needs the new hub.pub.")
@click.option("--renew", is_flag=True, help="Make new credentials for a gateway that has some.")
@json_option
def enroll(
    gateway: str,
    db: Path,
    url: str | None,
    allow_plaintext: bool,
    out: Path | None,
    new_key: bool,
    renew: bool,
    as_json: bool,
) -> None:
    """Write a new gateway's configuration and the hub's public key; after setup-broker, its credentials too.

    Example: skidwatch-hub enroll gw-01
    """
    check_gateway_id(gateway)
    folder, broker = out or Path(gateway), None if url is None else Broker(url, allow_plaintext)
    with closing(HubStore(db, create=True)) as store:
        if broker is None:
            keeper = credentials.find_keeper(store)
            broker = Broker(keeper.ledger.url) if keeper else Broker(_DESK_BROKER, allow_plaintext)
        if new_key:
            replace_lost_key(store)
        done = enrolment.admit(store, gateway, broker, folder, time.time(), renew)
    config, key, keeper = folder / "gateway.toml", folder / "hub.pub", done.keeper
    step = keeper.step_for(gateway) if keeper and done.credentials else None
    if as_json:
        print_json(
            {"gateway": gateway, "config": str(config), "hub_key": str(key), "config_written": done.config_written}
            | {"credentials": list(map(str, done.credentials)), "missing_settings": done.missing_settings}
            | {"acl_entry": mosquitto.acl_entry(gateway), "was_revoked": done.was_revoked}
            | _broker_fields(keeper, step)
        )
        return
    say(f"Wrote {key} and {config}." if done.config_written else f"Wrote {key}. {config} was there, and is unchanged.")
    _say_credentials(gateway, done)
    say(f"Describe the skid in {config}, copy the folder to the gateway, and run: skidwatch-agent check {config}")
    if keeper and step:
        _say_broker_steps(keeper, step)


@click.command()
@click.argument("gateway")
@click.option("--old", is_flag=True, help="End only the certificates that it had before `enroll --renew`.")
@json_option
@with_store
def revoke(store: HubStore, gateway: str, old: bool, as_json: bool) -> None:
    """Shut a gateway out. What it has sent stays, and `enroll` lets it in again with new credentials.

    Example: skidwatch-hub revoke gw-01
    """
    keeper, ended = enrolment.revoke(store, gateway, time.time(), only_old=old)
    step = keeper.step_for(gateway) if keeper else None
    if as_json:
        found = {"gateway": gateway, "revoked": store.gateways.is_revoked(gateway), "credentials_ended": ended}
        print_json(found | _broker_fields(keeper, step))
        return
    if not old:
        say(f"The hub ignores {gateway} from now on.")
    if keeper and step:
        noun = "password" if keeper.ledger.passwords else "certificate"
        say(f"Ended {count(ended, f'older {noun}' if old else noun)} of {gateway}.")
        _say_broker_steps(keeper, step)
    else:
        say("If your own broker lets it in, end its credentials there. For Mosquitto, add this to the ACL and reload:")
        say(f"  user {gateway}")
        say("  topic deny #")


def _broker_fields(keeper: Keeper | None, step: str | None) -> dict[str, Any]:
    return {"broker_files": keeper and str(keeper.broker_folder), "broker_needs": step}


def _say_credentials(gateway: str, done: enrolment.Admission) -> None:
    if done.credentials:
        say(f"Wrote its credentials, which are secret: {', '.join(path.name for path in done.credentials)}.")
    elif done.keeper:
        say(f"{gateway} keeps the credentials that it has. The hub has no copy; --renew makes new ones.")
    if done.renewed and done.keeper and done.keeper.ledger.passwords:
        say("Its old password ends when the broker has the new files.")
    elif done.renewed:
        say(f"Its old certificate works until you run: skidwatch-hub revoke {gateway} --old")
    if done.was_revoked:
        where = "the broker has the new files" if done.keeper else "you end them at your broker"
        say(f"The hub hears {gateway} again. Its old credentials are dead only once {where}.")
    if done.missing_settings:
        say("The configuration needs these lines under [link]:")
        for line in done.missing_settings:
            say(f"  {line}")


def _say_broker_steps(keeper: Keeper, step: str, first: bool = False) -> None:
    source, target = shlex.quote(str(keeper.broker_folder.absolute())), shlex.quote(keeper.ledger.installed_at)
    if keeper.broker_folder.resolve() == Path(keeper.ledger.installed_at).resolve():
        say(f"Now {step} Mosquitto, with {target}/mosquitto.conf as its configuration.")
        return
    say(f"Give Mosquitto its files and {step} it, as root on its machine:")
    if first:
        say(f"  install -d -o mosquitto -m 700 {target}")
        say(f"  ln -sf {target}/mosquitto.conf /etc/mosquitto/conf.d/skidwatch.conf")
    say(f"  install -o mosquitto -m 600 {source}/* {target}")
    say(f"  systemctl {step} mosquitto")
