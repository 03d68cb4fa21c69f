"""Simulated machines that are their parts in series, each part with a Weibull life. Times are hours from `START`."""

from dataclasses import dataclass

import numpy as np

from hub.store.records import FAILURE, REPAIR, REPLACEMENT, Event, Registered
from shared.times import HOUR, iso
from tests.support.files import write

START = 1_420_070_400  # 1 January 2015
YEAR = 8760


@dataclass(frozen=True)
class Life:
    shape: float
    scale: float

    def hazard(self, age, hours):
        return ((age + hours) / self.scale) ** self.shape - (age / self.scale) ** self.shape


SEAL_AND_SENSOR = {"seal": Life(4, 20_000), "sensor": Life(1, 8000)}


class PartsFleet:
    """Each part of each machine has its own stream of lives, so that policies meet the same luck."""

    def __init__(self, machines, lives=SEAL_AND_SENSOR, seed=0, asset_class="pump", prefix="P", rates=None):
        self.names = [f"{prefix}-{number:02}" for number in range(machines)]
        self.lives, self.asset_class, self.rates = lives, asset_class, rates or {}
        self.now, self.events, self._stored = 0.0, [], 0
        self.born, self._ends, self._streams = {}, {}, {}
        for number, name in enumerate(self.names):
            for place, item in enumerate(lives):
                self._streams[name, item] = np.random.default_rng([seed, number, place])
                self._install(name, item, 0.0)

    def run_until(self, hour):
        """Returns the failures' items."""
        failed = []
        for name, item in self._ends:
            while (end := self._ends[name, item]) <= hour:
                self.events.append(Event(name, FAILURE, seconds(end), item=item))
                failed.append(item)
                self._install(name, item, end)
        self.now = hour
        return failed

    def renew(self, name, items):
        for item in items:
            self.events.append(Event(name, REPLACEMENT, seconds(self.now), item=item))
            self._install(name, item, self.now)

    def overhaul(self, name):
        self.events.append(Event(name, REPAIR, seconds(self.now)))
        for item in self.lives:
            self._install(name, item, self.now)

    def save(self, store, **entry):
        """Brings the store up to now."""
        with store.transaction():
            store.records.enter(
                Registered(name, "pump", self.asset_class, installed=START, **entry) for name in self.names
            )
            store.records.add(self.events[self._stored :])
            for name in self.names:
                store.records.cover(name, [(START, seconds(self.now))])
        self._stored = len(self.events)

    def write_files(self, folder, ending_at):
        """A register and orders, moved in time so that they end at that second."""
        shift = ending_at - seconds(self.now)
        register = (f"{name},pump,{self.asset_class},{iso(START + shift)}" for name in self.names)
        orders = (f"{own.asset},{own.type},{iso(own.time + shift)},{own.item}" for own in self.events)
        return (
            write(folder / f"{self.asset_class}.csv", "asset,kind,class,installed", *register),
            write(folder / f"{self.asset_class}_orders.csv", "asset,type,time,item", *orders),
        )

    def _install(self, name, item, hour):
        life, rate = self.lives[item], self.rates.get((name, item), 1)
        draw = self._streams[name, item].standard_exponential() / rate
        self.born[name, item], self._ends[name, item] = hour, hour + life.scale * draw ** (1 / life.shape)


def seconds(hour):
    return START + round(hour * HOUR)
