"""Rolling up changes no result, and what is sent again afterwards is not doubled."""

import shutil
from contextlib import closing

import msgspec
import pytest
from msgspec.structs import replace

from hub.lives.cases import stored_cases
from hub.lives.roll_up import roll_up
from hub.lives.timeline import timeline_of
from hub.ranking.status import fleet_status
from hub.store.hub import HubStore
from hub.store.records import REPAIR, Event
from hub.store.rolling import Rolling
from shared.times import DAY, HOUR
from shared.wire.records import Summary
from tests.support.history import Sender, merged, records_of
from tests.support.processes import hub
from tests.support.site import T0, Site, lives, query

LATER = T0 + 1000 * DAY
STANDBY = [0.5] * 60


def levels(seed):
    """Long healthy stretches, with rests in the middle of a life and after each trip."""
    rising = [
        [90 + hour % 7 for hour in range(420)] + STANDBY + lives(1, 9 * seed + n, 120) + STANDBY for n in range(2)
    ]
    return [level for life in rising for level in life] + [90] * 100


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    records = {f"K{seed}": records_of(levels(seed), f"K{seed}") for seed in range(3)}
    with closing(HubStore(tmp_path_factory.mktemp("roll") / "db", create=True)) as store:
        send = Sender(store)
        for own in records.values():
            send(own)
        with store.transaction():
            store.records.add([Event("K0", REPAIR, T0 + 100 * HOUR + 600), Event("K1", REPAIR, T0 + 450 * HOUR)])
    return store.path, records


@pytest.fixture
def store(original, tmp_path):
    with closing(HubStore(shutil.copy(original[0], tmp_path / "db"))) as store:
        yield store


def totals(store):
    return query(store.path, "SELECT asset, sum(rows), sum(running), sum(seconds) FROM summaries GROUP BY 1")


def exports(store):
    return [hub("export", table, "--db", store.path).stdout for table in ("lives", "covariates")]


@pytest.mark.long
def test_fit_status_and_lives_are_the_same_afterwards(store):
    def results():
        fit = hub.json("fit", "--db", store.path)["classes"]
        return fit, msgspec.to_builtins(fleet_status(store, LATER)), exports(store), totals(store)

    before, stored = results(), store.facts.summary_count()
    assert before[0][0]["backtest"]["failures"] == 6
    done = hub.json("roll-up", "--older-than", "30d", "--db", store.path)
    assert store.facts.summary_count() == stored - done["summaries_merged"] + done["merged_into"] < stored - 600
    assert results() == before


def test_merging_healthy_running_keeps_lives_covariates_and_track_records(store):
    def results():
        assets = msgspec.to_builtins(fleet_status(store, LATER).assets)
        records = [asset.pop("track_record") for asset in assets]
        return (assets, exports(store), totals(store)), [
            own for r in records for own in (*r.pop("methods").values(), r)
        ]

    before, records = results()
    promised = roll_up(store, LATER).more_with_running
    done = roll_up(store, LATER, running=True)
    assert done.summaries_merged - done.merged_into == promised > 500
    assert results() == (before, list(map(pytest.approx, records)))
    assert roll_up(store, LATER, running=True).summaries_merged == 0
    assert query(store.path, "SELECT max(seconds) FROM summaries WHERE state > 0 AND running") == [(HOUR,)]
    asset = store.facts.assets()["K2"][0]
    cases = stored_cases(store.facts, timeline_of(store, asset.asset))
    assert [(case.failed, case.period_seconds) for case in cases] == [(True, HOUR), (True, HOUR), (False, HOUR)]


def test_a_gateway_that_rereads_its_file_doubles_nothing(store, original):
    roll_up(store, LATER, running=True)
    rows, send = query(store.path, "SELECT * FROM summaries"), Sender(store, "gw-new")
    send(original[1]["K0"])
    send(merged([record for record in original[1]["K1"] if isinstance(record, Summary)], 6))
    assert query(store.path, "SELECT * FROM summaries") == rows
    assert list(store.gateways.set_aside()) == []


def test_a_repeated_import_doubles_nothing(tmp_path):
    site, db = Site(tmp_path), ("--db", tmp_path / "db")
    site.add(levels(0))
    command = "import", "readings", site.csv, "--asset", "K", "--time", "time", "--value", "K", "--rpm", 3600, *db
    hub(*command)
    assert "Merged" in hub("roll-up", "--older-than", "1d", "--running", *db).stdout
    rows = query(db[1], "SELECT * FROM summaries")
    query(db[1], "DELETE FROM imports")  # or the import would pass over every row by its time
    hub(*command)
    assert query(db[1], "SELECT * FROM summaries") == rows


def test_an_hour_that_was_missing_still_finds_its_place(store, original):
    whole, late = (
        totals(store),
        next(r for r in original[1]["K0"] if isinstance(r, Summary) and r.start == T0 + 440 * HOUR),
    )
    query(store.path, "DELETE FROM summaries WHERE asset = 'K0' AND start = ?", late.start)
    roll_up(store, LATER)
    Sender(store)([late])
    assert totals(store) == whole


def test_what_changes_between_planning_and_writing_is_left_alone(store, original, monkeypatch):
    rest = next(r for r in original[1]["K0"] if isinstance(r, Summary) and r.start == T0 + 440 * HOUR)
    older = Rolling.older

    def revised_meanwhile(self, asset, time):
        yield from older(self, asset, time)
        with closing(HubStore(store.path)) as serve:
            Sender(serve)([replace(rest, rows=2)] * (asset == "K0"))

    monkeypatch.setattr(Rolling, "older", revised_meanwhile)
    (_, rows, *_), *_ = totals(store)
    roll_up(store, LATER)
    assert totals(store)[0][1] == rows + 1


def test_a_dry_run_and_the_age_limit_change_nothing(store):
    db, rows = ("--db", store.path), query(store.path, "SELECT * FROM summaries")
    assert "Would merge" in hub("roll-up", "--older-than", "30d", "--dry-run", *db).stdout
    assert "nothing to merge" in hub("roll-up", "--older-than", "99999d", *db).stdout
    assert "is not a duration" in hub.error("roll-up", "--older-than", "old", *db)
    assert query(store.path, "SELECT * FROM summaries") == rows
    roll_up(store, T0 + 19 * DAY)
    assert query(store.path, "SELECT max(start + seconds) FROM summaries WHERE seconds > 3600") == [(T0 + 19 * DAY,)]
