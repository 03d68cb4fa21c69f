"""`analyze cox`."""

import logging
import re
from pathlib import Path

import click
from msgspec.structs import replace

from hub.analysis.cox import (
    CoxOptions,
    CoxReport,
    RowPrediction,
    fit_compared,
    fit_stated,
    predictions,
    screen_variables,
)
from hub.analysis.cox_table import CoxColumns, CoxTable, read_cox_table, read_variable
from hub.analysis.life_table import LifeColumns
from hub.cli.analyze_life import outcome_options
from hub.cli.options import FILE, Reader, file_argument, mapping_option, plot_option, progress_bar, with_record_options
from hub.cli.workers import with_workers
from hub.cox.model import CoxModel, load_model, save_model
from hub.views.terminal.cox_analysis import show_cox
from shared.errors import SkidwatchError
from shared.runtime.cli import json_option, print_json

log = logging.getLogger(__name__)

_COMPARED_RESAMPLES = 200


@click.command()
@file_argument
@mapping_option
@click.option("--time", metavar="COLUMN", help="The age at failure, or when last seen.")
@outcome_options
@click.option("--formula", default=".", help='Such as "age + log(flow) + rcs(temp, 4)".  [default: every other column]')
@click.option("--start", metavar="COLUMN", help="The age from which a row is at risk; or none.")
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
    file: Path,
    failed_values: tuple[str, ...],
    formula: str,
    merges: tuple[str, ...],
    ties: str,
    ridge: float,
    screened: bool,
    compare: bool,
    validate: int | None,
    seed: int,
    horizon: float | None,
    predict: Path | None,
    label: str | None,
    save: Path | None,
    saved: Path | None,
    skip_bad_rows: bool,
    plot: Path | None,
    as_json: bool,
    read: Reader,
    **roles: str | None,
) -> None:
    """Relate lives to design and duty with a Cox model, validate it, and predict each machine's MTBF.

    Example: skidwatch-hub analyze cox pumps.csv --time hours --event failed --id tag --compare --plot cox.png
    """
    found: CoxReport
    model: CoxModel | None
    if saved:
        if roles["time"] or compare or save or predict or plot:
            raise SkidwatchError("--model only predicts FILE's rows; it takes --id and --horizon")
        found, model = CoxReport(), load_model(saved)
    else:
        if not roles["time"]:
            raise SkidwatchError("name the column of ages with --time, or a saved model with --model")
        if compare and ridge:
            raise SkidwatchError("--ridge is for one stated model, and not for --compare")
        life = LifeColumns(
            time=roles["time"],
            event=roles["event"],
            censored=roles["censored"],
            failed_values=failed_values,
            count=roles["count"],
            entry=roles["start"],
        )
        columns = CoxColumns(life, strata=roles["strata"], cluster=roles["cluster"])
        table = _read_table(file, read, columns, formula, label, merges, skip_bad_rows, plain=compare)
        options = CoxOptions(
            efron=ties == "efron",
            ridge=ridge,
            resamples=validate or (_COMPARED_RESAMPLES if compare else 0),
            horizon=horizon,
            seed=seed,
            progress=progress_bar("Validating in {} resamples"),
        )
        found, model = (fit_compared if compare else fit_stated)(table, options)
        if screened:
            found = replace(found, screening=screen_variables(table))
    if model and save:
        save_model(model, save)
    if model and (saved or predict):
        found = replace(found, predictions=_predict(model, predict or file, read, label, horizon))
    if plot:
        from hub.views.plots.cox import plot_cox

        plot_cox(found, plot)
    (print_json if as_json else show_cox)(found)
    if model is None and (save or predict):
        raise SkidwatchError("no model is recommended, so nothing is saved or predicted")


def _read_table(
    file: Path,
    read: Reader,
    stated: CoxColumns,
    formula: str,
    label: str | None,
    merges: tuple[str, ...],
    skip_bad_rows: bool,
    plain: bool,
) -> CoxTable:
    hints = [*stated.life.names, *filter(None, (stated.strata, stated.cluster)), *re.findall(r"[\w.]+", formula)]
    rows = read(file, hints, whole=True)
    columns = CoxColumns(
        life=stated.life,
        strata=rows.column(stated.strata) if stated.strata else None,
        cluster=rows.column(stated.cluster) if stated.cluster else None,
    )
    if label and rows.header.has(label):
        formula += f" - `{label}`"
        names = rows.cells[rows.column(label)]
        if len(set(names)) < len(names) and not columns.cluster:
            log.warning("machines have several rows, so errors are too small without --cluster %s", label)
    return read_cox_table(rows, columns, formula, merges, skip_bad_rows, plain)


def _predict(
    model: CoxModel, file: Path, read: Reader, label: str | None, horizon: float | None
) -> list[RowPrediction]:
    as_text = {term.variable: bool(term.levels) for term in model.terms}
    if model.strata:
        as_text[model.strata] = True
    rows = read(file, list(as_text), whole=True)
    for line, why in rows.misfits:
        raise SkidwatchError(f"{file} line {line}: {why}")
    frame = {name: read_variable(rows, rows.column(name), text) for name, text in as_text.items()}
    return predictions(
        model, frame, rows.cells[rows.column(label)] if label else [f"line {n}" for n in rows.lines], horizon
    )
