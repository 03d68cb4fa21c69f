"""Dialling, hanging up and backing off, against real brokers."""

import socket
import time

from shared.link import mqtt
from shared.link.mqtt import Broker, Connected, Connection, Disconnected, Verdict
from tests.support.brokers import Mosquitto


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
