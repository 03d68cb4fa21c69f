"""The figure for `replay`. Its marks differ in shape and pattern, so it reads in greyscale."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

from matplotlib import dates
from matplotlib.axes import Axes

from hub.replay.records import Failure, Outcome, Replay, WarningSpell
from hub.replay.words import verdict
from hub.views.plots.figure import ACCENT, GREY, INK, RED, drawing, one_legend
from shared.text import printable

_MOST_ROWS = 150  # more would be too tall to read
_WEEK = timedelta(weeks=1)
_BARS: dict[Outcome, tuple[str, str, str, str]] = {  # the label, the fill, the edge and the hatching
    "failure": ("true warning", ACCENT, ACCENT, ""),
    "false": ("false warning", "white", RED, "xxxxxx"),
    "repair": ("ended in a repair", "#cfd5da", INK, ""),
    "open": ("too recent to judge", "white", INK, ""),
}


def plot_replay(result: Replay, path: Path) -> None:
    warnings = [*result.false_warnings, *result.other_warnings]
    rows = _rows(result, warnings)
    with drawing(path, 13, 2 + 0.27 * len(rows)) as figure:
        axes = figure.subplots()
        title = verdict(result.score)
        if len(rows) < len(result.machines):
            title.append(f"These are the {len(rows)} of {len(result.machines):,} machines with the most to show.")
        axes.set_title("\n".join(title), loc="left", fontsize=11)
        if not rows:
            axes.set_axis_off()
            return
        _draw_watched(axes, result, rows)
        _draw_warnings(axes, [own for own in warnings if own.asset in rows], result.failures, rows)
        _draw_failures(axes, [own for own in result.failures if own.asset in rows], rows)
        axes.set(yticks=range(len(rows)), yticklabels=list(map(printable, rows)), ylim=(len(rows) - 0.4, -0.6))
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
        axes.use_sticky_edges = False
        axes.margins(x=0.01)
        axes.grid(axis="x", color="#e6e9ec")
        axes.set_axisbelow(True)
        one_legend(figure)


def _rows(result: Replay, warnings: Sequence[WarningSpell]) -> dict[str, int]:
    names = [machine.asset for machine in result.machines]
    marked = [own.asset for own in result.failures] + [own.asset for own in warnings]
    shown = set(sorted(names, key=marked.count, reverse=True)[:_MOST_ROWS])
    return {name: row for row, name in enumerate(name for name in names if name in shown)}


def _draw_watched(axes: Axes, result: Replay, rows: dict[str, int]) -> None:
    for name, row in rows.items():
        mondays = [week.monday for week in result.weeks if name in week.answers]
        starts, ends = _days([monday - _WEEK for monday in mondays]), _days(mondays)
        axes.hlines([row] * len(mondays), starts, ends, color=GREY, linewidth=0.8, zorder=1, label="readings")
    axes.xaxis_date()


def _draw_warnings(
    axes: Axes, warnings: Sequence[WarningSpell], failures: Sequence[Failure], rows: dict[str, int]
) -> None:
    for outcome, (label, fill, edge, hatch) in _BARS.items():
        own = [spell for spell in warnings if spell.outcome == outcome]
        if not own:
            continue
        starts, ends = _days([spell.first_monday for spell in own]), _days([_end(spell, failures) for spell in own])
        widths = [end - start for start, end in zip(starts, ends, strict=True)]
        places = [rows[spell.asset] for spell in own]
        axes.barh(places, widths, 0.6, starts, color=fill, edgecolor=edge, hatch=hatch, zorder=2, label=label)


def _draw_failures(axes: Axes, failures: Sequence[Failure], rows: dict[str, int]) -> None:
    for is_warned, marker, label in ((True, "o", "failure, warned"), (False, "X", "failure, not warned")):
        own = [failure for failure in failures if bool(failure.warned_hours) == is_warned]
        if own:
            times, places = _days([failure.time for failure in own]), [rows[failure.asset] for failure in own]
            axes.plot(times, places, marker, color="black", markeredgecolor="white", markersize=9, label=label)


def _end(spell: WarningSpell, failures: Sequence[Failure]) -> datetime:
    """A Monday's answer stands for a week, or until the machine fails."""
    later = [own.time for own in failures if own.asset == spell.asset and own.time >= spell.last_monday]
    return min([spell.last_monday + _WEEK, *later])


def _days(times: Sequence[datetime]) -> list[float]:
    return list(dates.date2num(times))  # type: ignore[no-untyped-call]
