"""`setup-broker`, `enroll` and `revoke` as text: what was done, and what the user does next."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from hub.access.credentials import Issuer
from hub.access.enrolment import Admission
from shared.runtime.cli import say
from shared.text import count


def show_setup(issuer: Issuer, serve_command: Sequence[str]) -> None:
    say(f"The broker is known as {', '.join(issuer.ledger.hosts)}, and clients log in with {issuer.login_kind}s.")
    say(f"{issuer.folder} holds the authority. Keep it secret, and back it up.")
    _say_broker_steps(issuer, "restart", first=True)
    say("Start the hub, or restart it:")
    say(f"  {shlex.join(serve_command)}")
    say("Then, for each new gateway: skidwatch-hub enroll GATEWAY")


def show_enrolment(gateway: str, done: Admission, config: Path, key: Path, broker_step: str | None) -> None:
    say(f"Wrote {key} and {config}." if done.config_written else f"Wrote {key}. {config} was there, and is unchanged.")
    _say_credentials(gateway, done)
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


def _say_broker_steps(issuer: Issuer, step: str, first: bool = False) -> None:
    source, target = shlex.quote(str(issuer.broker_folder.absolute())), shlex.quote(issuer.ledger.installed_at)
    if issuer.broker_folder.resolve() == Path(issuer.ledger.installed_at).resolve():
        say(f"Now {step} Mosquitto, with {target}/mosquitto.conf as its configuration.")
        return
    say(f"Give Mosquitto its files and {step} it, as root on its machine:")
    if first:
        say(f"  install -d -o mosquitto -m 700 {target}")
        say(f"  ln -sf {target}/mosquitto.conf /etc/mosquitto/conf.d/skidwatch.conf")
    say(f"  install -o mosquitto -m 600 {source}/* {target}")
    say(f"  systemctl {step} mosquitto")
