"""A simulated register and work orders for the demo's compressors and process pumps. Every figure here is invented."""

import csv
from pathlib import Path

import numpy as np

from hub.demo.fleet import COMPRESSOR, DAYS, GATEWAYS
from hub.demo.pumps import PUMPS, draw_lives, simulate_pumps
from hub.records.codes import Codes
from hub.records.event_import import EventOptions, import_events
from hub.records.register import import_assets
from hub.store.hub import HubStore
from shared.tables.options import TableOptions
from shared.tables.table import Table, read_table
from shared.times import DAY, HOUR, iso

_YEARS, _PUMP_DAYS = 3, 550
_FAULTS = {  # subunit, item and mode, with their shares of the failures
    ("compressor unit", "radial bearing", "VIB"): 0.35,
    ("shaft seal system", "dry gas seal", "ELP"): 0.25,
    ("control and monitoring", "sensor", "UST"): 0.15,
    ("lubrication system", "pump", "LOO"): 0.1,
    ("compressor unit", "rotor with impellers", "VIB"): 0.05,
    ("", "", "AIR"): 0.1,
}


def import_history(store: HubStore, folder: Path, end: int, rng: np.random.Generator) -> int:
    """Years of work orders from before the gateways, and one for each trip since. Returns how many there are."""
    register: list[list[object]] = []
    orders: list[list[object]] = []
    watched = end - DAYS * DAY
    installed = watched - _YEARS * 365 * DAY
    for gateway, machines in GATEWAYS.items():
        for name in (machine.name for machine in machines if machine.design is COMPRESSOR):
            register.append([name, gateway.removeprefix("gw-"), iso(installed)])
            time = float(installed)
            while (time := time + COMPRESSOR.typical_life_hours * (0.3 + 0.8 * rng.weibull(3)) * HOUR) < watched:
                fault = list(_FAULTS)[rng.choice(len(_FAULTS), p=list(_FAULTS.values()))]
                orders.append([name, iso(round(time)), hours := round(rng.uniform(24, 72)), *fault])
                time += hours * HOUR
            trips = (life.end for life in store.facts.lives(name) if life.end)
            orders += [[name, str(iso(time))[:10], "", *next(iter(_FAULTS))] for time in trips]
    import_assets(store, _saved(folder / "register.csv", "asset,installation,installed", register), {}, None, end)
    table = _saved(folder / "work_orders.csv", "asset,time,downtime_hours,subunit,item,mode", orders)
    return import_events(store, table, {}, EventOptions(Codes([]), default_type="failure"), end).added


def import_pumps(store: HubStore, folder: Path, end: int, rng: np.random.Generator) -> int:
    """The register and the failures of the process pumps, the first of which has a gateway. Returns the failures."""
    facts, log_hazard = simulate_pumps(rng)
    names, installed = [f"P-{1000 + n}" for n in range(PUMPS)], end - _PUMP_DAYS * DAY
    register = [
        [name, "pump", "process-pump", iso(installed), *own] for name, *own in zip(names, *facts.values(), strict=True)
    ]
    orders: list[list[object]] = []
    times = np.full(PUMPS, float(installed))
    while (times := times + draw_lives(rng, log_hazard) * HOUR).min() < end:
        quiet_from = np.where(np.arange(PUMPS) == 0, end - DAYS * DAY, end)  # its gateway has seen no stop
        orders += [[names[n], iso(round(times[n]))] for n in np.flatnonzero(times < quiet_from)]
    header = ",".join(["asset,kind,class,installed", *facts])
    import_assets(store, _saved(folder / "pumps.csv", header, register), {}, None, end)
    table = _saved(folder / "pump_failures.csv", "asset,time", orders)
    return import_events(store, table, {}, EventOptions(Codes([]), default_type="failure", until=end), end).added


def _saved(path: Path, header: str, rows: list[list[object]]) -> Table:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return read_table(path, ["asset"], TableOptions(), whole=True)
