"""Real agents and a real hub on real SQLite files, joined by a network and a clock that the test controls."""

import random
import shutil
from contextlib import closing

import msgspec

from edge_agent.agent import Agent
from hub.access.enrolment import enroll
from hub.fitting.class_fit import FitOptions
from hub.fitting.fleet import fit_fleet
from hub.link.responder import Responder
from hub.ranking.status import fleet_status
from hub.releases import publishing as releases
from hub.store.hub import HubStore
from shared.link.mqtt import Broker, Connected, Received
from shared.wire import topics
from shared.wire.messages import encode
from tests.support.site import Site, query

URL = "mqtt://127.0.0.1:1"  # never dialled
NOW = 1_900_000_000


def read_all(site):
    """What `run --once` does without a link."""
    with closing(Agent(site.config, lambda: NOW, lambda: 0)) as agent:
        while agent.read(final=True):
            pass
        agent.save_health(force=True)
        return agent.obstacles


class Loop:
    def __init__(self, folder):
        self.folder, self.db = folder, folder / "skidwatch.db"
        self.now, self.agents, self.transit, self.log = 0.0, {}, [], []
        self.loss = self.duplication = self.delay = 0.0
        self.random = random.Random(0)
        self.hub_up, self.final = True, True
        self.store = None
        self.start_hub()

    def clock(self):
        return NOW + self.now

    def start_hub(self):
        self.store = HubStore(self.db, create=True)
        self.responder, self.announced = Responder(self.store, self.clock), None

    def backup(self):
        self.store.close()
        shutil.copy(self.db, self.folder / "backup")
        self.start_hub()

    def restore(self):
        self.store.close()
        shutil.copy(self.folder / "backup", self.db)
        self.start_hub()

    def site(self, gateway="gw", **arguments):
        enroll(self.store, gateway, Broker(URL), self.folder / gateway)
        return Site(self.folder / gateway, gateway, broker=URL, **arguments)

    def start(self, site):
        self.stop(site)
        agent = self.agents[site] = Agent(site.config, self.clock, lambda: self.now)
        agent.handle(Connected())
        return agent

    def stop(self, site):
        if site in self.agents:
            self.agents.pop(site).close()

    def send(self, topic, payload):
        self.log.append((topic, payload))
        copies = 0 if self.random.random() < self.loss else 1 + (self.random.random() < self.duplication)
        self.transit += [Received(topic, payload)] * copies

    def turn(self, seconds=0.5):
        """One round of everyone's main loop. True while an agent is still reading."""
        self.now += seconds
        reading = False
        for site, agent in self.agents.items():
            reading |= agent.read(self.final)
            for payload in agent.outgoing(hurry=self.final):
                self.send(topics.up(site.gateway), payload)
        if self.hub_up and (notice := self.responder.notice()) != self.announced:
            self.announced = notice
            self.send(topics.HUB, encode(notice))
        due, self.transit = self.transit, []
        if self.delay:
            self.random.shuffle(due)
        for message in due:
            if self.random.random() < self.delay:
                self.transit.append(message)
            elif not message.topic.endswith("/up"):
                for site, agent in self.agents.items():
                    if message.topic in (topics.HUB, topics.down(site.gateway)):
                        agent.handle(message)
            elif self.hub_up:
                for answer in self.responder.answer([message]):
                    self.send(*answer)
        return reading

    def settle(self):
        for _ in range(20_000):
            reading = self.turn(0.5 if self.transit else 5)
            if not reading and not self.transit and all(agent.uplink.settled for agent in self.agents.values()):
                return
        raise AssertionError("the link never settled")

    def fit_and_push(self, method="hybrid"):
        self.now += 1
        fit_fleet(self.store, self.clock(), FitOptions(method=method))
        return releases.push(self.store, self.clock(), force=True)[0]

    def status(self):
        return msgspec.json.decode(msgspec.json.encode(fleet_status(self.store, self.clock())))

    def facts(self):
        return stored_facts(self.db)

    def close(self):
        for site in list(self.agents):
            self.stop(site)
        self.store.close()


def stored_facts(db):
    """Everything measured, without what depends on when parameters arrived."""
    columns = "asset, start, rows, bad, running, stopped, life, age, state, level, peak, channels"
    tables = {"summaries": columns, "transitions": "*", "alarms": "*", "lives": "*"}
    facts = {table: query(db, f"SELECT {what} FROM {table} ORDER BY 1, 2, 3") for table, what in tables.items()}
    return facts | {"alarms": [row for row in facts["alarms"] if row[2] != "due"]}


def undisturbed(folder, levels, **arguments):
    """The facts that these levels give when nothing goes wrong."""
    with closing(Loop(folder / "undisturbed")) as loop:
        site = loop.site(**arguments)
        site.add(levels)
        loop.start(site)
        loop.settle()
        return loop.facts()
