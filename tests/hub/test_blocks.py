"""The totals that make `status` quick always equal what the summaries themselves say."""

import random
import sqlite3
from contextlib import closing

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from hub.backtest.scores import score
from hub.lives.timeline import timeline_of
from hub.ranking.track_record import track_record
from hub.store.hub import HubStore
from hub.store.records import REPAIR, Event
from shared.times import DAY, HOUR
from shared.wire.records import Summary
from tests.stores.test_released_stores import restore
from tests.support.history import Sender, history, merged
from tests.support.processes import hub
from tests.support.site import T0, query


def slow_spans(summaries):
    found = {}
    for life in {s.life for s in summaries} - {None}:
        own = [s for s in summaries if s.life == life]
        trips = [s for s in own if s.state == 4]
        first, last = max(0, min(s.age - s.running for s in own)), own[-1]
        trip = (min(s.age for s in trips), trips[0].start) if trips else (None, None)
        found[life] = first, last.age, last.start + last.last, last.state, *trip
    return found


def slow_record(summaries, lives, method=None):
    rows = [
        (life.record.start, truth, s.forecast.p10, s.forecast.p50, s.forecast.p90)
        for life in lives
        for s in summaries
        if life.failed and s.life == life.record.start and s.running and s.forecast
        if s.forecast.method != "limit" and method in (None, s.forecast.method) and s.age / HOUR >= life.offset
        if (truth := round(life.offset + life.age_hours - s.age / HOUR, 9)) > 0
    ]
    numbers = np.array(rows)
    scores = rows and vars(score(numbers[:, 2:], numbers[:, 1]))
    return {"failures": len(set(numbers[:, 0])), "forecasts": len(rows)} | scores if rows else None


def check(store):
    """Returns how many forecasts were scored."""
    scored = 0
    for name, (asset, _) in store.facts.assets().items():
        summaries, lives = list(store.facts.summaries(name)), timeline_of(store, asset.asset).watched_lives
        assert store.facts.watched(name) == slow_spans(summaries)
        record = msgspec.to_builtins(track_record(store.facts, name, lives))
        for method, own in (record.pop("methods") if record else {}).items():
            assert own == pytest.approx(slow_record(summaries, lives, method))
        assert record == (expected := slow_record(summaries, lives)) or record == pytest.approx(expected)
        scored += record["forecasts"] if record else 0
    return scored


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.long
def test_totals_stay_right_whatever_arrives_in_whatever_order(tmp_path, seed):
    rng = random.Random(seed)
    described, *records = history(seed)
    pieces = [records[i : i + 90] for i in range(0, len(records), 90)]
    for piece in rng.sample(pieces, 5):
        summaries = [r for r in piece if isinstance(r, Summary)]
        pieces.append(piece)
        pieces.append(
            [replace(s, rows=s.rows + 1, life=rng.choice([s.life, T0]), forecast=None) for s in summaries[:9]]
        )
        pieces.append(merged(summaries, 6))
    rng.shuffle(pieces)
    with closing(HubStore(tmp_path / "db", create=True)) as store:
        send, scored = Sender(store), 0
        send([described])
        for step, piece in enumerate(pieces):
            with store.transaction():
                store.intake.take_history(piece) if rng.random() < 0.2 else send(piece)
                if rng.random() < 0.15:
                    store.records.add([Event("K", REPAIR, T0 + rng.randrange(40 * DAY))])
                if seed % 2 and step == 8:
                    store.facts.forget("K")
                    send([described])
            assert query(store.path, "SELECT * FROM unsettled") == []
            scored += check(store) if step % 4 == 0 else 0
        assert scored + check(store) > 0


def test_a_change_made_behind_the_hubs_back_is_seen_at_once(tmp_path):
    with closing(HubStore(tmp_path / "db", create=True)) as store:
        Sender(store)(history(0))
        before = check(store)
        query(store.path, "DELETE FROM summaries WHERE start % 7200 OR start > ?", T0 + 30 * DAY)
        assert 0 < check(store) < before


def test_a_released_store_gets_its_totals_when_it_is_opened(tmp_path):
    restore("hub.sql", tmp_path / "db")
    with closing(sqlite3.connect(tmp_path / "db")) as db, db:
        db.execute("UPDATE summaries SET method = 'age', p10 = 1, p50 = 2, p90 = 9, evidence = 5 WHERE state = 0")
    with closing(HubStore(tmp_path / "db")) as store:
        assert query(store.path, "SELECT * FROM unsettled") == []
        assert check(store) > 0


def test_totals_from_the_released_trigger_equal_those_worked_out_afresh(tmp_path):
    restore("hub.sql", tmp_path / "db")
    query(tmp_path / "db", "UPDATE summaries SET method = 'age', p10 = 1, p50 = 2, p90 = 9 WHERE state = 0")
    totals = "SELECT * FROM blocks WHERE forecasts > 0"
    with closing(HubStore(tmp_path / "db")) as store:
        by_trigger = query(store.path, totals)
        query(store.path, "UPDATE summaries SET version = version")
        with store.transaction():
            store.facts.blocks.settle()
        assert by_trigger
        assert query(store.path, totals) == [pytest.approx(row) for row in by_trigger]


@pytest.mark.parametrize("longer_first", [True, False])
def test_hours_that_come_in_periods_of_two_lengths_are_stored_once(tmp_path, longer_first):
    hours = [record for record in history(0) if isinstance(record, Summary)][:48]
    with closing(HubStore(tmp_path / "db", create=True)) as store:
        send = Sender(store)
        send(hours[:3])  # delivered, but the acknowledgement was lost
        for summaries in [merged(hours, 6), hours, merged(hours, 24)][:: 1 if longer_first else -1]:
            send(summaries)
        assert sum(s.rows for s in store.facts.summaries("K")) == sum(s.rows for s in hours)
        assert list(store.gateways.set_aside()) == []

        send([replace(hours[10], level=900, peak=900)])
        assert ["differs" in reason for *_, reason, _ in store.gateways.set_aside()] == [True]


def test_lives_are_the_same_from_a_gateway_that_merges_its_summaries(tmp_path):
    records, found = history(0), []
    hours, others = ([r for r in records if isinstance(r, Summary) == wanted] for wanted in (True, False))
    for name, summaries in ("hours", hours), ("days", [hours[0], *merged(hours[1:-1], 24), hours[-1]]):
        with closing(HubStore(tmp_path / name, create=True)) as store:
            Sender(store)([*others, *summaries])
            with store.transaction():
                store.records.add([Event("K", REPAIR, T0 + 4 * DAY + 7 * HOUR + 600)], by_hand=True)
            found.append(hub.rows("export", "lives", "--db", store.path))
    assert found[0] == found[1]
    assert found[0][0]["running_hours"] == "103.0"
