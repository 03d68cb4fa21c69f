"""A backtest as text."""

import click

from hub.views.terminal.fields import Fields
from shared.runtime.cli import say
from shared.text import count, number, table
from shared.vibration.forecaster import DEFAULT


def show_backtest(found: Fields, stages: bool = False) -> None:
    """`stages` adds the errors by quarter of life, and the notes on how to read the tables."""
    lives = f"{count(found['lives'], 'life', 'lives')}, of which {found['failures']} failed"
    say(f"Backtest on {lives}: {count(found['forecasts'], 'forecast')} for units held out in {found['folds']} folds.")
    click.echo(f"\n{_whole_life_table(found, stages)}\n")
    if "stages" in found:  # a fit by release 0.2 has none
        unit = " running hours" if found.get("time_unit", "hours") else ""
        say(f"The last {number(found['horizon'], 3)}{unit} before each failure; a 10% life within that is a warning.")
        click.echo(f"\n{_last_weeks_table(found)}\n")
    _show_caveats(found)
    if stages:
        say("The interval should hold 80%. ± is one standard error over units.")
        say(f"Where a method declines, {DEFAULT} answers; where no fault is growing, that goes by the class's record.")
        say("Against the default is the relative loss less the default's in that stage, so below zero is better.")
        for method, own in found["methods"].items():
            if own["not_fitted"]:
                say(f"{method} could not be fitted in every fold: {own['not_fitted']}.")
    say(_selection(found))


def _whole_life_table(found: Fields, quarters: bool) -> str:
    headers = ["Method", "Error (smape)", "In interval", "Pinball loss", "Behind the best", "Declined"]
    if quarters:
        headers += ["Error in 1st quarter of life", "2nd", "3rd", "4th"]
    rows = []
    for method, own in _rows(found).items():
        behind = "best" if method == found["best"] else _gap(own["against_best"])
        row = [method, f"{own['smape']:.1f}%", _percent(own["coverage"]), number(own["pinball"], 3), behind]
        row.append(_percent(own["declined"]))
        if quarters:
            row += [quarter and f"{quarter['smape']:.0f}%" for quarter in own["by_stage"]]
        rows.append(row)
    return table(headers, rows)


def _last_weeks_table(found: Fields) -> str:
    headers = ["Method", "Error (smape)", "In interval", "Warned", "Missed", "False warnings"]
    headers += ["Against the default: steady", "growing"]
    rows = []
    for method, own in _rows(found).items():
        near = own["last_weeks"]
        error = None if near["smape"] is None else f"{near['smape']:.1f}%"
        shares = [_percent(near[key]) for key in ("coverage", "warned", "missed", "false")]
        gaps = [stage["against_default"].get(method) for stage in found["stages"].values()]
        rows.append([method, error, *shares, *(_gap(gap) if gap and method != DEFAULT else None for gap in gaps)])
    return table(headers, rows)


def _rows(found: Fields) -> Fields:
    """The methods, and what would be released if that is a mix of two."""
    chosen = {stage["selected"] for stage in found.get("stages", {}).values()}
    return found["methods"] | {"as selected": found["released"]} if len(chosen) > 1 else dict(found["methods"])


def _show_caveats(found: Fields) -> None:
    if merged := found.get("from_merged_summaries"):
        text = (
            f"{merged:,} of the forecasts are from summaries that were merged into longer periods, on which no trend "
            "can be replayed."
        )
        if out := " and ".join(found.get("not_eligible", [])):
            text += f" That is too many to judge {out}, so neither can be selected."
        say(text)
    if drawn := found.get("moments_drawn"):
        say(f"In a class this large, `learned` trains on a seeded draw of {drawn:,} moments. Every life is still used.")


def _selection(found: Fields) -> str:
    if "stages" not in found:
        return f"Selected: {found['selected']}."
    steady, growing = found["stages"]["steady"]["selected"], found["stages"]["growing"]["selected"]
    if steady == growing == DEFAULT:
        return f"Selected: {DEFAULT}, the default, since no method clearly beats it in either stage of life."
    if steady == growing:
        return f"Selected: {steady}, which beats the default in both stages of life."
    return f"Selected: {steady} while no fault is growing, and {growing} while one is."


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.0%}"


def _gap(gap: Fields) -> str:
    return f"{number(gap['gap'], 3)} ± {number(gap['standard_error'], 2)}"
