"""The link's promises about records, on a network that the test controls."""

import copy
import shutil
import sqlite3
import tracemalloc
import zlib
from contextlib import closing

import msgspec
import pytest

from hub.lives.watched import gateway_lives
from shared.link.mqtt import Received
from shared.wire import topics
from shared.wire.messages import Batch, Report, decode_down, decode_up, encode
from shared.wire.records import Loss, Summary, decode_record, encode_record
from tests.support.loop import read_all, undisturbed
from tests.support.site import T0, Site, lives, query

LEVELS = lives(3)


def delivered(loop, levels=LEVELS, **arguments):
    site = loop.site(**arguments)
    site.add(levels)
    loop.start(site)
    loop.settle()
    return site


def batches(loop):
    messages = [decode_up(payload) for topic, payload in loop.log if topic.endswith("/up")]
    return [[decode_record(body) for body in m.records] for m in messages if isinstance(m, Batch)]


def summary(hour, **changes):
    base = Summary("K", T0 + 3600 * hour, 3600, 0, 1, {}, 3600, False, T0, 3600 * hour, 0, 100.0, 100.0, {}, None, 0)
    return msgspec.structs.replace(base, **changes)


def send(loop, first, *bodies):
    raw = [msgspec.Raw(b if isinstance(b, bytes) else encode_record(b)) for b in bodies]
    ((_, answer),) = loop.responder.answer([Received(topics.up("gw"), encode(Batch(1, "s", first, raw)))])
    return decode_down(answer)


def test_a_restart_after_draining_sends_no_record_again(loop):
    site = delivered(loop)
    before, loop.log = loop.facts(), []
    loop.start(site)
    loop.settle()
    assert (len(before["summaries"]), len(before["lives"])) == (len(LEVELS), 3)
    assert (loop.facts(), batches(loop)) == (before, [])


@pytest.mark.parametrize("seed", range(12))
def test_every_fact_is_stored_once_whatever_goes_wrong(loop, tmp_path, seed):
    site, rng = loop.site(step=1200), loop.random
    rng.seed(seed)
    loop.loss, loop.duplication, loop.delay = 0.15, 0.3, 0.4
    loop.backup()
    loop.start(site)
    for first in range(0, len(LEVELS), 40):
        site.add(LEVELS[first : first + 40])
        for _ in range(rng.randrange(25)):
            loop.turn(rng.choice([0.5, 3]))
        mishap = rng.choice(["none", "restart", "backup", "restore", "wipe", "outage"])
        loop.hub_up = mishap != "outage"
        if mishap == "wipe":
            loop.stop(site)
            shutil.rmtree(site.folder / "state")
        if mishap in ("restart", "wipe"):
            loop.start(site)
        elif mishap in ("backup", "restore"):
            getattr(loop, mishap)()
    loop.hub_up = True
    loop.turn(5000)  # a heartbeat, in case the last restore's notice was lost
    loop.settle()
    assert loop.facts() == undisturbed(tmp_path, LEVELS, step=1200)
    assert loop.status()["gateways"][0]["problems"] == []


def test_nothing_counts_as_delivered_while_the_hub_is_down_and_retries_are_few(loop):
    site = loop.site()
    site.add(LEVELS)
    loop.hub_up = False
    running = loop.start(site)
    for _ in range(1440):
        loop.turn(60)
    assert running.store.outbox.waiting() == len(site.records())
    assert len(loop.log) < 110
    loop.hub_up = True
    for _ in range(40):  # the hub's notice cuts the back-off short
        loop.turn()
    assert len(loop.facts()["summaries"]) == len(LEVELS)


def test_nothing_is_acknowledged_while_the_hubs_database_fails(loop, caplog):
    site = delivered(loop, [100])
    site.add(LEVELS)
    loop.store._db.execute("PRAGMA busy_timeout = 0")
    with closing(sqlite3.connect(loop.db)) as other:
        other.execute("BEGIN IMMEDIATE")
        for _ in range(20):
            loop.turn(3)
        assert loop.agents[site].store.outbox.waiting() >= len(LEVELS)
    loop.settle()
    assert "database is locked" in caplog.text
    assert len(loop.facts()["summaries"]) == len(LEVELS) + 1


def test_a_restored_hub_is_sent_only_what_it_lacks(loop, tmp_path):
    site = delivered(loop, LEVELS[:500])
    loop.backup()
    site.add(LEVELS[500:])
    loop.settle()
    loop.restore()
    loop.log = []
    loop.settle()
    assert loop.facts() == undisturbed(tmp_path, LEVELS)
    assert sum(isinstance(r, Summary) for batch in batches(loop) for r in batch) == len(LEVELS) - 500


def clone(loop, site):
    """A copy of the gateway's disk, put to watch another machine."""
    loop.stop(site)
    twin = copy.copy(site)
    twin.folder, twin.assets = site.folder.with_name("twin"), ["L"]
    twin.path, twin.csv = twin.folder / site.path.name, twin.folder / site.csv.name
    shutil.copytree(site.folder, twin.folder)
    twin.csv.write_text("time,L\n")
    twin.configure()
    return twin


@pytest.mark.parametrize("together", [True, False])
def test_a_clone_and_its_original_both_get_everything_through(loop, together):
    site = delivered(loop, [100] * 10)
    for each in (site, clone(loop, site)):
        each.add([101] * 300)
        loop.start(each)
        if not together:
            loop.settle()
    loop.settle()
    assert query(loop.db, "SELECT asset, count(*) FROM summaries GROUP BY 1") == [("K", 310), ("L", 300)]
    assert query(loop.db, "SELECT count(*) FROM streams")[0][0] > 2


def test_a_clone_that_took_our_numbers_on_a_restored_hub_hides_nothing(loop):
    site = delivered(loop, [100] * 10)
    loop.backup()
    twin = clone(loop, site)
    site.add([101] * 50)
    loop.start(site)
    loop.settle()
    loop.stop(site)
    loop.restore()
    twin.add([102] * 50)
    for each in (twin, site):
        loop.start(each)
        loop.settle()
    assert query(loop.db, "SELECT asset, count(*) FROM summaries GROUP BY 1") == [("K", 60), ("L", 50)]


def test_a_wiped_gateway_with_only_part_of_its_file_adds_no_hours_or_failures(loop):
    site = delivered(loop)
    before = gateway_lives(loop.store.facts, "K")
    loop.stop(site)
    shutil.rmtree(site.folder / "state")
    site.csv.write_text("time,K\n" + "".join(site.csv.read_text().splitlines(keepends=True)[-200:]))
    loop.start(site)
    loop.settle()
    assert gateway_lives(loop.store.facts, "K") == before
    assert query(loop.db, "SELECT count(source) FROM transitions") == [(sum(len(life.path) - 1 for life in before),)]


def test_two_machines_under_one_name_are_noticed_and_nothing_is_lost(loop):
    delivered(loop, [100] * 5)
    delivered(loop, [160] * 5, gateway="other")
    loop.turn(5000)
    loop.settle()
    status = loop.status()
    assert "reports this name too" in status["assets"][0]["notes"][0]
    assert [gateway["records_set_aside"] for gateway in status["gateways"]] == [0, 5]


def test_an_alarm_overtakes_a_backlog_and_bytes_in_flight_are_capped(loop):
    site = loop.site()
    site.add([100] * 20_000 + [230, 230])
    read_all(site)
    loop.start(site)
    while not loop.facts()["alarms"]:
        loop.turn(2)
        assert sum(len(message.payload) for message in loop.transit) < 10_000
    assert len(loop.facts()["summaries"]) < 500
    assert loop.status()["assets"][0]["state"] == 4


@pytest.mark.long
def test_100_000_waiting_records_all_arrive_once_and_are_never_all_in_memory(loop):
    site = loop.site()
    outbox = loop.start(site).store.outbox
    outbox.append([summary(hour) for hour in range(100_000)])
    tracemalloc.start()
    try:
        loop.settle()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert query(loop.db, "SELECT count(*), count(DISTINCT start) FROM summaries") == [(100_000, 100_000)]
    assert peak < outbox.sizes()[1] / 2


def test_summaries_of_several_assets_share_a_message_and_a_lone_one_waits_only_so_long(loop):
    site = loop.site(assets="ABC")
    outbox, loop.final = loop.start(site).store.outbox, False
    loop.settle()
    loop.log = []
    for asset in "ABCA":
        outbox.append([summary(len(loop.log), asset=asset)])
        loop.turn(2)
    assert list(map(len, batches(loop))) == [3]
    loop.settle()
    assert list(map(len, batches(loop))) == [3, 1]


def test_confirmed_records_make_room_and_waiting_ones_never_do(loop):
    loop.hub_up = False
    site = loop.site(top="store_limit_mb = 0.3")
    site.add([100] * 5000)
    loop.start(site)
    while loop.turn():
        pass
    assert len(site.records(Summary)) == 5000
    loop.hub_up = True
    loop.settle()
    site.add([100])
    loop.settle()
    assert len(site.records(Summary)) < 2000
    assert len(loop.facts()["summaries"]) == 5001


@pytest.mark.parametrize(
    ("payload", "why"),
    [
        (b"", "empty"),
        (b"{}", "format 123"),
        (b"\2" + zlib.compress(b"[]"), "format 2"),
        (b"\1garbage", "malformed"),
        (encode(Report(1, "x", [], [], []))[:-3], "cut short"),
        (b"\1" + zlib.compress(b'[3,1,"s",-1,[[]]]'), "malformed"),
        (b"\1" + zlib.compress(b'[3,1,"\xff",1,[[]]]'), "malformed"),
        (b"\1" + zlib.compress(b'[3,1,"s",1,[' + b"[" * 100_000), "malformed"),
        (b"\1" + zlib.compress(b" " * 20_000_000), "over the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_message_is_kept_counted_and_blocks_nothing(loop, payload, why):
    loop.send(topics.up("gw"), payload)
    delivered(loop, [100, 100])
    (gateway,) = loop.status()["gateways"]
    assert gateway["unreadable_messages"] == 1
    assert why in gateway["problems"][0]
    assert query(loop.db, "SELECT payload FROM set_aside") == [(payload,)]
    assert len(loop.facts()["summaries"]) == 2


def test_a_malformed_message_to_the_gateway_is_kept_and_reported(loop):
    site = delivered(loop, [100])
    loop.send(topics.down("gw"), b"\1garbage")
    loop.settle()
    assert query(site.folder / "state" / "gateway.db", "SELECT payload FROM unreadable") == [(b"\1garbage",)]
    assert "1 unreadable message" in loop.status()["gateways"][0]["problems"][0]


@pytest.mark.parametrize("bad", [b'[99,"from a newer gateway"]', b"[1]", summary(9, state=7), summary(10**9)], ids=str)
def test_one_bad_record_spoils_no_other_in_its_batch(loop, bad):
    assert not send(loop, 1, summary(0), bad, summary(1)).conflict
    assert len(loop.facts()["summaries"]) == 2
    assert "record 2 of stream s" in loop.status()["gateways"][0]["problems"][0]


def test_the_format_allows_gaps_coarse_summaries_and_losses(loop):
    send(loop, 1, summary(0))
    send(loop, 30, summary(1, seconds=86400, rows=24), Loss(T0, "s", [(2, 29)], coarsened=24, dropped=4))
    assert [numbers for _, numbers, _ in loop.store.intake.holdings("gw", [("s", (1, 99))])] == [(1, 1), (30, 31)]
    (gateway,) = loop.status()["gateways"]
    assert (gateway["records_coarsened"], gateway["records_dropped"], len(loop.facts()["summaries"])) == (24, 4, 2)


def test_a_missing_column_is_reported_to_the_hub(loop):
    site = loop.site()
    Site(site.folder, assets=["other"])
    site.configure()
    loop.start(site)
    loop.settle()
    assert "no column 'K'" in loop.status()["gateways"][0]["problems"][0]
