"""Commands that say which gateways may speak to the hub."""

import time
from contextlib import closing
from pathlib import Path

import click

from hub.access import credentials, enrolment, mosquitto
from hub.access.credentials import Issuer
from hub.cli.options import FOLDER, db_option, with_store
from hub.releases.keys import replace_lost_key
from hub.store.hub import HubStore
from hub.views.terminal.access import show_enrolment, show_revocation, show_setup, warn_of_sharing
from shared.link.broker import Broker
from shared.runtime.cli import json_option, print_json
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
@click.option("--own-service", is_flag=True, help="Move a setup of release 0.2 out of the machine's own Mosquitto.")
@json_option
def setup_broker(
    url: str,
    db: Path,
    passwords: bool,
    other_hosts: tuple[str, ...],
    installed_at: str | None,
    renew: bool,
    new_authority: bool,
    own_service: bool,
    as_json: bool,
) -> None:
    """Make a certificate authority, the hub's credentials and Mosquitto's files. URL is what gateways will call.

    Example: skidwatch-hub setup-broker mqtts://broker.example:8883
    """
    with closing(HubStore(db, create=True)) as store:
        issuer = credentials.set_up(
            store,
            url,
            time.time(),
            passwords=passwords,
            other_hosts=other_hosts,
            installed_at=installed_at,
            renew=renew,
            new_authority=new_authority,
            own_service=own_service,
        )
    warn_of_sharing(issuer)
    serve = ["skidwatch-hub", "serve", "--db", str(db), "--broker", url]
    for key, value in issuer.login(mosquitto.HUB_USER, "hub").items():
        serve += [f"--{key.replace('_', '-')}", value if key == "username" else str(issuer.folder / value)]
    if as_json:
        print_json(
            {
                "broker": url,
                "hosts": issuer.ledger.hosts,
                "login": f"{issuer.login_kind}s",
                "authority": str(issuer.folder),
                "serve": serve,
                **_broker_fields(issuer, "restart"),
            }
        )
    else:
        show_setup(issuer, serve, may_be_included=own_service or new_authority)


@click.command()
@click.argument("gateway")
@db_option
@click.option("--broker", "url", metavar="URL", help=f"[default: that of setup-broker, or else {_DESK_BROKER}]")
@plaintext_option
@click.option("--out", type=FOLDER, help="Where to write.  [default: a folder named after the gateway]")
@click.option("--new-key", is_flag=True, help="Replace a lost signing key. Every gateway then needs the new hub.pub.")
@click.option("--renew", is_flag=True, help="Make new credentials for a gateway that has some.")
@click.option("--metered", is_flag=True, help="For a link billed by the byte: connect twice a day, and for each alarm.")
@json_option
def enroll(
    gateway: str,
    db: Path,
    url: str | None,
    allow_plaintext: bool,
    out: Path | None,
    new_key: bool,
    renew: bool,
    metered: bool,
    as_json: bool,
) -> None:
    """Write a new gateway's configuration and the hub's public key; after setup-broker, its credentials too.

    Example: skidwatch-hub enroll gw-01
    """
    check_gateway_id(gateway)
    folder, broker = out or Path(gateway), None if url is None else Broker(url, allow_plaintext)
    with closing(HubStore(db, create=True)) as store:
        if broker is None:
            issuer = credentials.find_issuer(store)
            broker = Broker(issuer.ledger.url) if issuer else Broker(_DESK_BROKER, allow_plaintext)
        if new_key:
            replace_lost_key(store)
        done = enrolment.admit(store, gateway, broker, folder, time.time(), renew, metered)
    config, key = folder / "gateway.toml", folder / "hub.pub"
    step = done.issuer.step_for(gateway) if done.issuer and done.credentials else None
    if as_json:
        print_json(
            {
                "gateway": gateway,
                "config": str(config),
                "hub_key": str(key),
                "config_written": done.config_written,
                "credentials": list(map(str, done.credentials)),
                "missing_settings": done.missing_settings,
                "acl_entry": mosquitto.acl_entry(gateway),
                "was_revoked": done.was_revoked,
                **_broker_fields(done.issuer, step),
            }
        )
    else:
        show_enrolment(gateway, done, config, key, step, metered)


@click.command()
@click.argument("gateway")
@click.option("--old", is_flag=True, help="End only the certificates that it had before `enroll --renew`.")
@json_option
@with_store
def revoke(store: HubStore, gateway: str, old: bool, as_json: bool) -> None:
    """Shut a gateway out. What it has sent stays, and `enroll` lets it in again with new credentials.

    Example: skidwatch-hub revoke gw-01
    """
    issuer, ended = enrolment.revoke(store, gateway, time.time(), only_old=old)
    if as_json:
        print_json(
            {
                "gateway": gateway,
                "revoked": store.gateways.is_revoked(gateway),
                "credentials_ended": ended,
                **_broker_fields(issuer, issuer.step_for(gateway) if issuer else None),
            }
        )
    else:
        show_revocation(gateway, issuer, ended, only_old=old)


def _broker_fields(issuer: Issuer | None, step: str | None) -> dict[str, str | None]:
    if issuer is None:
        return {"broker_files": None, "broker_needs": step, "broker_service": None}
    return {"broker_files": str(issuer.broker_folder), "broker_needs": step, "broker_service": issuer.service}
