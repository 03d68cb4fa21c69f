"""`setup-broker`, `enroll` and `revoke` as text: what was done, and what the user does next."""

import logging
import shlex
from collections.abc import Sequence
from pathlib import Path

from hub.access import mosquitto
from hub.access.credentials import Issuer
from hub.access.enrolment import Admission
from shared.runtime.cli import say
from shared.text import count

log = logging.getLogger(__name__)

_EARLIER_LINK = "/etc/mosquitto/conf.d/skidwatch.conf"


def warn_of_sharing(issuer: Issuer) -> None:
    """Always, since the broker may be on another machine and its clients cannot be seen from here."""
    harm = "allow_anonymous and the ACL hold for every listener, and lock out a broker's other clients"
    if issuer.ledger.own_service:
        log.warning("do not include mosquitto.conf in a broker that is already in use: %s", harm)
    else:
        command = f"skidwatch-hub setup-broker {issuer.ledger.url} --own-service"
        log.warning("%s. To give Skidwatch a Mosquitto of its own, run: %s", harm, command)


def show_setup(issuer: Issuer, serve_command: Sequence[str], may_be_included: bool) -> None:
    """`may_be_included`: the machine's own Mosquitto may still hold our port, from a setup of release 0.2."""
    say(f"The broker is known as {', '.join(issuer.ledger.hosts)}, and clients log in with {issuer.login_kind}s.")
    say(f"{issuer.folder} holds the authority. Keep it secret, and back it up.")
    if issuer.ledger.own_service and not _is_read_in_place(issuer):
        _say_service_steps(issuer, may_be_included)
    else:
        _say_broker_steps(issuer, "restart", first=True)
    say("Start the hub, or restart it:")
    say(f"  {shlex.join(serve_command)}")
    say("Then, for each new gateway: skidwatch-hub enroll GATEWAY")


def show_enrolment(
    gateway: str, done: Admission, config: Path, key: Path, broker_step: str | None, metered: bool
) -> None:
    say(f"Wrote {key} and {config}." if done.config_written else f"Wrote {key}. {config} was there, and is unchanged.")
    _say_credentials(gateway, done)
    if metered and done.config_written:
        say(
            "It will connect every 12 hours, and at once for an alarm. Summaries and parameters wait for its next call."
        )
    say(f"Describe the skid in {config}, copy the folder to the gateway, and run: skidwatch-agent check {config}")
    if done.issuer and broker_step:
        _say_broker_steps(done.issuer, broker_step)


def show_revocation(gateway: str, issuer: Issuer | None, ended: int, only_old: bool) -> None:
    if not only_old:
        say(f"The hub ignores {gateway} from now on.")
    if issuer:
        noun = f"older {issuer.login_kind}" if only_old else issuer.login_kind
        say(f"Ended {count(ended, noun)} of {gateway}.")
        _say_broker_steps(issuer, issuer.step_for(gateway))
    else:
        say("If your own broker lets it in, end its credentials there. For Mosquitto, add this to the ACL and reload:")
        say(f"  user {gateway}")
        say("  topic deny #")


def _say_credentials(gateway: str, done: Admission) -> None:
    if done.credentials:
        say(f"Wrote its credentials, which are secret: {', '.join(path.name for path in done.credentials)}.")
    elif done.issuer:
        say(f"{gateway} keeps the credentials that it has. The hub has no copy; --renew makes new ones.")
    if done.renewed and done.issuer and done.issuer.ledger.passwords:
        say("Its old password ends when the broker has the new files.")
    elif done.renewed:
        say(f"Its old certificate works until you run: skidwatch-hub revoke {gateway} --old")
    if done.was_revoked:
        where = "the broker has the new files" if done.issuer else "you end them at your broker"
        say(f"The hub hears {gateway} again. Its old credentials are dead only once {where}.")
    if done.missing_settings:
        say("The configuration needs these lines under [link]:")
        for line in done.missing_settings:
            say(f"  {line}")


def _is_read_in_place(issuer: Issuer) -> bool:
    return issuer.broker_folder.resolve() == Path(issuer.ledger.installed_at).resolve()


def _say_service_steps(issuer: Issuer, may_be_included: bool) -> None:
    source, target = shlex.quote(str(issuer.broker_folder.absolute())), shlex.quote(issuer.ledger.installed_at)
    say("Start a Mosquitto for Skidwatch alone, beside any that has other clients. As root on its machine:")
    say(f"  install -d -o mosquitto -m 700 {target}")
    say(f"  install -o mosquitto -m 600 {source}/* {target}")
    say(f"  install -m 644 {source}/{mosquitto.SERVICE}.service /etc/systemd/system")
    if may_be_included:
        say(f"  if test -L {_EARLIER_LINK}; then rm {_EARLIER_LINK}; systemctl try-restart mosquitto; fi")
    say(f"  systemctl enable {mosquitto.SERVICE} && systemctl restart {mosquitto.SERVICE}")


def _say_broker_steps(issuer: Issuer, step: str, first: bool = False) -> None:
    source, target = shlex.quote(str(issuer.broker_folder.absolute())), shlex.quote(issuer.ledger.installed_at)
    if _is_read_in_place(issuer):
        say(f"Now {step} Mosquitto, with {target}/mosquitto.conf as its configuration.")
        return
    say(f"Give Mosquitto its files and {step} it, as root on its machine:")
    if first:
        say(f"  install -d -o mosquitto -m 700 {target}")
        say(f"  ln -sf {target}/mosquitto.conf {_EARLIER_LINK}")
    say(f"  install -o mosquitto -m 600 {source}/* {target}")
    say(f"  systemctl {step} {issuer.service}")
