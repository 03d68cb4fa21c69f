"""The simulated plant's registers and work orders. Every figure here is invented."""

import csv
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path

import numpy as np

from hub.demo.fleet import (
    MACHINES,
    PLATFORMS,
    PUMP_BEARING,
    PUMP_SEAL,
    READING_DAYS,
    RECORD_DAYS,
    Machine,
    Part,
)
from hub.demo.historian import Historian
from hub.demo.pumps import draw_lives, simulate_pumps
from hub.records.codes import Codes
from hub.records.event_import import EventOptions, import_events
from hub.records.register import import_assets
from hub.store.hub import HubStore
from shared.tables.options import TableOptions
from shared.tables.table import Table, read_table
from shared.times import DAY, HOUR, iso

REGISTER, PUMP_REGISTER, ORDERS = "register.csv", "pumps.csv", "work_orders.csv"

# These two classes have no sensors. The first has facts for a Cox model, and the second has seals that wear out.
_PROCESS_PUMPS = [f"P-{1000 + number}" for number in range(70)]
_CONDENSATE_PUMPS = [f"P-{401 + number}" for number in range(10)]
_WORN_SEAL = "P-404"
_NO_PART = Part(subunit="", item="", mode="OTH", text="Pump not working")
_SEAL_SHAPE, _SEAL_SCALE_DAYS = 5, 1000
_SMALL_PUMP_COSTS = 9000, 70_000  # of planned work, and of a failure
_CHOKE_COSTS = 25_000, 300_000
_SMALL_JOBS = {  # and the type of their orders
    "Lube oil filter changed": "repair",
    "Oil topped up": "repair",
    "Gauge glass cracked": "failure",
    "Guard bolt loose": "failure",
}
_SMALL_JOBS_A_YEAR = 2


@dataclass(frozen=True, kw_only=True)
class Order:
    asset: str
    days_ago: float
    type: str
    downtime_hours: int | None = None
    subunit: str = ""
    item: str = ""
    mode: str = ""
    text: str
    cost: int


def import_registers(store: HubStore, folder: Path, end: int, rng: np.random.Generator) -> list[Order]:
    """Returns the orders of the process pumps, whose failures follow from their facts."""
    installed = str(iso(end - RECORD_DAYS * DAY))[:10]
    columns = ["asset", "kind", "class", "installation", "installed", "planned_cost", "failure_cost"]
    rows: list[list[object]] = []
    for platform in PLATFORMS:
        for machine in platform.machines:
            design = machine.design
            named = [machine.name, design.kind, design.asset_class, platform.name, installed]
            rows.append([*named, design.planned_cost, design.failure_cost, _standby_group(machine)])
        for choke in platform.chokes:
            rows.append([choke.name, "choke", "production-choke", platform.name, "", *_CHOKE_COSTS, ""])
    for name in _CONDENSATE_PUMPS:
        rows.append([name, "pump", "condensate-pump", "terminal", installed, *_SMALL_PUMP_COSTS, ""])
    import_assets(store, _saved(folder / REGISTER, [*columns, "standby_group"], rows), {}, None, time.time())

    facts, log_hazard = simulate_pumps(rng, len(_PROCESS_PUMPS))
    facts["vendor"] = rng.choice(["A", "B", ""], len(_PROCESS_PUMPS), p=[0.2, 0.2, 0.6])  # a column that few fill in
    rows = [
        [name, "pump", "process-pump", "terminal", installed, *_SMALL_PUMP_COSTS, *own]
        for name, *own in zip(_PROCESS_PUMPS, *facts.values(), strict=True)
    ]
    import_assets(store, _saved(folder / PUMP_REGISTER, [*columns, *facts], rows), {}, None, time.time())

    orders, days_ago = [], np.full(len(_PROCESS_PUMPS), float(RECORD_DAYS))
    while (days_ago := days_ago - draw_lives(rng, 0.75 * log_hazard - 0.6) / 24).max() > 0:
        for pump in np.flatnonzero(days_ago > 0).tolist():
            part = (PUMP_BEARING, PUMP_SEAL, _NO_PART)[rng.choice(3, p=[0.55, 0.35, 0.1])]
            orders.append(_failure(_PROCESS_PUMPS[pump], days_ago[pump], part, _SMALL_PUMP_COSTS[0], rng))
    return orders


def simulate_orders(historian: Historian, rng: np.random.Generator) -> list[Order]:
    """Of all but the process pumps."""
    orders = []
    for machine in MACHINES:
        for part, yearly in machine.design.parts.items():
            for days_ago in _at_random(yearly, RECORD_DAYS, READING_DAYS + 15, rng):
                orders.append(_failure(machine.name, days_ago, part, machine.design.planned_cost, rng))
        orders += _orders_of_stops(machine, rng)
        orders += _small_jobs(machine, rng)
    for name, history in historian.chokes.items():
        for days in history.replaced_days_ago:
            orders.append(Order(asset=name, days_ago=days, type="replacement", text="Trim worn", cost=_CHOKE_COSTS[0]))
    for name in _CONDENSATE_PUMPS:
        orders += _condensate_failures(name, rng)
    return orders


def import_orders(store: HubStore, folder: Path, orders: Iterable[Order], end: int, until_days_ago: int) -> int:
    """Export the orders that had been written by then, and import them. Returns how many there are."""
    written = [order for order in orders if order.days_ago > until_days_ago + (order.downtime_hours or 0) / 24]
    written.sort(key=lambda order: -order.days_ago)
    header = ["work_order", "asset", "time", *(field.name for field in fields(Order)[2:])]
    rows = [
        [number, order.asset, iso(end - round(order.days_ago * 24) * HOUR), *astuple(order)[2:]]
        for number, order in enumerate(written, start=40_001)
    ]
    options = EventOptions(Codes([]), since=end - RECORD_DAYS * DAY, until=end - until_days_ago * DAY)
    import_events(store, _saved(folder / ORDERS, header, rows), {}, options, time.time())
    return len(rows)


def _standby_group(machine: Machine) -> str:
    if any(own.stands_in_for == machine.name for own in MACHINES):
        return machine.name
    return machine.stands_in_for or ""


def _at_random(yearly: float, from_days_ago: float, to_days_ago: float, rng: np.random.Generator) -> list[float]:
    times = rng.poisson(yearly * (from_days_ago - to_days_ago) / 365)
    return list(rng.uniform(to_days_ago, from_days_ago, times).tolist())


def _failure(asset: str, days_ago: float, part: Part, planned_cost: int, rng: np.random.Generator) -> Order:
    return Order(
        asset=asset,
        days_ago=days_ago,
        type="failure",
        downtime_hours=int(rng.integers(24, 120)),
        subunit=part.subunit,
        item=part.item,
        mode=part.mode,
        text=part.text,
        cost=100 * round(planned_cost * rng.uniform(1, 2) / 100),
    )


def _orders_of_stops(machine: Machine, rng: np.random.Generator) -> Iterator[Order]:
    """Each is dated some days late. A spurious trip gets none."""
    cost = machine.design.planned_cost
    for stop in machine.stops:
        days_ago, hours = stop.days_ago - rng.uniform(1, 4), round(24 * stop.days)
        if stop.part:
            yield replace(_failure(machine.name, days_ago, stop.part, cost, rng), downtime_hours=hours)
        elif stop.cause == "overhaul":
            yield Order(
                asset=machine.name, days_ago=days_ago, type="repair", downtime_hours=hours, text="Overhaul", cost=cost
            )


def _small_jobs(machine: Machine, rng: np.random.Generator) -> Iterator[Order]:
    for days_ago in _at_random(_SMALL_JOBS_A_YEAR, READING_DAYS, 0, rng):
        text, cost = str(rng.choice(list(_SMALL_JOBS))), 50 * int(rng.integers(2, 20))
        yield Order(asset=machine.name, days_ago=days_ago, type=_SMALL_JOBS[text], text=text, cost=cost)


def _condensate_failures(name: str, rng: np.random.Generator) -> Iterator[Order]:
    """The seals' lives are drawn backward from the age of the present one."""
    days_ago = _SEAL_SCALE_DAYS * (1.2 if name == _WORN_SEAL else rng.uniform(0.05, 0.6))
    while days_ago < RECORD_DAYS - _SEAL_SCALE_DAYS / 2:
        yield _failure(name, days_ago, PUMP_SEAL, _SMALL_PUMP_COSTS[0], rng)
        days_ago += _SEAL_SCALE_DAYS * rng.weibull(_SEAL_SHAPE)
    for days_ago in _at_random(0.12, RECORD_DAYS, 0, rng):
        yield _failure(name, days_ago, PUMP_BEARING, _SMALL_PUMP_COSTS[0], rng)


def _saved(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return read_table(path, ["asset"], TableOptions(), whole=True)
