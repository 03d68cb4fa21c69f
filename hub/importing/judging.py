"""Running a gateway's monitor over an asset's imported readings, and storing what it makes of them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace as changed

import msgspec
from msgspec.structs import replace

from hub.importing.rows import Stretch, judged_anew, stand_in_rows, stored_rows, stretches
from hub.lives.past import past_of
from hub.releases.in_force import InForce
from hub.store.descriptions import IMPORTED
from hub.store.hub import HubStore
from hub.store.imports import ImportMemory
from shared.indicators.asset import AssetMonitor
from shared.indicators.erosion.settings import ChokeSettings
from shared.indicators.outages import Outage
from shared.parameters import Models
from shared.wire.indicators import Measured
from shared.wire.records import Alarm, EfficiencyOutlook, Record, Summary

Listener = Callable[[Sequence[Record]], object]

_ISSUED = 1e-5  # after the summary of the same row, and before anything that a gateway says of it
_BEFORE_OUTAGE = b"\1"  # in the saved memory; no JSON holds it


def judge(store: HubStore, asset: str, after: float = -math.inf, listener: Listener = len) -> None:
    """The readings after that time, going on from the stored memory; by default, all of them from the start.

    Call inside a transaction. `listener` is shown the records, a block at a time.
    """
    imports, known = store.imports, store.facts.descriptions.of(asset)
    has_gateway = known is not None and known[1] != IMPORTED
    every = list(stretches(imports, asset))
    if not every:
        return
    settings = every[-1].setup.settings
    tuning = InForce(store).tuning(asset, settings.kind, settings.class_name)
    past = past_of(store, asset)
    tuning = changed(tuning, replacements=past.replacements, jobs=past.jobs, washes=past.washes)
    # Early warning runs on the stored summaries, in `hub.ranking.normal`.
    tuning = changed(tuning, models=replace(tuning.models, normal=None))
    memory = imports.memory(asset) if after > -math.inf else None
    if memory is None or (isinstance(settings, ChokeSettings) and memory.replacements != tuning.replacements):
        memory, after = None, -math.inf
    # Nobody issued a forecast at the time, so none may enter the track record.
    in_the_past = changed(tuning, models=Models(efficiency_limit=tuning.models.efficiency_limit), runners={})
    anew = memory is None
    measured = [_measured(store, asset, stretch) if anew else [] for stretch in every]
    if anew:
        imports.drop_judgement(asset, has_gateway)

    alarms: list[Alarm] = []
    efficiency = store.facts.efficiency_outlook(asset)

    def take(records: Sequence[Record]) -> None:
        nonlocal efficiency
        listener(records)
        alarms.extend(record for record in records if type(record) is Alarm)
        efficiency = next((r for r in reversed(records) if type(r) is EfficiencyOutlook), efficiency)
        store.intake.take_history([record for record in records if type(record) is not Alarm])

    _, _, saved_outage = (memory.saved if memory else b"").partition(_BEFORE_OUTAGE)
    outage = msgspec.json.decode(saved_outage or b"{}", type=Outage)
    first = max(0, sum(stretch.start <= after for stretch in every) - 1)  # the one that the memory is of
    for stretch, summaries in zip(every[first:], measured[first:], strict=True):
        monitor = _monitor(asset, stretch, memory)
        if not stretch.setup.from_summaries or anew:
            take([monitor.describe(0), *monitor.use(in_the_past)])
            for records in _records(store, monitor, outage, stretch, summaries, after):
                take(records)
        memory = ImportMemory(monitor.save(), monitor.archive(), tuning.replacements)
    take(monitor.use(tuning))
    saved = monitor.save()
    if outage.alarm:
        saved += _BEFORE_OUTAGE + msgspec.json.encode(outage)
    imports.save_memory(asset, ImportMemory(saved, monitor.archive(), tuning.replacements))

    if has_gateway:
        store.intake.take_history(_that_cleared(alarms))
        return
    if anew:
        imports.keep_alarms(asset, alarms)
    imports.drop_outlooks(asset)
    latest: list[Record] = [efficiency] if efficiency and getattr(settings, "stage", None) else []
    if outlook := monitor.outlook():
        latest.append(replace(outlook, issued=_ISSUED))
    store.intake.take_history([*alarms, *latest])
    store.rises.follow(asset, imported=True)
    store.due.ask_for_review([asset])


def follow_parameters(store: HubStore, asset: str) -> None:
    """Judge an imported choke's wear or a compressor's efficiency by the parameters and repairs now in force."""
    with store.transaction():
        if pieces := store.imports.pieces(asset):
            judge(store, asset, after=max(piece.last for piece in pieces))


def _monitor(asset: str, stretch: Stretch, memory: ImportMemory | None) -> AssetMonitor:
    settings, period_seconds, _ = stretch.setup
    saved = memory.saved.partition(_BEFORE_OUTAGE)[0] if memory else None
    monitor = AssetMonitor(asset, settings, period_seconds, saved, past=list)
    monitor.restore(memory.archive if memory else b"")
    monitor.spare_forecasts(before=math.inf)
    monitor.leave_forecasts()
    return monitor


def _measured(store: HubStore, asset: str, stretch: Stretch) -> list[Summary]:
    if not stretch.setup.from_summaries:
        return []
    return [summary for piece in stretch.pieces for summary in store.imports.summaries(asset, piece.first, piece.last)]


def _records(
    store: HubStore, monitor: AssetMonitor, outage: Outage, stretch: Stretch, measured: Sequence[Summary], after: float
) -> Iterator[list[Record]]:
    if stretch.setup.from_summaries:
        records = monitor.feed(*stand_in_rows(measured, stretch.setup.period_seconds)) + monitor.flush(math.inf)
        judged = [record for record in records if isinstance(record, Summary)]
        yield [*(record for record in records if not isinstance(record, Summary)), *judged_anew(measured, judged)]
        return
    asset = monitor.describe(0).asset
    for rows in stored_rows(store.imports, stretch, after):
        found = {asset: monitor.feed(*rows)}
        outage.merge("", {asset: stretch.setup.settings.channels.keys()}, {asset: rows}, found)
        yield found[asset]
    yield list(map(_without_forecasts, monitor.flush(math.inf)))


def _without_forecasts(record: Record) -> Record:
    if not isinstance(record, Summary):
        return record
    indicators = {name: Measured(m.state, m.level, m.lowest, m.highest) for name, m in record.indicators.items()}
    return replace(record, indicators=indicators)


def _that_cleared(alarms: Sequence[Alarm]) -> list[Alarm]:
    """An alarm that is open at the end of the history says nothing of today, and the gateway would never clear it."""
    cleared = {alarm.kind: alarm.time for alarm in alarms if not alarm.active}
    return [alarm for alarm in alarms if not alarm.active or alarm.time <= cleared.get(alarm.kind, -math.inf)]
