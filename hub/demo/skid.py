"""One simulated skid: a historian's growing file, and a real agent process that follows it."""

import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np

from hub.demo import chokes, compressors
from hub.demo.fleet import (
    CHOKES,
    COMPRESSOR,
    DAYS,
    EARLIER_CHOKE_DAYS,
    GATEWAYS,
    METERED_CHOKES,
    STEP_SECONDS,
    simulate,
)
from shared.arrays import Floats
from shared.times import DAY, iso


class Skid:
    def __init__(self, folder: Path, end: int, rng: np.random.Generator) -> None:
        self.folder, self._machines, self._chokes = folder, GATEWAYS[folder.name], CHOKES[folder.name]
        self._config = folder / "gateway.toml"
        probes = {f"{m.name}.{probe}": values for m in self._machines for probe, values in simulate(m, rng).items()}
        well_days = EARLIER_CHOKE_DAYS + DAYS
        first_day = (end // DAY - well_days) * DAY
        wells: dict[str, Floats] = {}
        self.replacements: list[tuple[str, int]] = []
        for name, worn in self._chokes.items():
            well = chokes.METERED_WELL if name in METERED_CHOKES else chokes.TESTED_WELL
            own_rng = np.random.default_rng(rng.integers(2**32))  # its draws must not shift the other machines'
            readings, replaced = chokes.simulate_position(own_rng, well_days, worn, well)
            wells |= {f"{name}.{quantity}": values for quantity, values in readings.items()}
            self.replacements += [(name, first_day + day * DAY) for day in replaced]
        self._files = {
            "readings.csv": _lines(probes, end - DAYS * DAY, STEP_SECONDS),
            "wells.csv": _lines(wells, first_day, DAY),
        }
        self._written = dict.fromkeys(self._files, 0)
        self.process: subprocess.Popen[bytes] | None = None

    def describe(self) -> None:
        """Put this skid's machines in place of the example in the enrolled configuration."""
        text = self._config.read_text().split("[assets.")[0]
        text += '[sources.wells]\ntype = "file"\npath = "wells.csv"\ntime = "timestamp"\n\n'
        for machine in self._machines:
            settings, units = machine.design.settings, dict.fromkeys(machine.design.probes, machine.design.unit)
            if machine.design is COMPRESSOR:
                settings, units = f"{settings}\n{compressors.SETTINGS}", units | compressors.UNITS
            text += _asset(machine.name, settings, "export", units)
        for name in self._chokes:
            text += _asset(name, chokes.SETTINGS, "wells", chokes.UNITS)
        self._config.write_text(text)

    def record(self, days: int) -> None:
        """Let the historian's files grow to this many days."""
        for name, lines in self._files.items():
            step = DAY if name == "wells.csv" else STEP_SECONDS
            count = len(lines) - (DAYS - days) * DAY // step
            with (self.folder / name).open("a") as file:
                file.writelines(lines[self._written[name] : count])
            self._written[name] = count

    def start(self) -> None:
        with (self.folder / "agent.log").open("ab") as log:
            self.process = subprocess.Popen(self._command("run"), stdout=log, stderr=log)

    def backlog(self) -> int:
        output = subprocess.run(self._command("status", "--json"), capture_output=True, check=True).stdout
        return int(json.loads(output)["backlog"])

    def close(self) -> None:
        if self.process:
            self.process.terminate()
            self.process.wait()
            self.process = None

    def _command(self, command: str, *options: str) -> list[str]:
        # -P: a folder named `shared` or `edge_agent` in the working directory must not shadow ours.
        return [sys.executable, "-P", "-m", "edge_agent", command, str(self._config), *options]


def _lines(columns: dict[str, Floats], start: int, step: int) -> list[str]:
    lines = [",".join(["timestamp", *columns]) + "\n"]
    for row, values in enumerate(np.array(list(columns.values())).T.tolist()):
        cells = ("Bad" if math.isnan(value) else f"{value:.5g}" for value in values)
        lines.append(f"{iso(start + row * step)},{','.join(cells)}\n")
    return lines


def _asset(name: str, settings: str, source: str, units: dict[str, str]) -> str:
    channels = (
        f'channels.{c} = {{ source = "{source}", tag = "{name}.{c}", unit = "{unit}" }}\n' for c, unit in units.items()
    )
    return f"[assets.{name}]\n{settings}\n{''.join(channels)}\n"
