"""What the commands that read a table of records have in common."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
import msgspec

from hub.cli.options import (
    Command,
    Decorator,
    Reader,
    db_option,
    file_argument,
    mapping_option,
    option_group,
    with_record_options,
)
from hub.records.sheet import ImportReport
from hub.store.hub import HubStore
from hub.views.terminal.records import show_rows
from shared.errors import SkidwatchError
from shared.runtime.cli import json_option, print_json
from shared.tables.table import Table
from shared.text import count

Usual = Mapping[str, Sequence[str]]  # each role's usual column names

_MEANINGS = {
    "asset": "The asset's name.",
    "installation": "The platform or site.",
    "installed": "When it entered service.",
    "retired": "When it left service for good.",
    "time": "When it happened, or began.",
    "end": "When the machine was back in service, or a running period ended.",
    "hours": "In place of --end: how long it lasted.",
    "type": "failure, repair, replacement or running.",
    "mode": "An ISO 14224 failure mode, such as VIB.",
    "severity": "critical, degraded, incipient or unknown.",
    "rate": "The row's own rate; with shares, its mode's or the total.",
    "share": "As a fraction or in per cent.",
    "reference": "The work order's number.",
    "cost": "What the job cost.",
    "currency": "Of the costs, if neither their cells nor their column's name gives it.",
    "failure_cost": "What a failure would cost, with lost production.",
    "planned_cost": "What planned work would cost.",
    "standby_group": "The same for machines that stand in for each other.",
}

code_option = click.option(
    "--code",
    "codes",
    multiple=True,
    metavar="[FIELD:]FROM=TO",
    help="Translate a code, as in PM01=failure, PM02=ignore or mode:*=OTH.",
)


def column_options(usual: Usual) -> Decorator:
    helps = {role: f"{_MEANINGS.get(role, '')}  [default: {', '.join(names)}]" for role, names in usual.items()}
    return option_group(
        *(click.option(f"--{own.replace('_', '-')}", own, metavar="COLUMN", help=helps[own].strip()) for own in usual)
    )


def read_columns(
    read: Reader, file: Path, usual: Usual, arguments: dict[str, Any]
) -> tuple[Table, dict[str, str | None]]:
    """The whole file, and the column options, which are taken out of `arguments`."""
    stated = {role: arguments.pop(role) for role in usual}
    hints = [name for role, names in usual.items() for name in ([stated[role]] if stated[role] else names)]
    return read(file, hints, whole=True), stated


def table_import(usual: Usual) -> Decorator:
    """Adds what every import has, and passes the file as `table` and the column options as `stated`."""

    def decorate(command: Command) -> Command:
        @file_argument
        @db_option
        @mapping_option
        @column_options(usual)
        @click.option("--dry-run", is_flag=True, help="Say what would be imported, and store nothing.")
        @click.option("--skip-bad-rows", is_flag=True, help="Import the good rows, and list the others.")
        @json_option
        @with_record_options
        @functools.wraps(command)
        def wrapper(file: Path, read: Reader, **arguments: Any) -> None:
            table, stated = read_columns(read, file, usual, arguments)
            command(table=table, stated=stated, **arguments)

        return wrapper

    return decorate


@contextmanager
def opened(db: Path, dry_run: bool) -> Iterator[HubStore]:
    """A dry run leaves no new store behind."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / db.name if dry_run and not db.exists() else db
        with closing(HubStore(path, create=True)) as store, store.transaction():
            yield store


def report_rows(found: ImportReport | dict[str, Any], noun: str, skip_bad_rows: bool, as_json: bool) -> None:
    """Print what every import has in common. A dry run then fails if the import itself would."""
    report = msgspec.convert(found, ImportReport) if isinstance(found, dict) else found
    bad_lines = len({row.line for row in report.bad_rows})
    if as_json:
        print_json(found)
    else:
        show_rows(report, noun, bad_lines)
    if bad_lines and not skip_bad_rows:
        raise SkidwatchError(f"an import would stop at {count(bad_lines, 'bad row')}; mend, or give --skip-bad-rows")
