"""The child process of `serve --refit-every`: the commands `fit` and `push`, under a lock."""

import io
import json
import os
import sys
from contextlib import closing, redirect_stdout
from pathlib import Path
from typing import Any

import click

from hub.cli import commands
from hub.link.refit import ALREADY_RUNNING, PUSH_REFUSED
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.runtime.cli import say
from shared.runtime.database import sole_user
from shared.text import count


@click.command()
@click.argument("db", type=Path)
@click.argument("fit_options", nargs=-1)
@click.option("--push", is_flag=True)
@click.option("--check", is_flag=True, help="Only read the options.")
def main(db: Path, fit_options: tuple[str, ...], push: bool, check: bool) -> None:
    if check:
        fit = commands.get_command(click.get_current_context(), "fit")
        assert fit is not None
        try:
            fit.make_context("fit", list(fit_options), help_option_names=[])
        except click.UsageError as error:
            sys.exit(error.format_message())
        return
    if hasattr(os, "nice"):
        os.nice(10)
    try:
        with sole_user(db.with_suffix(".refit.lock"), "an earlier refit is still running"):
            _refit(db, fit_options, push)
    except SkidwatchError as error:
        say(str(error))
        sys.exit(ALREADY_RUNNING)


def _refit(db: Path, fit_options: tuple[str, ...], push: bool) -> None:
    found = _run("fit", *fit_options, f"--db={db}")
    fitted = sum(report["fitted"] for report in found["classes"])
    say(f"fit {found['fit']} has models for {fitted} of {count(len(found['classes']), 'class', 'classes')}")
    if not (push and fitted):
        return
    with closing(HubStore(db)) as store:
        choices = [r.action for r in store.parameters.releases() if r.action in ("push", "forced push", "rollback")]
    if choices[-1:] == ["rollback"]:
        say("a rollback is in force, and only a `push` by hand ends it")
        sys.exit(PUSH_REFUSED)
    try:
        release = _run("push", f"--db={db}")
    except click.ClickException as error:
        error.show()
        sys.exit(PUSH_REFUSED)
    say(f"released version {release['version']}" if release["documents"] else "it changes nothing that is in force")


def _run(*arguments: str) -> Any:
    with redirect_stdout(io.StringIO()) as output:
        commands.main([*arguments, "--json"], "skidwatch-hub", standalone_mode=False)
    return json.loads(output.getvalue())


if __name__ == "__main__":
    main()
