"""Stores, parcels and messages that commit c3eaa9f (release 0.2.0) wrote from simulated data. They never change.

The dumps are gzipped SQL. The hub's is at migration 12, and the gateway's at 2.

K-1    on the gateway: a compressor with efficiency; repaired, steady for 400 hours, then rising for 144, now in alarm
P-1    on the gateway: a pump with two trips, whose class has a learned ONNX model
CV-1   on the gateway: a choke with 200 days of wear
K-2    imported: a compressor, steady for 400 hours and then rising for 100
P-2    imported: a pump with six trips
S-1... 16 pumps known from the register and work orders alone

The link has been down for a day, so 55 records wait on the gateway. It lacks version 6, the repair that
belongs to P-1's last trip. The hub's third fit has not been pushed.
Forecasts may improve, so these tests assert only facts.
"""

import base64
import hashlib
import json
import zlib
from collections import Counter

import pytest

from hub.store.old_sqlite import restate_for_old_sqlite
from shared.times import iso
from tests.released.stores import DATA_END, DAY, HOUR, RELEASE, Installation, clock_at_data_end, write_hourly
from tests.support.processes import agent, hub
from tests.support.site import query

STORED_SUMMARIES = {"K-1": 1056, "P-1": 218, "CV-1": 199, "K-2": 500, "P-2": 504}
DELIVERED_SUMMARIES = STORED_SUMMARIES | {"K-1": 1080, "P-1": 242, "CV-1": 200}
QUEUED_RECORDS = 55
CLASSES = {"gas", "injection", "production-choke", "seawater"}


@pytest.fixture
def old(tmp_path):
    with clock_at_data_end():
        yield Installation(tmp_path)


def by_asset(status, key):
    return {asset["asset"]: asset[key] for asset in status["assets"]}


def summary_counts(old):
    return Counter(row["asset"] for row in hub.rows("export", "summaries", *old.db))


def table_columns(store):
    columns = {}
    for (table,) in query(store, "SELECT name FROM sqlite_master WHERE type = 'table'"):
        names = query(store, "SELECT name FROM pragma_table_info(?)", table)
        columns[table] = ", ".join(f'"{name}"' for (name,) in names)
    return columns


def table_rows(store, columns):
    return {table: Counter(query(store, f'SELECT {names} FROM "{table}"')) for table, names in columns.items()}


def stored_messages(*kinds):
    """The topics and payloads of these kinds of message, in the order in which they were sent."""
    messages = json.loads((RELEASE / "messages.json").read_text())
    return [(each["topic"], base64.b64decode(each["payload"])) for each in messages if each["kind"] in kinds]


def write_parcel_with_document(path, body, signature):
    """Format 1, spelled out: a first line, pieces that follow their lengths, and a checksum."""
    label = json.dumps({"bound_for": "gateway", "gateway": "gw", "time": DATA_END}).encode()
    updates = b"\1" + zlib.compress(json.dumps([5, 0, 6, 0, [[body, signature]]]).encode())
    data = b"Skidwatch parcel 1\n"
    for piece in (label, updates):
        data += len(piece).to_bytes(4) + piece
    path.write_bytes(data + hashlib.sha256(data).digest())
    return path


def test_the_dumps_restore_with_their_migrations_triggers_and_view(old):
    restate_for_old_sqlite(old.hub_store)
    migrations = "SELECT migration_set, count(*) FROM _sqlite_migrations GROUP BY 1"
    assert query(old.hub_store, migrations) == [("hub", 12)]
    assert query(old.gateway_store, migrations) == [("gateway", 2)]
    kinds = Counter(kind for (kind,) in query(old.hub_store, "SELECT type FROM sqlite_master"))
    assert (kinds["trigger"], kinds["view"]) == (7, 1)


@pytest.mark.parametrize("side", ["hub", "gateway"])
def test_opening_a_store_keeps_every_row(old, side):
    store = {"hub": old.hub_store, "gateway": old.gateway_store}[side]
    restate_for_old_sqlite(store)
    columns = table_columns(store)
    before = table_rows(store, columns)

    hub("versions", *old.db)
    agent("status", old.config)

    after = table_rows(store, columns)
    assert [table for table in before if before[table] - after[table]] == []
    assert query(store, "PRAGMA integrity_check") == [("ok",)]


def test_the_gateway_shows_where_it_stopped(old):
    status = agent.json("status", old.config)
    assert by_asset(status, "state") == {"K-1": 1, "P-1": 0, "CV-1": 0}
    assert by_asset(status, "age_hours") == {"K-1": 544, "P-1": 47, "CV-1": 4632}
    assert by_asset(status, "parameter_version") == {"K-1": 5, "P-1": 4, "CV-1": 4}
    assert (status["backlog"], status["problems"]) == (QUEUED_RECORDS, [])
    assert "K-1" in agent("status", old.config).stdout


def test_queued_records_reach_the_hub_once(old):
    assert summary_counts(old) == STORED_SUMMARIES
    old.connect()
    assert summary_counts(old) == DELIVERED_SUMMARIES
    assert agent.json("status", old.config)["backlog"] == 0
    assert hub.json("carry", "in", RELEASE / "to_hub.parcel", *old.db)["new"] == 0

    old.connect()
    assert summary_counts(old) == DELIVERED_SUMMARIES
    assert hub.rows("export", "set-aside", *old.db) == []
    (gateway,) = hub.json("versions", *old.db)["gateways"]
    assert (gateway["parameters"], gateway["problems"]) == ("current", [])


def test_the_gateway_goes_on_with_each_life(old):
    for name, step, rows in (("compressor.csv", HOUR, 6), ("pump.csv", HOUR, 6), ("wells.csv", DAY, 1)):
        path = old.site.folder / name
        values = path.read_text().splitlines()[-1].split(",")[1:]
        with path.open("a") as file:
            for row in range(rows):
                values[0] = f"{float(values[0]) * 1.002:.3f}"
                file.write(",".join([iso(DATA_END + row * step), *values]) + "\n")
    alarms = gateways_alarms(old)

    old.connect()

    for status in (agent.json("status", old.config), hub.json("status", *old.db)):
        assert by_asset(status, "age_hours").items() >= {"K-1": 544 + 6, "P-1": 47 + 6, "CV-1": 4632 + 24}.items()
        assert by_asset(status, "state").items() >= {"K-1": 1, "P-1": 0, "CV-1": 0}.items()
    assert summary_counts(old) == DELIVERED_SUMMARIES | {"K-1": 1080 + 6, "P-1": 242 + 6, "CV-1": 200 + 1}
    assert len(hub.rows("export", "performance", *old.db)) == 44 + 2  # the queued day, and the new one
    assert gateways_alarms(old) == alarms


def gateways_alarms(old):
    listed = hub.json("alarms", "--all", *old.db)["alarms"]
    return {alarm["id"]: (alarm["raised"], alarm["cleared"]) for alarm in listed if alarm["kind"] != "due"}


def test_the_hub_shows_its_fleet(old):
    status = hub.json("status", "--all", *old.db)
    assert len(status["assets"]) == 5 + 16
    assert by_asset(status, "state").items() >= {"K-1": 1, "K-2": 0, "P-1": 0, "P-2": 4, "CV-1": 0}.items()
    assert by_asset(status, "age_hours").items() >= {"K-1": 520, "K-2": 499, "P-1": 23, "CV-1": 4608}.items()
    assert status["gateways"][0]["parameters"] == "pending"
    assert "K-1" in hub.words("status", *old.db)
    for asset in [*STORED_SUMMARIES, "S-16"]:
        assert asset in hub.words("status", asset, *old.db)


def test_the_alarm_is_still_acknowledged(old):
    (alarm,) = hub.json("alarms", "--asset", "K-1", *old.db)["alarms"]
    assert (alarm["id"], alarm["open"], alarm["raised"]) == ("7j7kvk3i", True, "2030-03-15T14:00:00Z")
    assert (alarm["acknowledged"]["by"], alarm["acknowledged"]["note"]) == ("operator", "bearing ordered")
    assert [(entry["event"], entry["text"]) for entry in alarm["log"]] == [("acknowledged", "bearing ordered")]


def test_every_version_is_listed_and_shown(old):
    releases = hub.json("versions", *old.db)["releases"]
    assert {release["version"]: release["action"] for release in releases} == {
        1: "repair",
        2: "push",
        3: "rollback",
        4: "push",
        5: "request",
        6: "repair",
    }
    assert "rollback" in hub.words("versions", *old.db)
    for number in range(1, 7):
        (release,) = hub.json("versions", number, *old.db)["releases"]
        assert release["version"] == number
        assert hub("versions", number, *old.db).stdout
    shown = hub.words("versions", 4, *old.db)
    assert [name for name in CLASSES if name not in shown] == []


def test_the_report_has_every_asset_and_class(old):
    hub("report", "--out", old.folder / "report.html", *old.db)
    page = (old.folder / "report.html").read_text()
    assert [name for name in [*STORED_SUMMARIES, "S-16", *CLASSES] if name not in page] == []


def test_the_exports_have_every_row(old):
    counts = {"transitions": 44, "alarms": 29, "performance": 44, "events": 84, "assets": 21, "lives": 111}
    assert {table: len(hub.rows("export", table, *old.db)) for table in counts} == counts
    assert len(hub.rows("raw", "export", "K-1", *old.db)) == 7


def test_a_new_fit_counts_the_stored_failures(old):
    classes = hub.json("fit", "--jobs", 1, *old.db)["classes"]
    failures = {each["class"]: each["reliability"]["failures"] for each in classes}
    assert failures == {"gas": 0, "injection": 8, "production-choke": 0, "seawater": 82}


def test_the_stored_fit_can_be_pushed_and_rolled_back(old):
    old.make_signing_key()
    assert hub.json("push", "--force", *old.db)["version"] == 7
    assert hub.json("versions", 7, *old.db)["releases"][0]["fit"] == 3
    old.connect()
    status = agent.json("status", old.config)
    assert by_asset(status, "parameter_version") == {"K-1": 7, "P-1": 7, "CV-1": 7}
    assert status["last_refusal"] is None

    assert hub.json("rollback", "--to", 2, *old.db)["version"] == 8
    old.connect()
    assert by_asset(agent.json("status", old.config), "parameter_version")["P-1"] == 8


def test_a_later_import_continues_the_imported_life(old):
    levels = [round(145 + 0.55 * hour, 2) for hour in range(1, 25)]
    path = write_hourly(old.folder / "later.csv", "time,x", DATA_END - DAY, levels)
    options = "--asset", "K-2", "--time", "time", "--value", "x", "--class", "gas", "--rpm", 3600
    hub("import", "readings", path, *options, *old.db)

    status = hub.json("status", *old.db)
    assert (by_asset(status, "age_hours")["K-2"], by_asset(status, "state")["K-2"]) == (499 + 24, 1)
    assert summary_counts(old)["K-2"] == 500 + 24
    assert len(hub.rows("export", "lives", "--asset", "K-2", *old.db)) == 1


def test_the_hub_takes_a_parcel_once(old):
    for new in (QUEUED_RECORDS, 0):
        taken = hub.json("carry", "in", RELEASE / "to_hub.parcel", *old.db)
        assert (taken["gateway"], taken["records"], taken["new"]) == ("gw", QUEUED_RECORDS, new)
    assert summary_counts(old) == DELIVERED_SUMMARIES
    assert hub.rows("export", "set-aside", *old.db) == []


def test_the_gateway_takes_a_parcels_parameters_and_receipts(old):
    agent("carry", "in", old.config, RELEASE / "to_gateway.parcel")
    status = agent.json("status", old.config)
    assert status["last_refusal"] is None
    assert max(held["version"] for held in status["parameters"]) == 6
    agent("carry", "out", old.config, old.folder / "rest.parcel")
    taken = hub.json("carry", "in", old.folder / "rest.parcel", *old.db)
    assert taken["records"] == status["backlog"] < QUEUED_RECORDS


def test_the_hub_answers_a_gateways_messages(old):
    messages = stored_messages("report", "audit", "batch", "fetch")
    with old.network() as loop:
        for topic, payload in messages:
            loop.send(topic, payload)
        loop.turn()
        assert len(loop.transit) == len(messages) == 7
    assert summary_counts(old) == DELIVERED_SUMMARIES
    assert hub.rows("export", "set-aside", *old.db) == []


def test_the_gateway_reads_the_hubs_messages(old):
    messages = stored_messages("notice", "updates", "holdings", "ack", "chunk")
    with old.network() as loop:
        loop.hub_up = False
        loop.start(old.site)
        for topic, payload in messages:
            loop.send(topic, payload)
        loop.send(messages[0][0], b"\1not zlib")  # shows that the gateway counts what it cannot read
        loop.turn()
    assert query(old.gateway_store, "SELECT payload FROM unreadable") == [(b"\1not zlib",)]


@pytest.mark.parametrize(("altered", "version"), [(False, 6), (True, 5)])
def test_a_signed_document_is_taken_unless_it_is_altered(old, altered, version):
    document = json.loads((RELEASE / "document.json").read_text())
    if altered:
        document["body"] += " "
    parcel = write_parcel_with_document(old.folder / "document.parcel", **document)
    agent("carry", "in", old.config, parcel, ok=not altered)
    status = agent.json("status", old.config)
    assert max(held["version"] for held in status["parameters"]) == version
    assert (status["last_refusal"] is not None) == altered


def test_the_stored_trips_are_reviewed_with_their_spells(old):
    findings = hub.json("review", *old.db)["findings"]
    assert "failure" in {own["finding"] for own in findings}
    assert query(old.hub_store, "SELECT asset FROM spells GROUP BY 1") == query(
        old.hub_store, "SELECT asset FROM summaries WHERE running GROUP BY 1"
    )
