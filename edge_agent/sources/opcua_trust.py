"""An OPC UA source's settings and credentials, and making the certificates that it needs."""

import asyncio
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies, uacrypto
from asyncua.ua.uaerrors import UaError
from cryptography import x509

from edge_agent.sources import opcua_files as files
from edge_agent.sources.live import LiveSettings
from shared.errors import SkidwatchError, choices
from shared.link.broker import is_loopback
from shared.times import Duration

# It would log every failed attempt, with a traceback. The source's state says it once.
logging.getLogger("asyncua").addHandler(logging.NullHandler())

_POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
_CERTIFY = "; `skidwatch-agent certify CONFIG SOURCE` makes it"


class OpcUaSettings(LiveSettings, frozen=True, kw_only=True):
    url: str
    max_age: Duration | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    server_cert_file: Path | None = None
    policy: str | None = None
    sign_only: bool = False
    username: str | None = None
    password_file: Path | None = None
    user_cert_file: Path | None = None
    user_key_file: Path | None = None
    allow_plaintext: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if "@" in self.url:
            raise SkidwatchError("keep credentials out of the URL; give username and password_file")
        host, paths = self.host, (self.cert_file, self.key_file, self.server_cert_file)
        if (any(paths) or self.policy or self.sign_only or self.user_cert_file) and not all(paths):
            raise SkidwatchError("a secure connection needs all of cert_file, key_file and server_cert_file")
        if self.policy and self.policy not in _POLICIES:
            raise SkidwatchError(f"unknown policy {self.policy!r}; {choices(self.policy, _POLICIES)}")
        if bool(self.username) != bool(self.password_file) or bool(self.user_cert_file) != bool(self.user_key_file):
            raise SkidwatchError("username goes with password_file, and user_cert_file with user_key_file")
        if self.username and self.user_cert_file:
            raise SkidwatchError("log in with either a username or a user certificate")
        if self.username and (self.sign_only or not self.cert_file) and not (self.allow_plaintext or is_loopback(host)):
            raise SkidwatchError(
                "the password could be read on the way; encrypt with cert_file, key_file and server_cert_file "
                "(without sign_only), or accept that with allow_plaintext = true"
            )

    @property
    def host(self) -> str:
        with suppress(ValueError):
            parts = urlsplit(self.url)
            if parts.scheme == "opc.tcp" and parts.hostname and parts.port:
                return parts.hostname
        raise SkidwatchError(f"{self.url!r} is not an OPC UA URL; write opc.tcp://HOST:4840")

    @property
    def security(self) -> tuple[Any, ua.MessageSecurityMode]:
        modes = ua.MessageSecurityMode
        if not self.cert_file:
            return security_policies.SecurityPolicyNone, modes.None_
        policy = getattr(security_policies, f"SecurityPolicy{self.policy or _POLICIES[0]}")
        return policy, modes.Sign if self.sign_only else modes.SignAndEncrypt


def make_client(settings: OpcUaSettings, watchdog_seconds: float) -> Client:
    """With the credentials loaded, not yet connected."""
    client = Client(settings.url, timeout=settings.timeout, watchdog_intervall=watchdog_seconds)
    client.name = client.description = "Skidwatch"
    client.application_uri = client.product_uri = "urn:skidwatch"
    if settings.cert_file and settings.key_file and settings.server_cert_file:
        own, key = files.load_pair(settings.cert_file, settings.key_file, _CERTIFY)
        policy, mode = settings.security
        client.application_uri = files.application_uri(own, settings.cert_file)
        client.security_policy = policy(files.load_certificate(settings.server_cert_file, _CERTIFY), own, key, mode)
        client.uaclient.set_security(client.security_policy)
    if settings.user_cert_file and settings.user_key_file:
        client.user_certificate, client.user_private_key = files.load_pair(
            settings.user_cert_file, settings.user_key_file
        )
    if settings.username and settings.password_file:
        client.set_user(settings.username)
        try:
            client.set_password(files.read_file(settings.password_file).decode("utf-8-sig").rstrip("\r\n"))
        except UnicodeError:
            raise SkidwatchError(f"{settings.password_file} is not UTF-8 text") from None
    return client


async def offered_certificate(settings: OpcUaSettings) -> x509.Certificate | None:
    """Raises if the server does not offer the configured security. No credential is sent."""
    endpoints = await Client(settings.url, timeout=settings.timeout).connect_and_get_server_endpoints()
    policy, mode = settings.security
    for endpoint in endpoints:
        if (endpoint.SecurityPolicyUri, endpoint.SecurityMode) == (policy.URI, mode):
            found: x509.Certificate | None = uacrypto.x509_from_der(endpoint.ServerCertificate)  # type: ignore[no-untyped-call]
            return found
    offered = ", ".join(sorted({_describe(e.SecurityPolicyUri, e.SecurityMode) for e in endpoints}))
    mend = "policy and sign_only" if settings.cert_file else "cert_file, key_file and server_cert_file"
    raise SkidwatchError(f"{settings.url} offers {offered}, but not {_describe(policy.URI, mode)}; set {mend}")


async def check_server(settings: OpcUaSettings) -> None:
    """Raises if the server's security, or its certificate, is why a connection failed."""
    offered, pinned = await offered_certificate(settings), settings.server_cert_file
    if pinned and offered != files.load_certificate(pinned):
        raise SkidwatchError(
            f"the certificate of {settings.url} is not the one in {pinned}; if the server has a new one, "
            "delete that file and run `skidwatch-agent certify`"
        )


def establish_trust(settings: OpcUaSettings, gateway: str, now: float) -> dict[str, files.CertificateFile]:
    """Write whichever of the two certificates is missing, and describe both."""
    own, key, server = settings.cert_file, settings.key_file, settings.server_cert_file
    if not (own and key and server):
        raise SkidwatchError(
            'first name the files under the source: cert_file = "client.der", key_file = "client.key" and '
            'server_cert_file = "server.der"'
        )
    new = {own: not own.exists(), server: not server.exists()}
    if new[own]:
        if not key.exists():
            files.make_key(key)
        files.save_certificate(own, files.self_signed(files.load_key(key), gateway, now))
    files.load_pair(own, key)
    if new[server]:
        try:
            offered = asyncio.run(offered_certificate(settings))
        except (OSError, UaError):
            offered = None
        if offered is None:
            raise SkidwatchError(
                f"{own} is ready, but {settings.url} gave no certificate; try again, or copy it to {server}"
            )
        files.save_certificate(server, offered)
    return {
        "client": files.describe_certificate(own, new[own]),
        "server": files.describe_certificate(server, new[server]),
    }


def _describe(policy_uri: str | None, mode: ua.MessageSecurityMode) -> str:
    name = str(policy_uri).rpartition("#")[2].replace("_", "")
    return "no security" if mode == ua.MessageSecurityMode.None_ else f"{name} ({mode.name})"
