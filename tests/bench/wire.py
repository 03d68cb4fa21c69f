"""Bytes on an open connection.

The agent and the hub run a week on a simulated clock, and every message they exchange is then published
through a real client, a counting relay and a real broker. Pings are added from the keepalive.
"""

from contextlib import closing

from edge_agent.config.terms import Terms
from shared.link.mqtt import KEEPALIVE_SECONDS, Broker, Connected, Connection, Received
from shared.times import DAY
from shared.wire import topics
from tests.bench.common import ASSETS, Figure, TwoProbeSite
from tests.support.brokers import Embedded
from tests.support.loop import URL, Loop
from tests.support.secured import Secured
from tests.support.simulated import dial
from tests.support.site import T0
from tests.support.thin_link import HEADER_BYTES, ThinLink

DAYS = 7
GATEWAY = "gw-alpha-01"
PING_BYTES = 2 + 2
TLS_RECORD_BYTES = 22  # in TLS 1.3: a header, the content's type and the tag


def week_of_messages(folder, site_class=TwoProbeSite, link=""):
    """With "connect" in place of a topic wherever the gateway dials."""
    with closing(Loop(folder)) as loop:
        loop.clock = lambda: T0 + loop.now  # so that the data are live, not history
        loop.site(GATEWAY)
        site = site_class(folder / GATEWAY, ASSETS, 60, gateway=GATEWAY, broker=URL, link=link)
        site.grow(60 * 2400)
        loop.now, loop.final = site.rows * 60, False
        agent = loop.start(site)
        loop.settle()
        loop.fit_and_push()
        loop.settle()
        loop.log, loop.now = [], max(loop.now, site.rows * 60)
        for _ in range(DAYS * 24 * 6):
            site.grow(10)
            loop.turn(max(0, site.rows * 60 - 3 - loop.now))
            for _ in range(100):
                is_up = dial(loop, site, agent)
                loop.turn()
                if not loop.transit and not (is_up and link):
                    break
        if link:
            assert not loop.status()["gateways"][0]["silent"]
        assert all(asset["method"] for asset in loop.status()["assets"])
        return loop.log


def expect(connection, kind):
    assert isinstance(next(connection.events(10)), kind)


def through(port, url, gateway_login, hub_login, messages):
    """Bytes above TCP, both ways: of connecting, and of the messages. And how many segments the messages took."""
    with closing(ThinLink(port)) as link:
        relayed = Broker(url.replace(str(port), str(link.port)), **gateway_login)
        with (
            Connection(relayed, [topics.down(GATEWAY), topics.HUB], verdicts=True) as gateway,
            Connection(Broker(url, **hub_login), [topics.ALL_UP]) as hub,
        ):
            expect(gateway, Connected)
            expect(hub, Connected)
            connecting, segments = link.bytes, link.segments
            for topic, payload in messages:
                sender, receiver = (gateway, hub) if topic.endswith("/up") else (hub, gateway)
                sender.publish(topic, payload)
                expect(receiver, Received)
            return connecting, link.bytes - connecting, link.segments - segments


def login(folder, stem):
    return {"ca_file": folder / "ca.crt", "cert_file": folder / f"{stem}.crt", "key_file": folder / f"{stem}.key"}


def measure(folder):
    messages, pings = week_of_messages(folder), DAY / KEEPALIVE_SECONDS
    with closing(Embedded(folder)) as broker:
        broker.start()
        connecting, sent, _ = through(broker.port, broker.url, {}, {}, messages)
    what = f"MQTT bytes both ways, 8 assets, hourly, keepalive {KEEPALIVE_SECONDS} s"
    yield Figure(what, ((connecting + sent) / DAYS + pings * PING_BYTES) / len(ASSETS), "B/asset/day", at_most=2000)

    with closing(Secured(folder)) as broker:
        broker.enroll(GATEWAY, out="secured")
        broker.start()
        logins = login(folder / "secured", "gateway"), login(folder / "s.access", "hub")
        connecting, sent, segments = through(broker.port, broker.url, *logins, messages)
    ping = PING_BYTES + 2 * TLS_RECORD_BYTES
    yield Figure("The same with TLS", ((connecting + sent) / DAYS + pings * ping) / len(ASSETS), "B/asset/day")
    yield Figure("One connection with client certificates, above TCP", connecting, "B")
    billed = (sent + segments * 2 * HEADER_BYTES) / DAYS
    yield Figure("The gateway's messages with TLS, TCP and IP", billed, "B/day")
    yield Figure("Its keepalive with TLS, TCP and IP", pings * (ping + 4 * HEADER_BYTES), "B/day")
    reckoned = sum(Terms(tls=True).message_bytes(len(payload)) for _, payload in messages) / DAYS
    yield Figure("The agent's reckoning of its messages, over that", reckoned / billed, "", at_least=0.97, at_most=1.1)
