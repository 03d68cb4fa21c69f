"""`analyze life` as text."""

import click
import numpy as np

from hub.analysis.life import GroupReport, LifeReport, RankReport
from hub.views.terminal.lives import distribution_cells, estimate_text, fits_table
from shared.runtime.cli import say
from shared.text import count, number, table

_FEW_FAILURES = 10


def show_life_report(found: LifeReport) -> None:
    late = f", {found.late_entries:,} first seen in mid-life" if found.late_entries else ""
    say(f"{count(found.n, 'life', 'lives')}, of which {found.failures:,} failed{late}. Times are in the file's unit.")
    say(f"Time at risk per failure: {estimate_text(found.mtbf)}.")
    if found.best:
        (_show_rank_fits if found.method == "rank" else _show_likelihood_fits)(found, found.best)
        if found.failures < _FEW_FAILURES:
            say(
                f"With {count(found.failures, 'failure')} these figures are rough, and the intervals may be too narrow."
            )
    for reason in dict.fromkeys(found.not_fitted.values()):
        say(f"No fit of {', '.join(name for name, why in found.not_fitted.items() if why == reason)}: {reason}.")
    if not found.failures:
        return
    curves = {"all": found, **found.groups}
    click.echo(f"\n{table(_CURVE_HEADERS, [_curve_row(label, own) for label, own in curves.items()])}")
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
    text = f"Best by AIC: {best}."
    if close := [name for name, fit in found.fits.items() if name != best and fit.aic < found.fits[best].aic + 2]:
        text += f" The data cannot tell it from {' or '.join(close)}."
    say(text)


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
    mean, median = curve.restricted_mean, "not reached" if curve.median is None else number(curve.median)
    return [label, own.n, own.failures, median, estimate_text(mean), number(mean.horizon)]
