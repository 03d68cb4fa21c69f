"""A gateway as `enroll --metered` sets it up: its bytes, and its alarms' delay.

The agent and the hub run a week on a simulated clock. Each call that they make is then made again with a real client,
through a counting relay to Mosquitto with TLS, from the handshake to the hang-up.
"""

import time
import tomllib
from contextlib import ExitStack, closing

from edge_agent.config.terms import Terms
from shared.link.mqtt import Broker, Connected, Connection, Received
from shared.wire import topics
from tests.bench.common import ASSETS, Figure
from tests.bench.wire import DAYS, GATEWAY, expect, login, week_of_messages
from tests.support.processes import Processes, wait_for
from tests.support.secured import Secured
from tests.support.site import Site, query
from tests.support.thin_link import HEADER_BYTES, ThinLink

OPEN_AND_CLOSE_BYTES = 2 * 60 + 5 * HEADER_BYTES  # two SYNs, two FINs, and an acknowledgement for three of them
NAT_SECONDS = 20  # far shorter than any real one's, so that the run is short
ALARMS = 4


def split_calls(messages):
    calls = []
    for topic, payload in messages:
        if topic == "connect":
            calls.append([])
        elif calls:
            calls[-1].append((topic, payload))
    return calls


def billed(broker, folder, hub, messages):
    """One call. Every segment that carries data is charged its headers, and an acknowledgement of its own."""
    with closing(ThinLink(broker.port)) as link:
        relayed = Broker(f"mqtts://127.0.0.1:{link.port}", **login(folder / GATEWAY, "gateway"))
        with Connection(relayed, [topics.down(GATEWAY), topics.HUB], verdicts=True) as gateway:
            expect(gateway, Connected)
            for number, (topic, payload) in enumerate(messages):
                sender, receiver = (gateway, hub) if topic.endswith("/up") else (hub, gateway)
                sender.publish(topic, payload, ask=number < 2)  # as the agent asks until the hub has answered
                expect(receiver, Received)
        time.sleep(0.3)  # for the last words
        return link.bytes + 2 * HEADER_BYTES * link.data_segments() + OPEN_AND_CLOSE_BYTES


def alarm_delays(broker, folder, schedule):
    """From a row's being written to its alarm's being in the hub's store, each after an idle spell."""
    with ExitStack() as stack:
        link = stack.enter_context(closing(ThinLink(broker.port, 9600, 0.7, forgets_after=NAT_SECONDS)))
        keys = f'ca_file = "ca.crt"\ncert_file = "gateway.crt"\nkey_file = "gateway.key"\n{schedule}'
        site = Site(
            folder / GATEWAY,
            GATEWAY,
            ASSETS,
            f"mqtts://127.0.0.1:{link.port}",
            step=60,
            link=keys,
            asset='rpm = 3600\nrecovery = "30s"',
        )
        site.add([100] * 5)
        processes = stack.enter_context(closing(Processes(folder)))
        processes.db = broker.db
        processes.serve(*broker.setup["serve"][2:])
        processes.start("edge_agent", "run", site.path)
        wait_for(lambda: len(query(broker.db, "SELECT * FROM assets")) == len(ASSETS), "the first call")
        delays = []
        for number in range(1, ALARMS + 1):
            seen = None
            while seen != link.bytes:
                seen = link.bytes
                time.sleep(NAT_SECONDS + 1)
            began = time.monotonic()
            site.add([160 if number % 2 else 100] * 2)  # on all eight machines at once
            while len(query(broker.db, "SELECT * FROM alarms WHERE kind = 'alarm'")) < number * len(ASSETS):
                assert time.monotonic() < began + 300, "the alarm did not arrive"
                time.sleep(0.1)
            delays.append(time.monotonic() - began)
        assert "Traceback" not in processes.log("edge_agent") + processes.log("hub")
        return delays


def measure(folder):
    with closing(Secured(folder)) as broker:
        broker.enroll(GATEWAY, "--metered")
        broker.start()
        every = tomllib.loads((folder / GATEWAY / "gateway.toml").read_text())["link"]["call_every"]
        schedule = f'call_every = "{every}"'
        (folder / "week").mkdir()
        calls = split_calls(week_of_messages(folder / "week", link=schedule))
        with Connection(Broker(broker.url, **login(folder / "s.access", "hub")), [topics.ALL_UP]) as hub:
            expect(hub, Connected)
            total = sum(billed(broker, folder, hub, call) for call in calls)
            empty = billed(broker, folder, hub, [])
        what = f"Metered: 8 assets with TLS, TCP and IP, in {len(calls)} calls over {DAYS} days"
        yield Figure(what, total / DAYS, "B/day", at_most=30_000)
        yield Figure("  connecting and hanging up, once", empty, "B")
        terms = Terms(tls=True)
        reckoned = sum(terms.message_bytes(len(payload)) for call in calls for _, payload in call)
        reckoned += len(calls) * terms.connection_bytes
        yield Figure("  the agent's reckoning, over that", reckoned / total, "", at_least=0.95, at_most=1.1)
        what = f"  slowest of {ALARMS} alarms on the thin link, behind a NAT that forgets in {NAT_SECONDS} s"
        yield Figure(what, max(alarm_delays(broker, folder, schedule)), "s", at_most=15)
