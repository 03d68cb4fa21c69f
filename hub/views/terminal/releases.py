"""Releases as text."""

from collections.abc import Sequence

import click

from hub.fitting.report import ClassReport
from hub.releases.versions import ReleaseStatus
from hub.views.terminal.fits import show_class_fit
from shared.runtime.cli import say
from shared.text import some, table
from shared.times import to_minute


def show_releases(releases: Sequence[ReleaseStatus]) -> None:
    rows = [
        [
            release.version,
            to_minute(release.time),
            release.action,
            _content(release),
            release.documents,
            ", ".join(f"{own.name}: {own.method or 'default'}" for own in release.classes),
        ]
        for release in releases
    ]
    headers = ["Version", "Time (UTC)", "Action", "Content", "Documents", "Methods"]
    click.echo(table(headers, rows) if rows else "No release yet.")


def show_fits_behind(release: ReleaseStatus) -> None:
    for report in release.classes:
        if isinstance(report, ClassReport):
            show_class_fit(report)
        else:
            say(f"Class {report.name}: no models.")
        say()


def _content(release: ReleaseStatus) -> str:
    if configured := release.configured:
        return f"settings of {some(configured.assets, 3)}, by {configured.by or 'an unnamed user'}"
    if release.restores is None:
        return f"fit {release.fit}"
    return f"as version {release.restores}" if release.restores else "no models"
