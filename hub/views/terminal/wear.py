"""`analyze gamma` and `analyze choke` as text."""

import shlex

import click
from msgspec.structs import asdict, astuple

from hub.analysis.choke_report import ChokeReport
from hub.analysis.gamma import FleetWear, GammaReport, UnitForecast
from hub.backtest.wear import WearBacktestReport
from hub.views.terminal.fits import gamma_table
from shared.runtime.cli import say
from shared.text import count, number, table
from shared.times import to_minute


def show_gamma(report: GammaReport) -> None:
    heading = f"One rate for all, from {count(report.steps, 'step')} of {count(report.fleet.units, 'unit')}"
    if report.log_likelihood is not None:
        heading += f"; log-likelihood {report.log_likelihood:.5f}"
    click.echo(f"{heading}:\n\n{_estimates(report)}\n")
    click.echo(f"A rate for each unit, which the forecasts use:\n\n{_estimates(report.fleet)}\n")
    rows = [
        [
            unit.unit,
            number(unit.time),
            number(unit.value),
            *(number(time, 3) for time in astuple(unit.remaining)),
            _maintain_by(unit),
        ]
        for unit in sorted(report.units, key=lambda unit: unit.remaining.p10 or 0)
    ]
    left = "Hours left 10%" if report.units[0].maintain_by_at else "Left 10%"
    maintain_by = f"Maintain by ({report.risk:.1%} risk)".replace(".0%", "%")
    click.echo(table(["Unit", "Age", "Value" if report.falling else "Wear", left, "50%", "90%", maintain_by], rows))
    if report.falling:
        say(f"The values fall toward the limit of {report.limit:g}, so the process is fitted to what each unit loses.")


def show_chokes(report: ChokeReport) -> None:
    rows = [
        [
            valve.valve,
            valve.producing_days,
            valve.days_with_cv,
            None if valve.level_share is None else f"{valve.level_share:.0%}",
            number(valve.erosion_level, 3),
            *(number(days, 3) for days in astuple(valve.remaining_days)),
            valve.maintain_by,
            valve.verdict,
        ]
        for valve in report.valves
    ]
    headers = ["Valve", "Days producing", "With Cv", "With level", "Erosion (Cv)", "Days left 10%", "50%", "90%"]
    click.echo(table([*headers, "Maintain by", "Verdict"], rows))
    for valve in report.valves:
        say()
        say(f"{valve.valve}: {'; '.join(valve.reasons) or 'the data support a verdict'}.")
        if valve.pace_change:
            change = valve.pace_change
            say(
                f"  Its pace has gone from {number(change.before, 2)} to {number(change.after, 2)} Cv a day "
                f"since about {_day(change.since)}."
            )
        if falls := valve.unrecorded_replacements:
            *earlier, last = falls
            say(
                f"  Its δCv fell from {number(last.before, 3)} to {number(last.after, 2)} by {_day(last.day)} and "
                "stayed down, so the level starts again. If it was replaced, give --replaced "
                f"{shlex.quote(f'{valve.valve}={last.day}')}."
            )
            if earlier:
                say(f"  It also fell by {', '.join(_day(fall.day) for fall in earlier)}.")
        if valve.well_tests is not None:
            say(f"  Its rates are allocated, so its wear goes by {count(valve.well_tests, 'well test')}.")
        if valve.left_out:
            say("  Rows left out: " + ", ".join(f"{n:,} {why}" for why, n in valve.left_out.items()) + ".")
    say()
    if report.gamma:
        click.echo(f"{_estimates(report.gamma)}\n")
    elif any(valve.verdict == "forecast" for valve in report.valves):
        say(f"Each forecast goes by the valve's own signal, since there is no fit of all ({report.not_fitted}).")
    if report.limit:
        say(f'Days are running days. The chance of reaching the limit before "Maintain by" is {100 * report.risk:g}%.')
    if report.baseline == "learned":
        say("With no --curve, erosion is the gain since each valve's first days in the file, not since it was new.")
    if report.assumed:
        typical = ", ".join(f"{name.replace('_', ' ')} {value:g}" for name, value in report.assumed.items())
        say(f"Typical fluid data stand in: {typical}. If they are off, a changing mix reads as erosion.")


def _day(label: str | float | None) -> str:
    return label if isinstance(label, str) else f"day {number(label)}"


def _estimates(fit: GammaReport | FleetWear) -> str:
    return gamma_table(asdict(fit))


def _maintain_by(unit: UnitForecast) -> str:
    if unit.failed:
        return "at the limit"
    return to_minute(unit.maintain_by_at) or number(unit.maintain_by)


def show_wear_backtest(report: WearBacktestReport) -> None:
    scored = f"{count(report.lives_scored, 'life', 'lives')} of {report.lives}, of which {report.failures} wore out"
    say(f"Backtest on {scored}: {count(report.forecasts, 'forecast')} for valves held out in {report.folds} folds.")
    rows = []
    for method, own in report.methods.items():
        gap = own.against_best
        behind = "best" if method == report.best else f"{number(gap.gap, 3)} ± {number(gap.standard_error, 2)}"
        rows.append([method, f"{own.smape:.1f}%", f"{own.coverage:.0%}", number(own.pinball, 3), behind])
    click.echo(f"\n{table(['Method', 'Error (smape)', 'In interval', 'Pinball loss', 'Behind the best'], rows)}\n")
    say("The interval should hold 80%. Losses are in running hours, and ± is one standard error over valves.")
    say("The truth is when the measured δCv, smoothed with hindsight, reached the limit or the most that it wore.")
    if report.withheld:
        say(f"Not scored: {count(report.withheld, 'moment')} with too little data for a forecast, or a level in doubt.")
    say(f"Chokes always get {report.selected}, whose pace may change. one_pace is the thesis's form.")
