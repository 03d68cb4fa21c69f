"""Reading and cross-checking the whole file."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import msgspec

from edge_agent.config.terms import LEAST_BYTES_PER_DAY, Terms, Windows
from edge_agent.sources import TYPES, source_type
from shared.asset_tables import INTEGRATED, read_assets
from shared.configuration.tables import encode, section_digests
from shared.errors import SkidwatchError, choices
from shared.indicators.settings import AssetSettings
from shared.link.broker import Broker
from shared.link.mqtt import KEEPALIVE_SECONDS
from shared.link.signing import load_public_key
from shared.runtime.fields import chosen, convert
from shared.runtime.toml import read_toml
from shared.times import DAY, HOUR, Duration, check_period
from shared.wire.topics import check_gateway_id


class LinkSettings(msgspec.Struct, frozen=True, kw_only=True):
    url: str = msgspec.field(name="broker")
    hub_key: Path | None = None
    allow_plaintext: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str | None = None
    password_file: Path | None = None
    client_id: str | None = None
    keepalive: Duration = Duration(KEEPALIVE_SECONDS)
    batch_wait: Duration = Duration(300)
    bytes_per_day: Annotated[int, msgspec.Meta(ge=LEAST_BYTES_PER_DAY, le=10**15)] | None = None
    windows: list[str] = []
    alarms_outside_windows: bool = True
    call_every: Duration | None = None

    def __post_init__(self) -> None:
        if not 5 <= self.keepalive <= 18 * HOUR:
            raise SkidwatchError("keepalive must be from 5s to 18h")
        if self.call_every is not None and not 60 <= self.call_every <= 7 * DAY:
            raise SkidwatchError("call_every must be from 1m to 7d")
        self.broker.client()
        self.terms.check()
        if self.hub_key:
            load_public_key(self.hub_key)

    @property
    def terms(self) -> Terms:
        windows, tls = Windows.parse(self.windows), self.url.startswith("mqtts")
        return Terms(self.bytes_per_day, windows, self.alarms_outside_windows, self.keepalive, tls, self.call_every)

    @property
    def broker(self) -> Broker:
        return Broker(**{name: getattr(self, name) for name in Broker.__dataclass_fields__})


class _TopLevel(msgspec.Struct, frozen=True, kw_only=True):
    id: str
    data_dir: Path | None = None
    summary_period: Duration = Duration(HOUR)
    store_limit_mb: Annotated[float, msgspec.Meta(gt=0, le=1e9)] = 256
    disk_budget_mb: Annotated[float, msgspec.Meta(ge=4, le=1e9)] | None = None
    raw_buffer_mb: Annotated[float, msgspec.Meta(ge=0, le=1e6)] = 64
    link: dict[str, Any] | None = None
    sources: dict[str, Any] = {}  # each table is converted apart, so that an error names it
    assets: dict[str, Any] = {}

    def __post_init__(self) -> None:
        check_gateway_id(self.id)
        if self.data_dir and self.data_dir.is_file():
            raise SkidwatchError(f"data_dir must be a folder, and {self.data_dir} is a file")
        check_period(self.summary_period)


@dataclass(frozen=True)
class Config:
    id: str
    data_dir: Path
    period_seconds: int
    store_limit_bytes: int
    link: LinkSettings | None
    sources: dict[str, Any]  # each holds the settings of its type
    assets: dict[str, AssetSettings]
    tables: dict[str, str]  # each asset's as the file has it, in JSON
    sections: dict[str, str]  # a digest of each of the file's other top-level keys
    disk_budget_bytes: int | None = None  # for all of `data_dir`
    raw_buffer_bytes: int = 0

    @property
    def store_path(self) -> Path:
        return self.data_dir / "gateway.db"

    @property
    def kept_block_bytes(self) -> int:
        """The store's room for waveform blocks."""
        return int(min(32e6, self.store_limit_bytes / 4, (self.disk_budget_bytes or math.inf) / 6))

    @property
    def lock_path(self) -> Path:
        return self.data_dir / "agent.lock"

    @property
    def is_live(self) -> bool:
        return any(source_type(settings.type).live for settings in self.sources.values())

    def require_store(self) -> None:
        if not self.store_path.exists():
            raise SkidwatchError(f"the agent has not run yet: there is no {self.store_path}. Start it with `run`")


def load_config(path: Path) -> Config:
    raw = read_toml(path)
    try:
        return _build(raw, path.absolute().parent)
    except SkidwatchError as error:
        raise SkidwatchError(f"{path}: {error}") from None


def _build(raw: dict[str, Any], folder: Path) -> Config:
    top = convert(raw, _TopLevel, "", folder)
    sources: dict[str, Any] = {}
    for name, table in top.sources.items():
        where = f"sources.{name}"
        sources[name] = convert(table, source_type(chosen(table, "type", TYPES, where)).Settings, where, folder)
    assets = read_assets(top.assets)
    for name, asset in assets.items():
        check_sources(name, asset, sources)
        for key, channel in asset.channels.items():
            if INTEGRATED in channel.tag_name and sources[channel.source].type != "waveform":
                raise SkidwatchError(
                    f"[assets.{name}.channels.{key}] velocity_table is for channels in mm/s or in/s; "
                    "an acceleration can be integrated only from a source of type 'waveform'"
                )
    link = None if top.link is None else convert(top.link, LinkSettings, "link", folder)
    _check_client_ids({"link": link} | {f"sources.{name}": settings for name, settings in sources.items()})
    return Config(
        id=top.id,
        data_dir=top.data_dir or folder / "state",
        period_seconds=int(top.summary_period),
        store_limit_bytes=int(top.store_limit_mb * 1e6),
        link=link,
        sources=sources,
        assets=assets,
        tables={name: encode(table) for name, table in top.assets.items()},
        sections=section_digests(raw),
        disk_budget_bytes=None if top.disk_budget_mb is None else int(top.disk_budget_mb * 1e6),
        raw_buffer_bytes=int(min(top.raw_buffer_mb, (top.disk_budget_mb or math.inf) / 4) * 1e6),
    )


def _check_client_ids(sections: dict[str, Any]) -> None:
    users: dict[tuple[tuple[str, int], str], str] = {}
    for where, settings in sections.items():
        if getattr(settings, "client_id", None) and settings.url:
            first = users.setdefault((settings.broker.address, settings.client_id), where)
            if first != where:
                raise SkidwatchError(
                    f"[{first}] and [{where}] have the same client_id at one broker, and would throw each other off "
                    "it; give each its own"
                )


def check_sources(name: str, asset: AssetSettings, sources: Collection[str]) -> None:
    for key, channel in asset.channels.items():
        if channel.source not in sources:
            fault = f"no source {channel.source!r}" if channel.source else "the key 'source' is missing"
            raise SkidwatchError(f"[assets.{name}.channels.{key}] {fault}; {choices(channel.source, sources)}")
