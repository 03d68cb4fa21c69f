"""Fitted models as text."""

import math
from collections.abc import Collection, Sequence
from statistics import NormalDist
from typing import Any

import click
from msgspec import UNSET
from msgspec.structs import asdict

from hub.fitting.report import ClassParts, ClassReport, FleetFit, MarkovReport, Settings
from hub.views.terminal.backtest import show_backtest
from hub.views.terminal.causes import leading_causes
from hub.views.terminal.cox import show_class_cox
from hub.views.terminal.lives import show_class_lives, show_efficiencies
from hub.views.terminal.normal import show_class_normal
from shared.growth.words import running_span
from shared.parameters import GrowthPrior
from shared.runtime.cli import say, say_wrapped
from shared.text import count, number, table

_TOO_FEW = "not enough data"
_A_PILE = 2  # reasons of that kind, in one class


def interval(low: float | None, high: float | None) -> str | None:
    return f"{number(low, 3)} to {number(high, 3)}" if low is not None and math.isfinite(low) else None


def rate_table(labels: Sequence[object], fit: dict[str, Any], per: str) -> str:
    """`fit` has the matrices `counts`, `rates`, `rates_low` and `rates_high`."""
    rows = [
        [
            f"{a} to {b}",
            fit["counts"][i][j],
            number(fit["rates"][i][j]),
            interval(fit["rates_low"][i][j], fit["rates_high"][i][j]),
        ]
        for i, a in enumerate(labels)
        for j, b in enumerate(labels)
        if fit["counts"][i][j] or (fit.get("panel") and fit["rates"][i][j] > 0)
    ]
    return table(["Change", "Seen", f"Rate per {per}", "95% interval"], rows)


def gamma_table(fit: dict[str, Any]) -> str:
    meanings = {"c": "shape by age", "b": "power of age", "u": "rate", "alpha": "how alike the units' rates are"}
    rows = [
        [name, number(fit[name], 6), number(fit["errors"][name], 3), text]
        for name, text in meanings.items()
        if fit.get(name)
    ]
    return table(["Gamma process", "Estimate", "Standard error", ""], rows)


def show_fleet_fit(fit: FleetFit, every: bool = False) -> None:
    """The models that a young class lacks are named together at the end, unless `every` reason is asked for."""
    young = []
    for report in fit.classes:
        lacking = [model for model, why in report.not_fitted.items() if why.startswith(_TOO_FEW)]
        if every or len(lacking) < _A_PILE:
            show_class_fit(report)
        else:
            show_class_fit(report, leave_out=lacking)
            young.append(_lacking_words(report, lacking))
        say()
    if young:
        say("Not enough data yet for these; `fit --all` says what each takes:")
        for line in young:
            say_wrapped(line, lead="- ")
        say()
    if any(report.fitted for report in fit.classes):
        say("Release this fit with: skidwatch-hub push")
    else:
        say("There is nothing to release. The limits and the growth forecast need no fit: skidwatch-hub status")


def _lacking_words(report: ClassReport, lacking: Sequence[str]) -> str:
    """The first model's reason stands for all, since they lack the same thing: a history of faults."""
    lacking = sorted(lacking, key=lambda model: model != "gamma")  # a choke's forecast rests on that
    first, *others = (_MODEL_NAMES.get(model, model) for model in lacking)
    why = report.not_fitted[lacking[0]].removeprefix(f"{_TOO_FEW}: ")
    return f"{report.name}: {first} ({why}), {', '.join(others)}."


def show_class_fit(report: ClassReport, leave_out: Collection[str] = ()) -> None:
    """`leave_out` names models whose lack is told elsewhere."""
    say(f"Class {report.name}: {count(len(report.assets), report.kind)}")
    if report.reliability:
        show_class_lives(report.reliability, report.life or None)
    if report.parts:
        _show_parts(report.parts)
    if report.efficiency:
        show_efficiencies(report.efficiency.assets)
    if report.cox:
        show_class_cox(report.cox)
    if report.fault_tree:
        say(f"{leading_causes(report.fault_tree)} See `skidwatch-hub fault-tree`.")
        if report.fault_tree.count_note:
            say(report.fault_tree.count_note)
    if report.failures is not UNSET:
        hours = count(round(report.running_hours or 0), "running hour")
        say(f"Vibration: {hours}, {count(report.failures, 'trip')} at the limit.")
    if report.normal:
        show_class_normal(report.normal)
    _show_erosion(report)
    if report.markov:
        _show_markov(report.markov)
    if report.backtest:
        say()
        show_backtest(report.backtest)
    for model, why in report.not_fitted.items():
        if model not in leave_out:
            say(f"No {_MODEL_NAMES.get(model, f'{model} model')}: {why}.")
    if report.settings:
        _show_choice(report.method or None, report.settings)
        if report.backtest and report.method != report.backtest.selected:
            say(f"That is against the backtest, which selects {report.backtest.selected}.")


def _show_parts(parts: ClassParts) -> None:
    for part in parts.worn:
        life = f"Weibull shape {part.shape:.2f}, scale {number(part.scale_hours, 3)} hours"
        say(f"Wearing part: {part.item}, from {count(part.failures, 'failure')}; {life}.")
    if parts.worn and parts.rest:
        hours = number(parts.rest.scale_hours, 3)
        say(f"The rest fails at random, once in {hours} hours. At the hub, these take the whole life's place.")
    if any(part.variance for part in [*parts.worn, *filter(None, [parts.rest])]):
        say("Its machines differ by more than chance, so each one's own record moves its risk. See `bad-actors`.")


def _show_erosion(report: ClassReport) -> None:
    if report.usable_days is not UNSET:
        say(f"Erosion: {count(report.lives or 0, 'life', 'lives')}, {count(report.usable_days, 'usable day')}.")
    if tested := report.lives_on_well_tests:
        say(f"Of those, {count(tested, 'life goes', 'lives go')} by well tests, since the rates are held between them.")
    if cut := report.lives_cut_at_a_fall:
        say(f"{count(cut, 'life is', 'lives are')} used only up to a fall in Cv; is a replacement not recorded?")
        say("See `skidwatch-hub review`. What follows a sudden fall counts as another valve's life.")
    if gamma := report.gamma:
        click.echo(f"\n{gamma_table(asdict(gamma))}\n")
        say(f"Mean wear: {number(gamma.c / gamma.u, 3)} Cv × running days^{gamma.b:.3g}.")
    for name, trial in report.network_trials.items():
        say(
            f"{_NETWORK_TRIALS[name]}, on {trial.valves} held-out valves, is off by "
            f"{number(trial.network_error, 3)} Cv with the network (in range on {trial.network_share:.0%} of days), "
            f"and by {number(trial.physics_error, 3)} with the physics."
        )
        say(
            "`push` will release the network."
            if trial.better
            else "`push` keeps to the physics, unless given --network always."
        )


def _show_markov(markov: MarkovReport) -> None:
    rows = [
        [
            state,
            number(markov.hours_in_state[state], 3),
            number(markov.mean_hours[state], 3),
            interval(markov.mean_hours_low[state], markov.mean_hours_high[state]),
            *(number(hours, 3) for hours in forecast or (None, None, None)),
        ]
        for state, forecast in enumerate(markov.forecast_hours)
    ]
    headers = ["State", "Hours seen", "Mean hours to trip", "95% interval", "Hours left 10%", "50%", "90%"]
    click.echo(f"\n{table(headers, rows)}\n\n{rate_table(range(5), asdict(markov), 'hour')}\n")
    say(f"Each asset's rates lean on the class's, which weigh as {markov.prior_strength:.0f} changes of its own.")


def _show_choice(method: str | None, settings: Settings) -> None:
    if settings.growth:
        _show_growth(settings.growth)
    if method is None:
        say("Gateways keep the standard's limits and the growth forecast, which needs no fit.")
        return
    steady, growing = settings.steady or method, settings.growing or method
    if settings.chosen_by == "too few failures":
        say("The candidate for release is the growth forecast with that prior.")
    elif steady == growing:
        say(f"The candidate for release is {method}, chosen by {settings.chosen_by}.")
    else:
        say(
            f"The candidate for release is {steady} while no fault is growing and {growing} while one is, "
            f"chosen by {settings.chosen_by}."
        )
    if learned := settings.learned:
        inputs = ", ".join(["age", "level", *learned.channels])
        say(f"It reads {inputs} from summaries of {learned.period_seconds} s, and takes {learned.bytes:,} bytes.")


def _show_growth(prior: GrowthPrior) -> None:
    factor = math.exp(NormalDist().inv_cdf(0.9) * prior.hours_spread)
    say(
        f"From {count(prior.faults, 'fault')}: once a level is a fifth of the way to the limit, it gets there in about "
        f"{running_span(prior.hours)} of running ({running_span(prior.hours / factor)} to "
        f"{running_span(prior.hours * factor)})."
    )


_NETWORK_TRIALS = {
    "between_tests": "The next well test, foretold from the pressures and the opening",
    "unworn": "The Cv up to 45 days ahead, by a learned unworn Cv",
    "network": "The level, by the thesis's six inputs",
}
_MODEL_NAMES = {
    "between_tests": "network for the days between well tests",
    "unworn": "network for the unworn Cv",
    "class": "fitted forecast",
    "life": "life distribution",
    "fault_tree": "fault tree",
    "cox": "Cox model",
    "gamma": "wear model",
    "network": "network",
    "growth": "prior for how faults grow",
    "markov": "Markov rates",
    "backtest": "backtest",
}
