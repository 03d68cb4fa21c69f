"""Each watched asset's model of normal: which of its history is healthy, and when it is learned again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from hub.analysis.normal_report import SignalReport
from hub.fitting.class_fit import ClassFit
from hub.fitting.report import ClassNormal, Findings, NormalReport
from hub.lives.renewals import renewals
from hub.lives.timeline import Timeline
from hub.models.healthy_time import healthy_rows
from hub.models.normal import FEWEST_ROWS, Column, History, learn_normal
from hub.parallel.spread import spread_as_read
from hub.store.hub import HubStore
from shared.arrays import Floats, Mask
from shared.errors import SkidwatchError
from shared.indicators.indicator import VIBRATION
from shared.indicators.settings import further_of
from shared.kinds import level_indicator
from shared.normal.model import Normal
from shared.normal.remainders import Rows
from shared.normal.summaries import LEVEL, is_steady, row_time, table_of
from shared.normal.words import date_words
from shared.parameters import Models
from shared.text import number
from shared.times import DAY, moment
from shared.wire.records import Asset, Summary

FEWEST_DAYS = 14  # of healthy running

_UNPROVED_SHARE, _UNPROVED_DAYS = 0.1, 14  # the latest running is not learned, since a fault may be starting in it
_BEFORE_A_FAILURE = 14 * DAY
_SETTLED = 365 * DAY  # a model that has seen the seasons stays, so that it cannot creep after a slow fault
_GROWN = 2  # times the history that the model in force was learned from
_NEW_DUTY_ROWS = 16
_LEAST_VIBRATION = 0.1  # of the alarm level; for a brief one that makes the quarter which ISO 20816 calls significant
_LEAST_MARGIN = 0.05  # of the way from the usual level to the alarm


@dataclass(frozen=True, kw_only=True)
class _Task:
    asset: str
    history: History  # with the known faults left out
    running_days: Floats  # up to each row
    period_seconds: int


@dataclass(frozen=True, kw_only=True)
class _Result:
    asset: str
    normal: Normal | None = None
    file: bytes | None = None
    why_not: str = ""


def fit_normals(store: HubStore, lines: Sequence[Timeline]) -> ClassFit:
    watched = {line.member.name: (line, asset) for line in lines if (asset := line.member.watched) and _columns(asset)}
    in_force = {name: _in_force(store, asset) for name, (_, asset) in watched.items()}
    results: list[_Result] = []

    def tasks() -> Iterator[_Task]:
        for name, (line, asset) in watched.items():
            start = max([*renewals(line), store.normals.relearn_from(name) or 0])
            old = in_force[name]
            if asset.duty is None:
                why = "it was last described by release 0.2; upgrade its gateway, or import its readings again"
                results.append(_Result(asset=name, why_not=why))
            elif old and _still_serves(store, asset, old, start):
                results.append(_Result(asset=name, normal=old))
            else:
                yield _task(store, line, asset, start)

    learned = spread_as_read(_learn, tasks(), rows_of=lambda task: 10 * len(task.history.rows))
    results = sorted(results + learned, key=lambda result: result.asset)
    if not results:
        return ClassFit()
    models = {own.asset: Models(normal=own.normal) for own in results if own.normal}
    for name, old in in_force.items():
        if old and name not in models:
            # After a repair it raises nothing, but still tells the forecast what the duty adds.
            is_disowned = old.learned_from < (store.normals.relearn_from(name) or 0)
            models[name] = Models(normal=None if is_disowned else old)
    report = ClassNormal(
        assets={own.asset: _report(own.normal, own.normal == in_force[own.asset]) for own in results if own.normal},
        not_learned={own.asset: own.why_not for own in results if not own.normal},
    )
    files = [own.file for own in results if own.file]
    return ClassFit(findings=Findings(normal=report), asset_models=models, files=files)


def _in_force(store: HubStore, asset: Asset) -> Normal | None:
    current = store.parameters.current(("asset", asset.asset))
    return current[0].models.normal if current else None


def _still_serves(store: HubStore, asset: Asset, old: Normal, start: float) -> bool:
    """A model is never replaced under an advisory, which would learn the fault, nor for a little more history."""
    newest = store.facts.newest_summary(asset.asset)
    if newest is None or old.learned_from < start or newest.seconds != old.period_seconds:
        return False
    if not {(own.name, own.unit) for own in old.duty} <= (asset.duty or {}).items():
        return False
    outlook = store.normals.outlook(asset.asset)
    if outlook and outlook.learned_until is None:  # its monitor has set the model aside
        return False
    signals = [(own.name, own.unit) for own in _columns(asset)]
    # With no verdict, or of a signal that is no longer read, an advisory could never clear.
    if outlook and not outlook.reason:
        departed = {signal.name for advisory in outlook.advisories for signal in advisory.signals}
        if any(name in departed for name, _ in signals):
            return True
    if signals != [(own.name, own.unit) for own in old.signals] or len(old.duty) != len(asset.duty or ()):
        return False
    if outlook and outlook.unknown_rows >= _NEW_DUTY_ROWS:
        return False
    learned = old.learned_until - old.learned_from
    return learned >= _SETTLED or newest.start - old.learned_from < _GROWN * learned


def _columns(asset: Asset) -> list[Column]:
    """Its measured indicators and its extra channels. Wear is no steady quantity, and a duty is no symptom."""
    columns, level = [], level_indicator(asset)
    if asset.alarm is not None and not level.is_wear:
        columns.append(Column(name=level.name, unit=asset.unit, is_level=True))
    others = {series.name: series.unit for series in asset.indicators}
    others = asset.extras | others
    taken = {*(asset.duty or ()), *(column.name for column in columns)}
    return columns + [Column(name=name, unit=unit) for name, unit in others.items() if name not in taken]


def _task(store: HubStore, line: Timeline, asset: Asset, start: float) -> _Task:
    summaries = [own for own in store.facts.summaries(asset.asset, start) if own.start >= start and is_steady(own)]
    period_seconds = summaries[-1].seconds if summaries else 0
    summaries = [own for own in summaries if own.seconds == period_seconds]
    signals = _columns(asset)
    duty = [Column(name=name, unit=unit) for name, unit in (asset.duty or {}).items()]
    rows = Rows(
        times=np.array([row_time(own) for own in summaries], dtype=float),
        measured=table_of(summaries, [(LEVEL if own.is_level else own.name, own.unit) for own in signals]),
        duty=table_of(summaries, [(own.name, own.unit) for own in duty]),
    )
    healthy = ~(_is_in_alarm(summaries) | _is_before_a_failure(line, rows.times))
    rows = rows[healthy]
    signals = [_with_least(own, asset, values) for own, values in zip(signals, rows.measured.T, strict=True)]
    return _Task(
        asset=asset.asset,
        history=History(rows=rows, signals=signals, duty=duty),
        running_days=np.array([own.running for own in summaries], dtype=float)[healthy].cumsum() / DAY,
        period_seconds=period_seconds,
    )


def _is_in_alarm(summaries: Sequence[Summary]) -> Mask:
    """A rough machine that has been in alarm from the start of its life has that for its normal."""
    found = np.array([bool(own.state) or any(dict(own.further_states).values()) for own in summaries], dtype=bool)
    is_rough = len(found) > 0 and found[: len(found) // 5 + 1].mean() > 0.2
    return np.zeros(len(found), bool) if is_rough else found


def _is_before_a_failure(line: Timeline, times: Floats) -> Mask:
    """Of those on record that ended no life, such as one that was mended while it ran."""
    found = np.zeros(len(times), bool)
    for order in (order for stop in line.findings for order in stop.failures):
        found |= (times >= order.time - _BEFORE_A_FAILURE) & (times <= (order.end or order.time))
    return found


def _with_least(column: Column, asset: Asset, values: Floats) -> Column:
    """A departure must also be large enough to matter beside the signal's alarm level."""
    alarms, is_vibration = [asset.alarm], level_indicator(asset) == VIBRATION
    if not column.is_level:
        series = next((own for own in asset.indicators if own.name == column.name), None)
        if series is None:
            return column
        alarms = [series.alarm, series.limit, series.low_alarm, series.low_limit]
        is_vibration = further_of(series).is_vibration
    if np.isnan(values).all():
        return column
    origin, share = (0, _LEAST_VIBRATION) if is_vibration else (float(np.nanmedian(values)), _LEAST_MARGIN)
    least = share * min(abs(alarm - origin) for alarm in alarms if alarm is not None)
    return Column(name=column.name, unit=column.unit, least=least, is_level=column.is_level)


def _learn(task: _Task) -> _Result:
    history, days = task.history, task.running_days
    fewest = max(FEWEST_ROWS, int(days.searchsorted(FEWEST_DAYS - 1e-6)) + 1)
    if len(days) < fewest:
        seen = number(days[-1] if len(days) else 0, 2)
        why = (
            f"not enough data: that takes {FEWEST_DAYS} days and {FEWEST_ROWS} summaries of healthy running since the "
            f"last repair, and there are {seen} days"
        )
        return _Result(asset=task.asset, why_not=why)
    proved = int(days.searchsorted(days[-1] - min(_UNPROVED_SHARE * days[-1], _UNPROVED_DAYS)))
    healthy = healthy_rows(history, fewest)
    try:
        learned = learn_normal(history.at(slice(healthy.start, max(healthy.start + fewest, min(healthy.stop, proved)))))
        normal, file = learned.exported()
    except SkidwatchError as error:
        return _Result(asset=task.asset, why_not=str(error))
    notes = normal.notes
    if not history.duty:
        notes += ('it has no duty channel, so a change of load may show as a departure; give one role = "duty"',)
    if healthy.start:
        notes += (f"it settled at another level before {date_words(normal.learned_from)}, and that is its normal now",)
    if healthy.stop < len(days):
        notes += ("it has lately been out of normal, so that time is not learned",)
    return _Result(asset=task.asset, normal=replace(normal, period_seconds=task.period_seconds, notes=notes), file=file)


def _report(normal: Normal, is_in_force: bool) -> NormalReport:
    return NormalReport(
        learned_from=moment(normal.learned_from),
        learned_until=moment(normal.learned_until),
        duty=[channel.name for channel in normal.duty],
        signals=[SignalReport.of(signal) for signal in normal.signals],
        bytes=normal.model.size if normal.model else 0,
        in_force=is_in_force,
        notes=list(normal.notes),
    )
