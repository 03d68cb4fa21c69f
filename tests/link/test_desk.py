"""A real `serve` with its webhook, metrics and schedule."""

import re
import socket
import urllib.request
from contextlib import closing

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from hub.link.embedded import free_port
from hub.link.metrics import HubCollector
from hub.link.tally import Tally
from hub.ranking.alarm_work import acknowledge
from hub.ranking.alarms import list_alarms
from shared.times import DAY
from tests.support.alarms import report
from tests.support.loop import NOW
from tests.support.processes import hub, wait_for
from tests.support.receiver import HANG, SECRET, Receiver
from tests.support.site import T0, Site, query


def samples(text):
    found = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {(s.name.removeprefix("skidwatch_"), *s.labels.values()): s.value for s in found}


def test_ingest_goes_on_past_a_hung_webhook_whose_message_outlasts_a_kill(processes, tmp_path, cleanup, monkeypatch):
    receiver, port = cleanup.enter_context(closing(Receiver())), free_port()
    receiver.script += [HANG] * 20
    (tmp_path / "url").write_text(receiver.url)
    systemd = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(f"\0skidwatch-test-{port}")
    systemd.settimeout(60)
    monkeypatch.setenv("NOTIFY_SOCKET", f"@skidwatch-test-{port}")
    monkeypatch.setenv("WATCHDOG_USEC", "1000")
    options = "--webhook-file", tmp_path / "url", "--metrics-port", 0, "--refit-every", "1d"
    server = processes.serve("--port", port, *options)
    assert [systemd.recv(100), systemd.recv(100)] == [b"READY=1", b"WATCHDOG=1"]

    def scrape():
        url = re.findall(r"metrics are at (http://127.0.0.1:\S+)", processes.log("hub"))[-1]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=60) as answer:
            return samples(answer.read().decode())

    ((since,),) = query(processes.db, "SELECT value FROM settings WHERE name = 'webhook_since'")
    site = Site(tmp_path / "gw", broker=f"mqtt://127.0.0.1:{port}", step=60)
    site.rows = int(since - T0) // 60  # its readings begin about now
    site.add([90] * 5 + [160] * 20)
    processes.run_once(site)
    wait_for(lambda: receiver.requests, "the first post")
    site.add([230] * 20)
    processes.run_once(site)
    assert [alarm["kind"] for alarm in hub.json("alarms", "--db", processes.db)["alarms"]] == ["trip", "alarm"]
    wait_for(lambda: scrape()["refits_total",], "the first fit")
    seen = scrape()
    assert seen["gateway_records_total", "gw"] == len(site.records())
    assert (seen["broker_connected",], seen["alarms_open", "trip"], seen["messages_unanswered_total",]) == (1, 1, 0)
    assert seen["messages_total",] > 2
    assert seen["webhook_queue",] >= 1

    server.kill()
    server.wait()
    receiver.script[:] = [503]
    server = processes.serve("--port", 0, *options)
    wait_for(lambda: scrape()["webhook_delivered_total",] == 2, "both alarms")
    assert [message["alarm"]["kind"] for message in receiver.taken] == ["alarm", "trip"]
    assert scrape()["webhook_failures_total",] == 1
    server.terminate()
    assert server.wait(30) == 0
    assert processes.log("hub").count("refit: started") == 1
    assert SECRET not in processes.log("hub")
    assert SECRET.encode() not in processes.db.read_bytes()


def test_metrics_count_alarms_and_silence_and_keep_text_as_text(loop):
    odd = 'x"} 1\nskidwatch_fake{a="\\'
    report(loop.store, (NOW, True), kind=odd, now=NOW - DAY)
    report(loop.store, (NOW + 1, True), kind="instrument:x", gateway="near", now=NOW - 30)
    report(loop.store, (NOW, True), kind="instrument:y", gateway="near", now=NOW - 30)
    acknowledge(loop.store, [list_alarms(loop.store)[0].id], NOW, "day shift")
    registry = CollectorRegistry()
    registry.register(HubCollector(loop.db, Tally(), lambda: NOW))
    seen = samples(generate_latest(registry).decode())
    assert (seen["alarms_open", "instrument"], seen["alarms_unacknowledged", "instrument"]) == (2, 1)
    assert (seen["alarms_open", odd], seen["alarms_open", "trip"]) == (1, 0)
    assert (seen["gateway_silent", "gw"], seen["gateway_silent", "near"]) == (1, 0)
    assert seen["gateway_last_heard_age_seconds", "near"] == 30
    assert ("last_fit_timestamp_seconds",) not in seen

    loop.db.rename(loop.folder / "moved")
    assert samples(generate_latest(registry).decode())["store_readable",] == 0


def test_metrics_listen_where_they_are_told_to(processes):
    processes.serve("--port", 0, "--metrics-port", 0, "--metrics-address", "127.0.0.2")
    (url,) = re.findall(r"metrics are at (http://127.0.0.2:\S+)", processes.log("hub"))
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=60) as answer:
        assert samples(answer.read().decode())["store_readable",] == 1
