"""One simulated skid: its growing files of readings, and a real agent process that follows them."""

import os
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import msgspec
import numpy as np

from hub.demo.fleet import GATEWAY_DAYS, PERIOD_SECONDS, ROW_SECONDS, RPM, Platform
from hub.demo.historian import PERIOD_SETTING, Historian, choke_table, csv_lines, machine_table, tagged
from hub.demo.machines import GATEWAY_ROWS, SAMPLE_RATE, waveform
from shared.arrays import Floats
from shared.times import DAY, moment

_BLOCK_NAME = "%Y%m%d_%H%M"
# The readings end at the last midnight, which is no silence.
_SOURCES = """\
[sources.export]
type = "file"
path = "readings.csv"
time = "timestamp"
stale_after = "3d"

[sources.wells]
type = "file"
path = "wells.csv"
time = "timestamp"

"""
_WAVEFORM_SOURCE = f"""\
[sources.waveforms]
type = "waveform"
path = "blocks"
time_format = "{_BLOCK_NAME}"
rate = {SAMPLE_RATE}
unit = "mm/s"
rpm = {RPM}
stale_after = "3d"

"""


class _AssetReport(msgspec.Struct):
    as_of: datetime | None


class AgentReport(msgspec.Struct):
    """What the demo reads of the agent's `status --json`."""

    backlog: int
    assets: list[_AssetReport]

    def has_read(self, until: int) -> bool:
        """A choke has a row a day."""
        return all(own.as_of and own.as_of.timestamp() >= until - DAY for own in self.assets)


class Skid:
    def __init__(self, platform: Platform, out: Path, historian: Historian, rng: np.random.Generator) -> None:
        self.gateway, self.folder = platform.gateway, out / platform.gateway
        self.process: subprocess.Popen[bytes] | None = None
        self._config, self._end = self.folder / "gateway.toml", historian.end
        self._blocks: dict[int, Floats] = {}  # by time, until they are written
        self._tables = _SOURCES
        start = historian.end - GATEWAY_DAYS * DAY
        rows: dict[str, Floats] = {}
        wells: dict[str, Floats] = {}
        for machine in platform.machines:
            readings = {name: values[-GATEWAY_ROWS:] for name, values in historian.machines[machine.name].items()}
            self._tables += machine_table(machine, readings, from_waveforms=machine.has_waveforms)
            if machine.has_waveforms:
                self._tables += _WAVEFORM_SOURCE
                self._probe, levels = next(iter(readings.items()))
                for offset in range(0, GATEWAY_DAYS * DAY, PERIOD_SECONDS):
                    self._blocks[start + offset] = waveform(levels[offset // ROW_SECONDS], rng)
            else:
                rows |= tagged(machine.name, readings)
        for choke in platform.chokes:
            self._tables += choke_table(choke)
            wells |= tagged(choke.name, historian.chokes[choke.name].readings)
        self._files = {
            ("readings.csv", ROW_SECONDS): csv_lines(rows, start, ROW_SECONDS),
            ("wells.csv", DAY): csv_lines(wells, historian.start, DAY),
        }
        self._lines_written = dict.fromkeys(self._files, 0)

    def describe(self) -> None:
        """Put this skid's sources and machines in place of the examples in the enrolled configuration."""
        link = self._config.read_text().split("[sources.")[0]
        self._config.write_text(link.replace('summary_period = "1h"', PERIOD_SETTING) + self._tables)

    def record(self, until: int) -> None:
        """Let the files grow up to that time."""
        for (name, step), lines in self._files.items():
            count = len(lines) - (self._end - until) // step
            with (self.folder / name).open("a") as file:
                file.writelines(lines[self._lines_written[name, step] : count])
            self._lines_written[name, step] = count
        for time in [time for time in self._blocks if time < until]:
            self._write_block(time, self._blocks.pop(time))

    def start(self) -> None:
        with (self.folder / "agent.log").open("ab") as log:
            self.process = subprocess.Popen(self._command("run"), stdout=log, stderr=log)

    def report(self) -> AgentReport:
        output = subprocess.run(self._command("status", "--json"), capture_output=True, check=True).stdout
        return msgspec.json.decode(output, type=AgentReport)

    def close(self) -> None:
        if self.process:
            self.process.terminate()
            self.process.wait()
            self.process = None

    def _write_block(self, time: int, samples: Floats) -> None:
        """Under another name until it is whole and dated, so that the agent need not wait for it to settle."""
        path = self.folder / "blocks" / f"{moment(time).strftime(_BLOCK_NAME)}.csv"
        path.parent.mkdir(exist_ok=True)
        part = path.with_suffix(".part")
        part.write_text("\n".join([self._probe, *(f"{sample:.2f}" for sample in samples.tolist())]) + "\n")
        os.utime(part, (time, time))
        part.rename(path)

    def _command(self, command: str, *options: str) -> list[str]:
        # -P: a folder named `shared` or `edge_agent` in the working directory must not shadow ours.
        return [sys.executable, "-P", "-m", "edge_agent", command, str(self._config), *options]
