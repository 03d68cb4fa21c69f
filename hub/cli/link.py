"""The command that runs the hub."""

import functools
import ipaddress
import logging
import shlex
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from hub.cli.access import plaintext_option
from hub.cli.options import FILE, db_option
from hub.cli.webhook import choose_webhook, webhook_options
from hub.link import server
from hub.link.embedded import LOOPBACK, EmbeddedBroker
from hub.link.refit import Schedule, child_environment
from shared.errors import SkidwatchError
from shared.link.broker import Broker
from shared.runtime.cli import log_to_stderr, stop_on_signal
from shared.times import parse_duration

log = logging.getLogger(__name__)


@click.command()
@db_option
@click.option("--broker", "url", metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT. Default: an embedded one.")
@click.option("--port", type=click.IntRange(0, 65535), help="Of the embedded broker, on loopback.  [default: 1883]")
@plaintext_option
@click.option("--ca-file", type=FILE, help="The certificate that signed the broker's.")
@click.option("--cert-file", type=FILE, help="The hub's client certificate.")
@click.option("--key-file", type=FILE, help="The key to that certificate.")
@click.option("--username", help="The hub's name at the broker.")
@click.option("--password-file", type=FILE, help="A file that holds its password.")
@click.option("--client-id", help="For a broker that wants a certain one.  [default: a random one]")
@webhook_options
@click.option("--refit-every", metavar="DURATION", help="Run `fit` when the latest is this old, such as 12h or 7d.")
@click.option("--refit-options", metavar="TEXT", help='For that `fit`, such as "--power fit".')
@click.option("--refit-push", is_flag=True, help="Then `push` it, unless it is worse than what is in force.")
@click.option("--metrics-port", type=click.IntRange(0, 65535), help="Offer Prometheus metrics there.")
@click.option("--metrics-address", metavar="IP", help=f"Where they listen, with no login.  [default: {LOOPBACK}]")
def serve(
    db: Path,
    url: str | None,
    port: int | None,
    webhook: str | None = None,
    webhook_file: Path | None = None,
    webhook_allow_http: bool = False,
    webhook_format: str | None = None,
    refit_every: str | None = None,
    refit_options: str | None = None,
    refit_push: bool = False,
    metrics_port: int | None = None,
    metrics_address: str | None = None,
    **access: Any,
) -> None:
    """Store what gateways send and give them parameters, until stopped.

    Example: skidwatch-hub serve --broker mqtts://broker.example:8883 --ca-file ca.crt
    """
    stop = stop_on_signal()
    log_to_stderr()
    run = functools.partial(
        server.serve,
        webhook=choose_webhook(webhook, webhook_file, webhook_allow_http, webhook_format),
        refit=_schedule(db, refit_every, refit_options, refit_push),
        metrics_port=metrics_port,
        metrics_address=_metrics_address(metrics_address, metrics_port),
    )
    if url is not None:
        if port is not None:
            raise SkidwatchError("--port is for the embedded broker; with --broker, put the port in the URL")
        run(db, Broker(url, **access), stop)
    elif any(access.values()):
        raise SkidwatchError(
            "the embedded broker has no TLS, passwords or client ids; name your own broker with --broker"
        )
    else:
        if db.with_suffix(".access").is_dir():
            log.warning(
                "enrolled gateways cannot reach the embedded broker; `setup-broker` prints the options for yours"
            )
        with closing(EmbeddedBroker(1883 if port is None else port)) as broker:
            run(db, Broker(broker.url), stop, broker.ensure_running)


def _metrics_address(address: str | None, port: int | None) -> str:
    if address is None:
        return LOOPBACK
    if port is None:
        raise SkidwatchError("--metrics-address needs --metrics-port")
    try:
        return str(ipaddress.ip_address(address))
    except ValueError:
        raise SkidwatchError(
            f"--metrics-address {address!r} is not an IP address; give one of this machine's, or 0.0.0.0 for all"
        ) from None


def _schedule(db: Path, every: str | None, options: str | None, push: bool) -> Schedule | None:
    if every is None:
        if push or options:
            raise SkidwatchError("--refit-push and --refit-options need --refit-every")
        return None
    try:
        seconds = parse_duration(every)
    except SkidwatchError as error:
        raise SkidwatchError(f"--refit-every: {error}") from None
    if seconds < 1:
        raise SkidwatchError("--refit-every must be a second or more; leave it out for no refits")
    try:
        arguments = ["--", str(db.absolute()), *shlex.split(options or "")]
    except ValueError as error:
        raise SkidwatchError(f"--refit-options: {error}") from None
    child = [sys.executable, "-P", "-m", "hub.cli.scheduled_fit"]
    if options:  # a slip is found now, and not at night
        trial = subprocess.run([*child, "--check", *arguments], capture_output=True, env=child_environment())
        if trial.returncode:
            raise SkidwatchError(f"--refit-options: {trial.stderr.decode(errors='replace').strip()}")
    if push:
        child.append("--push")
    return Schedule(seconds, [*child, *arguments])
