"""Simulated chokes as a gateway's files, and through the gateway's monitor alone."""

import numpy as np

from hub.demo.chokes import CURVE, LIMIT, SETTINGS, UNITS, simulate_valve
from shared.choke.rows import Valve
from shared.indicators.erosion.monitor import ChokeMonitor
from shared.indicators.erosion.settings import ChokeSettings
from shared.indicators.monitor import Readings, Tuning
from shared.indicators.settings import Channel
from shared.parameters import Models
from shared.times import DAY, iso
from shared.wire.records import Summary
from tests.support.site import T0


def steady(delta, opening=50.0):
    """Readings of a water-only valve whose Cv is the vendor's plus `delta`, by Q = 0.865 Cv √(Δp/SG)."""
    delta = np.array(delta, dtype=float)
    cv = np.interp(opening, *np.array(CURVE).T) + delta
    constants = {"upstream": 60, "downstream": 35, "temperature": 70, "opening": opening, "oil": 0, "gas": 0}
    return {k: v + 0 * delta for k, v in constants.items()} | {"water": 24 * 0.865 * cv * (25 / 1.025) ** 0.5}


def watch(readings, models=None, runners=None, cuts=(), step=DAY, units=UNITS, metered=False, **valve):
    """Every record that a gateway makes of these rows, restarting at each cut."""
    channels = {name: Channel(source="s", tag_name=name, unit=units[name]) for name in readings if name in units}
    if "well_test" in readings:
        channels["well_test"] = Channel(source="s", tag_name="well_test", role="well_test")
    settings = ChokeSettings(
        kind="choke", channels=channels, limit=LIMIT, valve=Valve(**({"curve": CURVE} | valve)), metered=metered
    )
    records, saved = [], None
    for rows in filter(len, np.split(np.arange(len(readings["opening"])), sorted(cuts))):
        monitor = ChokeMonitor("CV", settings, 3600, saved, list)
        records += monitor.use(Tuning(models or Models(), runners=runners or {}))
        every = np.ones(len(rows), bool)
        block = {name: Readings(np.array(values, float)[rows], every, ~every) for name, values in readings.items()}
        records += monitor.feed(T0 + step * rows.astype(float), block)
        saved = monitor.save()
    return records + monitor.flush(np.inf)


def days(readings, *arguments, **keywords):
    return [record for record in watch(readings, *arguments, **keywords) if isinstance(record, Summary)]


def whole_life(rng, noise):
    valve = simulate_valve(rng, 1300, noise)
    return valve, {name: values[: np.searchsorted(valve.wear, LIMIT)] for name, values in valve.readings.items()}


class Wells:
    """Turns a `Site` into one whose assets are chokes."""

    def __init__(self, site, settings=SETTINGS):
        self.site, self.rows = site, 0
        text = site.path.read_text().split("[assets.")[0]
        for name in site.assets:
            text += f"[assets.{name}]\n{settings}\n"
            for key, unit in UNITS.items():
                text += f'channels.{key} = {{ source = "file", tag = "{name}.{key}", unit = "{unit}" }}\n'
        site.path.write_text(text)
        site.csv.write_text(",".join(["time", *(f"{name}.{key}" for name in site.assets for key in UNITS)]) + "\n")

    def add(self, *readings, rows=slice(None)):
        for values in np.array([own[key][rows] for own in readings for key in UNITS]).T:
            self.site.write(",".join([iso(T0 + self.rows * DAY), *(f"{v:.7g}" for v in values)]) + "\n")
            self.rows += 1
