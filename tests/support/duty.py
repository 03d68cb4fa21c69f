"""A simulated pump whose signals follow its load, and scores of `analyze change` on public data."""

import time

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from shared.times import DAY, HOUR, iso
from tests.support.processes import hub

CHANNELS = """
channels.casing = { source = "file", tag = "casing", unit = "mm/s" }
channels.bearing = { source = "file", tag = "bearing", unit = "degC", alarm = 95, limit = 110 }
channels.lube = { source = "file", tag = "lube", unit = "barg", low_alarm = 1.4, low_limit = 1.0 }
channels.flow = { source = "file", tag = "flow", unit = "m3/h", role = "duty" }
"""
ASSET = f'[assets.P]\nkind = "pump"\nalarm = 7.1\nlimit = 11\n{CHANNELS}'


def wander(rng, rows, memory):
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=rows + 5 * memory))[5 * memory :]


def ramp(rows, start, length, size):
    """Of hourly rows; `start` and `length` are days."""
    return size * np.clip((np.arange(rows) / 24 - start) / length, 0, 1)


def pump(days, seed=0, flow=None):
    """Hourly rows that end today. The bearing warms with the flow, and the casing shakes off its best point."""
    rng, rows = np.random.default_rng(seed), 24 * days
    loads = np.repeat(rng.uniform(50, 100, rows // 9 + 1), 9)[:rows]
    if flow is not None:
        loads = np.where(np.isnan(flow), loads, flow)
    start = (int(time.time()) // DAY - days) * DAY
    return pd.DataFrame(
        {
            "time": [iso(start + row * HOUR) for row in range(rows)],
            "casing": (2 + ((loads - 72) / 20) ** 2) * (1 + 0.02 * wander(rng, rows, 48) + rng.normal(0, 0.02, rows)),
            "bearing": 45 + 0.3 * loads + 0.5 * wander(rng, rows, 24) + rng.normal(0, 0.4, rows),
            "lube": 2.5 + rng.normal(0, 0.02, rows),
            "flow": loads + rng.normal(0, 0.3, rows),
        }
    ).round(3)


def options(name, columns):
    return [word for column in columns for word in (name, column)]


def change(path, time, values, until, duty=()):
    asked = "--time", time, *options("--value", values), *options("--duty", duty), "--normal-until", until
    return hub.json("analyze", "change", path, *asked)


def _is_warned(warnings, times):
    found = np.zeros(len(times), bool)
    for own in warnings:
        found |= (times >= own["start"].rstrip("Z")) & (times < (own["end"] or "2200-01-01").rstrip("Z"))
    return found


def skab_scores(data):
    """F1, and the share of healthy rows under a warning, over the rows after each run's first 400."""
    warned, faulty = [], []
    for path in sorted(data.glob("skab/*/*.csv")):
        run = pd.read_csv(path, sep=";", parse_dates=["datetime"])
        found = change(path, "datetime", run.columns[1:9], run.datetime[399].isoformat())
        warned.append(_is_warned(found["warnings"], run.datetime[400:]))
        faulty.append(run.anomaly[400:] > 0)
    warned, faulty = np.concatenate(warned), np.concatenate(faulty)
    return 2 * (warned & faulty).sum() / (warned.sum() + faulty.sum()), warned[~faulty].mean()


def bibmon_warnings(data, until, duty=("tag102",)):
    values = [tag for tag in ("tag100", "tag102") if tag not in duty]
    path = data / "bibmon" / "real_process_data.csv"
    return [own["start"] for own in change(path, "column 1", values, until, duty)["warnings"]]


def metropt_scores(data, values):
    """The leaks with a warning standing on one of their days, and the warnings that met none, learned on February."""
    found = change(data / "metropt3_daily" / "readings.csv", "date", values, "2020-02-29")["warnings"]
    leaks = pd.read_csv(data / "metropt3_daily" / "failures.csv", parse_dates=["time", "end"])
    days = [pd.date_range(leak.time.date(), leak.end.date()) for leak in leaks.itertuples()]
    met = np.array([[_is_warned([own], each).any() for each in days] for own in found])
    return int(met.any(axis=0).sum()), int((~met.any(axis=1)).sum())
