"""What `check` does: read the start of every source as `run` would, and change nothing.

Live sources are not contacted, so that a configuration can be checked ashore.
"""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from edge_agent.config.load import Config
from edge_agent.feeds import build_feeds
from shared.errors import SkidwatchError
from shared.kinds import KINDS
from shared.times import iso
from shared.wire.records import Performance, Summary


def check_sources(config: Config) -> list[dict[str, Any]]:
    """Each asset's limits and what its first rows read as. Raises if any asset cannot be read."""
    assets, problems = [], []
    for feed in build_feeds(config, lambda _: None, time.time):
        with closing(feed):
            rows = None
            while not feed.live and (rows := feed.step(final=True, uptime=0)) == {}:
                pass
            problems += feed.problems()
            for name, settings in feed.assets.items():
                monitor = KINDS[settings.kind].monitor(name, settings, config.period_seconds, None, list)
                first = rows.get(name) if rows else None
                records = (monitor.feed(*first) if first else []) + monitor.flush(float("inf"))
                summaries = [record for record in records if isinstance(record, Summary)]
                levels = [level for s in summaries if (level := s.channels.get("cv", s.level)) is not None]
                days = [record for record in records if isinstance(record, Performance)]
                left_out = [s.bad for s in summaries] or [day.left_out for day in days]
                own = monitor.describe(0)
                assets.append(
                    {
                        "asset": name,
                        "kind": own.kind,
                        "class": own.asset_class,
                        "unit": own.unit,
                        "alarm": own.alarm,
                        "limit": own.limit,
                    }
                    | {
                        "live": feed.live,
                        "first_time": iso(float(first[0][0])) if first else None,
                        "first_level": levels[0] if levels else None,
                        "rows_checked": sum(s.rows for s in summaries or days),
                        "left_out": _total(left_out),
                        "efficiency": _efficiency(days) if days else None,
                    }
                )
    if problems:
        raise SkidwatchError("\n".join(problems))
    return assets


def configuration_doubts(config: Config) -> Iterator[str]:
    """What is allowed, but more often a slip."""
    for name, asset in config.assets.items():
        for (source, tag), uses in Counter((c.source, c.tag_name) for c in asset.channels.values()).items():
            if uses > 1:
                yield f"{uses} channels of {name} read the same tag {tag!r} of source {source}"
    if link := config.link:
        user = _common_name(link.cert_file) if link.cert_file else link.username
        if user not in (None, config.id):
            yield f"the credentials are those of {user!r} and the id is {config.id!r}; Skidwatch's ACL would deny that"


def _common_name(certificate: Path) -> object:
    from cryptography import x509  # here, so that a running agent does without it

    subject = x509.load_pem_x509_certificate(certificate.read_bytes()).subject
    return next((name.value for name in subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)), None)


def _total(counts: Iterable[dict[str, int]]) -> dict[str, int]:
    return dict(sum(map(Counter, counts), Counter[str]()))


def _efficiency(days: list[Performance]) -> dict[str, Any]:
    first = next((day.efficiency for day in days if day.efficiency), None)
    return {"first": first, "left_out": _total(day.left_out for day in days)}
