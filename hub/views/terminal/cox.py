"""Cox models as text."""

from collections.abc import Sequence

import click

from hub.views.terminal.fields import Fields
from hub.views.terminal.lives import estimate_text
from shared.runtime.cli import say
from shared.text import count, number, some, table

_SOUND_SLOPE = 0.9
_MOST_EFFECTS = 12


def _block(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    click.echo(f"\n{table(headers, rows)}\n")


def _p(test: Fields | None) -> str | None:
    return test and number(test["p_value"], 2)  # type: ignore[return-value]


def show_cox(found: Fields) -> None:
    if "n" in found:
        say(
            f"{count(found['n'], 'row')} and {count(found['events'], 'failure')}; "
            f"{found['rows_dropped']:,} rows are left out."
        )
    if screening := found.get("screening"):
        rows = [
            [
                own["variable"],
                f"{own['adjusted_rho2']:.3f}",
                number(own["dxy"], 2),
                _p(own["log_rank"]),
                f"{own['r2_from_others']:.2f}",
                "redundant" * own["redundant"],
            ]
            for own in screening
        ]
        _block(["Variable", "Adjusted Spearman ρ²", "Dxy", "Log-rank p", "R² from the others", ""], rows)
    if "coefficients" in found:
        _show_stated(found)
    if "models" in found:
        _show_comparison(found)
    if found.get("effects"):
        show_effects(found["effects"])
    if "predictions" in found:
        _show_predictions(found["predictions"])


def _show_stated(found: Fields) -> None:
    rows = [
        [name, number(own["estimate"]), number(own["se"], 3), _p(own)] for name, own in found["coefficients"].items()
    ]
    _block(["Term", "Coefficient", "Robust error" if found["robust"] else "Standard error", "p"], rows)
    rows = [
        [
            name,
            f"{own['chi_squared']:.1f}",
            own["degrees_of_freedom"],
            _p(own),
            _p(own["nonlinear"]),
            _p(own["proportional_hazards"]),
        ]
        for name, own in found["terms"].items()
    ]
    click.echo(table(["Variable", "Wald χ²", "d.f.", "p", "Non-linear p", "Proportional hazards p"], rows) + "\n")
    say(
        f"LR χ² {found['lr_chi2']:.1f} on {found['degrees_of_freedom']:.3g} d.f.; AIC {found['aic']:.1f}; "
        f"R² {found['r2']:.3f}; concordance {found['concordance']:.3f}."
    )
    if found["proportional_hazards"]["p_value"] < 0.05:
        say(
            f"Some effects change with age (p = {_p(found['proportional_hazards'])}), "
            "so predictions are in doubt; see --strata."
        )
    if own := found["validation"]:
        say(
            f"Corrected for optimism in {own['resamples']} resamples: Dxy {own['dxy']:.3f}, R² {own['r2']:.3f}, "
            f"calibration slope {own['slope']:.2f}." + " Under 0.9, the model overfits." * (own["slope"] < _SOUND_SLOPE)
        )


def _show_comparison(found: Fields) -> None:
    if found["redundant"]:
        say(f"Redundant, and left out of the reduced models: {some(list(found['redundant']))}.")
    rows = [
        [
            *("*" * (own["model"] == found["recommended"]), own["model"], own["degrees_of_freedom"]),
            *(f"{own['lr_chi2']:.1f}", f"{own['aic']:.1f}", f"{own['concordance']:.3f}"),
            *(f"{own['validation'][key]:.3f}" for key in ("dxy", "unseen_dxy", "slope")),
            f"{own['validation']['calibration']['mean_error']:.3f}",
        ]
        for own in found["models"]
    ]
    _block(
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
    for name, why in found["not_fitted"].items():
        say(f"Not fitted: {name}; {why}.")
    if found["recommended"] is None:
        say("Not enough data: no model ranks unseen machines clearly better than chance. Use one life for all.")
        return
    say(f"Recommended: {found['recommended']}, the smallest that ranks unseen machines about as well as any.")
    if found["shrinkage"] < 0.995:
        say(f"To undo its overfitting, its effects and predictions are shrunk by its slope, {found['shrinkage']:.2f}.")


def show_effects(effects: Sequence[Fields], most: int = _MOST_EFFECTS) -> None:
    rows = [
        [
            own["variable"],
            *(v if isinstance(v, str) else number(v, 3) for v in (own["from"], own["to"])),
            estimate_text(own["hazard_ratio"]),
        ]
        for own in effects[:most]
    ]
    _block(["Effect of", "From safest", "To riskiest", "Hazard ratio (95%)"], rows)


def drivers_text(own: Fields) -> str:
    return (
        ", ".join(
            f"{d['variable']} × {d['hazard_ratio']:.2g}"
            for d in own["drivers"][:3]
            if abs(d["hazard_ratio"] - 1) > 0.05
        )
        or "none"
    )


def _show_predictions(predictions: Sequence[Fields]) -> None:
    known = [own for own in predictions if own["mtbf"]]
    rows = [
        [
            *(own["id"], estimate_text(own["mtbf"]), number(own["mtbf"]["horizon"])),
            estimate_text(own["survival"], "{:.2f}".format) if own["survival"] else "beyond the data",
            drivers_text(own),
        ]
        for own in known
    ]
    if rows:
        _block(
            ["Machine", "MTBF (95%)", "Up to a horizon of", "Survival to it (95%)", "Hazard against the fleet's"], rows
        )
    for own in predictions:
        if own["reason"]:
            say(f"{own['id']} has no prediction: {own['reason']}.")
        elif own["extrapolated"]:
            say(f"{own['id']}: {some(own['extrapolated'])} lies outside what the model has seen, so this is a guess.")


def show_class_cox(found: Fields) -> None:
    own = found["validation"]
    say(
        f"Cox model ({found['model']}, {found['degrees_of_freedom']} d.f.) from {count(found['events'], 'failure')}: "
        f"corrected Dxy {own['dxy']:.2f}, shrunk by {found['shrinkage']:.2f}. "
        "It gives each asset its own MTBF and 30-day risk."
    )
    show_effects(found["effects"], 6)
    if outliers := [f"{asset} ({name})" for asset, name in found["outliers"].items()]:
        say(f"Not fitted on, for a value far from all the rest: {some(outliers)}. Check the register.")
    for name, why in found["left_out"].items():
        say(f"The covariate {name} is left out: {why}.")


def asset_cox_lines(own: Fields | None) -> list[str]:
    if own is None:
        return []
    if own["reason"]:
        return [f"The class's Cox model has no prediction for it: {own['reason']}."]
    return [
        f"By its design and duty, its MTBF up to {number(own['mtbf']['horizon'])} hours is "
        f"{estimate_text(own['mtbf'])}. "
        f"Its hazard against the class's: {drivers_text(own)}.",
        *(
            [f"That is a guess: {some(own['extrapolated'])} is outside what the model has seen."]
            * bool(own["extrapolated"])
        ),
        *([f"Its {some(own['filled_in'])} is missing or too rare, so the class's stands in."] * bool(own["filled_in"])),
    ]
