"""The options that name a webhook."""

from pathlib import Path

import click

from hub.cli.options import FILE, option_group
from hub.link.chat import FORMS
from hub.link.webhook import Webhook, read_address
from shared.errors import SkidwatchError

webhook_options = option_group(
    click.option("--webhook-file", type=FILE, help="A file that holds the URL to post alarms to."),
    click.option("--webhook", metavar="URL", help="Or: the URL itself, which this machine's other users can see."),
    click.option("--webhook-allow-http", is_flag=True, help="Accept http:// beyond this machine."),
    click.option(
        "--webhook-format", type=click.Choice(FORMS), help="The form of its messages.  [default: by the address]"
    ),
)


def choose_webhook(url: str | None, file: Path | None, allow_http: bool, form: str | None) -> Webhook | None:
    if form and file is None and url is None:
        raise SkidwatchError("--webhook-format needs an address; name it with --webhook-file")
    if file is None:
        return None if url is None else Webhook(url, allow_http, form=form)
    if url is not None:
        raise SkidwatchError("give --webhook-file or --webhook, not both")
    if str(file).startswith(("http:", "https:")):  # "no such file" would print the secret
        raise SkidwatchError("--webhook-file takes the name of a file that holds the URL; for a URL, use --webhook")
    return Webhook(read_address(file), allow_http, form=form)
