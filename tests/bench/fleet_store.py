"""A simulated hub store for the benchmarks: `python -m tests.bench.fleet_store FOLDER ASSETS`.

There are four classes whatever the size. A tenth of the assets are chokes, with a summary a day; the rest have one an
hour. With `--one-class` after the size, all are like compressors. Every figure is invented.
"""

import sqlite3
import sys
import time
from contextlib import closing
from functools import partial
from itertools import repeat
from pathlib import Path

import msgspec
import numpy as np

from hub.analysis.history import summarise
from hub.demo import chokes
from hub.demo.fleet import Choke
from hub.demo.wells import simulate_choke
from hub.store.hub import HubStore
from hub.store.records import FAILURE, REPLACEMENT, Event, Registered
from hub.store.summary_rows import summary_row
from shared import __version__
from shared.indicators.erosion.monitor import ChokeMonitor
from shared.indicators.erosion.settings import ChokeSettings
from shared.indicators.monitor import Tuning
from shared.parameters import GammaWear, Models
from shared.times import DAY, HOUR
from shared.vibration.limits import TRIP, shaft_limits, velocity_limits
from shared.wire.messages import Held, Report
from shared.wire.records import Alarm, Asset, Life, Summary, Transition

ASSETS_A_GATEWAY = 8
# Prefix, kind, unit, limits and typical life in hours.
CLASSES = {
    "export-gas": ("K", "compressor", "um", shaft_limits(3600), 3500),
    "injection": ("KI", "compressor", "um", shaft_limits(9000), 5000),
    "seawater-lift": ("P", "pump", "mm/s", velocity_limits("10816-7/II-large"), 4200),
}
_FAULTS = {
    "compressor": [("compressor unit", "radial bearing", "VIB"), ("shaft seal system", "dry gas seal", "ELP")],
    "pump": [("pump unit", "radial bearing", "VIB"), ("pump unit", "seals", "ELP")],
}
_WEAR = Models(erosion=GammaWear(0.85, 1, 21.78, 1.556, paths=20))


def build(path, assets, days=365, end=None, seed=0, one_class=False):
    """The data ends at `end`, by default the last full hour. Returns the store's path."""
    end = int(time.time() if end is None else end) // HOUR * HOUR
    start, held = end - days * DAY, {}
    with closing(HubStore(path, create=True)) as store, closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA synchronous = OFF")
        for number in range(assets):
            rng, gateway = np.random.default_rng([seed, number]), f"gw-{number // ASSETS_A_GATEWAY + 1:03}"
            if one_class:
                make = partial(_machine, "export-gas")
            elif number % 10 == 9:
                make = _choke
            else:
                make = partial(_machine, list(CLASSES)[number % 10 % 3])
            entry, rows, records, events = make(rng, number, gateway, start, end)
            with db:
                db.executemany(f"INSERT INTO summaries VALUES ({', '.join('?' * 24)})", rows)
                _add_receipts(db, gateway, len(rows))
            with store.transaction():
                for record in records:
                    store.intake._store_event(gateway, record)
                store.records.enter([entry])
                store.records.cover(entry.asset, [(start, end)])
                store.records.add(events)
                store.facts.blocks.settle()
            held.setdefault(gateway, set()).update([Held("asset", entry.asset), Held("class", entry.asset_class)])
        with store.transaction():
            for gateway, documents in held.items():
                store.gateways.note(gateway, end)
                store.gateways.take_report(gateway, Report(0, __version__, sorted(documents, key=repr), [], []))
    return path


def _add_receipts(db, gateway, count):
    db.execute("INSERT OR IGNORE INTO streams (gateway, name) VALUES (?, 'simulated')", [gateway])
    (stream,) = db.execute("SELECT id FROM streams WHERE gateway = ?", [gateway]).fetchone()
    (last,) = db.execute("SELECT coalesce(max(seq), 0) FROM receipts WHERE stream = ?", [stream]).fetchone()
    db.execute(
        """WITH RECURSIVE n (seq) AS (SELECT ? UNION ALL SELECT seq + 1 FROM n WHERE seq < ?)
           INSERT INTO receipts SELECT ?, seq, seq * 2654435761 % 4294967296 FROM n""",
        [last + 1, last + count, stream],
    )


def _machine(asset_class, rng, number, gateway, start, end):
    """Lives whose level climbs to a trip, shorter where the load is high or the seal single."""
    prefix, kind, unit, limits, typical = CLASSES[asset_class]
    name, load, seal = f"{prefix}-{1000 + number}", round(rng.normal(80, 8), 1), str(rng.choice(["single", "dual"]))
    covariates = {"load_percent": load, "seal": seal, "power_kw": round(rng.lognormal(7, 0.4))}
    typical *= np.exp(-(load - 80) / 30) * (0.85 if seal == "single" else 1.15)
    rows, events, born = [], [], start
    records = [Asset(name, start, kind, asset_class, unit, limits.alarm, limits.limit, limits.zone_b, limits.switch)]
    before = round(rng.uniform(0, 0.3) * typical)  # the first life was under way when the gateway came
    installed = start - before * HOUR
    while born < end:
        length = round(typical * (0.35 + 0.75 * rng.weibull(2.5)))
        used = before if born == start else 0
        life = _Life(rng, name, limits, born, born > start, used, length, (end - born) // HOUR)
        rows += life.rows(rng, gateway, typical)
        records += life.records(unit)
        born += len(life.levels) * HOUR
        if life.states[-1] == TRIP:
            down = int(rng.integers(24, 96))
            rows += life.stopped_rows(gateway, range(born, min(end, born + down * HOUR), HOUR))
            back = born + down * HOUR
            if back < end:
                records += [Alarm(name, back, kind, False, "a new life") for kind in ("alarm", "trip")]
            if back < end and rng.random() < 0.8:
                events.append(Event(name, FAILURE, born, back, *_FAULTS[kind][int(rng.random() < 0.3)], "critical"))
            born = back
    entry = Registered(name, kind, asset_class, f"platform-{number // 40 % 5 + 1}", installed, None, covariates)
    return entry, rows, records, events


class _Life:
    def __init__(self, rng, asset, limits, born, from_new, used, length, most_hours):
        self.asset, self.limits, self.born, self.from_new = asset, limits, born, from_new
        worn = np.arange(used + 1, length + 1)[:most_hours] / length
        healthy = limits.alarm * rng.uniform(0.45, 0.65)
        smooth = healthy + (1.001 * limits.limit - healthy) * worn ** rng.uniform(4, 8)
        smooth = smooth[: np.searchsorted(smooth, limits.limit) + 1]
        self.states = np.searchsorted(limits.edges, smooth, "right")
        self.levels = (smooth * rng.normal(1, 0.015, len(smooth))).round(4)
        self.left = length - used - np.arange(len(smooth))

    def rows(self, rng, gateway, typical):
        """Its forecasts go by age while it is healthy, and then by a trend that is near the truth."""
        hours, by_trend = np.arange(len(self.levels)), self.states > 0
        middle = np.where(by_trend, self.left * rng.lognormal(0, 0.3), np.maximum(typical - hours, typical / 5))
        middle = np.where(self.states == TRIP, 0, middle)
        methods = np.where(self.states == TRIP, "limit", np.where(by_trend, "trend", "age"))
        others = (self.levels * rng.normal(0.85, 0.02, len(hours))).round(4).tolist()
        levels = self.levels.tolist()
        return zip(
            *(repeat(self.asset), (self.born + hours * HOUR).tolist(), repeat(HOUR), repeat(HOUR - 10), repeat(360)),
            *(repeat(None), repeat(HOUR), repeat(0), repeat(self.born), ((hours + 1) * HOUR).tolist()),
            *(self.states.tolist(), levels, (self.levels * 1.04).round(4).tolist()),
            [f'{{"x":{x},"y":{y}}}' for x, y in zip(levels, others, strict=True)],
            *(methods.tolist(), *((middle * factor).round().tolist() for factor in (0.55, 1, 1.6))),
            *(np.where(self.states == TRIP, 0, 24).tolist(), repeat(0), repeat(""), repeat(gateway)),
            np.where(by_trend, '["unknown"]', '["steady"]').tolist(),
            repeat(None),
            strict=False,
        )

    def stopped_rows(self, gateway, starts):
        middle = HOUR, HOUR - 10, 360, None, 0, 1, self.born, len(self.levels) * HOUR, TRIP, None, None, "{}"
        return [
            (self.asset, start, *middle, "limit", 0, 0, 0, 0, 0, "", gateway, '["unknown"]', None) for start in starts
        ]

    def records(self, unit):
        found = [Life(self.asset, self.born, self.from_new), Transition(self.asset, self.born, self.born, 0, None, 0)]
        for hour in (np.flatnonzero(np.diff(self.states)) + 1).tolist():
            source, target = self.states[hour - 1 : hour + 1].tolist()
            when, age = self.born + hour * HOUR + 1800, hour * HOUR + 1800
            found.append(Transition(self.asset, when, self.born, age, source, target))
            for kind, state, edge in (("alarm", 1, self.limits.alarm), ("trip", TRIP, self.limits.limit)):
                if source < state <= target:
                    found.append(Alarm(self.asset, when, kind, True, f"the level passed {edge:.4g} {unit}"))
            if target == TRIP:
                found.append(Life(self.asset, self.born, self.from_new, when + 1800, age + 1800))
        return found


def _choke(rng, number, gateway, start, end):
    """Through the real monitor, which is quick at a row a day."""
    name, days, first = f"CV-{1000 + number}", (end - start) // DAY, start // DAY * DAY
    history = simulate_choke(Choke(name=name, worn=rng.uniform(0.2, 0.9), is_metered=True), days, rng)
    replaced = tuple(sorted(first + (days - ago) * DAY for ago in history.replaced_days_ago))
    channels = {tag: {"source": "simulated", "tag": tag, "unit": unit} for tag, unit in chokes.UNITS.items()}
    stated = {"kind": "choke", "class": "production-choke", "limit": chokes.LIMIT, "valve": {"curve": chokes.CURVE}}
    monitor = ChokeMonitor(name, msgspec.convert(stated | {"channels": channels}, ChokeSettings), DAY, None, list)
    monitor.use(Tuning(_WEAR, replacements=replaced))
    made = summarise(monitor, first + (np.arange(days) + 0.99) * DAY, history.readings)
    rows = [summary_row(record, gateway) for record in made if isinstance(record, Summary)]
    records = [monitor.describe(start), *(record for record in made if not isinstance(record, Summary))]
    entry = Registered(name, "choke", "production-choke", f"platform-{number // 40 % 5 + 1}")
    return entry, rows, records, [Event(name, REPLACEMENT, when) for when in replaced]


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) / "skidwatch.db", int(sys.argv[2]), one_class="--one-class" in sys.argv))
