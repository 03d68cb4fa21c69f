"""The command that copies the store."""

from pathlib import Path

import click

from hub.cli.options import db_option, file_argument
from hub.store.backup import back_up
from hub.views.terminal.upkeep import show_backup
from shared.runtime.cli import json_option, print_json


@click.command()
@file_argument
@db_option
@click.option("--with-keys", is_flag=True, help="Also copy the private keys, beside FILE and for your eyes alone.")
@click.option("--force", is_flag=True, help="Replace an earlier backup of that name.")
@json_option
def backup(file: Path, db: Path, with_keys: bool, force: bool, as_json: bool) -> None:
    """Copy the store into one checked file. It is safe while `serve` runs.

    Example: skidwatch-hub backup backups/monday.db --with-keys
    """
    done = back_up(db, file, with_keys, force)
    if as_json:
        print_json(
            {
                "file": str(file),
                "bytes": done.size_bytes,
                "keys_copied": list(map(str, done.keys_copied)),
                "keys_left_out": list(map(str, done.keys_left_out)),
            }
        )
    else:
        show_backup(done)
