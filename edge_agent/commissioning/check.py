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

from edge_agent.config.load import Config
from edge_agent.feeds import Rows, build_feeds
from shared.errors import SkidwatchError
from shared.indicators.asset import AssetMonitor
from shared.indicators.monitor import Monitor
from shared.kinds import indicator_of
from shared.text import number
from shared.times import iso
from shared.wire.records import Performance, Summary


class CheckedEfficiency(msgspec.Struct, frozen=True, kw_only=True):
    first: float | None  # of the first steady day
    left_out: dict[str, int]  # rows, by reason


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
                assets.append(_check_asset(monitor, rows.get(name) if rows else None, feed.live))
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


def _check_asset(monitor: Monitor, rows: Rows | None, live: bool) -> CheckedAsset:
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
    )


def _common_name(certificate: Path) -> object:
    from cryptography import x509  # here, so that a running agent does without it

    subject = x509.load_pem_x509_certificate(certificate.read_bytes()).subject
    return next((name.value for name in subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)), None)


def _total(counts: Iterable[dict[str, int]]) -> dict[str, int]:
    return dict(sum(map(Counter, counts), Counter[str]()))
