"""A backtest as text."""

from collections.abc import Sequence

import click

from hub.backtest.report import BacktestReport, MethodReport, Stages, UnitForecast
from hub.backtest.scores import Gap
from shared.runtime.cli import say
from shared.text import count, number, table
from shared.vibration.forecaster import DEFAULT


def show_backtest(found: BacktestReport, detailed: bool = False, in_hours: bool = True) -> None:
    """`detailed` adds the errors by quarter of life, and the notes on how to read the tables."""
    lives = f"{count(found.lives, 'life', 'lives')}, of which {found.failures} failed"
    say(f"Backtest on {lives}: {count(found.forecasts, 'forecast')} for units held out in {found.folds} folds.")
    click.echo(f"\n{_whole_life_table(found, detailed)}\n")
    if found.stages and found.horizon:  # a fit by release 0.2 has none
        unit = " running hours" if in_hours else ""
        say(f"The last {number(found.horizon, 3)}{unit} before each failure; a 10% life within that is a warning.")
        click.echo(f"\n{_last_weeks_table(found, found.stages)}\n")
    _show_caveats(found)
    if detailed:
        say("The interval should hold 80%. ± is one standard error over units.")
        say(f"Where a method declines, {DEFAULT} answers; where no fault is growing, that goes by the class's record.")
        say("Against the default is the relative loss less the default's in that stage, so below zero is better.")
        for method, own in found.methods.items():
            if own.not_fitted:
                say(f"{method} could not be fitted in every fold: {own.not_fitted}.")
    say(_selection(found))


def show_forecasts(forecasts: Sequence[UnitForecast], in_hours: bool) -> None:
    rows = [
        [own.unit, *(number(time, 3) for time in (own.age, own.p10, own.p50, own.p90)), own.method] for own in forecasts
    ]
    click.echo(table(["Unit", "Age", "Hours left 10%" if in_hours else "Left 10%", "50%", "90%", "Method"], rows))


def _whole_life_table(found: BacktestReport, quarters: bool) -> str:
    headers = ["Method", "Error (smape)", "In interval", "Pinball loss", "Behind the best", "Declined"]
    if quarters:
        headers += ["Error in 1st quarter of life", "2nd", "3rd", "4th"]
    rows = []
    for method, own in _rows(found).items():
        behind = "best" if method == found.best else _gap(own.against_best)
        row: list[str | None] = [method, f"{own.smape:.1f}%", _percent(own.coverage), number(own.pinball, 3), behind]
        row.append(_percent(own.declined))
        if quarters:
            row += [f"{quarter.smape:.0f}%" if quarter else None for quarter in own.by_stage]
        rows.append(row)
    return table(headers, rows)


def _last_weeks_table(found: BacktestReport, stages: Stages) -> str:
    headers = ["Method", "Error (smape)", "In interval", "Warned", "Missed", "False warnings"]
    headers += ["Against the default: steady", "growing"]
    rows = []
    for method, own in _rows(found).items():
        if near := own.last_weeks:
            error = None if near.smape is None else f"{near.smape:.1f}%"
            shares = map(_percent, (near.coverage, near.warned, near.missed, near.false))
            gaps = [stage.against_default.get(method) for stage in (stages.steady, stages.growing)]
            rows.append([method, error, *shares, *(_gap(gap) if gap and method != DEFAULT else None for gap in gaps)])
    return table(headers, rows)


def _rows(found: BacktestReport) -> dict[str, MethodReport]:
    """The methods, and what would be released if that is a mix of two."""
    if found.stages and found.released and found.stages.steady.selected != found.stages.growing.selected:
        return found.methods | {"as selected": found.released}
    return found.methods


def _show_caveats(found: BacktestReport) -> None:
    if merged := found.from_merged_summaries:
        text = (
            f"{merged:,} of the forecasts are from summaries that were merged into longer periods, on which no trend "
            "can be replayed."
        )
        if out := " and ".join(found.not_eligible or []):
            text += f" That is too many to judge {out}, so neither can be selected."
        say(text)
    if found.lives_drawn:
        say(
            f"In a class this large, `trend`, `hybrid`, `gamma` and `learned` train on a seeded draw of "
            f"{found.lives_drawn:,} of the {found.lives:,} lives. The other methods use every life."
        )
    elif drawn := found.moments_drawn:
        say(f"In a class this large, `learned` trains on a seeded draw of {drawn:,} moments. Every life is still used.")


def _selection(found: BacktestReport) -> str:
    if not found.stages:
        return f"Selected: {found.selected}."
    steady, growing = found.stages.steady.selected, found.stages.growing.selected
    if steady == growing == DEFAULT:
        return f"Selected: {DEFAULT}, the default, since no method clearly beats it in either stage of life."
    if steady == growing:
        return f"Selected: {steady}, which beats the default in both stages of life."
    return f"Selected: {steady} while no fault is growing, and {growing} while one is."


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.0%}"


def _gap(gap: Gap) -> str:
    return f"{number(gap.gap, 3)} ± {number(gap.standard_error, 2)}"
