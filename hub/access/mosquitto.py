"""Mosquitto's file formats: its configuration, its ACL, its password file and its systemd service."""

import base64
import hashlib
import secrets
from collections.abc import Iterable, Mapping

from shared.wire import topics
from shared.wire.messages import MAX_MESSAGE_BYTES

HUB_USER = "skidwatch hub"  # no gateway id has a space
SERVICE = "skidwatch-broker"
# Ubuntu's AppArmor profile lets Mosquitto read below conf.d, while `include_dir` passes over the folders in it.
USUAL_FOLDER = "/etc/mosquitto/conf.d/skidwatch"
EARLIER_FOLDER = "/etc/mosquitto/skidwatch"  # up to release 0.2

_HEAD = "# Written by skidwatch-hub, which overwrites any change. Put your own settings in another file.\n"
_CERTIFICATES = """\
cafile {folder}/ca.crt
crlfile {folder}/revoked.crl
require_certificate true
use_identity_as_username true"""
_PASSWORDS = "password_file {folder}/passwords"
_CONFIGURATION = """\
listener {listener}
certfile {folder}/broker.crt
keyfile {folder}/broker.key
tls_version tlsv1.2
{login}
allow_anonymous false
acl_file {folder}/mosquitto.acl

persistence false
max_queued_messages 10000
max_packet_size {packet}
set_tcp_nodelay true
"""
_SERVICE = """\
# A Mosquitto for Skidwatch alone. Its logins and ACL hold for every listener of a broker, so they would lock out the
# clients of one that it shared. Put changes in a drop-in, with `systemctl edit skidwatch-broker`.
[Unit]
Description=Mosquitto for Skidwatch
After=network.target
StartLimitIntervalSec=0

[Service]
ExecStart=/usr/sbin/mosquitto -c "{folder}/mosquitto.conf"
ExecReload=/bin/kill -HUP $MAINPID
Restart=always
RestartSec=5
User=mosquitto
# For a port below 1024, such as 443.
AmbientCapabilities=CAP_NET_BIND_SERVICE
ProtectSystem=strict

[Install]
WantedBy=multi-user.target
"""
_ROUNDS = 101  # Mosquitto's own number. More would add nothing to a password of 192 random bits.


def configuration(listener: str, folder: str, passwords: bool) -> str:
    """deploy/mosquitto.conf has the same settings, with the reason for each."""
    login = (_PASSWORDS if passwords else _CERTIFICATES).format(folder=folder)
    return _HEAD + _CONFIGURATION.format(listener=listener, folder=folder, login=login, packet=MAX_MESSAGE_BYTES + 1024)


def service(folder: str) -> str:
    """The systemd unit. deploy/skidwatch-broker.service is the one for the usual folder."""
    for special, escaped in (("\\", "\\\\"), ('"', '\\"'), ("%", "%%"), ("$", "$$")):
        folder = folder.replace(special, escaped)
    return _SERVICE.format(folder=folder)


def acl_entry(gateway: str) -> str:
    return _entry(gateway, read=[topics.down(gateway), topics.HUB], write=[topics.up(gateway)])


def acl(gateways: Iterable[str]) -> str:
    """Names each gateway, so that one that is left out has no topic, whatever it logs in with."""
    hub = _entry(HUB_USER, read=[topics.ALL_UP], write=[topics.down("+"), topics.HUB])
    return "\n".join([_HEAD, hub, *map(acl_entry, sorted(gateways))])


def new_password() -> tuple[str, str]:
    """A password, and its hash as `mosquitto_passwd` writes it."""
    password, salt = secrets.token_urlsafe(24), secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return password, f"$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def password_file(hashes: Mapping[str, str]) -> str:
    return "".join(f"{user}:{hashed}\n" for user, hashed in sorted(hashes.items()))


def _entry(user: str, read: list[str], write: list[str]) -> str:
    lines = [f"user {user}", *(f"topic read {topic}" for topic in read), *(f"topic write {topic}" for topic in write)]
    return "\n".join(lines) + "\n"
