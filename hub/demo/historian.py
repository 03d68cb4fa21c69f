"""The simulated readings as a historian's files, the settings that describe them, and their import."""

import tempfile
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hub.demo import chokes, compressors
from hub.demo.fleet import (
    BEARING_ALARM,
    BEARING_LIMIT,
    CHOKES,
    MACHINES,
    PERIOD_SECONDS,
    READING_DAYS,
    ROW_SECONDS,
    Choke,
    Machine,
)
from hub.demo.machines import GATEWAY_ROWS, simulate
from hub.demo.wells import ChokeHistory, simulate_choke
from hub.importing.descriptions import Plant, lacking_tags
from hub.importing.readings import ImportOptions, import_readings
from hub.importing.staging import Staged
from hub.sheets.export import open_export
from hub.store.hub import HubStore
from shared.arrays import Floats
from shared.tables.options import TableOptions
from shared.times import DAY, HOUR, iso

EXPORT, ASSETS = "history.csv", "plant.toml"
PERIOD_SETTING = f'summary_period = "{PERIOD_SECONDS // HOUR}h"'

_CHANNEL_SETTINGS = {
    "running": 'role = "running"',
    "load": 'unit = "%", role = "duty"',
    "sea": 'unit = "degC", role = "duty"',
    "bearing": f'unit = "degC", alarm = {BEARING_ALARM}, limit = {BEARING_LIMIT}',
} | {name: f'unit = "{unit}"' for name, unit in compressors.UNITS.items()}


@dataclass(frozen=True, kw_only=True)
class Historian:
    """All of the plant's readings, by asset and channel."""

    end: int  # a midnight
    machines: dict[str, dict[str, Floats]]
    chokes: dict[str, ChokeHistory]

    @property
    def start(self) -> int:
        return self.end - READING_DAYS * DAY


def simulate_readings(end: int, rng: np.random.Generator) -> Historian:
    return Historian(
        end=end,
        machines={machine.name: simulate(machine, rng.spawn(1)[0]) for machine in MACHINES},
        chokes={choke.name: simulate_choke(choke, READING_DAYS, rng.spawn(1)[0]) for choke in CHOKES},
    )


def import_history(store: HubStore, folder: Path, historian: Historian) -> None:
    """Write the machines' readings from before the gateways as one wide export, and import that."""
    columns: dict[str, Floats] = {}
    tables = [f"{PERIOD_SETTING}\n\n"]
    for machine in MACHINES:
        readings = historian.machines[machine.name]
        own = {name: values[:-GATEWAY_ROWS] for name, values in readings.items() if name not in compressors.UNITS}
        columns |= tagged(machine.name, own)
        tables.append(machine_table(machine, own))
    (folder / EXPORT).write_text("".join(csv_lines(columns, historian.start, ROW_SECONDS)))
    (folder / ASSETS).write_text("".join(tables))

    plant, now = Plant(folder / ASSETS, by_machine=False), time.time()
    options = ImportOptions(now=now, period_seconds=plant.period_seconds, table=TableOptions())
    with tempfile.TemporaryFile(dir=folder) as scratch:
        with open_export(folder / EXPORT, "timestamp", None, plant.tags, options.table, None) as export:
            staged = Staged(export, scratch, plant.wants, now, False)
        import_readings(store, staged, plant.described(export, staged), lacking_tags(export, staged), options)


def tagged(asset: str, readings: Mapping[str, Floats]) -> dict[str, Floats]:
    return {f"{asset}.{channel}": values for channel, values in readings.items()}


def csv_lines(columns: Mapping[str, Floats], start: int, step_seconds: int) -> list[str]:
    lines = [",".join(["timestamp", *columns]) + "\n"]
    for row, values in enumerate(np.array(list(columns.values())).T.tolist()):
        cells = (f"{value:.5g}" for value in values)
        lines.append(f"{iso(start + row * step_seconds)},{','.join(cells)}\n")
    return lines


def machine_table(machine: Machine, channels: Collection[str], from_waveforms: bool = False) -> str:
    """Its `[assets.NAME]` table, for an import and a gateway alike."""
    design = machine.design
    lines = [f'kind = "{design.kind}"', f'class = "{design.asset_class}"', design.limit_setting]
    if compressors.UNITS.keys() <= set(channels):
        lines.append(compressors.SETTINGS)
    for name in channels:
        settings = _CHANNEL_SETTINGS.get(name, f'unit = "{design.unit}"')
        if from_waveforms:
            lines.append(_channel(name, "waveforms", f"{name}.velocity_rms", settings))
        else:
            lines.append(_channel(name, "export", f"{machine.name}.{name}", settings))
    return _table(machine.name, lines)


def choke_table(choke: Choke) -> str:
    channels = [
        _channel(name, "wells", f"{choke.name}.{name}", f'unit = "{unit}"') for name, unit in chokes.UNITS.items()
    ]
    return _table(choke.name, [chokes.SETTINGS, *channels])


def _channel(name: str, source: str, tag: str, settings: str) -> str:
    return f'channels.{name} = {{ source = "{source}", tag = "{tag}", {settings} }}'


def _table(asset: str, lines: list[str]) -> str:
    return "\n".join([f"[assets.{asset}]", *lines]) + "\n\n"
