"""`analyze cox`."""

import logging
import re
from pathlib import Path
from typing import Any

import click

from hub.analysis.cox import CoxOptions, effects, fit_compared, fit_stated, predictions
from hub.analysis.cox_table import CoxColumns, read_cox_table, read_variable
from hub.cli.options import FILE, Reader, file_argument, mapping_option, plot_option, progress_bar, with_record_options
from hub.cli.workers import with_workers
from hub.cox.model import CoxModel, load_model, save_model
from hub.cox.risk_sets import RiskSets
from hub.cox.screening import screen
from hub.views.terminal.cox import show_cox
from shared.errors import SkidwatchError
from shared.runtime.cli import json_option, print_json

log = logging.getLogger(__name__)

_COMPARED_RESAMPLES = 200


@click.command()
@file_argument
@mapping_option
@click.option("--time", metavar="COLUMN", help="The age at failure, or when last seen.")
@click.option("--event", metavar="COLUMN", help="1 for a failure, 0 for none.  [default: all failed]")
@click.option("--formula", default=".", help='Such as "age + log(flow) + rcs(temp, 4)".  [default: every other column]')
@click.option("--start", metavar="COLUMN", help="The age from which a row is at risk.")
@click.option("--strata", metavar="COLUMN", help="Each value gets its own baseline.")
@click.option("--cluster", metavar="COLUMN", help="The machine, if one has several rows; errors are then robust.")
@click.option("--merge", "merges", multiple=True, metavar="COLUMN:A,B=NAME", help="Treat these levels as one.")
@click.option("--ties", type=click.Choice(["efron", "breslow"]), default="efron", show_default=True)
@click.option("--ridge", type=click.FloatRange(0, 1e9), default=0, help="A penalty on the standardised coefficients.")
@click.option("--screen", "screened", is_flag=True, help="Rank the variables one by one, and find redundant ones.")
@click.option("--compare", is_flag=True, help="Try every reduction of these variables, and recommend one.")
@click.option(
    "--validate", type=click.IntRange(1, 100_000), metavar="B", help="Resamples.  [default: 200 with --compare]"
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Of the resamples.")
@click.option("--horizon", type=click.FloatRange(0, 1e15, min_open=True), help="For survival, MTBF and calibration.")
@click.option("--predict", type=FILE, help="Predict each row of this table, which may be FILE itself.")
@click.option("--id", "label", metavar="COLUMN", help="What names a predicted row.  [default: its line]")
@click.option("--save", type=FILE, help="Write the model as JSON.")
@click.option("--model", "saved", type=FILE, help="Fit nothing: predict FILE's rows with this saved model.")
@click.option("--skip-bad-rows", is_flag=True, help="Leave out rows with an unusable time or event.")
@plot_option
@json_option
@with_record_options
@with_workers
def cox(
    file: Path, saved: Path | None, predict: Path | None, plot: Path | None, as_json: bool, read: Reader, **given: Any
) -> None:
    """Relate lives to design and duty with a Cox model, validate it, and predict each machine's MTBF.

    Example: skidwatch-hub analyze cox pumps.csv --time hours --event failed --id tag --compare --plot cox.png
    """
    if saved and (given["time"] or given["compare"] or given["save"] or predict or plot):
        raise SkidwatchError("--model only predicts FILE's rows; it takes --id and --horizon")
    found, model = ({}, load_model(saved)) if saved else _fit(file, read, given)
    if model and given["save"]:
        save_model(model, given["save"])
    if model and (saved or predict):
        found["predictions"] = _predict(model, predict or file, read, given["label"], given["horizon"])
    if plot:
        from hub.views.plots.cox import plot_cox

        plot_cox(found, plot)
    (print_json if as_json else show_cox)(found)
    if model is None and (given["save"] or predict):
        raise SkidwatchError("no model is recommended, so nothing is saved or predicted")


def _fit(file: Path, read: Reader, given: dict[str, Any]) -> tuple[dict[str, Any], CoxModel | None]:
    if not given["time"]:
        raise SkidwatchError("name the column of ages with --time, or a saved model with --model")
    if given["compare"] and given["ridge"]:
        raise SkidwatchError("--ridge is for one stated model, and not for --compare")
    roles = [given[name] for name in CoxColumns.__dataclass_fields__]
    rows = read(file, [*filter(None, roles), *re.findall(r"[\w.]+", given["formula"])], whole=True)
    columns = CoxColumns(*(name and rows.column(name) for name in roles))
    formula = given["formula"] + (
        f" - `{given['label']}`" if given["label"] and rows.header.has(given["label"]) else ""
    )
    names = rows.cells[rows.column(given["label"])] if given["label"] and rows.header.has(given["label"]) else []
    if len(set(names)) < len(names) and not columns.cluster:
        log.warning("machines have several rows, so errors are too small without --cluster %s", given["label"])
    table = read_cox_table(rows, columns, formula, given["merges"], given["skip_bad_rows"], plain=given["compare"])
    resamples = given["validate"] or _COMPARED_RESAMPLES * given["compare"]
    options = CoxOptions(
        given["ties"] == "efron",
        given["ridge"],
        resamples,
        given["horizon"],
        given["seed"],
        progress_bar("Validating in {} resamples"),
    )
    found, model = (fit_compared if given["compare"] else fit_stated)(table, options)
    if model and "effects" not in found:
        found["effects"] = effects(model, table.frame)
    if given["screened"]:
        found["screening"] = screen(table.terms, table.frame, RiskSets(table.outcome))
    return found, model


def _predict(
    model: CoxModel, file: Path, read: Reader, label: str | None, horizon: float | None
) -> list[dict[str, Any]]:
    as_text = {term.variable: bool(term.levels) for term in model.terms} | (
        {model.strata: True} if model.strata else {}
    )
    rows = read(file, list(as_text), whole=True)
    for line, why in rows.misfits:
        raise SkidwatchError(f"{file} line {line}: {why}")
    frame = {name: read_variable(rows, rows.column(name), text) for name, text in as_text.items()}
    return predictions(
        model, frame, rows.cells[rows.column(label)] if label else [f"line {n}" for n in rows.lines], horizon
    )
