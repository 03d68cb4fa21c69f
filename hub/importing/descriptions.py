"""What the user says an export holds: a file of assets, or options that apply to every machine in it."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from hub.importing.readings import Described
from hub.importing.staging import Staged
from hub.sheets.export import Export
from hub.sheets.units import StatedUnits, level_unit
from shared.asset_tables import alike_names, read_assets
from shared.errors import SkidwatchError
from shared.indicators.settings import AssetSettings, Channel, Tag
from shared.kinds import KINDS
from shared.runtime.fields import convert
from shared.runtime.toml import read_toml
from shared.tables.labels import contradicts
from shared.tables.layout import tidy
from shared.tables.table import naming
from shared.text import some
from shared.times import check_period, parse_duration
from shared.units import PRESSURE, SPEED, TEMPERATURE, find_unit, require_unit, usual_spelling

log = logging.getLogger(__name__)


class Plant:
    """The assets of a TOML file. A gateway's own file will do: all but its assets and its period is ignored."""

    def __init__(self, path: Path, by_machine: bool) -> None:
        """`by_machine` says that a column names each row's asset."""
        raw, self._by_machine = read_toml(path), by_machine
        try:
            if not isinstance(tables := raw.get("assets", {}), dict):
                raise SkidwatchError("assets must be tables, each written [assets.NAME]")
            self.assets = read_assets(tables)
            _check_assets(self.assets)
            stated = raw.get("summary_period")
            self.period_seconds = None if stated is None else check_period(parse_duration(str(stated)))
        except SkidwatchError as error:
            raise SkidwatchError(f"{path}: {error}") from None
        self._machines = set(map(tidy, self.assets))  # as a table's cells are read
        self.tags = [channel.tag for settings in self.assets.values() for channel in settings.channels.values()]

    def wants(self, machine: str) -> bool:
        return not self._by_machine or machine in self._machines

    def described(self, export: Export, staged: Staged) -> list[Described]:
        if staged.others and staged.parts:
            log.warning(
                "%s: the rows of %s are left out; no asset has that name", staged.path, some(list(staged.others))
            )
        return [
            Described(name, tidy(name) if self._by_machine else "", _with_units(settings, export))
            for name, settings in self.assets.items()
        ]


def _check_assets(assets: Mapping[str, AssetSettings]) -> None:
    """Refuse what a gateway only warns of."""
    for one, other in alike_names(assets):
        raise SkidwatchError(f"{one!a} and {other!a} are one name; keep one of them")
    for name, settings in assets.items():
        if settings.unit_doubt:
            raise SkidwatchError(f"[assets.{name}] {settings.unit_doubt}")


def _with_units(settings: AssetSettings, export: Export) -> AssetSettings:
    """An indicator with no unit takes the file's. Elsewhere the user's word stands, but not in silence."""
    channels = dict(settings.channels)
    for name, channel in channels.items():
        if not (stated := export.units.get(channel.tag)) or (channel.scale, channel.offset, channel.loop) != (
            1,
            0,
            None,
        ):
            continue
        if not channel.unit and channel.sides:
            channels[name] = replace(channel, unit=stated)
        elif contradicts(stated, channel.unit):
            says = f"{export.path} states {stated} for {channel.tag_name!r}"
            log.warning("%s, which is read as %s, by its channel's unit", says, channel.unit)
    return replace(settings, channels=channels)


@dataclass(frozen=True, kw_only=True)
class LikeMachines:
    """Every machine in the file has these channels, each a column by its name, and these limits."""

    asset: str | None  # if the file is all one
    probes: Mapping[str, str]
    extras: Mapping[str, str]
    speeds: Mapping[str, str]
    value_unit: str | None
    kind: str
    asset_class: str | None
    rpm: float | None
    velocity_table: str | None
    alarm: float | None
    limit: float | None
    period_seconds: None = None

    @property
    def tags(self) -> list[Tag]:
        return [Tag(column) for own in (self.probes, self.extras, self.speeds) for column in own.values()]

    def wants(self, machine: str) -> bool:
        return True

    def described(self, export: Export, staged: Staged) -> list[Described]:
        for why in export.missing.values():
            raise SkidwatchError(f"{export.path}: {why}")
        channels = {
            name: Channel(tag_name=column, unit=self._unit(export, column)) for name, column in self.probes.items()
        }
        channels |= {name: Channel(tag_name=column, extra=True) for name, column in self.extras.items()}
        channels |= {name: _speed_channel(export, column) for name, column in self.speeds.items()}
        table = {"kind": self.kind, "class": self.asset_class, "channels": channels, "rpm": self.rpm}
        table |= {"velocity_table": self.velocity_table, "alarm": self.alarm, "limit": self.limit}
        settings = convert(table, KINDS[self.kind].monitor.Settings, where="", folder=Path())
        return [Described(self.asset or machine, machine, settings) for machine in staged.machines]

    def _unit(self, export: Export, column: str) -> str:
        standard = "um" if self.rpm else ""
        if self.velocity_table:
            standard = "mm/s"
        stated = export.units.get(Tag(column))
        file = StatedUnits(export.path, {column: stated} if stated else {})
        unit = level_unit(file, column, self.value_unit, standard, self.alarm, self.limit)
        own = find_unit(stated or "")
        is_gauge = own.base == PRESSURE and own.offset != 0  # which stays as the file has it, and not absolute
        if not unit and stated and own.base in (TEMPERATURE, PRESSURE) and not is_gauge:
            return stated  # it must not be taken for a vibration
        if self.alarm is None or self.limit is None:
            return usual_spelling(unit)  # a standard's limits need one that is converted
        if not self.value_unit and stated and contradicts(stated, unit):
            log.warning(
                "%s states %s for %r; without --value-unit, it and the limits are stored as they stand and shown as %s",
                export.path,
                stated,
                column,
                unit,
            )
        return unit


def _speed_channel(export: Export, column: str) -> Channel:
    stated = export.units.get(Tag(column))
    if not stated or not contradicts(stated, SPEED):
        return Channel(tag_name=column, unit=SPEED)
    with naming(f"{export.path} states {stated} for {column!r}; if it is wrong, describe the channels with --assets"):
        return Channel(tag_name=column, unit=SPEED, scale=require_unit(stated, SPEED).factor)


def lacking_tags(export: Export, staged: Staged) -> dict[Tag, str]:
    """Those that are not in the file or hold no numbers, and what to say of each."""
    blank = {tag for _, tag in staged.parts} - staged.with_numbers
    return export.missing | {
        tag: f"column {tag.name!r} holds no numbers; {why}" for tag, why in export.first_odd.items() if tag in blank
    }
