"""`import readings`: a historian's export, summarised as a gateway would have, into the store."""

import logging
import math
from collections.abc import Mapping
from itertools import pairwise

import msgspec
import numpy as np
from msgspec.structs import replace

from hub.analysis.history import Sheet, summarise
from hub.ranking.forecasts import refresh_forecasts
from hub.records.register import name_fault
from hub.sheets.rows import listing
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.indicators.level.monitor import VibrationMonitor
from shared.indicators.level.settings import VibrationSettings
from shared.text import some
from shared.times import DAY, iso
from shared.vibration.limits import TRIP
from shared.wire.records import Alarm, Asset, Life, Summary

log = logging.getLogger(__name__)


class ImportedReadings(msgspec.Struct, frozen=True, kw_only=True):
    """What a file held of one asset."""

    asset: str
    rows: int
    rows_passed_over: int  # no later than an earlier import
    bad_readings: int
    summaries: int
    summaries_already_stored: int
    failures: int
    start: str | None = msgspec.field(name="from")
    end: str | None = msgspec.field(name="to")


def import_readings(
    store: HubStore,
    sheet: Sheet,
    settings: VibrationSettings,
    period_seconds: int,
    names: Mapping[str, str],
    now: float,
) -> list[ImportedReadings]:
    """All or nothing. A later file goes on from where the last one ended; rows up to there are passed over."""
    if not sheet.dated:
        raise SkidwatchError(
            f"{sheet.table.path}: the store needs dates, and the times are numbers; say what they count with "
            "--time-format hours (or unix, unix-ms, excel), or use `backtest` on the file itself"
        )
    if future := np.flatnonzero(sheet.times > now + DAY).tolist():
        faults = [(sheet.table.lines[row], f"{iso(sheet.times[row])} is in the future") for row in future]
        raise SkidwatchError("\n".join([*listing(sheet.table, faults), "Nothing is imported; mend these rows"]))
    made = []
    for unit, rows in sheet.units.items():  # the slow part, done before the write lock is taken
        asset = names.get(unit, unit)
        if fault := name_fault(asset):
            raise SkidwatchError(f"{asset[:40]!r}: {fault}")
        monitor = VibrationMonitor(asset, settings, period_seconds, store.facts.import_memory(asset), list)
        monitor.spare_forecasts(before=math.inf)
        described, before = monitor.describe(0), monitor.outlook()
        if known := store.facts.assets().get(asset):
            stored, _ = known
            _check_same(described, stored)
        values = {name: sheet.values[channel.tag_name][rows] for name, channel in settings.channels.items()}
        doubted = {name: sheet.table.doubted(channel.tag_name)[rows] for name, channel in settings.channels.items()}
        # Nobody issued these forecasts at the time, so they must not enter the track record.
        records = [
            replace(r, forecast=None, finding=None) if isinstance(r, Summary) else r
            for r in summarise(monitor, sheet.times[rows], values, doubted)
        ]
        summaries = [record for record in records if isinstance(record, Summary)]
        if summaries and all(summary.level is None for summary in summaries):
            raise SkidwatchError(
                f"{sheet.table.path}: {asset} reads as stopped or implausible in every row; "
                "are the values in the same unit as the limits?"
            )
        _warn_of_doubts(asset, summaries, settings.rules.limits.alarm)
        passed_over = int(np.sum(sheet.times[rows] <= before.time)) if before else 0
        made.append((described, monitor.save(), records, len(rows), passed_over))

    results = []
    with store.transaction():
        for described, memory, records, row_count, passed_over in made:
            summaries = [record for record in records if isinstance(record, Summary)]
            # An alarm that is open at the end of history says nothing of today, and no gateway would clear it.
            cleared = {r.kind: r.time for r in records if isinstance(r, Alarm) and not r.active}
            kept = [r for r in records if not (isinstance(r, Alarm) and r.active and r.time > cleared.get(r.kind, -1))]
            added = store.intake.take_history([described, *kept])
            store.facts.save_import_memory(described.asset, memory)
            results.append(
                ImportedReadings(
                    asset=described.asset,
                    rows=row_count,
                    rows_passed_over=passed_over,
                    bad_readings=sum(sum(summary.bad.values()) for summary in summaries),
                    summaries=added,
                    summaries_already_stored=len(summaries) - added,
                    failures=sum(isinstance(record, Life) and record.end is not None for record in records),
                    start=iso(summaries[0].start) if summaries else None,
                    end=iso(summaries[-1].start + summaries[-1].last) if summaries else None,
                )
            )
    refresh_forecasts(store, now, {described.asset for described, *_ in made})
    return results


def _warn_of_doubts(asset: str, summaries: list[Summary], alarm: float) -> None:
    running = [summary for summary in summaries if summary.level is not None]
    if running and len(running) < len(summaries) / 4:
        log.warning("%s reads as stopped in most rows; if it was not, check --value-unit and the limits", asset)
    restarts = [
        later.start
        for earlier, later in pairwise(running)
        if later.life == earlier.life
        and TRIP not in (earlier.state, later.state)
        and later.start > earlier.start + earlier.seconds
        and (later.level or 0) < 0.7 * alarm
        and (earlier.level or 0) >= alarm
    ]
    if restarts:
        log.warning(
            "%s came back healthy from a stop in alarm, with no trip seen, at %s; if it was repaired, `record repair`",
            asset,
            some([str(iso(time)) for time in restarts], 3),
        )


def _check_same(ours: Asset, stored: Asset) -> None:
    for name in ("kind", "asset_class", "unit", "alarm", "limit"):
        new, old = getattr(ours, name), getattr(stored, name)
        if new != old and not (isinstance(new, float) and np.isclose(new, old, rtol=1e-3)):
            raise SkidwatchError(
                f"{ours.asset} is stored with the {name.removeprefix('asset_')} {old!r}, not {new!r}; "
                "give the same, or `forget` the asset first"
            )
