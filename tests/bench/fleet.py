"""`fit` and `report` as whole commands, on simulated fleets with a year of hourly summaries."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil

from tests.bench.common import Figure
from tests.bench.fleet_store import build

SIZES = 100, 1000
HOURLY_SHARE = 0.9  # of those; the rest are chokes, with a summary a day
ONE_CLASS_SIZES = 500, 2000  # both are past the caps on what a class's fit holds, so their slope is the one that lasts


@dataclass
class Cost:
    seconds: float = 0
    own_cpu_seconds: float = 0
    cpu_seconds: float = 0
    megabytes: float = 0


def run_tree(*arguments):
    """Memory is the peak of the summed resident sizes, so libraries that the processes share count in each."""
    cost, cpu, began = Cost(), {}, time.perf_counter()
    with tempfile.TemporaryFile() as output:
        command = subprocess.Popen([sys.executable, "-m", "hub", *map(str, arguments)], stdout=output, stderr=output)
        while command.poll() is None:
            with suppress(psutil.NoSuchProcess):
                tree = [own := psutil.Process(command.pid), *own.children(recursive=True)]
                cpu |= {process.pid: sum(process.cpu_times()[:2]) for process in tree}
                cost.megabytes = max(cost.megabytes, sum(process.memory_info().rss for process in tree) / 1e6)
            with suppress(subprocess.TimeoutExpired):
                command.wait(0.2)
        if command.returncode:
            output.seek(0)
            raise subprocess.SubprocessError(output.read().decode())
    cost.seconds, cost.own_cpu_seconds, cost.cpu_seconds = (
        time.perf_counter() - began,
        cpu[command.pid],
        sum(cpu.values()),
    )
    return cost


def slopes(fleet, small, large, further_asset_years):
    """What a fit takes for each further 1,000 asset-years of hourly summaries."""
    thousands, what = further_asset_years / 1000, f"fit, {fleet}, each further 1,000 asset-years"
    megabytes = max(0.0, large.megabytes - small.megabytes)  # a peak strays, and `Figure` takes a negative for a miss
    yield Figure(f"{what}, all processes", megabytes / thousands, "MB", at_most=50)
    yield Figure(f"{what}, CPU of all processes", (large.cpu_seconds - small.cpu_seconds) / thousands, "s")
    yield Figure(f"{what}, CPU of its own process", (large.own_cpu_seconds - small.own_cpu_seconds) / thousands, "s")


def measure(folder):
    yield from four_classes(folder)
    yield from one_class(folder)


def one_class(folder):
    costs = []
    for assets in ONE_CLASS_SIZES:
        db = build(folder / f"one-class-{assets}.db", assets, one_class=True)
        fit = run_tree("fit", "--db", db)
        db.unlink()
        costs.append(fit)
        yield Figure(f"fit, {assets:,} assets in one class", fit.seconds, "s")
        yield Figure(f"fit, {assets:,} assets in one class, all processes", fit.megabytes, "MB", at_most=2000)
        yield Figure(f"fit, {assets:,} assets in one class, CPU of all processes", fit.cpu_seconds, "s")
        yield Figure(f"fit, {assets:,} assets in one class, CPU of its own process", fit.own_cpu_seconds, "s")
    yield from slopes("one class", *costs, further_asset_years=ONE_CLASS_SIZES[1] - ONE_CLASS_SIZES[0])


def four_classes(folder):
    costs = {}
    for assets in SIZES:
        db, page = build(folder / f"{assets}.db", assets), folder / f"{assets}.html"
        yield Figure(f"store, {assets:,} assets for a year", db.stat().st_size / 1e6, "MB")
        fit = costs["fit", assets] = run_tree("fit", "--db", db)
        costs["report", assets] = run_tree("report", "--db", db, "--out", page)
        for name in ("fit", "report"):
            yield Figure(f"{name}, {assets:,} assets", costs[name, assets].seconds, "s")
            yield Figure(f"{name}, {assets:,} assets, all processes", costs[name, assets].megabytes, "MB", at_most=2000)
        yield Figure(f"fit, {assets:,} assets, CPU of all processes", fit.cpu_seconds, "s")
        yield Figure(f"fit, {assets:,} assets, CPU of its own process", fit.own_cpu_seconds, "s")
        yield Figure(f"report, {assets:,} assets, the file", page.stat().st_size / 1e6, "MB")
    for name in ("fit", "report"):
        small, large = (costs[name, assets].seconds for assets in SIZES)
        yield Figure(
            f"{name}, time for {SIZES[1]:,} assets over that for {SIZES[0]}", large / small, "times", at_most=12
        )
    fits = [costs["fit", assets] for assets in SIZES]
    yield from slopes("four classes", *fits, further_asset_years=HOURLY_SHARE * (SIZES[1] - SIZES[0]))
