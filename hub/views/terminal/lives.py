"""Lives, reliability figures and competing risks as text."""

import math
from collections.abc import Callable, Mapping

import click

from hub.analysis.competing_report import CompetingReport, EfficiencyResult, NoEfficiencyModel
from hub.analysis.life_report import DistributionReport
from hub.fitting.report import ClassLife, ClassReliability
from hub.lives.mtbf import Reliability
from hub.models.life import Estimate
from hub.views.terminal.efficiency import show_outlook
from shared.runtime.cli import say
from shared.text import chance, count, number, some, table


def _three_digits(value: float) -> str:
    return number(value, 3)


def estimate_text(estimate: Estimate | None, show: Callable[[float], str] = _three_digits) -> str:
    if estimate is None:
        return "not enough data"
    if estimate.low is None:
        return show(estimate.value)
    if not math.isfinite(estimate.value):
        return f"over {show(estimate.low)}, with no failure yet"
    if estimate.high is None or not math.isfinite(estimate.high):
        return f"{show(estimate.value)} (over {show(estimate.low)})"
    return f"{show(estimate.value)} ({show(estimate.low)} to {show(estimate.high)})"


def distribution_cells(fit: DistributionReport) -> list[str]:
    """Its parameters, B10 life and median life."""
    return [
        ", ".join(f"{name} {estimate_text(estimate, number)}" for name, estimate in fit.parameters.items()),
        estimate_text(fit.estimate("b10"), number) if fit.b10 > 0 else "under 0",
        "under 0" if fit.median <= 0 else number(fit.median),
    ]


def fits_table(fits: Mapping[str, DistributionReport]) -> str:
    rows = [[name, *distribution_cells(fit), f"{fit.aic:.1f}"] for name, fit in fits.items()]
    return table(["Distribution", "Parameters (95%)", "B10 (95%)", "Median", "AIC"], rows)


def describe_reliability(own: Reliability) -> list[str]:
    if not own.running_hours:
        return ["Nothing has watched for failures: that takes a gateway with probes, or `import events`."]
    lines = [
        f"{count(own.failures, 'failure')} in {count(round(own.running_hours), 'running hour')}. "
        f"MTBF in hours (95%): {estimate_text(own.mtbf_hours)}."
    ]
    if own.mttr_hours:
        lines.append(
            f"MTTR from {count(own.timed_repairs, 'repair')}: {estimate_text(own.mttr_hours)} hours. "
            f"Availability: {estimate_text(own.availability, '{:.2%}'.format)}."
        )
    return lines


def show_class_lives(own: ClassReliability, life: ClassLife | None) -> None:
    for line in describe_reliability(own):
        say(line)
    if own.unobserved and own.running_hours:
        say(f"Left out for having neither records nor readings: {count(len(own.unobserved), 'asset')}.")
    if own.speeding_up:
        say(f"Failures are coming faster on {some(own.speeding_up)}: repairs are not making them as new.")
    if life:
        click.echo(f"\n{fits_table(life.fits)}\n")
        unknown = own.lives_of_unknown_age
        say(
            f"The 30-day risk uses the {life.best}, from {count(life.lives, 'life', 'lives')} in running hours"
            + (f"; {unknown:,} of unknown age count only in the MTBF." if unknown else ".")
        )


def show_efficiencies(assets: Mapping[str, EfficiencyResult]) -> None:
    rows = [
        [
            name,
            own.steady_days,
            *map(_share, (own.baseline, own.trend, own.limit)),
            *map(_share, (own.reliability.sudden, own.reliability.degradation, own.reliability.combined)),
            _share(own.by_correlation[-1].combined),
        ]
        for name, own in assets.items()
        if isinstance(own, CompetingReport)
    ]
    headers = [
        "Efficiency",
        "Days",
        "Baseline",
        "Trend",
        "Limit",
        "Lasts 30 days: sudden",
        "Efficiency",
        "Both",
        "At ρ = 1",
    ]
    if rows:
        click.echo(f"\n{table(headers, rows)}\n")
    lacking: dict[str, list[str]] = {}
    for name, own in assets.items():
        if isinstance(own, NoEfficiencyModel):
            lacking.setdefault(own.not_fitted, []).append(name)
    for why, names in lacking.items():
        say(f"{some(names, 6)} {'has' if len(names) == 1 else 'have'} no efficiency model: {why}.")


def _share(value: float | None) -> str | None:
    return None if value is None else f"{value:.3f}"


_INPUTS = {
    "hours_and_duty": "SVR on hours, ratio and flow",
    "hours": "SVR on hours",
    "duty": "SVR on ratio and flow",
    "trend_and_duty": "trend, and SVR on ratio and flow (in use)",
}


def show_competing(found: CompetingReport) -> None:
    days, last, svr, curves = found.days_ahead, found.reliability, found.svr, found.curves or {}
    spread = f"± {found.trend_sd:.3f}"
    if outlook := found.outlook:
        spread = f"(95%: {_share(outlook.trend_low)} to {_share(outlook.trend_high)})"
    say(
        f"Over {count(found.steady_days, 'steady day')}, the efficiency at one duty has gone from a baseline of "
        f"{found.baseline:.3f} to {found.trend:.3f} {spread}. The limit is {found.limit:.3f}."
    )
    say(
        f"{'Alarm' if found.alarm else 'No alarm'}: the chance that the trend is under the limit "
        f"in {count(days, 'day')} is {chance(1 - last.degradation_default)}."
    )
    if outlook:
        show_outlook(outlook, found.washes or [])
    if life := found.life:
        say(f"Sudden failure: {life.distribution} life, at an age of {number(life.age)} running hours.")
    if not found.duty_seen_before:
        say("The planned duty lies outside what the machine has run at, so the forecast efficiency is a guess.")
    keys = "efficiency", "trend", "sudden", "degradation_default", "degradation_published", "combined"
    shown = sorted({0, *range(max(1, days // 6) - 1, days, max(1, days // 6)), days - 1})
    headers = ["Day", "Efficiency", "Trend", "Reliability: sudden", "Degradation", "As published", "Combined"]
    tables = [
        table(headers, [[i + 1, *(_share(curves[key][i]) for key in keys)] for i in shown]),
        table(
            ["Limit", f"Degradation on day {days}", "Combined"],
            [[_share(row.limit), _share(row.degradation), _share(row.combined)] for row in found.by_limit],
        ),
    ]
    if life:
        rows = [[row.correlation, _share(row.nataf), _share(row.combined)] for row in found.by_correlation]
        tables.append(table(["Correlation", "After Nataf", f"Combined on day {days}"], rows))
    errors = [[_INPUTS[name], f"{own.training:.4f}", f"{own.held_out:.4f}"] for name, own in svr.rmse.items()]
    tables.append(table(["Efficiency model", "RMS error in training", f"On the last {svr.held_out_days} days"], errors))
    click.echo("\n" + "\n\n".join(tables) + "\n")
    say(
        f"Combined uses the {found.method} form, and a correlation of {found.correlation:g}; "
        "data cannot tell which is true."
    )
