"""The file that `configure` is given: what it asks of each asset, and what it may not ask."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shared.configuration.changes import channel_names
from shared.configuration.tables import Flat, flatten, section_digests
from shared.errors import SkidwatchError, choices
from shared.runtime.toml import read_toml
from shared.text import some

_TABLES = "link", "sources"


@dataclass(frozen=True, kw_only=True)
class SettingsFile:
    tables: dict[str, dict[str, Any]]  # by asset
    sections: dict[str, str]  # a digest of each other top-level key

    @property
    def is_whole(self) -> bool:
        """Whether it is a gateway's whole file, so that what it leaves out is meant to go."""
        return "id" in self.sections and "sources" in self.sections

    def check(self, gateway: str, theirs: dict[str, str], assets: Collection[str]) -> None:
        """Refuse all that is not a setting of one of these assets. `theirs` are the gateway's `sections`."""
        compared = self.sections | theirs if self.is_whole else self.sections
        if differing := [name for name in compared if self.sections.get(name) != theirs.get(name)]:
            names = [f"[{name}]" if name in _TABLES else name for name in differing]
            raise SkidwatchError(
                f"it differs from the file on {gateway} in {some(names)}, which the hub cannot change. "
                "Edit that on the gateway, and give `configure` the [assets.NAME] tables alone"
            )
        for name in self.tables:
            if name not in assets:
                raise SkidwatchError(
                    f"{gateway} watches no asset {name!r}, and the hub cannot add one; {choices(name, assets)}"
                )
        if self.is_whole and (missing := [name for name in assets if name not in self.tables]):
            raise SkidwatchError(
                f"it lacks {some(missing)}, and the hub cannot remove an asset. "
                "To change only some assets, give their [assets.NAME] tables alone"
            )

    def wanted(self, name: str, in_force: Flat) -> Flat:
        """A complete table replaces what is in force, and a partial one is laid over it."""
        given = flatten(self.tables[name])
        channels = channel_names(in_force)
        if self.is_whole or (("kind",) in given and all(("channels", own, "tag") in given for own in channels)):
            sources = [("channels", own, "source") for own in channel_names(given) if own in channels]
            return given | {key: in_force.get(key) for key in sources if key not in given}
        parents = {key[:length] for key in in_force for length in range(1, len(key))}
        return in_force | {key: value for key, value in given.items() if value != {} or key not in parents}

    def channels_left_out(self, name: str, in_force: Flat) -> list[str]:
        """Of a table that looks complete but for them."""
        given = flatten(self.tables[name])
        if ("kind",) not in given or not channel_names(given):
            return []
        return [own for own in channel_names(in_force) if own not in channel_names(given)]


def read_settings_file(path: Path) -> SettingsFile:
    file = read_toml(path)
    tables = file.get("assets")
    if not tables or not isinstance(tables, dict):
        raise SkidwatchError(f"{path} names no asset; put the settings under a line like [assets.K-101]")
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise SkidwatchError(f"{path}: assets.{name} must be a table; put the settings under [assets.NAME]")
    return SettingsFile(tables=tables, sections=section_digests(file))
