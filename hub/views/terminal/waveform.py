"""`analyze waveform` as text."""

import click

from hub.analysis.waveform import ChannelReport, Levels, WaveformReport
from shared.runtime.cli import say
from shared.text import number, table


def show_waveform(report: WaveformReport) -> None:
    length = f" at {report.rate:g} a second, {number(report.samples / report.rate, 3)} s" if report.rate else ""
    say(f"{report.samples:,} samples{length}. Tones are zero to peak.")
    for channel in report.channels:
        say()
        _show_channel(channel)
    if report.notes:
        say()
    for note in report.notes:
        say(f"Note: {note}.")


def _show_channel(channel: ChannelReport) -> None:
    for finding in channel.findings:
        say(f"Channel {channel.name}: {finding.evidence}.")
    if not channel.diagnosed:
        say(f"Channel {channel.name}: not diagnosed; the note below says why.")
    elif not channel.findings:
        say(
            f"Channel {channel.name}: no finding"
            + ("." if channel.baseline else "; --baseline would show smaller faults.")
        )
    columns = {"Now": _values(channel, channel.unit or "")}
    if channel.baseline:
        columns["Baseline"] = _values(channel.baseline, channel.unit or "")
    rows = [[name, *(number(column[name, unit]) for column in columns.values()), unit] for name, unit in columns["Now"]]
    click.echo(table(["Measure", *columns, "Unit"], rows))
    for note in channel.notes:
        say(f"Note: {note}.")


def _values(levels: Levels, unit: str) -> dict[tuple[str, str], float]:
    """By name and unit."""
    return {
        ("Speed", "rpm"): levels.rpm,
        ("Peak to peak", unit): levels.p2p,
        ("RMS", unit): levels.rms,
        ("Velocity RMS, 10 to 1,000 Hz", "mm/s"): levels.velocity_rms,
        **{(order.replace("x", "×"), unit): value for order, value in levels.orders.items()},
        ("Highest from 0.38 to 0.49×", unit): levels.subsynchronous,
        ("RMS without 1× to 5×", unit): levels.remainder,
        ("Kurtosis", ""): levels.kurtosis,
        **{(f"Envelope, {name.replace('_', ' ')}", unit): value for name, value in levels.envelope.items()},
    }
