"""`analyze life` as text."""

import click
import numpy as np

from hub.analysis.life import GroupReport, LifeReport, RankReport, StatedShape, ThresholdReport
from hub.models.life import Estimate
from hub.views.terminal.lives import distribution_cells, estimate_text, fits_table
from shared.runtime.cli import say
from shared.text import count, number, table

_FEW_FAILURES = 10
_MOST_AGES = 8


def show_life_report(found: LifeReport) -> None:
    late = f", {found.late_entries:,} first seen in mid-life" if found.late_entries else ""
    say(f"{count(found.n, 'life', 'lives')}, of which {found.failures:,} failed{late}. Times are in the file's unit.")
    if found.found_at_inspections:
        say(f"{count(found.found_at_inspections, 'failure is', 'failures are')} known only to lie between two ages.")
    say(f"Time at risk per failure: {estimate_text(found.mtbf)}.")
    if found.best:
        (_show_rank_fits if found.method == "rank" else _show_likelihood_fits)(found, found.best)
        if found.failures < _FEW_FAILURES:
            say(
                f"With {count(found.failures, 'failure')} these figures are rough, and the intervals may be too narrow."
            )
    for reason in dict.fromkeys(found.not_fitted.values()):
        say(f"No fit of {', '.join(name for name, why in found.not_fitted.items() if why == reason)}: {reason}.")
    if found.stated_shape:
        _show_stated_shape(found.stated_shape)
    elif not found.failures:
        say("If the Weibull shape is known from like units, --shape gives a lower bound on the life.")
    if found.three_parameter_weibull:
        _show_threshold(found.three_parameter_weibull)
    if not found.failures:
        return
    curves = [("all", found), *found.groups.items()]
    if found.kaplan_meier is None:
        _show_turnbull(curves)
        return
    click.echo(f"\n{table(_CURVE_HEADERS, [_curve_row(label, own) for label, own in curves])}")
    if test := found.log_rank:
        say(
            f"Log-rank test of the groups: χ² {test.chi_squared:.2f} "
            f"on {test.degrees_of_freedom}, p = {test.p_value:.2g}."
        )
    if causes := found.cumulative_incidence:
        times = found.kaplan_meier.time
        places = sorted({int(np.searchsorted(times, np.quantile(times, q))) for q in (0.25, 0.5, 0.75, 1)})
        rows = [
            [label, own.failures, *(f"{own.incidence[i]:.1%} ± {own.se[i]:.1%}" for i in places)]
            for label, own in causes.items()
        ]
        click.echo(f"\n{table(['Cause', 'Failures', *(f'Share by {number(times[i])}' for i in places)], rows)}")
        say("± is one standard error.")


def _show_likelihood_fits(found: LifeReport, best: str) -> None:
    click.echo(f"\n{fits_table(found.fits)}\n")
    if found.stated_shape:
        return
    text = f"Best by AIC: {best}."
    if close := [name for name, fit in found.fits.items() if name != best and fit.aic < found.fits[best].aic + 2]:
        text += f" The data cannot tell it from {' or '.join(close)}."
    say(text)


def _show_stated_shape(stated: StatedShape) -> None:
    say(
        f"With the stated shape of {stated.shape:g}, the Weibull scale is at least {number(stated.scale_at_least, 5)} "
        f"and B10 at least {number(stated.b10_at_least, 5)}, with 95% confidence."
    )
    if stated.p_value is not None and stated.p_value < 0.05:
        say(f"These lives speak against that shape (p = {stated.p_value:.2g}); run without --shape to see theirs.")


def _show_threshold(fit: ThresholdReport) -> None:
    threshold = estimate_text(Estimate(fit.threshold, *fit.intervals["threshold"]), number)
    say(
        f"A three-parameter Weibull fits clearly better, with AIC {fit.aic:.1f}: no failure before a threshold of "
        f"{threshold}, then shape {number(fit.shape)} and scale {number(fit.scale)}. Its B10 is {number(fit.b10)} and "
        f"its median {number(fit.median)}. Use it if there is a physical reason why nothing fails so early."
    )


def _show_turnbull(curves: list[tuple[str, GroupReport]]) -> None:
    rows = []
    for label, own in curves:
        if curve := own.turnbull:
            places = np.unique(np.linspace(0, len(curve.end) - 1, min(len(curve.end), _MOST_AGES)).astype(int))
            rows += [[label, number(curve.end[place]), f"{1 - curve.survival[place]:.1%}"] for place in places]
    if rows:
        click.echo(f"\n{table(['Turnbull', 'By age', 'Share failed'], rows)}")
    say("Kaplan-Meier and the log-rank test need each failure's own age, so they are left out.")


def _show_rank_fits(found: LifeReport, best: str) -> None:
    fits = {name: fit for name, fit in found.fits.items() if isinstance(fit, RankReport)}
    rows = [
        [name, *distribution_cells(fit), f"{fit.correlation:.4f}", number(fit.chi_squared, 3), number(fit.p_value, 2)]
        for name, fit in fits.items()
    ]
    click.echo(f"\n{table(['Distribution', 'Parameters', 'B10', 'Median', 'Correlation', 'χ²', 'p'], rows)}\n")
    test = "there are too few lives to test it"
    if (p_value := fits[best].p_value) is not None:
        test = f"the χ² test {'rejects' if p_value < 0.05 else 'does not reject'} it"
    say(f"Best by correlation: {best}; {test}. This method gives no intervals, so decide by --method mle.")


_CURVE_HEADERS = ["Kaplan-Meier", "Lives", "Failures", "Median", "Mean up to a horizon (95%)", "Horizon"]


def _curve_row(label: str, own: GroupReport) -> list[object]:
    curve = own.kaplan_meier
    assert curve is not None
    mean, median = curve.restricted_mean, "not reached" if curve.median is None else number(curve.median)
    return [label, own.n, own.failures, median, estimate_text(mean), number(mean.horizon)]
