"""Imported and recorded maintenance records as text."""

from hub.records.event_import import EventImport
from hub.records.register import AssetImport
from hub.records.sheet import ImportReport
from hub.store.records import Stored
from shared.runtime.cli import say
from shared.text import count, some
from shared.times import iso, to_minute


def show_rows(report: ImportReport, noun: str, bad_lines: int) -> None:
    say(f"Columns: {', '.join(f'{role} from {name!r}' for role, name in report.columns.items())}.")
    counts = (
        f"Of {count(report.rows, 'row')}: {count(report.added, 'new ' + noun)}, {report.updated:,} updated, "
        f"{report.already_stored:,} already stored, {count(len(report.duplicates), 'duplicate')} and {bad_lines:,} bad."
    )
    say(f"Dry run; nothing is stored. {counts}" if report.dry_run else counts)


def show_asset_import(report: AssetImport) -> None:
    if report.covariates:
        say(f"Covariates: {', '.join(report.covariates)}.")


def show_event_import(report: EventImport) -> None:
    if ignored := [f"{code} ({n:,})" for code, n in report.ignored_codes.items()]:
        say(f"Ignored: {some(ignored)}.")
    if not report.assets_covered:
        return
    say(f"By type: {', '.join(f'{n:,} {kind}' for kind, n in report.types.items())}.")
    if report.assets_added:
        say(f"New in the register: {some(report.assets_added)}.")
    say(
        f"The records count as complete for {count(report.assets_covered, 'asset')} from {to_minute(report.since)} "
        f"to {to_minute(report.until)} UTC; --from and --until say otherwise."
    )


def show_event(verb: str, stored: Stored, new_version: int | None) -> None:
    say(f"{verb} event {stored.id}: {stored.event.asset}, {stored.event.type} at {iso(stored.event.time)}.")
    if new_version is not None:
        say(f"Its gateway gets this as version {new_version}.")
