"""What the two commands have in common: errors, logging, JSON output and stopping."""

import json
import logging
import re
import signal
import sqlite3
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import click
import msgspec

from shared.errors import SkidwatchError
from shared.layout import wrapped
from shared.runtime.encoding import spell_out_unencodable
from shared.runtime.memory import is_out_of_memory, out_of_memory_text
from shared.runtime.signals import Terminated, unwinding_on_signal
from shared.text import printable

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")


class Commands(click.Group):
    """Turns the failures that users can mend into messages, and lists the commands by task.

    `tasks` has, under each heading of the help, each command's name and a few words on it.
    """

    def __init__(self, *arguments: Any, tasks: Mapping[str, Mapping[str, str]] | None = None, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._tasks = tasks

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self._tasks is None:
            super().format_commands(ctx, formatter)
            return
        width = max(len(name) for summaries in self._tasks.values() for name in summaries)
        for heading, summaries in self._tasks.items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), summary) for name, summary in summaries.items()])

    def main(self, *arguments: Any, **options: Any) -> Any:
        spell_out_unencodable()
        try:
            with unwinding_on_signal():
                return super().main(*arguments, **options)
        except Terminated as stop:
            with suppress(OSError):  # after SIGHUP there may be no terminal
                click.echo(f"Stopped by {stop.signal_name} before it was done. What was committed is safe.", err=True)
            raise
        except Exception as error:
            if not is_out_of_memory(error):
                raise
        # Only here has the traceback let go of what filled the memory.
        click.echo(f"Error: {out_of_memory_text()}", err=True)
        sys.exit(1)

    def invoke(self, ctx: click.Context) -> Any:
        log_to_stderr("%(message)s")
        try:
            return super().invoke(ctx)
        except SkidwatchError as error:
            message = str(error)
        except sqlite3.ProgrammingError:
            raise
        except sqlite3.DatabaseError as error:
            message = f"the store failed: {error}. What was committed before is safe"
        except BrokenPipeError:
            raise  # click ends quietly on this one
        except OSError as error:
            if is_out_of_memory(error):
                raise
            message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        raise click.ClickException("\n".join(map(printable, message.split("\n"))))


class _Formatter(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def formatMessage(self, record: logging.LogRecord) -> str:
        prefix = "warning: " if record.levelno == logging.WARNING else ""
        record.message = prefix + printable(record.message)
        return super().formatMessage(record)


def log_to_stderr(pattern: str = "%(asctime)s %(message)s") -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(pattern, "%Y-%m-%dT%H:%M:%SZ"))
    for package in ("edge_agent", "hub", "shared"):
        logger = logging.getLogger(package)
        logger.handlers = [handler]
        logger.setLevel(logging.INFO)


def print_json(document: object) -> None:
    """NaN and infinity become null."""
    text = msgspec.json.format(msgspec.json.encode(document)).decode()  # ten times as fast as `json.dumps`
    click.echo(text if text.isascii() else re.sub(r"[^\0-~]+", lambda found: json.dumps(found[0])[1:-1], text))


def say(text: str = "") -> None:
    """Print a line that may hold users' text."""
    click.echo(printable(text))


def say_wrapped(text: str, lead: str = "") -> None:
    """Print sentences that may hold users' text, in lines that fit a terminal."""
    click.echo("\n".join(wrapped(text, lead=lead, indent=" " * max(2, len(lead)))))


def stop_on_signal() -> threading.Event:
    """An event that Ctrl-C or SIGTERM sets, so that a loop can finish its step and close its store."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop
