"""`import readings`: a historian's export into the store, judged as a gateway would have judged it."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import msgspec
from msgspec.structs import replace

from hub.importing.checks import Findings, check_identity, check_plausible, warn_of_gaps
from hub.importing.judging import judge
from hub.importing.merging import Merge, Merged
from hub.importing.setups import adopt_summaries, continues, with_limits_of, without_tags
from hub.importing.staging import Key, Staged
from hub.records.former_names import current_names
from hub.store.hub import HubStore
from hub.store.imports import Setup
from shared.configuration.limits import limit_warnings
from shared.errors import SkidwatchError
from shared.indicators.erosion.settings import ChokeSettings
from shared.indicators.settings import AssetSettings, Tag
from shared.tables.options import TableOptions
from shared.tables.own_times import tag_hold
from shared.text import number, some
from shared.times import HOUR, Duration, iso
from shared.wire.indicators import Series

log = logging.getLogger(__name__)


class ImportedReadings(msgspec.Struct, frozen=True, kw_only=True):
    """What a file held of one asset."""

    asset: str
    rows: int
    rows_passed_over: int  # nothing in them was new, or was taken
    rows_differing: int  # from the stored readings of the same time
    rows_of_another_setup: int  # in a time that is stored from other sensors or channels, or as summaries alone
    replaced: bool  # whether those two kinds of row were taken
    bad_readings: int
    summaries: int
    summaries_already_stored: int
    failures: int
    open_alarms: int
    changes: list[str]  # to its limits and sensors
    start: str | None = msgspec.field(name="from")
    end: str | None = msgspec.field(name="to")


@dataclass(frozen=True)
class Described:
    """An asset to import. `machine` is its cell in the column that names the machines, or "" without one."""

    asset: str
    machine: str
    settings: AssetSettings


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    now: float
    period_seconds: int | None = None  # by default the asset's own so far, or an hour
    table: TableOptions  # by which the file was read
    tags_have_own_times: bool = False
    max_gap: Duration | None = None  # for the assets that state none
    replace: bool = False
    skip_missing: bool = False


def import_readings(
    store: HubStore, staged: Staged, assets: Sequence[Described], lacking: Mapping[Tag, str], options: ImportOptions
) -> list[ImportedReadings]:
    """All assets are checked first, and each is then stored whole. `lacking` says why a tag gives no readings."""
    with store.snapshot():
        names = current_names(store, [own.asset for own in assets])
        assets = [Described(names[own.asset], own.machine, own.settings) for own in assets]
        chosen = [(own, _keys(store, staged, own, lacking, options.skip_missing)) for own in assets]
        if not any(keys for _, keys in chosen):
            why = next(iter(lacking.values()), f"no row names one of the assets; it has {some(list(staged.others), 5)}")
            raise SkidwatchError(f"{staged.path}: {why}")
        for own, keys in chosen:
            check_identity(store, own.asset, own.settings)
            check_plausible(staged, own.asset, own.settings, keys)
    for own, _ in chosen:
        for warning in limit_warnings(own.asset, own.settings):
            log.warning("%s", warning)
    if absent := [own.asset for own, keys in chosen if not keys]:
        log.warning("%s has no readings of %s", staged.path, some(absent))
    results = []
    for own, keys in chosen:
        with store.transaction():
            if keys or store.imports.setups(own.asset):
                results.append(_import_asset(store, staged, own, keys, options))
    return results


def _keys(store: HubStore, staged: Staged, own: Described, lacking: Mapping[Tag, str], skip: bool) -> dict[str, Key]:
    """By channel, where its readings are staged. A tag that is missing is more often misspelt than left out."""
    keys = {name: (own.machine, channel.tag) for name, channel in own.settings.channels.items()}
    found = {name: key for name, key in keys.items() if key in staged.parts}
    if all(key[1] in lacking for key in found.values()):
        return {}
    stored = {piece.channel for piece in store.imports.pieces(own.asset)}
    for name, (_, tag) in keys.items():
        if tag not in lacking:
            continue
        if name not in stored and not skip:
            raise SkidwatchError(
                f"{staged.path}: {lacking[tag]}\nNothing is imported; mend the channel {name!r} of {own.asset}, "
                "or go on without it with --skip-missing"
            )
        log.warning("%s: the channel %r of %s has no readings here: %s", staged.path, name, own.asset, lacking[tag])
    return found


def _import_asset(
    store: HubStore, staged: Staged, own: Described, keys: Mapping[str, Key], options: ImportOptions
) -> ImportedReadings:
    asset, imports = own.asset, store.imports
    adopt_summaries(store, asset)
    judged_until = max((piece.last for piece in imports.pieces(asset)), default=-math.inf)
    before, summaries_before = _series(store, asset), imports.summary_count(asset)
    settings = own.settings
    if settings.max_gap is None:
        settings = replace(settings, max_gap=options.max_gap)
    if isinstance(settings, ChokeSettings):  # its period is a UTC day
        keys = staged.on_local_dates(keys, options.table.timezone)
    setup, is_changed = _adopt_settings(store, asset, settings, options.period_seconds, has_rows=bool(keys))
    merged = Merged()
    if keys and setup is not None:
        merged = Merge(
            imports=imports,
            staged=staged,
            asset=asset,
            setup=setup,
            keys=keys,
            holds=_holds(store, staged, asset, keys, options),
            replace=options.replace,
        ).run()
        if settings.max_gap is None:
            warn_of_gaps(staged, asset, keys)

    findings = Findings(merged.first, merged.last, own.settings)
    if is_changed or merged.changed_from <= judged_until:
        judge(store, asset, listener=findings.note)
    elif merged.changed_from < math.inf:
        judge(store, asset, after=judged_until, listener=findings.note)
    findings.warn(asset, own.settings.has_stop_signal)
    added = max(0, imports.summary_count(asset) - summaries_before)
    return ImportedReadings(
        asset=asset,
        rows=merged.rows,
        rows_passed_over=merged.passed_over,
        rows_differing=merged.differing,
        rows_of_another_setup=merged.of_another_setup,
        replaced=options.replace,
        bad_readings=findings.bad_readings,
        summaries=added,
        summaries_already_stored=max(0, findings.summaries - added),
        failures=findings.failures,
        open_alarms=len(store.facts.open_alarms(asset, options.now)),
        changes=_changes(before, _series(store, asset)),
        start=iso(merged.first) if merged.rows else None,
        end=iso(merged.last) if merged.rows else None,
    )


def _holds(
    store: HubStore, staged: Staged, asset: str, keys: Mapping[str, Key], options: ImportOptions
) -> dict[str, float]:
    """By channel, the seconds for which a reading stands in the rows of the others."""
    if not options.tags_have_own_times:
        return dict.fromkeys(keys, 0)
    holds = {channel: tag_hold(staged.times([key]), options.table) for channel, key in keys.items()}
    if options.table.hold is None:  # a short export may not show a tag's longest wait
        stored = {piece.channel: piece.hold for piece in store.imports.pieces(asset)}
        holds = {channel: max(hold, stored.get(channel, 0)) for channel, hold in holds.items()}
    return holds


def _adopt_settings(
    store: HubStore, asset: str, settings: AssetSettings, period_seconds: int | None, has_rows: bool
) -> tuple[int | None, bool]:
    """The setup that the new rows belong to, and whether the stored readings must be judged again."""
    setups, settings = store.imports.setups(asset), without_tags(settings)
    latest = next(reversed(setups.values()), None)
    if latest and settings.asset_class is None:
        settings = replace(settings, asset_class=latest.settings.asset_class)
    new = Setup(settings, period_seconds or (latest.period_seconds if latest else HOUR))
    continued = max((number for number, old in setups.items() if continues(old, settings)), default=None)
    if latest and latest.settings.max_gap is not None and settings.max_gap is None:
        log.warning("%s was imported with a max_gap before; with none, its running hours are counted anew", asset)
    is_changed = False
    for key, old in setups.items():
        now = new if key == continued else old._replace(settings=with_limits_of(old.settings, settings))
        if now != old:
            store.imports.save_setup(asset, now, key)
            is_changed |= _but_for_defaults(now) != _but_for_defaults(old)
    if continued is None and has_rows:
        continued = store.imports.save_setup(asset, new)
    return continued, is_changed


def _but_for_defaults(setup: Setup) -> Setup:
    return setup._replace(settings=replace(setup.settings, asset_class=setup.settings.class_name))


def _series(store: HubStore, asset: str) -> dict[str, Series]:
    """Its indicators as they are described now."""
    known = store.facts.descriptions.of(asset)
    found = [*store.facts.descriptions.level_series(asset)[-1:], *(known[0].indicators if known else [])]
    return {series.name: series for series in found}


def _changes(before: Mapping[str, Series], after: Mapping[str, Series]) -> list[str]:
    changes = []
    for name, new in after.items():
        if (old := before.get(name)) is None:
            continue
        if (old.unit, old.sensor) != (new.unit, new.sensor):
            changes.append(f"its {name} is a new series{f', in {new.unit}' if new.unit else ''}")
            continue
        for key in ("low_limit", "low_alarm", "alarm", "limit"):
            if (was := getattr(old, key)) != (now := getattr(new, key)):
                changes.append(f"its {name} {key.replace('_', ' ')} went from {number(was)} to {number(now)}")
    return changes
