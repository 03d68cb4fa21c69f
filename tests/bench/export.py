"""Reading simulated exports a block at a time, beside a plain copy into SQLite by pandas."""

import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from hub.sheets.export import open_export
from shared.indicators.settings import Tag
from shared.tables.options import TableOptions
from tests.bench.common import Figure, run_command


def main():
    path, unit, zone, *names = sys.argv[1:]
    start = time.perf_counter()
    with open_export(Path(path), "time", unit or None, map(Tag, names), TableOptions(timezone=zone)) as export:
        readings = sum(len(rows.values) for block in export.blocks() for rows in block)
    assert readings
    Path(path).with_suffix(".seconds").write_text(str(time.perf_counter() - start))


def measure(folder):
    import pandas as pd  # here, so that it does not count in the reader's memory

    rng, tags = np.random.default_rng(0), [f"VT-{number}" for number in range(60)]

    def hours(count):
        return pd.date_range("2010-01-01", periods=count, freq="h", tz="UTC")

    def levels(*shape):
        return rng.normal(80, 5, shape).round(2)

    machines = [f"K-{number}" for number in range(50)]
    plant = pd.DataFrame({"machine": np.repeat(machines, 20_000), "time": np.tile(hours(20_000), 50)})
    plant = plant.assign(x=levels(len(plant)), y=levels(len(plant)), rpm=3600)
    local = plant.assign(time=np.tile(hours(20_000).tz_convert("Europe/Oslo").strftime("%d.%m.%Y %H:%M"), 50))
    wide = pd.DataFrame(levels(100_000, 60), columns=tags).assign(time=hours(100_000))
    long = pd.DataFrame({"time": np.repeat(hours(17_000), 60), "tag": np.tile(tags, 17_000)})
    long = long.assign(value=levels(len(long)), quality="Good")
    for what, table, arguments in [
        ("a million rows of 50 machines", plant, ["machine", "UTC", "x", "y", "rpm"]),
        ("the same in local time, day first", local, ["machine", "Europe/Oslo", "x", "y", "rpm"]),
        ("100,000 rows of 60 tags", wide, ["", "UTC", *tags]),
        ("a million rows of a long file", long, ["", "UTC", *tags]),
    ]:
        path = folder / "export.csv"
        table.to_csv(path, index=False)
        with closing(sqlite3.connect(folder / "copy.db")) as copy:
            start = time.perf_counter()
            pd.read_csv(path).to_sql(what, copy, index=False)
            copying = time.perf_counter() - start
        _, mb = run_command("tests.bench.export", path, *arguments)
        reading = float(path.with_suffix(".seconds").read_text())
        yield Figure(f"Reading {what} ({reading:.1f} s; pandas {copying:.1f} s)", reading / copying, "times", at_most=1)
        yield Figure(f"Reading {what}, memory", mb, "MB", at_most=150)
