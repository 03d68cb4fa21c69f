"""A scratch store holds what was known at a past time, and `GrowingMoments` follows it as it grows."""

from contextlib import closing

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from hub.analysis.history import summarise
from hub.backtest.training import train
from hub.lives import moments
from hub.lives.cases import latest_moment
from hub.lives.timeline import timeline_of
from hub.replay.rerun import scratch_store
from hub.store.descriptions import IMPORTED
from hub.store.hub import HubStore
from hub.store.records import FAILURE, REPAIR, Event, Registered
from shared.indicators.asset import AssetMonitor
from shared.indicators.level.settings import VibrationSettings
from shared.parameters import Models
from shared.times import DAY, HOUR
from shared.wire.records import Summary
from tests.support.history import Sender, history, merged, records_of
from tests.support.runs import cases
from tests.support.site import T0


@pytest.fixture
def store(tmp_path):
    with closing(HubStore(tmp_path / "s.db", create=True)) as store:
        yield store


@pytest.fixture
def scratch():
    with scratch_store() as scratch:
        yield scratch


def catch_up(scratch, store, time):
    with scratch.transaction():
        scratch.past.catch_up(store.past, "K", time)
        scratch.facts.blocks.settle()


def facts_of(store):
    facts = store.facts
    return facts.lives("K"), facts.transitions("K"), facts.trips("K"), facts.alarms("K")


def monitored(rows):
    """The records of a gateway that reads vibration and a temperature every 20 minutes, and nothing where None."""
    channels = {"x": {"tag": "x", "unit": "um"}, "t": {"tag": "t", "unit": "degC", "alarm": 95, "limit": 110}}
    settings = {"kind": "pump", "rpm": 3600, "channels": channels}
    monitor = AssetMonitor("K", msgspec.convert(settings, VibrationSettings), HOUR, None, list)
    monitor.spare_forecasts(before=np.inf)
    times, x, t = np.array([(T0 + 1200 * i, *row) for i, row in enumerate(rows) if row]).T
    return [monitor.describe(T0), *summarise(monitor, times, {"x": x, "t": t})]


@pytest.mark.parametrize("shift", range(3))
def test_backdated_facts_are_known_only_from_when_the_gateway_knew_them(store, scratch, shift):
    sound, alarm, limit, hot, still = (60, 70), (180, 70), (240, 70), (60, 120), (0.5, 20)
    rows = [sound] * (6 + shift) + [alarm] * 4 + [sound] * 6 + [limit] * 3 + [still] * 7 + [sound] * 7
    rows += [hot] * 4 + [still] * 7 + [sound] * 8 + [limit] * 3 + [None] * 15 + [sound] * 9
    Sender(store)(monitored(rows))
    assert [life.end is not None for life in store.facts.lives("K")] == [True, True, False]
    assert len(store.facts.trips("K")) == 1
    for hour in range(1, len(rows) // 3):
        catch_up(scratch, store, T0 + hour * HOUR)
        with scratch_store() as then:
            Sender(then)(monitored(rows[: 3 * hour]))
            assert facts_of(scratch) == facts_of(then), hour


def test_a_gateways_forecasts_are_left_behind(store, scratch):
    Sender(store)(history(0))
    catch_up(scratch, store, T0 + 100 * HOUR + 60)
    theirs = list(store.facts.summaries("K"))[:100]
    assert any(summary.forecast for summary in theirs)
    assert list(scratch.facts.summaries("K")) == [replace(s, forecast=None, finding=None) for s in theirs]
    assert scratch.facts.assets()["K"][1] == IMPORTED


def test_records_are_known_once_they_are_closed(store, scratch):
    order, entry = Event("K", FAILURE, T0 + DAY, T0 + 5 * DAY), Registered("K", "pump", "p", "", T0, T0 + 9 * DAY)
    with store.transaction():
        store.records.enter([entry])
        store.records.add([order])
        store.records.cover("K", [(T0, T0 + 8 * DAY)])

    def known(day):
        catch_up(scratch, store, T0 + day * DAY)
        return scratch.records.register().get("K"), scratch.records.events("K"), scratch.records.coverage("K")

    assert known(-1) == (None, [], [])
    assert known(5) == (entry._replace(retired=None), [], [(T0, T0 + 5 * DAY)])
    assert known(9) == (entry, [order], [(T0, T0 + 8 * DAY)])


def test_an_old_sensor_keeps_its_unit_and_limits(store, scratch):
    old, *records = records_of([90] * 100)
    new = replace(old, time=T0 + 1, unit="mm/s", alarm=4.5, limit=7.1, zone_b=None, switch=None, since=T0 + 50 * HOUR)
    Sender(store)([old, *records, new])
    for hour, wanted in ((50, old), (51, new)):
        catch_up(scratch, store, T0 + hour * HOUR)
        asset, _ = scratch.facts.assets()["K"]
        assert (asset.unit, asset.limit, asset.since) == (wanted.unit, wanted.limit, wanted.since)


@pytest.mark.parametrize("method", ["growth", "learned"])
def test_going_on_from_the_last_moment_gives_the_same_as_reading_it_all(store, scratch, monkeypatch, method):
    fleet = cases(8, 30, telling=False)
    for own in fleet:
        own.channels.update(x=own.ages / own.end)
    models = train(method, fleet).models if method == "learned" else Models()
    rng = np.random.default_rng(0)
    levels = [*rng.normal(90, 2, 900), 240, 240, *[0.5] * 30, *rng.normal(80, 2, 300), *[0.5] * 40, 85, 86]
    records = records_of(levels, judged=False)
    summaries = [record for record in records if type(record) is Summary]
    others = [record for record in records if type(record) is not Summary]
    Sender(store)([*others, *summaries[:48], *merged(summaries[48:96], 12), *summaries[96:]])
    with store.transaction():
        store.records.add([Event("K", REPAIR, T0 + 1050 * HOUR, T0 + 1100 * HOUR)])
    whole_reads, read = [], moments.moment_of_life
    monkeypatch.setattr(moments, "moment_of_life", lambda *given: whole_reads.append(1) or read(*given))

    growing, hours = moments.GrowingMoments(), range(17, len(levels) + 17, 17)
    for hour in hours:
        catch_up(scratch, store, T0 + hour * HOUR)
        line = timeline_of(scratch, "K")
        asked = scratch.facts, line.member.watched, line.watched_lives, scratch.facts.outlook("K"), models
        ours, theirs = growing.latest(*asked), latest_moment(*asked)
        assert (ours.state, ours.age_hours, ours.history) == (theirs.state, theirs.age_hours, theirs.history), hour
        assert np.array_equal(ours.trail.series, theirs.trail.series), hour
        assert ours.trail.averages.saved() == theirs.trail.averages.saved(), hour
    assert ours.trail.averages.channels == (("x",) if method == "learned" else ())
    assert len(whole_reads) < len(hours) / 5
