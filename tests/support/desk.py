"""A small simulated store for the report, with names that a page or a spreadsheet might run."""

import html
import re

import numpy as np

from hub.store.records import FAILURE, Event, Registered
from hub.views.report.words import anchor
from shared.forecast import AT_LIMIT, Forecast
from shared.growth.finding import Finding
from shared.times import DAY, HOUR
from shared.wire.messages import Batch, Held, Report
from shared.wire.records import Alarm, Asset, EfficiencyOutlook, Life, Performance, Summary, Transition, encode_record
from tests.support.runs import LIMITS, run
from tests.support.site import T0

NOW = T0 + 400 * DAY
MARKUP, FORMULA = '<script>alert("K\'1")</script> & 100%', "=1+1"
PUMPS = 24


def summary(asset, start, level, life=T0, seconds=HOUR, **others):
    fields = {"last": seconds - 1, "rows": 60, "bad": {}, "running": seconds, "stopped": False, "peak": level}
    fields |= {"state": level and LIMITS.state(level), "channels": {}, "forecast": None, "version": 0}
    return Summary(asset, start, seconds, life=life, age=start + seconds - life, level=level, **fields | others)


def compressor(name, asset_class=MARKUP, unit="um"):
    return Asset(name, T0, "compressor", asset_class, unit, LIMITS.alarm, LIMITS.limit, LIMITS.zone_b, LIMITS.switch)


def send(store, gateway, records, seen=NOW):
    with store.transaction():
        store.gateways.note(gateway, seen)
        store.intake.take(gateway, Batch(0, records[0].asset, 1, list(map(encode_record, records))), seen)


def page_text(report, name, scope="asset"):
    """The words on one page of a report."""
    page = report.split(f'id="{anchor(name, scope)}"')[1].split("</article>")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", page)).split())


def _lives(name, runs, end, forecast):
    """Hourly runs, back to back, of which all but the last end in a trip."""
    records, born = [], end - sum(map(len, runs)) * HOUR
    for levels in runs:
        levels = [*np.minimum(levels[:-1], 219).tolist(), float(levels[-1]) if levels is runs[-1] else 225.0]
        states = [None, *map(LIMITS.state, levels)]
        for hour, level in enumerate(levels):
            records.append(
                summary(name, born + hour * HOUR, level, born, forecast=forecast, finding=Finding("unknown"))
            )
            if states[hour] != states[hour + 1]:
                records.append(Transition(name, born + hour * HOUR, born, hour * HOUR, *states[hour : hour + 2]))
        age = len(levels) * HOUR
        records.append(Life(name, born, True, *((born + age - 1, age) if states[-1] == 4 else ())))
        born += age
    return records


def fill(store, rng):
    watched = {
        "K-9": ("gw-1", NOW, [100, 180, 230], AT_LIMIT),
        MARKUP: ("gw-1", NOW, [100, 140, 180], Forecast("gamma", 10, 30, 70, 6)),
        "K-10": (MARKUP, NOW - 5 * DAY, [90, 91, 90], Forecast("age", 2000, 3000, 4000, 6)),
    }
    for name, (gateway, end, last, forecast) in watched.items():
        runs = [run(rng, typical=40), run(rng, typical=40), last]
        send(store, gateway, [compressor(name), *_lives(name, runs, end, forecast)], end)

    days = [NOW - n * DAY for n in range(45, 0, -1)]
    fouling = [Performance("K-4", t, 24, {}, 24 * n + 24, 0.8 - n / 1200, 3, 50) for n, t in enumerate(days)]
    outlook = EfficiencyOutlook("K-4", days[-1], 0, "", 0.97, 0.763, 0.8, 0.76)
    send(store, "gw-1", [Asset("K-4", T0, "compressor", "booster", "", None, None, None, None), *fouling, outlook])

    valve = [Asset(FORMULA, T0, "choke", "valves", "Cv", 12, 16, None, None), Life(FORMULA, days[0], True)]
    for n, start in enumerate(days):
        state, bad = int(n >= 40), {"wide open": 3}
        valve.append(summary(FORMULA, start, 0.3 * n, days[0], DAY, state=state, bad=bad, indicator="physics"))
    send(store, "gw-1", [*valve, Alarm(FORMULA, days[40], "alarm", True, FORMULA)])

    with store.transaction():
        for gateway, names in {"gw-1": ["K-9", MARKUP, "K-4", FORMULA], MARKUP: ["K-10"]}.items():
            store.gateways.take_report(gateway, Report(0, "0.1.0", [Held("asset", name) for name in names], [], []))
        for number, load in enumerate(np.linspace(0, 3, PUMPS).round(2).tolist()):
            name = f"P-{number}"
            store.records.enter([Registered(name, "pump", FORMULA, "north", T0, None, {MARKUP: load})])
            store.records.cover(name, [(T0, NOW)])
            times = T0 + np.cumsum(2 + rng.weibull(2, 20) * 500 / np.exp(load / 1.5)) * DAY
            faults = [("pump unit", "seals", "ELP"), (MARKUP, MARKUP, "VIB")]
            store.records.add(
                [
                    Event(name, FAILURE, int(t), int(t) + DAY, *faults[rng.random() < 0.3])
                    for t in times
                    if t < NOW - DAY
                ]
            )
