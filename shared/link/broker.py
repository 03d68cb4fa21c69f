"""Where a broker is, and how to be let in."""

import contextlib
import ipaddress
import logging
import secrets
import ssl
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from shared.errors import SkidwatchError

log = logging.getLogger(__name__)

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    """Secrets are named by file and never held here."""

    url: str
    allow_plaintext: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str | None = None
    password_file: Path | None = None
    client_id: str | None = None

    def __post_init__(self) -> None:
        if "@" in self.url:
            raise SkidwatchError("keep credentials out of the broker URL; give a username and a password file")
        host, _ = self.address
        if self.url.startswith("mqtts"):
            if self.key_file and not self.cert_file:
                raise SkidwatchError("a key file needs its certificate file")
        elif self.ca_file or self.cert_file or self.key_file:
            raise SkidwatchError(f"{self.url} would not use the certificates; write mqtts://")
        elif not (self.allow_plaintext or is_loopback(host)):
            raise SkidwatchError(
                f"{self.url} is unencrypted and not on this machine; use mqtts://, or accept that with "
                "allow_plaintext = true under [link] (at the hub, --allow-plaintext)"
            )
        if self.password_file and not self.username:
            raise SkidwatchError("a password file needs a username")
        if self.client_id is not None and not (0 < len(self.client_id) <= 256 and self.client_id.isprintable()):
            raise SkidwatchError("a client id has 1 to 256 printable characters; leave it out for a random one")

    @property
    def address(self) -> tuple[str, int]:
        with contextlib.suppress(ValueError):
            parts = urlsplit(self.url)
            plain = self.url.startswith(("mqtt://", "mqtts://")) and parts.path in ("", "/")
            if plain and parts.hostname and parts.hostname.encode("idna") and parts.port != 0:
                return parts.hostname, parts.port or _PORTS[parts.scheme]
        raise SkidwatchError(f"{self.url!r} is not a broker URL; write mqtt://HOST:PORT or mqtts://HOST:PORT")

    def client(self, protocol: MQTTProtocolVersion = MQTTProtocolVersion.MQTTv311) -> Client:
        """A client with the credentials loaded, not yet connected."""
        # A random client id keeps a cloned gateway from throwing its twin off the broker.
        name = self.client_id or f"skidwatch-{secrets.token_hex(6)}"
        client = Client(CallbackAPIVersion.VERSION2, name, protocol=protocol, reconnect_on_failure=False)
        for path in (self.ca_file, self.cert_file, self.key_file, self.password_file):
            if path and not path.is_file():
                raise SkidwatchError(f"{path} does not exist")
        if self.url.startswith("mqtts"):
            try:
                context = ssl.create_default_context(cafile=self.ca_file)
                if self.cert_file:
                    context.load_cert_chain(self.cert_file, self.key_file, password="")
            except OSError as error:
                files = ", ".join(str(p) for p in (self.ca_file, self.cert_file, self.key_file) if p)
                raise SkidwatchError(f"cannot load {files} as unencrypted PEM: {error}") from None
            client.tls_set_context(context)
        if self.username:
            client.username_pw_set(self.username, self._password())
        return client

    def _password(self) -> str | None:
        try:
            return self.password_file.read_text("utf-8-sig").rstrip("\r\n") if self.password_file else None
        except UnicodeError:
            raise SkidwatchError(f"{self.password_file} is not UTF-8 text") from None


def warn_of_open_secrets(*paths: Path | None) -> None:
    for path in filter(None, paths):
        if path.stat().st_mode & 0o004:
            log.warning("%s is readable by other users; run: chmod o-rwx %s", path, path)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
