"""Models of normal and their warnings as text."""

import click

from hub.analysis.normal_report import ChangeReport, Time
from hub.fitting.report import ClassNormal
from shared.runtime.cli import say
from shared.text import count, number, some, table


def show_class_normal(report: ClassNormal) -> None:
    if report.assets:
        with_network = sum(any(own.model == "network" for own in asset.signals) for asset in report.assets.values())
        kept = sum(asset.in_force for asset in report.assets.values())
        text = f"Early warning: normal is learned for {count(len(report.assets), 'asset')}"
        if with_network:
            text += f"; a network beats a line for {with_network:,}"
        if kept:
            text += f"; {kept:,} unchanged"
        say(f"{text}.")
    remarks: dict[str, list[str]] = {}
    for name, asset in report.assets.items():
        for note in () if asset.in_force else asset.notes:
            remarks.setdefault(note, []).append(name)
    for name, why in report.not_learned.items():
        remarks.setdefault(f"no early warning yet; {why.removeprefix('not enough data: ')}", []).append(name)
    for remark, names in remarks.items():
        say(f"  {some(names, 6)}: {remark}.")


def show_change(report: ChangeReport) -> None:
    if report.warnings:
        rows = [
            (_time(own.start), _time(own.end) or "still stands", _time(own.onset), own.text) for own in report.warnings
        ]
        click.echo(table(["Raised", "Cleared", "Began", "At its largest"], rows))
    elif report.rows_judged:
        say(f"No departure from normal in the {count(report.rows_judged, 'row')} that could be judged.")
    else:
        say("There is no verdict on any row.")
    duty = f", against {some(report.duty)}" if report.duty else ""
    say()
    say(f"Normal is learned from {count(report.rows_learned, 'row')} up to {_time(report.normal_until)}{duty}:")
    signals = [
        (own.name, own.model, number(own.usual), number(own.sudden_threshold), number(own.lasting_threshold))
        for own in report.signals
    ]
    click.echo(table(["Signal", "Model", "Usual", "Warns at once beyond", "If it lasts, beyond"], signals))
    for note in report.notes:
        say(f"Note: {note}.")


def _time(time: Time | None) -> str | None:
    if time is None:
        return None
    return time[:19].replace("T", " ").removesuffix(":00") if isinstance(time, str) else number(time, 8)
