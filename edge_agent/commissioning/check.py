"""What `check` does: read the start of every source as `run` would, and change nothing.

Live sources are not contacted, so that a configuration can be checked ashore.
"""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np

from edge_agent.config.load import Config
from edge_agent.feeds import Rows, build_feeds
from shared.configuration.limits import describe_settings, limit_warnings
from shared.errors import SkidwatchError
from shared.indicators.asset import AssetMonitor
from shared.indicators.monitor import Monitor
from shared.indicators.settings import AssetSettings
from shared.kinds import indicator_of, level_indicator
from shared.text import number
from shared.times import iso
from shared.wire.records import Performance, Summary


class CheckedEfficiency(msgspec.Struct, frozen=True, kw_only=True):
    first: float | None  # of the first steady day
    left_out: dict[str, int]  # rows, by reason


class CheckedIndicator(msgspec.Struct, frozen=True, kw_only=True):
    """A further indicator. All numbers are in its `unit`."""

    name: str
    unit: str
    alarm: float | None
    limit: float | None
    low_alarm: float | None
    low_limit: float | None
    first_level: float | None  # of the first period in which the machine ran
    first_reading: float | None  # whether plausible or not


class CheckedAsset(msgspec.Struct, frozen=True, kw_only=True):
    """An asset's limits, and what its first rows read as."""

    asset: str
    kind: str
    asset_class: str = msgspec.field(name="class")
    unit: str
    alarm: float | None  # a compressor with no probes has no alarm level and no limit
    limit: float | None
    live: bool
    first_time: str | None
    first_level: float | None  # for a choke, its actual Cv
    rows_checked: int
    left_out: dict[str, int]  # by reason
    efficiency: CheckedEfficiency | None
    indicators: list[CheckedIndicator]


def check_sources(config: Config) -> list[CheckedAsset]:
    """Judge the first block of every file. Raises if any asset cannot be read."""
    assets, problems = [], []
    for feed in build_feeds(config, lambda _: None, time.time):
        with closing(feed):
            rows = None
            while not feed.live and (rows := feed.step(final=True, uptime=0)) == {}:
                pass  # this step used lines that held no rows
            problems += feed.problems()
            for name, settings in feed.assets.items():
                monitor = AssetMonitor(name, settings, config.period_seconds, saved=None, past=list)
                assets.append(_check_asset(monitor, settings, rows.get(name) if rows else None, feed.live))
    if problems:
        raise SkidwatchError("\n".join(problems))
    return assets


def unit_doubts(assets: Iterable[CheckedAsset]) -> Iterator[str]:
    """First levels that suggest a wrong unit. A valve's actual Cv says nothing about its limit, which is a gain."""
    for asset in assets:
        if asset.alarm is None or asset.limit is None:
            continue
        if asset.first_level is None:
            if asset.rows_checked:
                yield f"{asset.asset} reads as stopped or bad in all rows checked; is its unit right?"
        elif not indicator_of(asset.kind).is_wear and not asset.alarm / 20 < asset.first_level < 2 * asset.limit:
            yield f"{asset.asset} starts at {number(asset.first_level)}, far from its limits; is its unit right?"


def limit_doubts(config: Config, assets: Iterable[CheckedAsset]) -> Iterator[str]:
    """Limits that are far from the standard's, and first levels that are beyond theirs or implausible."""
    for asset in assets:
        settings = config.assets[asset.asset]
        levels = {own.name: own.first_level for own in asset.indicators}
        level = level_indicator(describe_settings(asset.asset, settings))
        if not level.is_wear:
            levels.setdefault(level.name, asset.first_level)
        yield from limit_warnings(asset.asset, settings, levels)
        for own in asset.indicators:
            lowest, highest = settings.further[own.name].plausible
            if own.first_reading is not None and not lowest <= own.first_reading <= highest:
                yield (
                    f"{asset.asset}: {own.name} first reads {number(own.first_reading)}, which is implausible "
                    "beside its limits and is left out; is its unit right?"
                )


def configuration_doubts(config: Config) -> Iterator[str]:
    """Settings that are allowed, but are more often a mistake."""
    for name, asset in config.assets.items():
        for (source, tag), uses in Counter((c.source, c.tag_name) for c in asset.channels.values()).items():
            if uses > 1:
                yield f"{uses} channels of {name} read the same tag {tag!r} of source {source}"
    if link := config.link:
        user = _common_name(link.cert_file) if link.cert_file else link.username
        if user not in (None, config.id):
            yield f"the credentials are those of {user!r} and the id is {config.id!r}; Skidwatch's ACL would deny that"
        if not link.hub_key:
            yield "there is no hub_key under [link], so this gateway will accept no parameters"


def _check_asset(monitor: Monitor, settings: AssetSettings, rows: Rows | None, live: bool) -> CheckedAsset:
    records = monitor.feed(rows.times, rows.readings) if rows else []
    records += monitor.flush(ended_before=math.inf)
    summaries = [record for record in records if isinstance(record, Summary)]
    days = [record for record in records if isinstance(record, Performance)]
    levels = (summary.channels.get("cv", summary.level) for summary in summaries)
    efficiency = CheckedEfficiency(
        first=next((day.efficiency for day in days if day.efficiency), None),
        left_out=_total(day.left_out for day in days),
    )
    described = monitor.describe(time=0)
    return CheckedAsset(
        asset=described.asset,
        kind=described.kind,
        asset_class=described.asset_class,
        unit=described.unit,
        alarm=described.alarm,
        limit=described.limit,
        live=live,
        first_time=iso(float(rows.times[0])) if rows else None,
        first_level=next((level for level in levels if level is not None), None),
        rows_checked=sum(period.rows for period in summaries or days),
        left_out=_total(summary.bad for summary in summaries) if summaries else efficiency.left_out,
        efficiency=efficiency if days else None,
        indicators=[_check_indicator(name, settings, rows, summaries) for name in settings.further],
    )


def _check_indicator(
    name: str, settings: AssetSettings, rows: Rows | None, summaries: list[Summary]
) -> CheckedIndicator:
    own, first_reading = settings.further[name], None
    if rows:
        readings = own.measure(*(settings.channels[c].in_unit(rows.readings[c].values) for c in own.channels))
        first_reading = next(iter(readings[np.isfinite(readings)].tolist()), None)
    levels = (summary.indicators[name].level for summary in summaries if name in summary.indicators)
    return CheckedIndicator(
        name=name,
        unit=own.unit,
        alarm=own.bounds.alarm,
        limit=own.bounds.limit,
        low_alarm=own.bounds.low_alarm,
        low_limit=own.bounds.low_limit,
        first_level=next((level for level in levels if level is not None), None),
        first_reading=first_reading,
    )


def _common_name(certificate: Path) -> object:
    from cryptography import x509  # here, so that a running agent does without it

    subject = x509.load_pem_x509_certificate(certificate.read_bytes()).subject
    return next((name.value for name in subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)), None)


def _total(counts: Iterable[dict[str, int]]) -> dict[str, int]:
    return dict(sum(map(Counter, counts), Counter[str]()))
