"""A live source that runs on the test's clock, and a gateway that reads it. All its readings are simulated."""

import math

import msgspec
import numpy as np

from edge_agent.sources import TYPES
from edge_agent.sources.base import Block, Source
from shared.link.mqtt import Connected, Disconnected
from shared.wire import topics


class Settings(msgspec.Struct, kw_only=True):
    type: str
    step: float = 60


class Simulated(Source):
    """A row at every multiple of `step`. A test sets `level`, a function of the times, and `trouble`."""

    Settings, live = Settings, True
    level, trouble = staticmethod(lambda times: 100 + np.sin(times)), None

    def __init__(self, settings, tags, saved, clock):
        self.missing, self._tags, self._step, self._clock = {}, tags, settings.step, clock
        self._next = math.floor(clock() / self._step) + 1

    @property
    def state(self):
        return self.trouble or "ok"

    def peek(self, final):
        last = math.floor(self._clock() / self._step)
        if last > self._next + 100_000:  # the clock has leapt, and a real source would have no rows in between
            self._next = last
        times = np.arange(self._next, last + 1) * float(self._step)
        return Block(times, dict.fromkeys(self._tags, self.level(times)), {}) if len(times) else None

    def consume(self, rows):
        self._next += rows

    def save(self):
        return b""

    def remarks(self):
        return []

    pass_over = rewind = close = lambda *_: None


def live_site(loop, step=60, **arguments):
    TYPES["simulated"] = Simulated
    site, loop.final = loop.site(**arguments), False
    file = 'type = "file"\npath = "readings.csv"\ntime = "time"'
    site.path.write_text(site.path.read_text().replace(file, f'type = "simulated"\nstep = {step}'))
    return site


def dial(loop, site, agent):
    """Connect or hang up as the agent wants to. True if it is connected."""
    wanted, was = agent.wants_link(), getattr(site, "dialled", True)
    if wanted != was:
        site.dialled = wanted
        agent.handle(Connected() if wanted else Disconnected("hung up"))
        loop.log += [("connect", b"")] * wanted
    return wanted


def live(loop, seconds, step=600):
    """Let time pass, with each agent dialling and hanging up as it wants to."""
    for _ in range(round(seconds / step)):
        loop.now += step
        quiet = 0
        for _ in range(40):
            for site, agent in loop.agents.items():
                agent.read(False)
                dial(loop, site, agent)
            loop.turn(0)
            quiet = 0 if loop.transit else quiet + 1
            if quiet == 2:
                break
        for agent in loop.agents.values():
            agent.save_health()


def sent_up(loop):
    return [payload for topic, payload in loop.log if topic == topics.up("gw")]
