"""Lives, reliability figures and competing risks as text."""

import math
from collections.abc import Callable

import click

from hub.views.terminal.fields import Fields
from shared.runtime.cli import say
from shared.text import chance, count, number, some, table

_PARAMETERS = "shape", "scale", "location", "mu", "sigma", "rate"


def _three(value: float | None) -> str:
    return number(value, 3)


def estimate_text(estimate: Fields | None, show: Callable[[float], str] = _three) -> str:
    if estimate is None:
        return "not enough data"
    if estimate["value"] is None or math.isinf(estimate["value"]):
        return f"over {show(estimate['low'])}, with no failure yet"
    if estimate["low"] is not None and not math.isfinite(estimate["high"] or 0):
        return f"{show(estimate['value'])} (over {show(estimate['low'])})"
    bounds = f" ({show(estimate['low'])} to {show(estimate['high'])})" if estimate["low"] is not None else ""
    return show(estimate["value"]) + bounds


def fits_table(fits: Fields) -> str:
    def value(fit: Fields, name: str) -> str:
        low, high = fit["intervals"].get(name, (None, None))
        return estimate_text({"value": fit[name], "low": low, "high": high}, number) if fit[name] is not None else "-"

    ranked = all("correlation" in fit for fit in fits.values())
    rows = [
        [
            *(name, ", ".join(f"{key} {value(fit, key)}" for key in fit if key in _PARAMETERS)),
            value(fit, "b10") if fit["b10"] > 0 else "under 0",
            number(fit["median"]) if fit["median"] > 0 else "under 0",
            *(
                [f"{fit['correlation']:.4f}", _three(fit["chi_squared"]), number(fit["p_value"], 2)]
                if ranked
                else [f"{fit['aic']:.1f}"]
            ),
        ]
        for name, fit in fits.items()
    ]
    if ranked:
        return table(["Distribution", "Parameters", "B10", "Median", "Correlation", "χ²", "p"], rows)
    return table(["Distribution", "Parameters (95%)", "B10 (95%)", "Median", "AIC"], rows)


def reliability_lines(own: Fields) -> list[str]:
    if not own["running_hours"]:
        return ["Nothing has watched for failures: that takes a gateway with probes, or `import events`."]
    lines = [
        f"{count(own['failures'], 'failure')} in {count(round(own['running_hours']), 'running hour')}. "
        f"MTBF in hours (95%): {estimate_text(own['mtbf_hours'])}."
    ]
    if own["mttr_hours"]:
        lines.append(
            f"MTTR from {count(own['timed_repairs'], 'repair')}: {estimate_text(own['mttr_hours'])} hours. "
            f"Availability: {estimate_text(own['availability'], '{:.2%}'.format)}."
        )
    return lines


def show_class_lives(report: Fields) -> None:
    own = report["reliability"]
    for line in reliability_lines(own):
        say(line)
    if own["unobserved"] and own["running_hours"]:
        say(f"Left out for having neither records nor readings: {count(len(own['unobserved']), 'asset')}.")
    if own["speeding_up"]:
        say(f"Failures are coming faster on {some(own['speeding_up'])}: repairs are not making them as new.")
    if life := report["life"]:
        click.echo(f"\n{fits_table(life['fits'])}\n")
        unknown = own["lives_of_unknown_age"]
        say(
            f"The 30-day risk uses the {life['best']}, from {count(life['lives'], 'life', 'lives')} in running hours"
            + (f"; {unknown:,} of unknown age count only in the MTBF." if unknown else ".")
        )
    if efficiency := report.get("efficiency"):
        _show_efficiencies(efficiency["assets"])


def _show_efficiencies(assets: Fields) -> None:
    rows = [
        [
            *(name, own["steady_days"], *(f"{own[key]:.3f}" for key in ("baseline", "trend", "limit"))),
            *(_share(own["reliability"][key]) for key in ("sudden", "degradation", "combined")),
            _share(own["by_correlation"][-1]["combined"]),
        ]
        for name, own in assets.items()
        if "not_fitted" not in own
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
    for name, own in assets.items():
        if "not_fitted" in own:
            say(f"{name} has no efficiency model: {own['not_fitted']}.")


def _share(value: float | None) -> str | None:
    return None if value is None else f"{value:.3f}"


_INPUTS = {
    "hours_and_duty": "SVR on hours, ratio and flow",
    "hours": "SVR on hours",
    "duty": "SVR on ratio and flow",
    "trend_and_duty": "trend, and SVR on ratio and flow (in use)",
}


def show_competing(found: Fields) -> None:
    days, last, svr, curves = found["days_ahead"], found["reliability"], found["svr"], found["curves"]
    say(
        f"Over {count(found['steady_days'], 'steady day')}, the efficiency at one duty has gone from a baseline of "
        f"{found['baseline']:.3f} to {found['trend']:.3f} ± {found['trend_sd']:.3f}. The limit is {found['limit']:.3f}."
    )
    say(
        f"{'Alarm' if found['alarm'] else 'No alarm'}: the chance that the trend is under the limit "
        f"in {count(days, 'day')} is {chance(1 - last['degradation_default'])}."
    )
    if life := found["life"]:
        say(f"Sudden failure: {life['distribution']} life, at an age of {number(life['age'])} running hours.")
    if not found["duty_seen_before"]:
        say("The planned duty lies outside what the machine has run at, so the forecast efficiency is a guess.")
    keys = "efficiency", "trend", "sudden", "degradation_default", "degradation_published", "combined"
    shown = sorted({0, *range(max(1, days // 6) - 1, days, max(1, days // 6)), days - 1})
    headers = ["Day", "Efficiency", "Trend", "Reliability: sudden", "Degradation", "As published", "Combined"]
    tables = [
        table(headers, [[i + 1, *(_share(curves[key][i]) for key in keys)] for i in shown]),
        table(
            ["Limit", f"Degradation on day {days}", "Combined"],
            [[_share(row[key]) for key in ("limit", "degradation", "combined")] for row in found["by_limit"]],
        ),
        table(
            ["Correlation", "After Nataf", f"Combined on day {days}"],
            [[row["correlation"], _share(row["nataf"]), _share(row["combined"])] for row in found["by_correlation"]],
        )
        * bool(life),
        table(
            ["Efficiency model", "RMS error in training", f"On the last {svr['held_out_days']} days"],
            [[_INPUTS[name], f"{e['training']:.4f}", f"{e['held_out']:.4f}"] for name, e in svr["rmse"].items()],
        ),
    ]
    click.echo("\n" + "\n\n".join(filter(None, tables)) + "\n")
    say(
        f"Combined uses the {found['method']} form, and a correlation of {found['correlation']:g}; "
        "data cannot tell which is true."
    )
