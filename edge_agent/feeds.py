"""Joining sources to assets: each asset gets its channels' rows in time order, whichever source has them."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from edge_agent.config.load import Config
from edge_agent.sources import source_type
from edge_agent.sources.base import Block, Source
from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.indicators.erosion.settings import ChokeSettings
from shared.indicators.monitor import Readings
from shared.indicators.settings import AssetSettings
from shared.tables.zones import local_dates

log = logging.getLogger(__name__)

# How long rows wait for a second source of the same asset, before that one's rows count as late.
_PATIENCE_SECONDS = 15 * 60
# Judging a block costs much the same for one row as for many, and an alarm has 10 s to reach the shore.
_BATCH_SECONDS = 2
_HICCUP_SECONDS = 10  # a live source's trouble is worth a message to the hub once it has lasted this long


class Rows(NamedTuple):
    """An asset's next rows."""

    times: Floats
    readings: dict[str, Readings]  # by channel


@dataclass
class Feed:
    """Sources that share assets, and so advance together. `readers` are the assets that have had every row."""

    live: ClassVar[bool] = False

    sources: dict[str, Source]
    assets: dict[str, AssetSettings]
    readers: set[str]
    at_end: set[str] = field(default_factory=set)  # the sources that had nothing in the latest step
    taken: dict[str, Floats] = field(default_factory=dict)  # the times of the rows that the others gave
    _waiting_since: float | None = None

    def step(self, final: bool, uptime: float) -> dict[str, Rows] | None:
        """The next rows by asset; None when there is nothing to do for now."""
        blocks = {name: source.peek(final) for name, source in self.sources.items()}
        self.at_end, self.taken = {name for name, block in blocks.items() if block is None}, {}
        ready = {name for name in self.assets if not self.obstacles(name)}
        wanted = {channel.source for name in ready for channel in self.assets[name].channels.values()}
        found = {name: block for name in sorted(wanted) if (block := blocks[name]) is not None}
        if ready - self.readers:
            # An asset that is new, or whose column has turned up, gets the history; the others skip it.
            for source in self.sources.values():
                source.rewind()
            self.readers = ready
            return {}
        if not found:
            return None
        self.readers = ready
        if empty := [name for name, block in found.items() if not len(block.times)]:
            for name in empty:
                self.sources[name].consume(0)
            return {}

        idle = wanted - found.keys()
        if not idle:
            self._waiting_since = None
        elif self._waiting_since is None:
            self._waiting_since = uptime
        if not final and self._waiting_since is not None and uptime < self._waiting_since + _PATIENCE_SECONDS:
            return None
        horizon = min(float(block.times[-1]) for block in found.values())
        for name, block in found.items():
            found[name] = block[: block.times.searchsorted(horizon, "right")]
            self.sources[name].consume(len(found[name].times))
            self.taken[name] = found[name].times
        for name in idle:
            self.sources[name].pass_over(horizon)
        aligned = {name: rows for name in sorted(ready) if (rows := _align(self.assets[name], found))}
        return {name: self._on_local_dates(self.assets[name], rows) for name, rows in aligned.items()}

    def _on_local_dates(self, asset: AssetSettings, rows: Rows) -> Rows:
        """A choke's period is a UTC day, so a row for each local day goes to the UTC day of the same date."""
        zones = {self.sources[channel.source].midnight_zone for channel in asset.channels.values()}
        if not isinstance(asset, ChokeSettings) or len(zones) > 1:
            return rows
        dates = local_dates(rows.times, zones.pop())
        return rows if dates is None else Rows(dates, rows.readings)

    def configure(self, asset: str, settings: AssetSettings) -> None:
        """Tell the sources of an asset's new settings, in which a channel's unit may have changed."""
        assets = self.assets | {asset: settings}
        for name, source in self.sources.items():
            source.expect([c for own in assets.values() for c in own.channels.values() if c.source == name])
        self.assets = assets

    def obstacles(self, asset: str) -> list[str]:
        """Why an asset cannot be read. It then waits whole, so that mending the cause loses no history."""
        causes = (
            self.sources[channel.source].failure or self.sources[channel.source].missing.get(channel.tag)
            for channel in self.assets[asset].channels.values()
        )
        return list(dict.fromkeys(filter(None, causes)))

    def problems(self) -> list[str]:
        return [f"{asset} is not being read: {cause}" for asset in self.assets for cause in self.obstacles(asset)]

    def close(self) -> None:
        for source in self.sources.values():
            source.close()


@dataclass
class LiveFeed(Feed):
    """Live rows cannot be read again, so nothing waits: a source that is down gives stale rows."""

    live: ClassVar[bool] = True

    _due: float = -math.inf
    _troubled_since: dict[str, float] = field(default_factory=dict)
    _problems: dict[str, str] = field(default_factory=dict)

    def step(self, final: bool, uptime: float) -> dict[str, Rows] | None:
        if uptime < self._due and not final:
            return None
        self._due, self.readers = uptime + _BATCH_SECONDS, set(self.assets)
        for source in self.sources.values():
            source.start()
        # Monitors ignore a row that is older than one they have seen, so none may be overtaken.
        horizon = math.inf if final else min(source.complete_until for source in self.sources.values())
        found = {}
        for name, source in self.sources.items():
            if block := source.peek(final):
                rows = int(block.times.searchsorted(horizon, "right"))
                found[name] = block if rows == len(block.times) else block[:rows]
                source.consume(rows)
            self._note_state(name, source.state, final, uptime)
        return {name: news for name, asset in self.assets.items() if (news := _align(asset, found))} or None

    def problems(self) -> list[str]:
        return list(self._problems.values())

    def _note_state(self, name: str, state: str, final: bool, uptime: float) -> None:
        if state == "ok":
            self._troubled_since.pop(name, None)
            if self._problems.pop(name, None):
                log.info("source %s is read again", name)
        elif uptime >= self._troubled_since.setdefault(name, uptime) + _HICCUP_SECONDS or final:
            self._problems[name] = f"source {name}: {state}"


def build_feeds(config: Config, saved: Callable[[str], bytes | None], clock: Callable[[], float]) -> list[Feed]:
    """`saved` gives a source's place by its name."""
    groups: list[set[str]] = []  # of sources that share assets
    for asset in config.assets.values():
        group = {channel.source for channel in asset.channels.values()}
        group = group.union(*(other for other in groups if other & group))
        groups = [other for other in groups if not other & group] + [group]
    feeds = []
    for group in groups:
        assets = {n: a for n, a in config.assets.items() if any(c.source in group for c in a.channels.values())}
        sources = {}
        for name in sorted(group):
            settings = config.sources[name]
            channels = [c for asset in assets.values() for c in asset.channels.values() if c.source == name]
            try:
                sources[name] = source_type(settings.type)(settings, {c.tag for c in channels}, saved(name), clock)
                sources[name].expect(channels)
            except SkidwatchError as error:
                raise SkidwatchError(f"[sources.{name}] {error}") from None
        live = {name for name, source in sources.items() if source.live}
        for name, asset in assets.items():
            _refuse_mixing(name, {channel.source for channel in asset.channels.values()}, live)
        feeds.append((LiveFeed if live else Feed)(sources, assets, set(assets)))
    return feeds


def _refuse_mixing(asset: str, sources: set[str], live: set[str]) -> None:
    if sources & live and sources - live:
        raise SkidwatchError(
            f"[assets.{asset}] reads the live source {min(sources & live)!r} and the file source "
            f"{min(sources - live)!r}; a file's rows would come after the live ones have been judged, "
            "so give an asset one or the other"
        )


def _align(asset: AssetSettings, blocks: Mapping[str, Block]) -> Rows | None:
    parts = [blocks[name].times for name in {c.source for c in asset.channels.values()} & blocks.keys()]
    if not sum(map(len, parts)):
        return None
    times = parts[0] if len(parts) == 1 else np.array(sorted(set(np.concatenate(parts).tolist())))
    readings = {}
    for name, channel in asset.channels.items():
        block, tag = blocks.get(channel.source), channel.tag
        present, doubted, stale = np.zeros((3, len(times)), bool)
        values = np.full(len(times), math.nan)
        if block:
            rows = slice(None) if len(parts) == 1 else times.searchsorted(block.times)
            values[rows], present[rows] = block.values[tag], True
            doubted[rows], stale[rows] = block.doubted.get(tag, False), block.stale.get(tag, False)
        readings[name] = Readings(values, present, doubted, stale if block and block.stale else None)
    return Rows(times, readings)
