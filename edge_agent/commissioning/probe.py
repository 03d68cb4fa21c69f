"""What `probe` does: look at every channel once, say whether it makes sense, and change nothing."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import numpy as np

from edge_agent.config.load import Config
from edge_agent.feeds import build_feeds
from edge_agent.sources.base import Probed, Source, is_absurd
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.monitor import AssetSettings, Channel, Readings, Tag
from shared.indicators.quality import FAULTS, Screen
from shared.text import number, some, table
from shared.times import iso
from shared.units import SPEED, find_unit

_NOISE_RPM, _FASTEST_RPM = 10, 200_000
_ORDINARY = 1e-4, 1e9  # sizes of raw values that are worth suggesting


def probe_channels(config: Config, clock: Callable[[], float]) -> list[dict[str, Any]]:
    feeds = build_feeds(config, lambda _: None, clock)
    sources = {name: source for feed in feeds for name, source in feed.sources.items()}
    with ThreadPoolExecutor(len(sources)) as pool:  # silent devices are waited for together
        found = dict(zip(sources, pool.map(_look, sources.values()), strict=True))
    channels = []
    for asset, settings in config.assets.items():
        for name, channel in settings.channels.items():
            seen = found[channel.source].get(channel.tag)
            seen = seen or Probed(problem=sources[channel.source].failure or "there are no rows yet")
            head = {"asset": asset, "channel": name, "source": channel.source, "tag": channel.tag_name}
            channels.append(head | _judge(seen, channel, _plausible(settings, name)))
    return channels


def probe_lines(channels: list[dict[str, Any]]) -> list[str]:
    headers = ["Asset", "Channel", "Source", "Tag", "Raw", "Reads", "Value", "Unit", "Verdict"]
    rows = [
        [
            *(c["asset"], c["channel"], c["source"], c["tag"], c["raw"]),
            *(number(c["reading"], 6), number(c["value"], 6), c["unit"], c["verdict"]),
        ]
        for c in channels
    ]
    lines = table(headers, rows).splitlines()
    if decoded := [c for c in channels if c["decodings"]]:
        rows = [[c["asset"], c["channel"], *(number(v, 6) for v in c["decodings"].values())] for c in decoded]
        lines += ["", "In each byte order, before scaling:"]
        lines += table(["Asset", "Channel", *decoded[0]["decodings"]], rows).splitlines()
    remarks: dict[str, list[str]] = {}
    for c in channels:
        for text in filter(None, ["; ".join(filter(None, [c["problem"], c["implausible"], *c["hints"]])), *c["notes"]]):
            remarks.setdefault(text, []).append(f"{c['asset']} {c['channel']}")
    return lines + [""] * bool(remarks) + [f"{some(names, 4)}: {text}" for text, names in remarks.items()]


def _look(source: Source) -> dict[Tag, Probed]:
    with closing(source):
        return source.probe()


def _plausible(asset: AssetSettings, name: str) -> tuple[float, float]:
    """In the base unit, for a channel that states no range."""
    if isinstance(asset, VibrationSettings) and name in asset.probes:
        return -asset.standstill_level, asset.rules.limits.implausible_above
    if find_unit(asset.channels[name].unit).base == SPEED:
        return -_NOISE_RPM, _FASTEST_RPM
    return -math.inf, math.inf


def _judge(seen: Probed, channel: Channel, plausible: tuple[float, float]) -> dict[str, Any]:
    screen = Screen({"": channel}, {"": plausible})

    def converted(reading: float) -> float:
        with np.errstate(over="ignore"):
            return float(channel.in_unit(np.array([reading]))[0])

    def objection(reading: float) -> str | None:
        if is_absurd(reading):
            return f"{reading:.3g} is no instrument's reading"
        fault = screen.check({"": Readings(np.array([reading]), np.array([True]), np.array([False]))}).faults[0, 0]
        return f"{shown(reading)} is {FAULTS[fault][1]}" if fault else None

    def better(reading: float) -> bool:
        return _ORDINARY[0] < abs(reading) < _ORDINARY[1] and reading != seen.value and not objection(reading)

    def shown(reading: float) -> str:
        return f"{number(converted(reading), 6)} {channel.unit}".strip()

    implausible = None if math.isnan(seen.value) else objection(seen.value)
    hints = []
    faint = 0 < abs(seen.value) < _ORDINARY[0] or (plausible[0] > -math.inf and converted(seen.value) < 0)
    if implausible or faint or math.isnan(seen.value):
        orders = {value: order for order, value in reversed(seen.decodings.items()) if better(value)}
        hints += [f"byte order {order} would give {shown(value)}" for value, order in reversed(orders.items())]
        hints += [f'one address off, "{tag}" would give {shown(v)}' for tag, v in seen.neighbours.items() if better(v)]
    if faint and hints and not implausible:
        implausible = f"{shown(seen.value)} is right only if the machine stands still"
    unusable = "not read" if math.isnan(seen.value) else "bad quality"
    return {
        "time": iso(seen.time),
        "raw": seen.raw,
        "words": seen.words,
        "decodings": seen.decodings,
        "reading": seen.value,
        "value": converted(seen.value),
        "unit": channel.unit,
        "verdict": unusable if seen.problem else "implausible" if implausible else "ok",
        "problem": seen.problem,
        "implausible": implausible,
        "hints": hints,
        "notes": seen.notes,
    }
