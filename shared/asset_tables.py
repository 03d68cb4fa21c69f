"""The `[assets]` tables of a TOML file, as a gateway and `import readings` both read them."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from shared.errors import SkidwatchError
from shared.indicators.settings import AssetSettings, Channel, Derived
from shared.kinds import KINDS
from shared.runtime.fields import chosen, convert
from shared.tables.layout import tidy
from shared.units import ACCELERATION, VELOCITY, find_unit

log = logging.getLogger(__name__)

INTEGRATED = ".velocity_rms@"  # in a waveform's tag, before the unit of its samples

_NO_FOLDER = Path()  # an asset's settings hold no path


def read_assets(tables: Mapping[str, object]) -> dict[str, AssetSettings]:
    assets = {name: read_asset(name, table) for name, table in tables.items()}
    if not assets:
        raise SkidwatchError("there is no asset to watch; add an [assets.NAME] table")
    kinds: dict[str, str] = {}
    for name, asset in assets.items():
        if kinds.setdefault(asset.class_name, asset.kind) != asset.kind:
            raise SkidwatchError(
                f"[assets.{name}] is a {asset.kind}, but class {asset.class_name!r} already holds a "
                f"{kinds[asset.class_name]}; a class is a group of like machines"
            )
    for name in assets:
        if tidy(name) != name:  # a gateway keeps it, since its store and the hub's may have that name already
            log.warning(
                "the asset's name %a looks like %a, but is spelt otherwise; if it is new, retype it", name, tidy(name)
            )
    return assets


def alike_names(names: Iterable[str]) -> list[tuple[str, str]]:
    r"""The pairs that differ only in what cannot be seen: padding, the kind of space, or how an accent is encoded.

    >>> alike_names(["K-1", "K-2", "K-1 "])
    [('K-1', 'K-1 ')]
    """
    first: dict[str, str] = {}
    return [(first[tidy(name)], name) for name in names if first.setdefault(tidy(name), name) != name]


def read_asset(name: str, table: Any) -> AssetSettings:
    """Each channel is converted apart, so that an error names it."""
    where = f"assets.{name}"
    if not 0 < len(name) <= 200:
        raise SkidwatchError(f"[{where}] an asset's name has 1 to 200 characters")
    monitor = KINDS[chosen(table, "kind", KINDS, where)].monitor
    channels, indicators = table.get("channels"), table.get("indicators", {})
    if not channels or not isinstance(channels, dict):
        raise SkidwatchError(
            f'[{where}] has no channels; add a line like channels.x = {{ source = "...", tag = "...", unit = "um" }}'
        )
    if not isinstance(indicators, dict):
        raise SkidwatchError(f"{where}.indicators must be a table of keys")
    parts: dict[str, dict[str, Any]] = {
        "channels": {
            key: convert(raw, Channel, f"{where}.channels.{key}", _NO_FOLDER) for key, raw in channels.items()
        },
        "indicators": {
            key: convert(raw, Derived, f"{where}.indicators.{key}", _NO_FOLDER) for key, raw in indicators.items()
        },
    }
    if table.get("velocity_table"):
        parts["channels"] = {key: _as_velocity(channel) for key, channel in parts["channels"].items()}
    return convert(table | parts, monitor.Settings, where, _NO_FOLDER)


def _as_velocity(channel: Channel) -> Channel:
    """Velocity limits on the RMS of an accelerometer's waveform can only mean its velocity."""
    waveform, _, feature = channel.tag_name.rpartition(".")
    is_overall = channel.is_plain and feature in ("rms", "velocity_rms")
    if not waveform or not is_overall or find_unit(channel.unit).base != ACCELERATION:
        return channel
    return replace(channel, tag_name=f"{waveform}{INTEGRATED}{channel.unit}", unit=VELOCITY, offset=0.0, range=None)
