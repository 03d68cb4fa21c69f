"""Dialling, hanging up and backing off, against real brokers."""

import socket
import time

from shared.link import mqtt
from shared.link.mqtt import Broker, Connected, Connection, Disconnected, Verdict
from tests.support.brokers import Mosquitto
from tests.support.processes import agent
from tests.support.site import Site


def next_event(connection, kind):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        if isinstance(event := next(connection.events(0.1), None), kind):
            return event
    raise AssertionError(f"no {kind.__name__}")


def test_it_hangs_up_and_dials_on_request_and_finds_a_protocol_that_the_broker_speaks(broker):
    with Connection(Broker(broker.url, username="gw"), ["t"], longest_wait=1, verdicts=True) as connection:
        for _ in range(2):
            next_event(connection, Connected)
            connection.publish("t", b"hello", ask=True)
            assert next_event(connection, mqtt.Received).payload == b"hello"
            connection.want(False)
            next_event(connection, Disconnected)
            assert list(connection.events(0.7)) == []
            connection.want(True)


def test_the_broker_says_what_its_acl_denies_and_when_no_hub_listens(tmp_path, cleanup):
    (tmp_path / "acl").write_text("pattern readwrite skidwatch/%u/#\n")
    broker = Mosquitto(tmp_path)
    broker.settings += f"acl_file {tmp_path / 'acl'}\n"
    cleanup.callback(broker.close)
    broker.start()
    with Connection(Broker(broker.url, username="a"), ["skidwatch/a/down"], verdicts=True) as connection:
        next_event(connection, Connected)
        for gateway, words in (("b", "ACL denies"), ("a", "not connected")):
            connection.publish(f"skidwatch/{gateway}/up", b"", ask=True)
            assert words in next_event(connection, Verdict).reason


def test_waits_between_attempts_double_up_to_a_ceiling_and_are_random():
    waits = []
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        connection = Connection(Broker(f"mqtt://127.0.0.1:{unused.getsockname()[1]}"), ["t"], longest_wait=60)
        connection._hurried.wait = lambda wait: waits.append(wait) or (len(waits) == 12 and connection._closed.set())
        connection._keep_up()
    ceilings = [min(0.6 * 2**attempt, 60) for attempt in range(12)]
    assert all(ceiling / 2 <= wait <= ceiling for wait, ceiling in zip(waits, ceilings, strict=True))
    assert len(set(waits[-5:])) == 5


def mosquitto(folder, cleanup, settings):
    broker = Mosquitto(folder)
    broker.settings += settings
    cleanup.callback(broker.close)
    broker.start()
    return broker


def test_a_keepalive_that_the_broker_caps_is_used(tmp_path, cleanup):
    broker = mosquitto(tmp_path, cleanup, "max_keepalive 10\n")
    with Connection(Broker(broker.url, username="gw"), ["t"], keepalive=300, verdicts=True) as connection:
        assert next_event(connection, Connected).keepalive == connection._client.keepalive == 10
    # Mosquitto refuses MQTT 3.1.1 with a longer keepalive from 2.0.12 on. Before that it lets it keep its own.
    with Connection(Broker(broker.url), ["t"], keepalive=300) as connection:
        event = next(connection.events(30))
        assert event in (Connected(10), Connected(None))
        assert connection._client.keepalive == (event.keepalive or 300)


def test_a_broker_that_wants_a_certain_client_id_gets_it_and_a_twin_is_pointed_out(tmp_path, cleanup):
    (tmp_path / "acl").write_text("pattern readwrite skidwatch/%c/#\n")
    broker = mosquitto(tmp_path, cleanup, f"acl_file {tmp_path / 'acl'}\n")
    named = Broker(broker.url, client_id="gw-01")
    with Connection(named, ["skidwatch/gw-01/down"]) as connection:
        next_event(connection, Connected)
        connection.publish("skidwatch/gw-01/down", b"hello")
        assert next_event(connection, mqtt.Received).payload == b"hello"
        with Connection(named, ["t"]):
            assert "another client use the id 'gw-01'" in next_event(connection, Disconnected).reason


def test_the_hub_and_a_gateway_connect_under_the_ids_that_they_are_given(tmp_path, cleanup, processes):
    broker = mosquitto(tmp_path, cleanup, "")
    processes.serve("--broker", broker.url, "--client-id", "shore")
    site = Site(tmp_path / "gw", broker=broker.url, link='client_id = "gw"')
    site.add([100])
    agent("run", site.path, "--once")
    log = (tmp_path / "broker.log").read_text()
    assert (" as shore " in log, " as gw " in log, "skidwatch-" in log) == (True, True, False)
    site.configure(link='client_id = ""')
    assert "a client id has 1 to" in agent.error("check", site.path)
