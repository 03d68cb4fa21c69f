"""Values and waveforms from a real broker on loopback."""

import json
import math
import time
from contextlib import closing

import numpy as np
import pytest
from pytest import approx

from edge_agent.sources import subscriber
from edge_agent.sources.json_paths import ABSENT, Document
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.link.mqtt import Received
from shared.marks import GoodMarks
from shared.times import iso
from tests.support.brokers import Mosquitto
from tests.support.plant import write_config
from tests.support.processes import agent, wait_for
from tests.support.secured import Secured
from tests.support.waves import RATE, Publisher, make_source, shaft

STALE, DOUBTED, UNREADABLE = "stale", "doubted", "unreadable"


@pytest.fixture(scope="module")
def shared_broker(tmp_path_factory):
    with closing(Mosquitto(tmp_path_factory.mktemp("broker"))) as broker:
        broker.start()
        with closing(Publisher(broker.port)) as publisher:
            broker.send = publisher.send
            yield broker


@pytest.fixture
def listen(shared_broker, tmp_path, cleanup):
    def start(*tags, **keys):
        keys = {"type": "mqtt", "broker": shared_broker.url, "interval": "0.05s", "stale_after": "5m"} | keys
        source = cleanup.enter_context(make_source(tmp_path, tags, time.time, timeout="30s", **keys))
        source.start()
        wait_for(lambda: source.peek(False), "the first row")  # which follows the subscription
        return source

    return start


def latest(source, tag):
    """The tag's value in a row made from now on, or what is wrong with it."""
    began, tag = time.time(), Tag(*tag) if isinstance(tag, tuple) else Tag(tag)
    while True:
        block = wait_for(lambda: source.peek(False), "a row")
        source.consume(len(block.times))
        if block.times[-1] > began:
            value = block.values[tag][-1]
            flags = STALE if block.stale[tag][-1] else DOUBTED if block.doubted[tag][-1] else None
            return flags or (UNREADABLE if math.isnan(value) else value)


def expect(source, tag, wanted):
    assert wait_for(lambda: latest(source, tag) == wanted, f"{tag} to be {wanted}", 30)


def test_a_source_goes_stale_while_its_broker_is_down_and_then_recovers(broker, listen):
    source = listen("a/x", broker=broker.url, stale_after="0.5s")
    for value in (101.5, 102.5):
        with closing(Publisher(broker.port)) as publisher:
            wait_for(lambda: publisher.send("a/x", value) or latest(source, "a/x") == value, "a value")  # noqa: B023
        broker.close()
        expect(source, "a/x", STALE)
        wait_for(lambda: "broker" in source.state, "the cause")
        broker.start()


def test_json_fields_come_with_their_own_time_and_quality(shared_broker, listen):
    x, y, flagged = "j#probes.0.v", "j#K.101.y", ("j#z", "j#z_ok")
    source = listen(x, y, flagged, time_field="t", quality_field="q")

    def send(value, age=0, quality="Good"):
        fields = {"q": True, "K.101": {"y": "7.5"}, "z": 3, "z_ok": quality, "t": iso(time.time() - age)}
        shared_broker.send("j", json.dumps(fields | {"probes": [{"v": value, "q": quality}]}))

    send(5)
    expect(source, x, 5)
    assert (latest(source, y), latest(source, flagged)) == (7.5, 3)
    send(6, age=20)  # overtaken
    send(7, age=3600)
    wait_for(source.remarks, "the old message")
    assert (latest(source, x), "left out as old" in source.remarks()[0]) == (5, True)
    send(8, quality="BadSensorFailure")
    expect(source, flagged, DOUBTED)
    assert (latest(source, x), latest(source, y)) == (DOUBTED, 7.5)


def test_a_retained_message_counts_only_if_its_time_is_the_present(shared_broker, listen):
    shared_broker.send("r/plain", "300", retain=True)
    for name, age in (("old", 3600), ("recent", 1)):
        shared_broker.send(f"r/{name}", json.dumps({"v": 1, "t": 1000 * (time.time() - age)}), retain=True)
    source = listen("r/plain", "r/old#v", "r/recent#v", time_field="t")
    expect(source, "r/recent#v", 1)
    assert (latest(source, "r/plain"), latest(source, "r/old#v")) == (STALE, STALE)
    assert "retained" in source.details("r/plain").notes[0]


def test_times_that_keep_pace_are_taken_although_a_clock_is_wrong(tmp_path, monkeypatch):
    def verdicts(pace):
        with make_source(tmp_path, ["a#v"], lambda: 0, type="mqtt", broker="mqtt://127.0.0.1") as source:
            for second in range(0, 80, 10):
                monkeypatch.setattr(subscriber, "time", type("Clock", (), {"monotonic": lambda s=second: s}))
                yield source.is_fresh(Received("a", b""), 2e9 + pace * second)

    assert (sum(verdicts(1)), sum(verdicts(0)), sum(verdicts(10))) == (2, 0, 0)


def test_bad_payloads_are_counted_and_end_nothing(shared_broker, listen):
    source = listen("b/x", "b/j#v", max_bytes=5000)
    for payload in (b"\xff\xfe\xfd", "", "true", "inf", "1" * 5001):
        shared_broker.send("b/x", payload)
    for payload in ("[" * 4000, '{"w": 1}', '{"v": NaN}', '{"v": [1]}'):
        shared_broker.send("b/j", payload)
    wait_for(lambda: source.remarks() == ["9 bad MQTT payloads, the latest on b/j: not a number"], "the count")
    assert (latest(source, "b/x"), latest(source, "b/j#v")) == (UNREADABLE, UNREADABLE)
    shared_broker.send("b/x", " 12.5\r\n")
    expect(source, "b/x", 12.5)


def test_a_broker_with_tls_and_passwords_is_read_only_with_the_right_one(tmp_path, listen):
    with closing(Secured(tmp_path, "--passwords")) as broker:
        broker.enroll("a")
        broker.start()
        (tmp_path / "wrong").write_text("guess")
        topic, keys = "skidwatch/a/down", {"broker": broker.url, "ca_file": "a/ca.crt", "username": "a"}
        right, wrong = (listen(topic, password_file=file, **keys) for file in ("a/gateway.password", "wrong"))
        login = broker.hub_login
        with closing(Publisher(broker.port, (login["user"], login["password"]), login["ca"])) as publisher:
            publisher.send(topic, "4")
        expect(right, topic, 4)
        assert (latest(wrong, topic), "refused" in wrong.state) == (STALE, True)


@pytest.mark.parametrize(
    ("tag", "keys", "words"),
    [
        ("a/#", {"broker": "mqtt://127.0.0.1"}, "no wildcard"),
        ("a/+/x", {"broker": "mqtt://127.0.0.1"}, "no wildcard"),
        ("a", {}, "'broker' is missing"),
        ("a", {"broker": "mqtt://plc.invalid"}, "allow_plaintext = true$"),
    ],
)
def test_a_wrong_configuration_is_explained(tmp_path, tag, keys, words):
    with pytest.raises(SkidwatchError, match=words):
        make_source(tmp_path, [tag], time.time, type="mqtt", **keys)


def test_interleaved_blocks_are_reduced_at_a_measured_speed(shared_broker, listen):
    keys = {"topic": "w/raw", "format": "int16", "channels": 2, "rate": RATE, "rpm_tag": "w/speed#n"}
    source = listen("1.rms", "2.1x", "rpm", type="waveform", **keys)
    block = np.column_stack([shaft(0.5, first=2000, second=0), shaft(0.5, 2400, first=900)]).round().astype("<i2")
    shared_broker.send("w/raw", block.tobytes())
    expect(source, "2.1x", UNREADABLE)
    assert (latest(source, "1.rms"), "without the speed" in source.remarks()[0]) == (approx(1414.2, abs=0.1), True)
    shared_broker.send("w/speed", '{"n": 2410}')
    shared_broker.send("w/raw", block.tobytes())
    expect(source, "2.1x", approx(900, rel=0.001))
    assert latest(source, "rpm") == 2410
    block[5, 0] = -32768
    shared_broker.send("w/raw", block.tobytes())
    expect(source, "1.rms", DOUBTED)
    shared_broker.send("w/raw", block.tobytes()[:-1])
    expect(source, "1.rms", UNREADABLE)


def test_json_blocks_bring_their_own_rate_and_speed(shared_broker, listen):
    source = listen("x.2x", type="waveform", topic="w/json", format="json")
    block = {"rate": 2000, "rpm": 1500, "samples": {"x": shaft(1, 1500, rate=2000).tolist()}}
    shared_broker.send("w/json", json.dumps(block))
    expect(source, "x.2x", approx(10, rel=0.001))
    shared_broker.send("w/json", json.dumps(block | {"samples": {"x": [None] * 99}}))
    expect(source, "x.2x", UNREADABLE)


def test_a_stream_in_short_messages_is_joined_with_a_topic_for_each_channel(shared_broker, listen):
    keys = {"topic": "w/+/raw", "format": "float32", "rate": RATE, "rpm": 3000, "interval": "0.2s"}
    source = listen("de.1x", type="waveform", continuous=True, **keys)
    for piece in np.split(shaft(0.2).astype("<f4"), 5):
        shared_broker.send("w/de/raw", piece.tobytes())
    expect(source, "de.1x", approx(40, rel=0.001))


def test_a_value_is_chosen_by_its_id_where_only_changed_tags_are_listed(shared_broker, listen):
    x, y, by_place = "c#values[id=K301.VibX].v", "c#values[id='K301.VibY'].v", "c#values.0.v"
    source = listen(x, y, by_place, quality_field="q")

    def send(*entries):
        shared_broker.send("c", json.dumps({"values": [{"id": i, "v": v, "q": q} for i, v, q in entries]}))

    send(("K301.VibX", 90, True), ("K301.VibY", 70, True))
    expect(source, y, 70)
    send(("K301.Temp", 400, True))
    send()
    send(("K301.VibY", 71, True), ("K301.VibY", 72, True))
    expect(source, y, 72)
    assert latest(source, x) == 90
    assert source.remarks() == [
        f"{by_place}: entries with different ids have been at this position; choose by [id=...] in its place"
    ]
    send(("K301.VibY", None, True))
    expect(source, y, UNREADABLE)
    assert latest(source, x) == 90
    send(("K301.VibX", 91, False))
    expect(source, x, DOUBTED)


def test_two_machines_on_one_topic_are_told_apart_by_a_field(shared_broker, listen):
    own, other = ("m#[machine=K301].vib", "m#[machine=K301].status", False, GoodMarks(mask=4)), "m#[unit.no=2].vib"
    source = listen(own, other, time_field="t")

    def send(**fields):
        shared_broker.send("m", json.dumps(fields | {"t": time.time()}))

    send(machine="K301", vib=90, status=1)
    send(machine="K302", unit={"no": 2}, vib=240, status=4)
    expect(source, other, 240)
    assert (latest(source, own), source.remarks()) == (90, [])
    send(machine="K301", vib=91, status="Bad")
    expect(source, own, DOUBTED)


def test_of_several_matches_the_newest_counts_and_none_if_they_are_of_different_machines(shared_broker, listen):
    loose, exact = "b#[id=x].v", "b#[id=x][m=A].v"
    source, now = listen(loose, exact, time_field="t", quality_field="q", quality_good=[0, "fine"]), time.time()
    samples = [{"id": "x", "m": "A", "v": v, "t": now - age, "q": 0} for v, age in ((2, 1), (1, 2))]
    shared_broker.send("b", json.dumps(samples))
    expect(source, loose, 2)
    samples = [{"id": "x", "m": m, "v": v, "t": now, "q": "Fine"} for m, v in (("A", 3), ("B", 200))]
    shared_broker.send("b", json.dumps(samples))
    expect(source, exact, 3)
    expect(source, loose, UNREADABLE)
    assert "add a condition on the field 'm'" in source.remarks()[0]


@pytest.mark.parametrize(
    ("content", "path", "value"),
    [
        ({"Level[3]": 1, "Level": [0, 0, 0, 2]}, "Level[3]", 1),
        ({"Level": [0, 0, 0, 2]}, "Level[3]", 2),
        ({"a.b": {"c": [{"d": 3}]}}, "a.b.c.0.d", 3),
        ({"m": [{"n": "K 1]", "p": [{"id": 7.0, "v": 4}]}]}, 'm[n="K 1]"].p[id=7].v', 4),
        ({"m": [None, 5, [], {"id": {}}, {"id": True, "v": 5}]}, "m[id=true].v", 5),
        ({"m": [{"id": "K10", "v": 6}]}, "m[id=K1].v", ABSENT),
    ],
)
def test_paths(content, path, value):
    assert Document(content).value(path) == value


def test_probe_shows_the_chosen_entry_and_check_names_a_bad_condition(shared_broker, tmp_path):
    entries = [{"id": f"tag{n}", "v": 50 + n} for n in range(30)]
    shared_broker.send("p", json.dumps({"values": entries, "t": time.time()}), retain=True)
    source = f'type = "mqtt"\nbroker = "{shared_broker.url}"\ntime_field = "t"\ntimeout = "1s"\nclient_id = "skid-1"'
    channels = [("s", "p#values[id=tag29].v"), ("s", "p#values[id=tag30].v")]
    result = agent("probe", write_config(tmp_path, {"s": source}, {"K": channels}), "--json", ok=False)
    found, absent = json.loads(result.stdout)["channels"]
    assert (found["value"], found["raw"]) == (79, '{"id": "tag29", "v": 79}')
    assert "none had this tag" in absent["notes"][0]
    assert " as skid-1 " in (shared_broker.folder / "broker.log").read_text()
    for tag in ("p#values[?(@.id=='a')].v", "p#values[id=a.v", "p#values[id=].v"):
        assert "write it like" in agent.error("check", write_config(tmp_path, {"s": source}, {"K": [("s", tag)]}))
    path = write_config(tmp_path, {"s": source, "other": source}, {"K": channels})
    assert "[sources.s] and [sources.other] have the same client_id" in agent.error("check", path)
