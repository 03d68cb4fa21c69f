"""Who may log in to the broker, and the broker's files that follow from it.

The ledger lies beside the store with the authority's key, not in it: the store can be shared, and restoring an old
one brings no revoked certificate back. A gateway's key or password is handed out once and is not kept.
"""

import contextlib
import ipaddress
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec

from hub.access import certificates, mosquitto
from hub.access.mosquitto import HUB_USER
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.link.broker import Broker
from shared.runtime.files import replacing

_LEDGER = "ledger.json"
_LOOPBACK = {"localhost", "127.0.0.1"}


class Ledger(msgspec.Struct, kw_only=True):
    url: str
    passwords: bool
    hosts: list[str] = msgspec.field(default_factory=lambda: ["localhost"])  # in the broker's certificate
    installed_at: str = mosquitto.USUAL_FOLDER
    own_service: bool = False  # up to release 0.2, the machine's one Mosquitto included our configuration
    live: dict[str, list[str]] = {}  # each user's serial numbers, the newest last, or its password's hash
    revoked: dict[str, dict[str, float]] = {}  # for each user, the time for each serial number


class Issuer:
    """The authority and its ledger. Use it inside a transaction of the store, which keeps two commands apart."""

    def __init__(self, store: HubStore, ledger: Ledger) -> None:
        self._store, self.ledger, self.folder = store, ledger, _folder(store)
        self.broker_folder = store.path.with_suffix(".mosquitto")
        self._authority = certificates.read_authority(self.folder / "ca.crt", self.folder / "ca.key")

    @property
    def gateways(self) -> list[str]:
        """Those that the ledger and the store both let in; either may have come back from a backup."""
        return [name for name in self.ledger.live if name != HUB_USER and not self._store.gateways.is_revoked(name)]

    @property
    def login_kind(self) -> str:
        return "password" if self.ledger.passwords else "certificate"

    @property
    def service(self) -> str:
        """The systemd service that reads the broker's files."""
        return mosquitto.SERVICE if self.ledger.own_service else "mosquitto"

    def step_for(self, user: str) -> str:
        """Mosquitto 2.0 reads its ACL and passwords again on a reload, but its revocation list only when it starts."""
        return "restart" if user in self.ledger.revoked else "reload"

    def login(self, user: str, stem: str) -> dict[str, str]:
        """The settings that name what `issue` writes, by their keys under [link]."""
        if self.ledger.passwords:
            return {"ca_file": "ca.crt", "username": user, "password_file": f"{stem}.password"}
        return {"ca_file": "ca.crt", "cert_file": f"{stem}.crt", "key_file": f"{stem}.key"}

    def issue(self, user: str, stem: str, folder: Path) -> list[Path]:
        """Older certificates stay good. An older password does not, since Mosquitto keeps one for each user."""
        if self.ledger.passwords:
            password, hashed = mosquitto.new_password()
            self.ledger.live[user], files = [hashed], {f"{stem}.password": f"{password}\n".encode()}
        else:
            pair = certificates.for_client(self._authority, user)
            self.ledger.live.setdefault(user, []).append(pair.serial)
            files = pair.files(stem)
        self.save()  # first, so that no certificate is out that could not be revoked
        return _write_private(folder, files | {"ca.crt": (self.folder / "ca.crt").read_bytes()})

    def withdraw(self, user: str, now: float, keep_newest: bool = False) -> int:
        """End a user's credentials, and count them."""
        ended = self.ledger.live.pop(user, [])
        if ended and keep_newest:
            self.ledger.live[user] = [ended.pop()]
        if ended and not self.ledger.passwords:
            self.ledger.revoked.setdefault(user, {}).update(dict.fromkeys(ended, now))
        return len(ended)

    def certify_broker(self) -> None:
        _write_private(self.folder, certificates.for_broker(self._authority, self.ledger.hosts).files("broker"))

    def save(self) -> None:
        """Write the ledger, and from it the broker's whole folder."""
        ledger = self.ledger
        _write_private(self.folder, {_LEDGER: msgspec.json.format(msgspec.json.encode(ledger))})
        _, port = Broker(ledger.url).address
        listener = f"{port} 127.0.0.1" if set(ledger.hosts) <= _LOOPBACK else str(port)
        files = {name: (self.folder / name).read_bytes() for name in ("broker.crt", "broker.key")}
        files["mosquitto.conf"] = mosquitto.configuration(listener, ledger.installed_at, ledger.passwords).encode()
        files["mosquitto.acl"] = mosquitto.acl(self.gateways).encode()
        if ledger.own_service:
            files[f"{mosquitto.SERVICE}.service"] = mosquitto.service(ledger.installed_at).encode()
        if ledger.passwords:
            hashes = {user: ledger.live[user][-1] for user in (HUB_USER, *self.gateways)}
            files["passwords"] = mosquitto.password_file(hashes).encode()
        else:
            files["ca.crt"] = (self.folder / "ca.crt").read_bytes()
            revoked = {serial: time for times in ledger.revoked.values() for serial, time in times.items()}
            files["revoked.crl"] = certificates.revocation_list(self._authority, revoked)
        _write_private(self.broker_folder, files)


def find_issuer(store: HubStore) -> Issuer | None:
    """None where the broker's credentials are the user's own."""
    path = _folder(store) / _LEDGER
    if not path.exists() and not store.parameters.setting("has_authority"):
        return None
    try:
        return Issuer(store, msgspec.json.decode(path.read_bytes(), type=Ledger))
    except (FileNotFoundError, msgspec.DecodeError):
        raise SkidwatchError(
            f"{path} is missing or damaged; restore {path.parent} from a backup, or move it away, "
            "run `skidwatch-hub setup-broker URL --new-authority` and enroll every gateway again"
        ) from None


def set_up(
    store: HubStore,
    url: str,
    now: float,
    passwords: bool = False,
    other_hosts: Sequence[str] = (),
    installed_at: str | None = None,
    renew: bool = False,
    new_authority: bool = False,
    own_service: bool = False,
) -> Issuer:
    """Make what is missing. Run again, it keeps the authority, every gateway's credentials and every host name."""
    if not url.startswith("mqtts://"):
        raise SkidwatchError("the broker will speak TLS; write its address as mqtts://HOST:PORT")
    hosts = [_checked_host(host) for host in (Broker(url).address[0], *other_hosts)]
    if installed_at is not None and not (Path(installed_at).is_absolute() and installed_at.isprintable()):
        raise SkidwatchError(f"--installed-at takes a whole path, such as {mosquitto.USUAL_FOLDER}")
    with store.transaction():
        existing = None if new_authority else find_issuer(store)
        issuer = existing or _new_issuer(store, Ledger(url=url, passwords=passwords, own_service=True))
        ledger = issuer.ledger
        if passwords and not ledger.passwords:
            raise SkidwatchError(
                f"this broker uses certificates; to change, move {issuer.folder} away, add --new-authority, "
                "and enroll every gateway again"
            )
        if issuer.gateways and Broker(url).address[1] != (port := Broker(ledger.url).address[1]):
            raise SkidwatchError(f"enrolled gateways call port {port}, and another would cut them off; keep it")
        if own_service and not ledger.own_service:
            ledger.own_service = True
            if ledger.installed_at == mosquitto.EARLIER_FOLDER:
                ledger.installed_at = mosquitto.USUAL_FOLDER
        added = [host for host in dict.fromkeys(hosts) if host not in ledger.hosts]
        ledger.url, ledger.hosts, ledger.installed_at = url, ledger.hosts + added, installed_at or ledger.installed_at
        if renew or added or not (issuer.folder / "broker.crt").exists():
            issuer.certify_broker()
        if renew or HUB_USER not in ledger.live:
            issuer.withdraw(HUB_USER, now)
            issuer.issue(HUB_USER, "hub", issuer.folder)
        issuer.save()
        store.parameters.set("has_authority", 1)
    return issuer


def check_covers(issuer: Issuer, broker: Broker) -> None:
    if (host := _checked_host(broker.address[0])) not in issuer.ledger.hosts:
        raise SkidwatchError(
            f"the broker's certificate is not for {host}; leave out --broker, or add the name with "
            f"`skidwatch-hub setup-broker {issuer.ledger.url} --also-host {host}`"
        )


def _new_issuer(store: HubStore, ledger: Ledger) -> Issuer:
    if (folder := _folder(store)).exists() and any(folder.iterdir()):
        raise SkidwatchError(f"{folder} holds an authority already; restore its {_LEDGER}, or move the folder away")
    _write_private(folder, certificates.new_authority().files("ca"))
    return Issuer(store, ledger)


def _folder(store: HubStore) -> Path:
    return store.path.with_suffix(".access")


def _checked_host(host: str) -> str:
    with contextlib.suppress(ValueError):
        return str(ipaddress.ip_address(host))
    with contextlib.suppress(UnicodeError):
        if re.fullmatch(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*", name := host.encode("idna").decode().lower()):
            return name
    raise SkidwatchError(f"{host!r} is neither a host name nor an IP address; write it like broker.example")


def _write_private(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name, content in files.items():
        with replacing(folder / name, private=True) as file:
            file.write(content)
    return [folder / name for name in files]
