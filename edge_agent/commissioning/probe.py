"""What `probe` does: look at every channel once, say whether it makes sense, and change nothing."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import msgspec
import numpy as np

from edge_agent.config.load import Config
from edge_agent.feeds import build_feeds
from edge_agent.sources.base import Probed, Source, is_absurd
from shared.indicators.level.settings import PLAUSIBLE_RPM, VibrationSettings
from shared.indicators.monitor import Readings
from shared.indicators.quality import FAULTS, Screen
from shared.indicators.settings import AssetSettings, Tag
from shared.text import number, some, table
from shared.times import iso
from shared.units import SPEED, find_unit

_NOISE_RPM = 10  # a resting shaft's speed may read this far under zero
_SMALLEST_RAW, _LARGEST_RAW = 1e-4, 1e9  # only raw values of a size between these are suggested


class ProbedChannel(msgspec.Struct, frozen=True, kw_only=True):
    """One look at a channel. A number that could not be read is NaN."""

    asset: str
    channel: str
    source: str
    tag: str
    time: str | None
    raw: str | None  # as it came, for a person to read
    words: list[int] | None  # Modbus registers
    decodings: dict[str, float]  # by byte order
    reading: float  # before scaling
    value: float  # in `unit`
    unit: str
    verdict: str
    problem: str | None  # why the source gave no usable value
    implausible: str | None  # why the value is hard to believe
    hints: list[str]  # settings that would give a more likely value
    notes: list[str]

    @property
    def label(self) -> str:
        return f"{self.asset} {self.channel}"


def probe_channels(config: Config, clock: Callable[[], float]) -> list[ProbedChannel]:
    feeds = build_feeds(config, lambda _: None, clock)
    sources = {name: source for feed in feeds for name, source in feed.sources.items()}
    with ThreadPoolExecutor(len(sources)) as pool:  # silent devices are waited for together
        found = dict(zip(sources, pool.map(_look, sources.values()), strict=True))
    channels = []
    for asset, settings in config.assets.items():
        for name, channel in settings.channels.items():
            unread = Probed(problem=sources[channel.source].failure or "there are no rows yet")
            channels.append(_judge(asset, settings, name, found[channel.source].get(channel.tag, unread)))
    return channels


def probe_lines(channels: list[ProbedChannel]) -> list[str]:
    """A table of the values, one of the other byte orders, and the remarks."""
    headers = ["Asset", "Channel", "Source", "Tag", "Raw", "Reads", "Value", "Unit", "Verdict"]
    rows = [
        [c.asset, c.channel, c.source, c.tag, c.raw, number(c.reading, 6), number(c.value, 6), c.unit, c.verdict]
        for c in channels
    ]
    lines = table(headers, rows).splitlines()
    if decoded := [c for c in channels if c.decodings]:
        rows = [[c.asset, c.channel, *(number(value, 6) for value in c.decodings.values())] for c in decoded]
        lines += ["", "In each byte order, before scaling:"]
        lines += table(["Asset", "Channel", *decoded[0].decodings], rows).splitlines()
    remarks: dict[str, list[str]] = {}  # the channels to which each applies
    for channel in channels:
        diagnosis = "; ".join(filter(None, [channel.problem, channel.implausible, *channel.hints]))
        for text in filter(None, [diagnosis, *channel.notes]):
            remarks.setdefault(text, []).append(channel.label)
    if remarks:
        lines.append("")
    return lines + [f"{some(labels, 4)}: {text}" for text, labels in remarks.items()]


def _look(source: Source) -> dict[Tag, Probed]:
    with closing(source):
        return source.probe()


def _plausible(asset: AssetSettings, name: str) -> tuple[float, float]:
    """The lowest and highest plausible value in the base unit, for a channel that states no range."""
    if isinstance(asset, VibrationSettings) and name in asset.probes:
        return asset.plausible_level
    if name in asset.further:
        unit = find_unit(asset.channels[name].unit)
        lowest, highest = (level * unit.factor + unit.offset for level in asset.further[name].plausible)
        return lowest, highest
    if find_unit(asset.channels[name].unit).base == SPEED:
        return -_NOISE_RPM, PLAUSIBLE_RPM
    return -math.inf, math.inf


def _judge(asset: str, settings: AssetSettings, name: str, seen: Probed) -> ProbedChannel:
    channel, (lowest, highest) = settings.channels[name], _plausible(settings, name)
    screen = Screen({name: channel}, {name: (lowest, highest)})

    def converted(reading: float) -> float:
        with np.errstate(over="ignore"):
            return float(channel.in_unit(np.array([reading]))[0])

    def objection(reading: float) -> str | None:
        if is_absurd(reading):
            return f"{reading:.3g} is no instrument's reading"
        readings = Readings(np.array([reading]), present=np.array([True]), doubted=np.array([False]))
        fault = screen.check({name: readings}).faults[0, 0]
        return f"{shown(reading)} is {FAULTS[fault].cause}" if fault else None

    def better(reading: float) -> bool:
        return _SMALLEST_RAW < abs(reading) < _LARGEST_RAW and reading != seen.value and not objection(reading)

    def shown(reading: float) -> str:
        return f"{number(converted(reading), 6)} {channel.unit}".strip()

    implausible = None if math.isnan(seen.value) else objection(seen.value)
    hints = []
    faint = 0 < abs(seen.value) < _SMALLEST_RAW or (lowest > -math.inf and converted(seen.value) < 0)
    if implausible or faint or math.isnan(seen.value):
        orders = {value: order for order, value in reversed(seen.decodings.items()) if better(value)}
        hints += [f"byte order {order} would give {shown(value)}" for value, order in reversed(orders.items())]
        hints += [f'one address off, "{tag}" would give {shown(v)}' for tag, v in seen.neighbours.items() if better(v)]
    if faint and hints and not implausible:
        implausible = f"{shown(seen.value)} is right only if the machine stands still"
    verdict = "implausible" if implausible else "ok"
    if seen.problem:
        verdict = "not read" if math.isnan(seen.value) else "bad quality"
    return ProbedChannel(
        asset=asset,
        channel=name,
        source=channel.source,
        tag=channel.tag_name,
        time=iso(seen.time),
        raw=seen.raw,
        words=seen.words,
        decodings=seen.decodings,
        reading=seen.value,
        value=converted(seen.value),
        unit=channel.unit,
        verdict=verdict,
        problem=seen.problem,
        implausible=implausible,
        hints=hints,
        notes=seen.notes,
    )
