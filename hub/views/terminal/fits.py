"""Fitted models as text."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import click
import msgspec

from hub.views.terminal.backtest import show_backtest
from hub.views.terminal.causes import leading_causes
from hub.views.terminal.cox import show_class_cox
from hub.views.terminal.fields import Fields
from hub.views.terminal.lives import show_class_lives
from shared.growth.words import running_span
from shared.parameters import GrowthPrior
from shared.runtime.cli import say
from shared.text import count, number, table


def interval(low: float | None, high: float | None) -> str | None:
    return f"{number(low, 3)} to {number(high, 3)}" if low is not None and math.isfinite(low) else None


def rate_table(labels: Sequence[object], fit: Fields, per: str) -> str:
    """`fit` has the matrices `counts`, `rates`, `rates_low` and `rates_high`."""
    rows = [
        [f"{a} to {b}", n, number(fit["rates"][i][j]), interval(fit["rates_low"][i][j], fit["rates_high"][i][j])]
        for i, a in enumerate(labels)
        for j, b in enumerate(labels)
        if (n := fit["counts"][i][j])
    ]
    return table(["Change", "Seen", f"Rate per {per}", "95% interval"], rows)


def gamma_table(fit: Fields) -> str:
    meanings = {"c": "shape by age", "b": "power of age", "u": "rate", "alpha": "how alike the units' rates are"}
    rows = [
        [name, number(fit[name], 6), number(fit["errors"][name], 3), text]
        for name, text in meanings.items()
        if fit.get(name)
    ]
    return table(["Gamma process", "Estimate", "Standard error", ""], rows)


def show_class_fit(report: Fields) -> None:
    head = f"Class {report['class']}: {count(len(report['assets']), report['kind'])}"
    say(head)
    if "reliability" in report:
        show_class_lives(report)
    if report.get("cox"):
        show_class_cox(report["cox"])
    if report.get("fault_tree"):
        say(f"{leading_causes(report['fault_tree'])} See `skidwatch-hub fault-tree`.")
    if "failures" in report:
        say(
            f"Vibration: {count(round(report['running_hours']), 'running hour')}, "
            f"{count(report['failures'], 'trip')} at the limit."
        )
    if "usable_days" in report:
        say(f"Erosion: {count(report['lives'], 'life', 'lives')}, {count(report['usable_days'], 'usable day')}.")
    if cut := report.get("lives_cut_at_a_fall"):
        say(f"{count(cut, 'life is', 'lives are')} used only up to a fall in Cv; is a replacement not recorded?")
    if gamma := report.get("gamma"):
        click.echo(f"\n{gamma_table(gamma)}\n")
        say(f"Mean wear: {number(gamma['c'] / gamma['u'], 3)} Cv × running days^{gamma['b']:.3g}.")
    if network := report.get("network"):
        say(
            f"On {network['valves']} held-out valves the level is off by {number(network['network_error'], 3)} Cv with "
            f"the network (in range on {network['network_share']:.0%} of days), "
            f"and by {number(network['physics_error'], 3)} with the physics."
        )
        say(
            "`push` will release the network."
            if network["better"]
            else "`push` keeps to the physics, unless given --network always."
        )
    if markov := report.get("markov"):
        rows = [
            [
                *(state, number(markov["hours_in_state"][state], 3), number(markov["mean_hours"][state], 3)),
                interval(markov["mean_hours_low"][state], markov["mean_hours_high"][state]),
                *(number(hours, 3) for hours in forecast or [None] * 3),
            ]
            for state, forecast in enumerate(markov["forecast_hours"])
        ]
        headers = ["State", "Hours seen", "Mean hours to trip", "95% interval", "Hours left 10%", "50%", "90%"]
        click.echo(f"\n{table(headers, rows)}\n\n{rate_table(range(5), markov, 'hour')}\n")
        say(
            f"Each asset's rates lean on the class's, which weigh as {markov['prior_strength']:.0f} changes of its own."
        )
    if backtest := report.get("backtest"):
        say()
        show_backtest(backtest)
    for model, why in report["not_fitted"].items():
        say(f"{_MODEL_NAMES.get(model, f'No {model} model')}: {why}.")
    if settings := report.get("settings"):
        _show_choice(report["method"], settings)
        if backtest and report["method"] != backtest["selected"]:
            say(f"That is against the backtest, which selects {backtest['selected']}.")


def _show_choice(method: str | None, settings: Fields) -> None:
    if growth := settings.get("growth"):
        _show_growth(msgspec.convert(growth, GrowthPrior))
    if method is None:
        say("Gateways keep the standard's limits and the growth forecast, which needs no fit.")
        return
    steady, growing = settings.get("steady", method), settings.get("growing", method)
    if settings["chosen_by"] == "too few failures":
        say("The candidate for release is the growth forecast with that prior.")
    elif steady == growing:
        say(f"The candidate for release is {method}, chosen by {settings['chosen_by']}.")
    else:
        say(
            f"The candidate for release is {steady} while no fault is growing and {growing} while one is, "
            f"chosen by {settings['chosen_by']}."
        )
    if learned := settings["learned"]:
        inputs = ", ".join(["age", "level", *learned["channels"]])
        say(f"It reads {inputs} from summaries of {learned['period_seconds']} s, and takes {learned['bytes']:,} bytes.")


def _show_growth(prior: GrowthPrior) -> None:
    factor = math.exp(NormalDist().inv_cdf(0.9) * prior.hours_spread)
    say(
        f"From {count(prior.faults, 'fault')}: once a level is a fifth of the way to the limit, it gets there in about "
        f"{running_span(prior.hours)} of running ({running_span(prior.hours / factor)} to "
        f"{running_span(prior.hours * factor)})."
    )


_MODEL_NAMES = {
    "class": "Not fitted",
    "life": "No life distribution",
    "fault_tree": "No fault tree",
    "cox": "No Cox model",
    "gamma": "No wear model",
    "network": "No network",
    "growth": "No prior for how faults grow",
    "markov": "No Markov rates",
    "backtest": "No backtest",
}
