"""The tables that list what is stored, a row for each fact."""

from collections.abc import Iterator

from hub.records.members import Member
from hub.store.alarm_log import standing_of
from hub.store.descriptions import series_at
from hub.store.hub import HubStore
from hub.views.exports.table import Query, Row, Table, hours_cell, time_cell
from shared.indicators.indicator import EFFICIENCY
from shared.kinds import level_indicator
from shared.times import DAY, moment
from shared.wire.records import encode_record

SUMMARY_COLUMNS = (
    "asset start end state stopped level peak unit rows bad_readings running_hours life_start age_hours "
    "method p10 p50 p90 parameter_version indicator channels bad_by_reason"
)
TRANSITION_COLUMNS = "asset time life_start age_hours from_state to_state"
PERFORMANCE_COLUMNS = "asset date running_hours efficiency ratio flow rows left_out gas_drift"
EVENT_COLUMNS = "id asset type time end subunit item mode severity text reference withdrawn cost currency"
ALARM_COLUMNS = (
    "asset time kind event text id indicator open acknowledged_by acknowledged_at note "
    "closed_by closed_at outcome work_order"
)


def summary_rows(store: HubStore, asset: Member, query: Query) -> Iterator[Row]:
    series = store.facts.descriptions.level_series(asset.name)
    for summary in store.facts.summaries(asset.name, query.since or 0):
        own = series_at(series, summary.start)
        yield [
            summary.asset,
            time_cell(summary.start),
            time_cell(summary.start + summary.seconds),
            summary.state,
            summary.stopped,
            summary.level,
            summary.peak,
            own.unit if own else None,
            summary.rows,
            sum(summary.bad.values()),
            hours_cell(summary.running),
            time_cell(summary.life),
            hours_cell(summary.age),
            *(getattr(summary.forecast, name, None) for name in ("method", "p10", "p50", "p90")),
            summary.version,
            summary.indicator,
            encode_record(summary.channels).decode(),
            encode_record(summary.bad).decode(),
        ]


def transition_rows(store: HubStore, asset: Member, query: Query) -> Iterator[Row]:
    for t in store.facts.transitions(asset.name):
        if query.wants(t.time):
            yield t.asset, time_cell(t.time), time_cell(t.life), hours_cell(t.age), t.source, t.target


def event_rows(store: HubStore, asset: Member, query: Query) -> Iterator[Row]:
    for stored in store.records.stored(asset.name):
        event = stored.event
        if not query.wants(event.time, event.end):
            continue
        yield [
            stored.id,
            event.asset,
            event.type,
            time_cell(event.time),
            time_cell(event.end),
            event.subunit,
            event.item,
            event.mode,
            event.severity,
            event.text,
            event.reference,
            stored.withdrawn,
            event.cost,
            event.currency,
        ]


def performance_rows(store: HubStore, asset: Member, query: Query) -> Iterator[Row]:
    outlook, drift_per_cent = store.facts.efficiency_outlook(asset.name), None
    if outlook and outlook.gas_drift is not None:
        drift_per_cent = round(100 * outlook.gas_drift, 2)
    for day in store.facts.performance(asset.name):
        if query.wants(day.start, day.start + DAY):
            date, left_out = moment(day.start).date(), encode_record(day.left_out).decode()
            yield day.asset, date, day.hours, day.efficiency, day.ratio, day.flow, day.rows, left_out, drift_per_cent


def alarm_rows(store: HubStore, asset: Member, query: Query) -> Iterator[Row]:
    """A row that clears an alarm has the id, acknowledgement and outcome of the raising that it ends."""
    raisings = {(own.kind, own.time): own for own in store.alerts.raisings(query.now, asset.name, only_active=False)}
    uncleared = {}
    for alarm in store.facts.alarms(asset.name):
        if alarm.active:
            uncleared[alarm.kind] = raisings[alarm.kind, alarm.time]
        raising = uncleared.get(alarm.kind) if alarm.active else uncleared.pop(alarm.kind, None)
        if not query.wants(alarm.time):
            continue
        seen, closed, _ = standing_of(raising.log if raising else [])
        yield [
            alarm.asset,
            time_cell(alarm.time),
            alarm.kind,
            "raised" if alarm.active else "cleared",
            alarm.text,
            raising and store.alerts.id_of(raising.key),
            _indicator_of_alarm(asset, alarm.kind),
            bool(raising and raising.open),
            seen and seen.who,
            seen and time_cell(seen.time),
            seen and seen.text,
            closed and closed.who,
            closed and time_cell(closed.time),
            closed and closed.text,
            closed and closed.work_order,
        ]


def _indicator_of_alarm(asset: Member, kind: str) -> str | None:
    """None for an alarm that is about the gateway."""
    sort, _, name = kind.partition(":")
    if sort == EFFICIENCY.name:
        return sort
    if asset.watched is None:
        return name or None
    further = {series.name for series in asset.watched.indicators}
    if name and (sort != "instrument" or name in further):
        return name
    # Which indicator any other channel serves is not known at the hub.
    return level_indicator(asset.watched).name if sort in ("alarm", "trip", "doubt") else None


def register_table(store: HubStore, query: Query) -> Table:
    entries = [member.entry for member in query.assets(store).values()]
    names = list(dict.fromkeys(name for entry in entries for name in entry.covariates))
    for_plans = ["failure_cost", "planned_cost", "currency", "standby_group"]
    if all(getattr(entry, name) in (None, "") for entry in entries for name in for_plans):
        for_plans = []
    rows = [
        [
            entry.asset,
            entry.kind,
            entry.asset_class,
            entry.installation,
            time_cell(entry.installed),
            time_cell(entry.retired),
            *map(entry.covariates.get, names),
            *(getattr(entry, name) for name in for_plans),
        ]
        for entry in entries
    ]
    return Table(["asset", "kind", "class", "installation", "installed", "retired", *names, *for_plans], lambda: rows)


def set_aside_table(store: HubStore, query: Query) -> Table:
    assets = query.assets(store)

    def rows() -> Iterator[Row]:
        for gateway, time, asset, reason, payload in store.gateways.set_aside():
            if query.wants(round(time)) and (asset in assets or not (query.asset or query.asset_class)):
                yield gateway, time_cell(round(time)), asset, reason, payload.hex()

    return Table(["gateway", "time", "asset", "reason", "payload_hex"], rows)
