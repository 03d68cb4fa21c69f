import os
import subprocess
import sys
import time
import timeit
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shared.times import iso
from tests.support.site import T0, Site

ASSETS = [f"K-10{i}" for i in range(8)]

# ru_maxrss would inherit this process's peak across the fork, so the child reads its own.
_MEASURED = """
import atexit, re
from {module} import main
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
main()
"""


def run_command(module, *arguments, wrapper=(), one_core=False):
    """Seconds, start-up included, and peak resident MB."""
    command = [*wrapper, sys.executable, "-c", _MEASURED.format(module=module), *map(str, arguments)]
    cores = sorted(os.sched_getaffinity(0))[: 1 if one_core else None]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, check=True, preexec_fn=lambda: os.sched_setaffinity(0, cores))
    return time.perf_counter() - start, int(done.stdout.split()[-1]) * 1024 / 1e6


def field_data(wanted_for=None):
    folder = os.environ.get("SKIDWATCH_FIELD_DATA")
    if not folder:
        print(f"SKIDWATCH_FIELD_DATA is not set, so there is no figure for {wanted_for}", file=sys.stderr)
    return folder and Path(folder)


def run_hub(*arguments):
    return run_command("hub.__main__", *arguments)


def best_seconds(work, rounds=3):
    return min(timeit.repeat(work, number=1, repeat=rounds))


@dataclass
class Figure:
    what: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self):
        return (self.at_most is None or self.value <= self.at_most) and self.value >= (self.at_least or 0)

    def row(self):
        bounds = {"at least": self.at_least, "at most": self.at_most}
        target = ", ".join(f"{words} {bound:,}" for words, bound in bounds.items() if bound is not None)
        value = f"{self.value:,.{0 if self.value >= 100 or isinstance(self.value, int) else 2}f} {self.unit}"
        return [self.what, value, target, target and ("yes" if self.met else "MISSED")]


class TwoProbeSite(Site):
    """Compressors with two noisy probes each, whose levels rise into alarm, trip and are repaired."""

    def __init__(self, folder, assets, step, life_hours=2000, **arguments):
        super().__init__(folder, assets=assets, step=step, **arguments)
        self.rng, self.life_hours = np.random.default_rng(0), life_hours
        self.csv.write_text(",".join(["time", *(f"{name},{name}.y" for name in assets)]) + "\n")
        text = self.path.read_text()
        for name in assets:
            line = f'channels.x = {{ source = "file", tag = "{name}", unit = "um" }}\n'
            probes = line.replace(".x", ".shaft_x") + line.replace(".x", ".shaft_y").replace(name, f"{name}.y")
            text = text.replace(line, probes)
        self.path.write_text(text)

    def further_values(self, seconds):
        return np.empty((len(seconds), 0))

    def grow(self, rows):
        for first in range(self.rows, self.rows + rows, 50_000):
            seconds = np.arange(first, min(first + 50_000, self.rows + rows)) * self.step
            worn = (seconds[:, None] / 3600 / self.life_hours + np.arange(len(self.assets)) / len(self.assets)) % 1
            level = np.where(worn > 0.99, 1, 85 + 150 * worn**5)
            values = np.repeat(level, 2, axis=1) * self.rng.normal(1, 0.01, (len(seconds), 2 * len(self.assets)))
            values = np.hstack([values, self.further_values(seconds)])
            cells = (",".join(map(str, row)) for row in values.round(3).tolist())
            self.write("".join(f"{iso(T0 + t)},{row}\n" for t, row in zip(seconds.tolist(), cells, strict=True)))
        self.rows += rows
