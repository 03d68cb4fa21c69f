"""Write the tutorial's files into a new folder: a small simulated plant, with readings that end today.

Usage: python examples/tutorial_files.py FOLDER
"""

import csv
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

DAYS, ROW_HOURS = 450, 3
FAULT_DAYS, REPAIR_DAYS = 70, 3
# How many days ago each compressor's vibration reached the limit. That of K-103 has 16 days to go.
TRIPS = {"K-101": [270], "K-102": [120], "K-103": [-16], "K-104": []}
PUMPS = [f"P-20{n}" for n in range(1, 7)]  # these have no probes
PUMP_DAYS, SEAL_DAYS, SEAL_SHAPE = 2500, 500, 4

ASSET = """[assets.{name}]
kind = "compressor"
class = "export-gas"
rpm = 3600
channels.shaft = {{ tag = "{name}.VT", unit = "um" }}
channels.bearing = {{ tag = "{name}.TT", unit = "degC", alarm = 95, limit = 110 }}
"""

NOW = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)


def time_text(days_ago: float) -> str:
    return f"{NOW - timedelta(days=days_ago):%Y-%m-%d %H:%M}"


def history(rng: np.random.Generator) -> list[list[object]]:
    days_ago = np.arange(DAYS * 24, 0, -ROW_HOURS) / 24
    columns = {"timestamp": [time_text(days) for days in days_ago]}
    for name, trips in TRIPS.items():
        shaft, bearing = rng.normal(70, 2, len(days_ago)), rng.normal(72, 0.8, len(days_ago))
        for trip in trips:
            progress = 1 - (days_ago - trip) / FAULT_DAYS
            shaft += np.where((progress > 0) & (progress <= 1), 165 * progress**3, 0)
            stopped = (days_ago < trip) & (days_ago >= trip - REPAIR_DAYS)
            shaft[stopped], bearing[stopped] = rng.uniform(0, 1, stopped.sum()), rng.normal(20, 1, stopped.sum())
        columns[f"{name}.VT"], columns[f"{name}.TT"] = shaft.round(1).tolist(), bearing.round(1).tolist()
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def work_orders(rng: np.random.Generator) -> list[list[object]]:
    jobs = [(days, "K-104", "PM02", "oil filter") for days in (200.0, 1.0)]  # done while it ran
    for name, trips in TRIPS.items():
        jobs += [(trip - 2, name, "PM01", "radial bearing") for trip in trips if trip > 0]  # written two days late
    for name in PUMPS:
        days_ago = float(PUMP_DAYS)
        while (days_ago := days_ago - round(SEAL_DAYS * rng.weibull(SEAL_SHAPE))) > 1:
            jobs.append((days_ago, name, "PM01", "seal"))
    rows = [[4001 + n, tag, time_text(days), *rest] for n, (days, tag, *rest) in enumerate(sorted(jobs, reverse=True))]
    return [["Order", "Tag", "Start", "Order type", "Part"], *rows]


def main() -> None:
    if len(sys.argv) != 2 or Path(sys.argv[1]).exists():
        sys.exit("Name a folder that does not exist yet: python examples/tutorial_files.py FOLDER")
    folder, rng = Path(sys.argv[1]), np.random.default_rng(1)
    folder.mkdir(parents=True)
    for name, rows in ("history.csv", history(rng)), ("work_orders.csv", work_orders(rng)):
        with (folder / name).open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    (folder / "plant.toml").write_text("\n".join(ASSET.format(name=name) for name in TRIPS))


if __name__ == "__main__":
    main()
