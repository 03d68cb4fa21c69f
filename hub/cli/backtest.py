"""`backtest`."""

import logging
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from hub.analysis.history import Pace, Sheet, file_cases, find_pace, read_sheet
from hub.backtest.cases import Case
from hub.backtest.run import Backtest, run_backtest
from hub.backtest.training import train_by_stage, train_digested
from hub.cli.options import (
    FILE,
    Reader,
    db_option,
    file_limits,
    fold_progress,
    plot_option,
    value_unit_option,
    with_table_options,
)
from hub.cli.workers import with_workers
from hub.lives.cases import stored_cases
from hub.lives.timeline import timelines
from hub.records.members import Member
from hub.records.members import classes as fleet_classes
from hub.sheets.units import column_unit
from hub.store.hub import HubStore
from hub.views.terminal.backtest import show_backtest
from hub.views.terminal.fields import Fields
from shared.errors import SkidwatchError
from shared.kinds import indicator_of
from shared.runtime.cli import json_option, print_json, say
from shared.tables.labels import contradicts
from shared.text import number, significant, table
from shared.times import HOUR
from shared.vibration.forecaster import DEFAULT, Forecaster

log = logging.getLogger(__name__)

_SPARSE = 2.5  # times the summary period


@click.command()
@click.argument("file", type=FILE, required=False)
@db_option
@click.option("--class", "only_class", metavar="NAME", help="With no FILE: this class of the store alone.")
@click.option("--unit", metavar="COLUMN", help="Which machine a row belongs to. Each is one life.")
@click.option("--time", metavar="COLUMN", help="Running time in any one unit, or timestamps.")
@click.option("--value", "values", multiple=True, metavar="COLUMN", help="The level; repeat it for further channels.")
@value_unit_option
@click.option("--rpm", type=float, help="Rated speed, for the ISO 7919-3 limits.")
@click.option("--alarm", type=float, help="The level at which state 1 begins.")
@click.option("--limit", type=float, help="The trip level.")
@click.option("--failed", metavar="COLUMN", help="1 or 0 in each unit's last row.  [default: all have failed]")
@click.option("--predict", type=FILE, help="Forecast this file's units from their last rows, by the selected methods.")
@plot_option
@json_option
@with_table_options
@with_workers
def backtest(
    file: Path | None,
    db: Path,
    only_class: str | None,
    unit: str | None,
    time: str | None,
    values: tuple[str, ...],
    value_unit: str | None,
    failed: str | None,
    predict: Path | None,
    plot: Path | None,
    as_json: bool,
    read: Reader,
    **levels: float | None,
) -> None:
    """Score every forecasting method on units held out whole, in a file or in the store.

    Example: skidwatch-hub backtest runs.csv --unit machine --time hours --value level --alarm 150 --limit 220
    """
    if file is None:
        if unit or time or values or value_unit or failed or predict or any(levels.values()):
            raise SkidwatchError("columns, limits and --predict go with a FILE; the store has its own")
        result, found = _on_store(db, only_class)
    else:
        if unit is None or time is None or not values:
            raise SkidwatchError("a FILE needs --unit, --time and --value")
        if len({unit, time, *values}) < 2 + len(values):
            raise SkidwatchError("a column is named twice among --unit, --time and --value")
        columns = [unit, time, *values]
        sheet = read_sheet(read(file, [*columns, failed] if failed else columns), unit, time, values)
        limits, level_unit = file_limits(sheet.table, values[0], value_unit, **levels)
        pace = find_pace(sheet)
        cases = file_cases(sheet, pace, limits, failed)
        running = None
        if predict:
            latest = read_sheet(read(predict, columns), unit, time, values)
            _check_alike(sheet, latest, level_unit, value_unit)
            running = file_cases(latest, pace, limits, failed=None, running=True)
        try:
            result = _in_file_units(run_backtest(cases, fold_progress), pace)
        except SkidwatchError as error:
            raise SkidwatchError(f"{file}: {error}") from None
        found = result.fields() | {"time_unit": "hours" if pace.dated else None}
        if running is not None:
            found["predictions"] = _predict(result, running, pace, latest)
    if plot:
        from hub.views.plots.backtest import plot_backtest

        plot_backtest(result, plot)
    (print_json if as_json else _show)(found)


def _check_alike(sheet: Sheet, latest: Sheet, level_unit: str, given: str | None) -> None:
    """What is learned in one unit says nothing of levels in another."""
    level = next(iter(sheet.values))
    if given:
        column_unit(latest.table, level, "--value-unit", given, "")
        return
    unit, stated = sheet.table.units.get(level, level_unit), latest.table.units.get(level)
    if stated and contradicts(stated, unit):
        raise SkidwatchError(
            f"{latest.table.path} states {stated} for {level!r}, and {sheet.table.path} is in {unit}; "
            "convert one, or if they are alike, give --value-unit"
        )


def _on_store(db: Path, only_class: str | None) -> tuple[Backtest, Fields]:
    """Every class is scored. The one with most failures is also given at the top level, and drawn."""
    first: tuple[Backtest, Fields] | None = None  # the others' summaries are let go
    classes: list[Fields] = []
    with closing(HubStore(db)) as store:
        for name, members in fleet_classes(store, only_class).items():
            try:
                if any(indicator_of(member.entry.kind).is_wear for member in members):
                    raise SkidwatchError("chokes have one method, the gamma process")
                result = run_backtest(_class_cases(store, members), fold_progress)
                classes.append({"class": name, "time_unit": "hours"} | result.fields())
                if first is None or classes[-1]["failures"] > first[1]["failures"]:
                    first = result, classes[-1]
            except SkidwatchError as error:
                classes.append({"class": name, "not_tested": str(error)})
    if first is None:
        reasons = [f"class {found['class']}: {found['not_tested']}" for found in classes]
        raise SkidwatchError("\n".join(reasons) or f"not enough data: {db} has no asset yet")
    return first[0], first[1] | {"classes": classes}


def _class_cases(store: HubStore, members: list[Member]) -> list[Case]:
    with store.snapshot():
        return [case for line in timelines(store, members) for case in stored_cases(store.facts, line)]


def _in_file_units(result: Backtest, pace: Pace) -> Backtest:
    return replace(result, made=result.made.in_units_of(pace.hours), horizon=result.horizon / pace.hours)


def _predict(result: Backtest, running: list[Case], pace: Pace, sheet: Sheet) -> list[Fields]:
    trained = train_by_stage(result.steady.selected, result.growing.selected, result.digests)
    by_age = train_digested("age", result.digests).models
    runners, predictions = trained.runners(), []
    for case in running:
        (moment,) = case.moments([len(case.ages) - 1])
        rows = sheet.units[case.unit]
        forecast = Forecaster(case.limits, trained.models, runners).forecast(moment)
        if len(case.ages) > 1 and np.median(np.diff(case.ages)) > _SPARSE * pace.period_seconds / HOUR:
            log.warning("%s: its rows are further apart than those trained on, so it gets the default", case.unit)
            forecast = Forecaster(case.limits, by_age).by(DEFAULT, moment)
        forecast = forecast or Forecaster(case.limits, by_age).by("age", moment)
        if np.isnan(next(iter(sheet.values.values()))[rows[-1]]):
            log.warning("%s: its last rows have no level, so the forecast counts from the last that has", case.unit)
        assert forecast is not None  # the fallback always answers
        quantiles = {q: significant(getattr(forecast, q) / pace.hours, 4) for q in ("p10", "p50", "p90")}
        predictions.append(
            {"unit": case.unit, "age": moment.age_hours / pace.hours, "method": forecast.method} | quantiles
        )
    return predictions


def _show(found: Fields) -> None:
    for each in found.get("classes", [found]):
        if "class" in each:
            say(f"Class {each['class']}" + (f": {each['not_tested']}." if "not_tested" in each else ""))
        if "methods" in each:
            show_backtest(each, stages=True)
        say()
    if predictions := found.get("predictions"):
        rows = [
            [p["unit"], *(number(p[key], 3) for key in ("age", "p10", "p50", "p90")), p["method"]] for p in predictions
        ]
        click.echo(
            table(["Unit", "Age", "Hours left 10%" if found["time_unit"] else "Left 10%", "50%", "90%", "Method"], rows)
        )
