"""Simulated live readings of one machine, through its monitor."""

import numpy as np

from shared.indicators.monitor import Readings
from shared.indicators.settings import Channel
from shared.kinds import KINDS
from shared.wire.records import Alarm, Life, Summary, Transition
from tests.support.site import T0


def noisy(level, rows, seed=0):
    return level + np.random.default_rng(seed).normal(0, 2, rows)


class Live:
    """A 3,600 rpm pump (edges 150, 173.3, 196.7, 220) with a row a second. Each cut is a restart."""

    def __init__(self, step=1, cuts=(), stale=(), doubted=(), keys=None, settings=None, live=True, **columns):
        settings = settings or {}
        settings = settings if "kind" in settings else {"kind": "pump", "rpm": 3600} | settings
        channels = {
            name: Channel(
                source="s", tag_name=name, **{"unit": "rpm" if name == "speed" else "um"} | (keys or {}).get(name, {})
            )
            for name in columns
        }
        kind = KINDS[settings["kind"]].monitor
        config, first = kind.Settings(channels=channels, **settings), next(iter(columns))
        self.records, saved = [], None
        for rows in filter(len, np.split(np.arange(len(columns[first])), sorted(cuts))):
            monitor = kind("K", config, 3600, saved, lambda: [s for s in self.of(Summary) if s.level])
            block = {}
            for name, values in columns.items():  # the flags are the first channel's
                old, bad = (np.isin(rows, list(marked)) & (name == first) for marked in (stale, doubted))
                values = np.where(old, np.nan, np.array(values, float)[rows])
                block[name] = Readings(values, np.ones(len(rows), bool), bad, old if live else None)
            self.records += monitor.feed(T0 + step * rows.astype(float), block)
            saved = monitor.save()
        self.records += monitor.flush(np.inf)
        self.now = monitor.outlook()
        self.states = [change.target for change in self.of(Transition)]
        self.alarms = [(a.kind, a.active, a.time - T0) for a in self.of(Alarm)]
        self.texts = " ".join(a.text for a in self.of(Alarm))
        self.failures = sum(life.end is not None for life in self.of(Life))

    def of(self, kind):
        return [record for record in self.records if isinstance(record, kind)]

    @property
    def summary(self):
        (only,) = self.of(Summary)
        return only
