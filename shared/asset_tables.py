"""The `[assets]` tables of a TOML file, as a gateway and `import readings` both read them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shared.errors import SkidwatchError
from shared.indicators.settings import AssetSettings, Channel, Derived
from shared.kinds import KINDS
from shared.runtime.fields import chosen, convert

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
    return assets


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
    parts = {
        "channels": {
            key: convert(raw, Channel, f"{where}.channels.{key}", _NO_FOLDER) for key, raw in channels.items()
        },
        "indicators": {
            key: convert(raw, Derived, f"{where}.indicators.{key}", _NO_FOLDER) for key, raw in indicators.items()
        },
    }
    return convert(table | parts, monitor.Settings, where, _NO_FOLDER)
