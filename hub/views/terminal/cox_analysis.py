"""`analyze cox` as text."""

from collections.abc import Sequence

import click

from hub.analysis.cox import Coefficient, ComparisonReport, CoxReport, FitReport, RowPrediction, StatedReport
from hub.cox.fit import ChiSquared
from hub.models.kaplan_meier import LogRank
from hub.views.terminal.cox import drivers_text, show_effects, show_table
from hub.views.terminal.lives import estimate_text
from shared.runtime.cli import say
from shared.text import count, number, some, table

_SOUND_SLOPE = 0.9


def _p(test: ChiSquared | Coefficient | LogRank | None) -> str | None:
    return number(test.p_value, 2) if test else None


def show_cox(found: CoxReport) -> None:
    if isinstance(found, FitReport):
        say(f"{count(found.n, 'row')} and {count(found.events, 'failure')}; {found.rows_dropped:,} rows are left out.")
    if found.screening:
        rows = [
            [
                own.variable,
                f"{own.adjusted_rho2:.3f}",
                number(own.dxy, 2),
                _p(own.log_rank),
                f"{own.r2_from_others:.2f}",
                "redundant" if own.redundant else "",
            ]
            for own in found.screening
        ]
        show_table(["Variable", "Adjusted Spearman ρ²", "Dxy", "Log-rank p", "R² from the others", ""], rows)
    if isinstance(found, StatedReport):
        _show_stated(found)
    if isinstance(found, ComparisonReport):
        _show_comparison(found)
    if found.effects:
        show_effects(found.effects)
    if found.predictions:
        _show_predictions(found.predictions)


def _show_stated(found: StatedReport) -> None:
    rows: list[list[object]] = [
        [name, number(own.estimate), number(own.se, 3), _p(own)] for name, own in found.coefficients.items()
    ]
    show_table(["Term", "Coefficient", "Robust error" if found.robust else "Standard error", "p"], rows)
    rows = [
        [
            name,
            f"{own.chi_squared:.1f}",
            own.degrees_of_freedom,
            _p(own),
            _p(own.nonlinear),
            _p(own.proportional_hazards),
        ]
        for name, own in found.terms.items()
    ]
    click.echo(table(["Variable", "Wald χ²", "d.f.", "p", "Non-linear p", "Proportional hazards p"], rows) + "\n")
    say(
        f"LR χ² {found.lr_chi2:.1f} on {found.degrees_of_freedom:.3g} d.f.; AIC {found.aic:.1f}; "
        f"R² {found.r2:.3f}; concordance {found.concordance:.3f}."
    )
    if found.proportional_hazards.p_value < 0.05:
        say(
            f"Some effects change with age (p = {_p(found.proportional_hazards)}), "
            "so predictions are in doubt; see --strata."
        )
    if check := found.validation:
        warning = " Under 0.9, the model overfits." if check.slope < _SOUND_SLOPE else ""
        say(
            f"Corrected for optimism in {check.resamples} resamples: Dxy {check.dxy:.3f}, R² {check.r2:.3f}, "
            f"calibration slope {check.slope:.2f}.{warning}"
        )


def _show_comparison(found: ComparisonReport) -> None:
    if found.redundant:
        say(f"Redundant, and left out of the reduced models: {some(list(found.redundant))}.")
    rows = [
        [
            "*" if own.model == found.recommended else "",
            own.model,
            own.degrees_of_freedom,
            f"{own.lr_chi2:.1f}",
            f"{own.aic:.1f}",
            f"{own.concordance:.3f}",
            f"{own.validation.dxy:.3f}",
            f"{own.validation.unseen_dxy:.3f}",
            f"{own.validation.slope:.3f}",
            f"{own.validation.calibration.mean_error:.3f}",
        ]
        for own in found.models
    ]
    show_table(
        [
            "",
            "Model",
            "d.f.",
            "LR χ²",
            "AIC",
            "Concordance",
            "Corrected Dxy",
            "On unseen",
            "Slope",
            "Calibration error",
        ],
        rows,
    )
    for name, why in found.not_fitted.items():
        say(f"Not fitted: {name}; {why}.")
    if found.recommended is None:
        say("Not enough data: no model ranks unseen machines clearly better than chance. Use one life for all.")
        return
    say(f"Recommended: {found.recommended}, the smallest that ranks unseen machines about as well as any.")
    if found.shrinkage and found.shrinkage < 0.995:
        say(f"To undo its overfitting, its effects and predictions are shrunk by its slope, {found.shrinkage:.2f}.")


def _show_predictions(predictions: Sequence[RowPrediction]) -> None:
    rows = [
        [
            own.id,
            estimate_text(own.mtbf),
            number(own.mtbf.horizon),
            estimate_text(own.survival, "{:.2f}".format) if own.survival else "beyond the data",
            drivers_text(own),
        ]
        for own in predictions
        if own.mtbf
    ]
    if rows:
        show_table(
            ["Machine", "MTBF (95%)", "Up to a horizon of", "Survival to it (95%)", "Hazard against the fleet's"], rows
        )
    for own in predictions:
        if own.reason:
            say(f"{own.id} has no prediction: {own.reason}.")
        elif own.extrapolated:
            say(f"{own.id}: {some(own.extrapolated)} lies outside what the model has seen, so this is a guess.")
