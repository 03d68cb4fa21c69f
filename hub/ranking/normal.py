"""Early warning for imported history: the hub runs the gateway's monitor over the stored summaries."""

from collections.abc import Sequence

import msgspec
import numpy as np
from msgspec.structs import replace

from hub.backtest.cases import unmerged_levels
from hub.lives.renewals import renewals
from hub.lives.timeline import Timeline
from hub.store.hub import HubStore
from shared.growth.history import LevelHistory
from shared.indicators.further.indicator import judge_history
from shared.indicators.monitor import Tuning
from shared.indicators.settings import further_of
from shared.normal.monitor import Basis, NormalMonitor
from shared.normal.summaries import LEVEL, DutyEffects, is_in_other_units, reading
from shared.times import HOUR, LATEST
from shared.wire.records import Alarm, Asset, Summary

_JUST_AFTER = 1e-5  # seconds


class _Memory(msgspec.Struct):
    """So that a week's import costs a week's work."""

    monitor: bytes = b""
    newest: tuple[int, int] = (-1, 0)  # the start and the rows of the last summary taken
    duty_model: str = ""
    histories: dict[str, LevelHistory] = {}  # by signal, with the duty's effects; none if it has none


def watch_imported(store: HubStore, line: Timeline, tuning: Tuning) -> None:
    """Bring an imported asset's advisories up to date. Call inside a transaction."""
    name, asset, normal = line.member.name, line.member.watched, tuning.models.normal
    if asset is None:
        return
    memory = _memory(store, name)
    last = next(store.facts.summaries(name, max(0, memory.newest[0])), None)
    if last is None or (last.start, last.rows) != memory.newest:  # an export ended in the middle of that period
        memory = _Memory()
    new = [own for own in store.facts.summaries(name, memory.newest[0] + 1) if own.start > memory.newest[0]]

    monitor = NormalMonitor(name, memory.monitor)
    monitor.assume_told(store.facts.alarms(name))
    basis = None
    if normal:
        # The hub knows which trips were failures, so a life's start alone outdates nothing.
        basis = Basis(
            normal=normal, renewals=renewals(line), sound_until=LATEST, in_other_units=is_in_other_units(normal, asset)
        )
    records = monitor.use(basis, tuning.runners, lambda: list(store.facts.summaries(name, _start_of(basis))))
    records += monitor.take(new)
    store.normals.drop_outlook(name)
    store.intake.take_history([record for record in records if isinstance(record, Alarm)])
    if normal is None:
        store.normals.drop_memory(name)
        return
    store.normals.take(monitor.outlook())

    effects = DutyEffects.of(normal, tuning.runners, asset)
    if effects is None or effects.model != memory.duty_model:
        memory.histories, memory.duty_model = {}, effects.model if effects else ""
        if effects and memory.newest[0] >= 0:
            new = list(store.facts.summaries(name))
    if effects and new:
        _extend_histories(memory.histories, asset, effects, new)
    if new:
        memory.newest = new[-1].start, new[-1].rows
    memory.monitor = monitor.save()
    store.normals.save_memory(name, msgspec.json.encode(memory))
    _correct_further_forecasts(store, asset, memory.histories)


def level_history(store: HubStore, asset: str) -> LevelHistory | None:
    """With the duty's effects, if a model in force knows them."""
    return _memory(store, asset).histories.get(LEVEL)


def _memory(store: HubStore, asset: str) -> _Memory:
    saved = store.normals.memory(asset)
    return msgspec.json.decode(saved, type=_Memory) if saved else _Memory()


def _start_of(basis: Basis | None) -> float:
    return basis.normal.learned_until if basis else LATEST


def _extend_histories(
    histories: dict[str, LevelHistory], asset: Asset, effects: DutyEffects, summaries: Sequence[Summary]
) -> None:
    starts = {LEVEL: asset.since} | {series.name: series.since for series in asset.indicators}
    period = summaries[-1].seconds
    for key in starts.keys() & effects.keys:
        own = [s for s in summaries if s.start >= starts[key] and s.life is not None and reading(s, key) is not None]
        running, seconds = (np.array([getattr(s, name) for s in own], dtype=int) for name in ("running", "seconds"))
        parts = np.clip(-(-running // period), 1, np.maximum(seconds // period, 1))  # of a merged summary
        hours, levels = unmerged_levels(running / HOUR, np.array([reading(s, key) for s in own], dtype=float), parts)
        history = histories.get(key) or LevelHistory().with_effects(effects.model, [])
        histories[key] = history.extended(hours, levels, np.repeat(effects.in_periods(own)[key], parts))


def _correct_further_forecasts(store: HubStore, asset: Asset, histories: dict[str, LevelHistory]) -> None:
    """The import judged them with no model."""
    last = store.facts.outlook(asset.asset)
    if last is None:
        return
    judged = dict(last.indicators)
    for series in asset.indicators:
        now = judged.get(series.name)
        if now and series.name in histories and (now.level is not None or last.stopped):
            finding, forecast = judge_history(further_of(series), histories[series.name], now.state)
            judged[series.name] = replace(now, finding=finding, forecast=forecast)
    if judged != last.indicators:
        store.intake.take_history([replace(last, indicators=judged, issued=last.issued + _JUST_AFTER)])
