"""A fleet with a simulated backlog comes back at once, through Mosquitto to a real `serve`, and again across a restart.

`python -m tests.bench.reconnect GATEWAYS` tries another size.
"""

import logging
import multiprocessing
import os
import sys
import tempfile
import threading
import time
import urllib.request
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from edge_agent.service import run_agent
from hub.link.embedded import free_port
from hub.ranking.alarms import list_alarms
from hub.store.hub import HubStore
from shared.text import table
from shared.wire.records import Alarm, Summary
from tests.bench.common import Figure, TwoProbeSite
from tests.support.brokers import Mosquitto
from tests.support.loop import read_all
from tests.support.processes import Processes, wait_for
from tests.support.receiver import Receiver
from tests.support.site import query

ASSETS, BACKLOG_HOURS = 5, 14 * 24  # of each gateway
GATEWAYS_A_PROCESS = 25
PATIENCE_SECONDS = 600


def deliver(sites, barrier):
    """Each gateway is `run --once` in a thread, which ends when the hub has confirmed everything."""
    logging.disable(logging.INFO)
    configs = [site.config for site in sites]
    barrier.wait(PATIENCE_SECONDS)
    with ThreadPoolExecutor(len(sites)) as pool:
        list(pool.map(lambda config: run_agent(config, threading.Event(), True, PATIENCE_SECONDS), configs))


def storm(sites, db, midway):
    """Seconds until every gateway is done, and the longest that another command waited to write meanwhile."""
    for site in sites:
        site.grow(BACKLOG_HOURS)
        read_all(site)
    spawn = multiprocessing.get_context("spawn")
    groups = [sites[i : i + GATEWAYS_A_PROCESS] for i in range(0, len(sites), GATEWAYS_A_PROCESS)]
    barrier = spawn.Barrier(len(groups) + 1)
    with ExitStack() as stack:
        store = stack.enter_context(closing(HubStore(db)))
        half = sum(store.counts.records().values()) + len(sites) * ASSETS * BACKLOG_HOURS / 2
        workers = [spawn.Process(target=deliver, args=(group, barrier)) for group in groups]
        for worker in workers:
            worker.start()
            stack.callback(worker.kill)
        barrier.wait(PATIENCE_SECONDS)
        start, longest = time.perf_counter(), 0
        while any(worker.is_alive() for worker in workers):
            asked = time.perf_counter()
            assert asked < start + PATIENCE_SECONDS, "the fleet did not drain"
            with store.transaction():
                longest = max(longest, time.perf_counter() - asked)
            if midway and sum(store.counts.records().values()) > half:
                midway()
                midway = None
            time.sleep(0.1)
        assert [worker.exitcode for worker in workers] == [0] * len(workers)
        assert midway is None, "the fleet drained before it could be disturbed"
        return time.perf_counter() - start, longest


def discrepancies(sites, db):
    """Facts lost, and facts doubled or changed, going by what the gateways' own stores hold."""
    made, numbered = set(), 0
    for site in sites:
        records = site.records()
        numbered += len(records)
        made |= {(r.asset, r.start, r.rows, r.level) for r in records if isinstance(r, Summary)}
        made |= {(r.asset, r.time, r.kind, r.active) for r in records if isinstance(r, Alarm)}
    stored = Counter(query(db, "SELECT asset, start, rows, level FROM summaries"))
    stored.update(query(db, "SELECT asset, time, kind, active FROM alarms WHERE kind != 'due'"))
    ((receipts, aside),) = query(db, "SELECT count(*), (SELECT count(*) FROM set_aside) FROM receipts")
    lost, extra = len(made - stored.keys()), (stored - Counter(made)).total()
    return max(lost, numbered - receipts), max(extra + aside, receipts - numbered)


def untold(db, receiver):
    """Open alarms whose raising is not the webhook's last word on them, and the reverse."""
    last = {(m["alarm"]["asset"], m["alarm"]["kind"]): m for m in list(receiver.taken) if "alarm" in m}
    told = {m["alarm"]["id"] for m in last.values() if m["event"].startswith("alarm_raised")}
    with closing(HubStore(db)) as store:
        return len(told ^ {alarm.id for alarm in list_alarms(store)})


def measure(folder, gateways=200):
    with closing(Mosquitto(folder)) as broker, closing(Processes(folder)) as processes, closing(Receiver()) as receiver:
        broker.settings += "set_tcp_nodelay true\n"
        broker.start()
        db, port = processes.db, free_port()
        server = processes.serve("--broker", broker.url, "--webhook", receiver.url, "--metrics-port", port)
        sites = [
            TwoProbeSite(
                folder / f"gw-{n}", [f"K-{n}-{a}" for a in range(ASSETS)], 3600, gateway=f"gw-{n}", broker=broker.url
            )
            for n in range(gateways)
        ]

        def restart():
            broker.close()
            broker.start()

        calm, first_wait = storm(sites, db, None)
        summaries = gateways * ASSETS * BACKLOG_HOURS
        yield Figure(f"{gateways} gateways at once, with {summaries:,} summaries: time to drain", calm, "s")
        ticks = Path(f"/proc/{server.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        yield Figure("  the hub's processor time", sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), "s")
        rough, second_wait = storm(sites, db, restart)
        yield Figure("  as many again, with the broker killed and restarted halfway", rough, "s")
        lost, doubled = discrepancies(sites, db)
        yield Figure("  lost", lost, "records", at_most=0)
        yield Figure("  doubled or changed", doubled, "records", at_most=0)
        yield Figure("  longest wait of another command to write", max(first_wait, second_wait), "s", at_most=5)
        waiting = "SELECT 1 FROM alarm_arrivals UNION SELECT 1 FROM webhook_queue"
        wait_for(lambda: not query(db, waiting), "the webhook", PATIENCE_SECONDS)
        what = f"  alarms that the webhook has wrong, after {len(receiver.taken):,} posts"
        yield Figure(what, untold(db, receiver), "alarms", at_most=0)
        start, direct = time.perf_counter(), urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{port}/metrics", timeout=60) as answer:
            assert answer.read().count(b"\nskidwatch_gateway_silent{") == gateways
        yield Figure("  a scrape of its metrics", time.perf_counter() - start, "s", at_most=1)
        peak = next(line for line in Path(f"/proc/{server.pid}/status").read_text().splitlines() if "VmHWM" in line)
        yield Figure("  the hub's peak memory", int(peak.split()[1]) * 1024 / 1e6, "MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = [figure.row() for figure in measure(Path(scratch), int(sys.argv[1]))]
    print(table(["Measure", "Result", "Target", "Met"], rows))
