"""Letting a gateway in, with the files that it needs, and shutting it out."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hub.access.credentials import Issuer, check_covers, find_issuer
from hub.releases.keys import public_pem, signing_key
from hub.store.hub import HubStore
from shared.errors import SkidwatchError, choices
from shared.link.broker import Broker
from shared.runtime.toml import read_toml

_CONFIGURATION = """\
id = "{gateway}"
data_dir = "state"            # paths are relative to this file
summary_period = "1h"
# disk_budget_mb = 500

[link]
broker = {url}
hub_key = "hub.pub"
{security}{schedule}
# bytes_per_day = 200000      # see docs/unattended.md

# Change the rest to match the skid, then run: skidwatch-agent check gateway.toml

[sources.export]
type = "file"
path = "readings.csv"
time = "timestamp"            # the column with the time
timezone = "UTC"              # of times that carry no offset

# [sources.plc]               # see docs/sources.md, also for OPC UA; a channel's tag is then like "40001:float32"
# type = "modbus"
# host = "plc.example"

[assets.K-101]                # the name must be unique in the fleet
kind = "compressor"           # or "pump"
class = "export-gas"          # like machines share a class, and learn from each other's failures
rpm = 3600                    # gives the ISO 7919 limits; or state alarm and limit
channels.shaft_x = {{ source = "export", tag = "VT-101X", unit = "um" }}
channels.shaft_y = {{ source = "export", tag = "VT-101Y", unit = "um" }}
"""
_TLS = """\
# ca_file = "ca.crt"          # unless the system already trusts the broker's certificate
# cert_file = "gateway.crt"   # a client certificate, or username and password_file
# key_file = "gateway.key"
# client_id = "..."           # if the broker wants a certain one
"""
_METERED = {"call_every": "12h"}


@dataclass(frozen=True)
class Admission:
    config_written: bool
    was_revoked: bool
    issuer: Issuer | None = None  # None if the broker's credentials are the user's own
    credentials: list[Path] = field(default_factory=list)  # empty if the gateway keeps those that it has
    renewed: bool = False
    missing_settings: list[str] = field(default_factory=list)  # lines that a kept configuration needs under [link]


def enroll(
    store: HubStore,
    gateway: str,
    broker: Broker,
    folder: Path,
    login: Mapping[str, str] | None = None,
    metered: bool = False,
) -> bool:
    """Write `hub.pub` and `gateway.toml`. False if a configuration was there already and has been left alone."""
    key = signing_key(store)
    folder.mkdir(mode=0o700 if login else 0o777, parents=True, exist_ok=True)
    (folder / "hub.pub").write_bytes(public_pem(key))
    store.gateways.note(gateway)
    if (folder / "gateway.toml").exists():
        return False
    schedule = f"{_lines(_METERED)[0]}            # for a metered link: connect this often, and at once for an alarm"
    text = _CONFIGURATION.format(
        gateway=gateway,
        url=json.dumps(broker.url),
        security=_security_lines(broker, login),
        schedule=schedule if metered else f"# {schedule}",
    )
    (folder / "gateway.toml").write_text(text, encoding="utf-8")
    return True


def admit(
    store: HubStore, gateway: str, broker: Broker, folder: Path, now: float, renew: bool = False, metered: bool = False
) -> Admission:
    """`enroll` with credentials. A gateway that has some gets others only on request: it may be far out at sea."""
    with store.transaction():
        was_revoked = store.gateways.is_revoked(gateway)
        store.gateways.set_revoked(gateway, None)
        kept = _kept_configuration(folder)
        link = kept["link"] if isinstance(kept.get("link"), dict) else {}
        schedule = _METERED if metered and "call_every" not in link else {}
        issuer = find_issuer(store) if broker.url.startswith("mqtts") else None
        if issuer is None:
            if renew:
                raise SkidwatchError("--renew is for the mqtts:// broker that `skidwatch-hub setup-broker` has set up")
            written = enroll(store, gateway, broker, folder, metered=metered)
            return Admission(written, was_revoked, missing_settings=[] if written else _lines(schedule))
        check_covers(issuer, broker)
        if kept.get("id", gateway) != gateway:
            raise SkidwatchError(f"{folder} is the folder of gateway {kept['id']!r}; name another with --out")
        login = issuer.login(gateway, "gateway")
        written = enroll(store, gateway, broker, folder, login, metered)
        if was_revoked:
            issuer.withdraw(gateway, now)  # a ledger from a backup may not know of it
        had_some = gateway in issuer.ledger.live
        credentials = issuer.issue(gateway, "gateway", folder) if renew or not had_some else []
    missing = {key: value for key, value in ({"broker": broker.url} | login).items() if link.get(key) != value}
    return Admission(
        config_written=written,
        was_revoked=was_revoked,
        issuer=issuer,
        credentials=credentials,
        renewed=had_some and renew,
        missing_settings=[] if written else _lines(missing | schedule),
    )


def revoke(store: HubStore, gateway: str, now: float, only_old: bool = False) -> tuple[Issuer | None, int]:
    """Shut a gateway out, or with `only_old` end what it had before a renewal. Counts the credentials ended."""
    with store.transaction():
        known = [row.id for row in store.gateways.all()]
        if gateway not in known:
            issuer = find_issuer(store)
            if not (issuer and gateway in issuer.gateways):  # a store from a backup may not know of it
                raise SkidwatchError(f"there is no gateway {gateway!r}; {choices(gateway, known)}")
            store.gateways.note(gateway)
        if not only_old and not store.gateways.is_revoked(gateway):
            store.gateways.set_revoked(gateway, now)
    with store.transaction():  # a second one, so that the hub's own ban holds even if the broker's files fail
        if issuer := find_issuer(store):
            ended = issuer.withdraw(gateway, now, keep_newest=only_old)
            issuer.save()
            return issuer, ended
    if only_old:
        raise SkidwatchError("--old is for credentials that `enroll` made, after `skidwatch-hub setup-broker`")
    return None, 0


def _security_lines(broker: Broker, login: Mapping[str, str] | None) -> str:
    if login:
        return "".join(f"{line}\n" for line in _lines(login))
    if broker.url.startswith("mqtts"):
        return _TLS
    return "allow_plaintext = true\n" if broker.allow_plaintext else ""


def _kept_configuration(folder: Path) -> dict[str, Any]:
    try:
        return read_toml(folder / "gateway.toml")
    except (FileNotFoundError, SkidwatchError):
        return {}


def _lines(settings: Mapping[str, str]) -> list[str]:
    return [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
