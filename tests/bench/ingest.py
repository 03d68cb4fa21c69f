"""A backlog through a real agent, broker and `serve`, beside plain inserts of the same rows."""

import shutil
import sqlite3
import statistics
import time
from contextlib import closing

from hub.link.embedded import free_port
from hub.link.responder import Responder
from hub.store.hub import HubStore
from shared.link.mqtt import Received
from tests.bench.common import ASSETS, Figure, TwoProbeSite
from tests.support.loop import URL, Loop, read_all
from tests.support.processes import Processes, wait_for
from tests.support.site import query

ROUNDS = 3


def plain_inserts(path, rows):
    """`executemany` of ready tuples into the same table, 1,000 a commit, as durable as the hub's."""
    HubStore(path, create=True).close()
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA synchronous = FULL")
        db.execute("DROP TRIGGER summary_added")  # the baseline keeps no totals
        start = time.perf_counter()
        for first in range(0, len(rows), 1000):
            with db:
                db.executemany(
                    f"INSERT INTO summaries VALUES ({','.join('?' * len(rows[0]))})", rows[first : first + 1000]
                )
        return time.perf_counter() - start


def hub_alone(path, messages):
    with closing(HubStore(path, create=True)) as store:
        responder, start = Responder(store, time.time), time.perf_counter()
        for message in messages:
            responder.answer([message])
        return time.perf_counter() - start


def end_to_end(folder, backlog):
    """From the hub's first word with the gateway until the agent, all confirmed, has exited."""
    shutil.copytree(backlog.folder, folder / "gw")
    with closing(Processes(folder)) as processes:
        processes.serve("--port", port := free_port())
        config = folder / "gw/gateway.toml"
        config.write_text(config.read_text().replace(URL, f"mqtt://127.0.0.1:{port}"))
        agent = processes.start("edge_agent", "run", config, "--once")
        start = wait_for(lambda: query(processes.db, "SELECT last_seen FROM gateways"), "the gateway")[0][0]
        assert agent.wait() == 0
        return time.time() - start


def measure(folder):
    site = TwoProbeSite(folder / "backlog", ASSETS, 3600, broker=URL)
    site.grow(25_000)
    read_all(site)
    shutil.copytree(site.folder / "state", folder / "undelivered")
    with closing(Loop(folder)) as loop:
        loop.start(site)
        while not loop.agents[site].uplink.settled:
            loop.turn(0.01)
        messages = [Received(topic, payload) for topic, payload in loop.log if topic.endswith("/up")]
        # In the order of arrival, so that the plain inserts touch the same pages as the hub's.
        place = {(s.asset, s.start): i for i, s in enumerate(site.records()) if hasattr(s, "rows")}
        rows = sorted(query(loop.db, "SELECT * FROM summaries"), key=lambda row: place[row[:2]])
    shutil.rmtree(site.folder / "state")
    shutil.move(folder / "undelivered", site.folder / "state")

    rounds = [
        (
            plain_inserts(folder / f"plain{i}.db", rows),
            hub_alone(folder / f"alone{i}.db", messages),
            end_to_end(folder / f"round{i}", site),
        )
        for i in range(ROUNDS)
    ]
    plain, alone, whole = map(statistics.median, zip(*rounds, strict=True))
    yield Figure(f"plain batched inserts of {len(rows):,} summaries", len(rows) / plain, "rows/s")
    yield Figure("hub ingest of their messages, against plain", plain / alone, "times", at_least=0.25)
    yield Figure("the same through agent and broker, against plain", plain / whole, "times", at_least=0.25)
