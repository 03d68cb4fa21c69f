"""`backtest`."""

import logging
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from msgspec import to_builtins

from hub.analysis.duty_correction import learn_correction
from hub.analysis.history import Pace, Sheet, file_cases, find_pace, read_sheet
from hub.backtest.cases import Case
from hub.backtest.report import BacktestReport, UnitForecast
from hub.backtest.run import Backtest, cross_validate, require_failures, run_backtest
from hub.backtest.study import Study
from hub.backtest.training import train_by_stage, train_digested
from hub.backtest.wear import WearBacktest, backtest_wear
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
from hub.lives.cases import stored_digests, stored_study
from hub.lives.chokes import stored_lives
from hub.lives.timeline import timelines
from hub.records.members import Member
from hub.records.members import classes as fleet_classes
from hub.sheets.units import column_unit
from hub.store.hub import HubStore
from hub.views.terminal.backtest import show_backtest, show_forecasts
from hub.views.terminal.wear import show_wear_backtest
from shared.errors import SkidwatchError
from shared.forecast import AT_LIMIT
from shared.kinds import indicator_of
from shared.runtime.cli import json_option, print_json, say
from shared.tables.labels import contradicts
from shared.text import significant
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
@click.option(
    "--duty", multiple=True, metavar="COLUMN", help="Load, speed or the like; the values are corrected for it."
)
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
    duty: tuple[str, ...],
    value_unit: str | None,
    failed: str | None,
    predict: Path | None,
    plot: Path | None,
    as_json: bool,
    read: Reader,
    **levels: float | None,
) -> None:
    """Score every forecasting method on units held out whole, in a file or in the store.

    In a file, each unit is one life from its first row to its last, and a gap between timestamps adds no age. The
    limits apply to the first --value. A blank --failed is 0. --predict goes by the default method if that file's rows
    are much further apart. --plot draws the α-λ plot, the error by quarter of life, and each method against the
    default.

    Example: skidwatch-hub backtest runs.csv --unit machine --time hours --value level --alarm 150 --limit 220
    """
    if file is None:
        if unit or time or values or duty or value_unit or failed or predict or any(levels.values()):
            raise SkidwatchError("columns, limits and --predict go with a FILE; the store has its own")
        _on_store(db, only_class, plot, as_json)
        return
    if unit is None or time is None or not values:
        raise SkidwatchError("a FILE needs --unit, --time and --value")
    columns = [unit, time, *values, *duty]
    if len(set(columns)) < len(columns):
        raise SkidwatchError("a column is named twice among --unit, --time, --value and --duty")
    sheet = read_sheet(read(file, [*columns, failed] if failed else columns), unit, time, [*values, *duty])
    limits, level_unit = file_limits(sheet.table, values[0], value_unit, **levels)
    correction = learn_correction(sheet, duty, limits) if duty else None
    sheet = correction.applied(sheet) if correction else sheet
    pace = find_pace(sheet)
    cases = file_cases(sheet, pace, limits, failed)
    if predict:
        latest = read_sheet(read(predict, columns), unit, time, [*values, *duty])
        latest = correction.applied(latest) if correction else latest
        _check_alike(sheet, latest, level_unit, value_unit)
        running = file_cases(latest, pace, limits, failed=None, running=True)
    try:
        result = _in_file_units(run_backtest(cases, fold_progress), pace)
    except SkidwatchError as error:
        raise SkidwatchError(f"{file}: {error}") from None
    forecasts = _predict(result, running, pace, latest) if predict else []
    _plot(result, plot)
    if as_json:
        document = to_builtins(result.report()) | {"time_unit": "hours" if pace.dated else None}
        print_json(document | {"predictions": forecasts} if predict else document)
        return
    show_backtest(result.report(), detailed=True, in_hours=pace.dated)
    say()
    if forecasts:
        show_forecasts(forecasts, in_hours=pace.dated)


def _plot(result: Backtest | WearBacktest, path: Path | None) -> None:
    if path is None:
        return
    if isinstance(result, WearBacktest):
        from hub.views.plots.wear import plot_wear_backtest

        plot_wear_backtest(result, path)
    else:
        from hub.views.plots.backtest import plot_backtest

        plot_backtest(result, path)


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


def _on_store(db: Path, only_class: str | None, plot: Path | None, as_json: bool) -> None:
    """Every class is scored. The one with most failures is also drawn, and given at the JSON's top level.

    That is a class of chokes only if no other can be scored.
    """
    reports: dict[str, BacktestReport] = {}
    of_chokes: dict[str, WearBacktest] = {}
    not_tested = {}
    with closing(HubStore(db)) as store:
        fleet = fleet_classes(store, only_class)
        for name, members in fleet.items():
            try:
                if any(indicator_of(member.entry.kind).is_wear for member in members):
                    with store.snapshot():
                        lives = stored_lives(store.facts, timelines(store, members))
                    of_chokes[name] = backtest_wear(lives)
                    continue
                result = cross_validate(_class_study(store, members), fold_progress)
                reports[name] = result.report()
                if name == max(reports, key=lambda tested: reports[tested].failures):
                    leading_class, leading_result = name, result  # the others' summaries are let go
            except SkidwatchError as error:
                not_tested[name] = str(error)
    if not reports and not of_chokes:
        reasons = [f"class {name}: {why}" for name, why in not_tested.items()]
        raise SkidwatchError("\n".join(reasons) or f"not enough data: {db} has no asset yet")
    if reports:
        _plot(leading_result, plot)
    else:
        leading_class = max(of_chokes, key=lambda tested: of_chokes[tested].report.lives_scored)
        _plot(of_chokes[leading_class], plot)
    if as_json:
        tested = [*reports.items(), *((name, own.report) for name, own in of_chokes.items())]
        documents = {name: {"class": name, "time_unit": "hours"} | to_builtins(own) for name, own in tested}
        documents |= {name: {"class": name, "not_tested": why} for name, why in not_tested.items()}
        print_json(documents[leading_class] | {"classes": [documents[name] for name in fleet]})
        return
    for name in fleet:
        if name in reports:
            say(f"Class {name}")
            show_backtest(reports[name], detailed=True)
        elif name in of_chokes:
            say(f"Class {name}")
            show_wear_backtest(of_chokes[name].report)
        else:
            say(f"Class {name}: {not_tested[name]}.")
        say()


def _class_study(store: HubStore, members: list[Member]) -> Study:
    with store.snapshot():
        lines = timelines(store, members)
        digests = stored_digests(store.facts, lines)
        require_failures(digests)
        return stored_study(store.facts, lines, digests)


def _in_file_units(result: Backtest, pace: Pace) -> Backtest:
    return replace(result, made=result.made.in_units_of(pace.hours), horizon=result.horizon / pace.hours)


def _predict(result: Backtest, running: list[Case], pace: Pace, sheet: Sheet) -> list[UnitForecast]:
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
        last_level = next(iter(sheet.values.values()))[rows[-1]]
        if case.limits.limit <= last_level <= case.limits.implausible_above:  # the state waits for a second row
            forecast = AT_LIMIT
        if np.isnan(last_level):
            log.warning("%s: its last rows have no level, so the forecast counts from the last that has", case.unit)
        assert forecast is not None  # the fallback always answers
        predictions.append(
            UnitForecast(
                unit=case.unit,
                age=moment.age_hours / pace.hours,
                method=forecast.method,
                p10=significant(forecast.p10 / pace.hours, 4),
                p50=significant(forecast.p50 / pace.hours, 4),
                p90=significant(forecast.p90 / pace.hours, 4),
            )
        )
    return predictions
