"""`status` and `alarms` fit a terminal, and keep in view all that needs action."""

import time
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hub.store.hub import HubStore
from shared.forecast import Forecast
from shared.growth.finding import Finding
from shared.layout import fitted_table
from shared.times import DAY, HOUR, iso
from shared.wire.messages import Batch
from shared.wire.records import Alarm, Asset, Outlook, encode_record
from tests.support.processes import hub

NOW = int(time.time())
LONG = "North-platform-export-gas-compressor-train-B-23-KA-0101"
SILENT = "gateway-of-the-north-platform-lower-deck"


def machine(name, time=NOW - HOUR, state=0, hours=None, alarms=()):
    forecast = hours and Forecast("growth", hours, 2 * hours, 4 * hours)
    finding = Finding("growing" if hours else "steady", 40, 160, 200)
    return [
        Asset(name, NOW - 9 * DAY, "compressor", "gas", "um", 150, 220, None, None),
        Outlook(name, time, False, NOW - 9 * DAY, DAY, state, 100 + 60 * state, forecast, 0, finding=finding),
        *(Alarm(name, time, kind, True, text) for kind, text in alarms),
    ]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    """Fifteen machines are due and sixty are sound. Those whose names begin with z rank last."""
    heard = machine(LONG, state=1, hours=10, alarms=[("alarm", "level 160 um (alarm 150)")])
    heard += [own for n in range(14) for own in machine(f"due-{n}", hours=100 + n)]
    heard += [own for n in range(60) for own in machine(f"sound-{n:02}")]
    heard += machine("z-probe", alarms=[("instrument:x", "channel x is frozen " + "at one value " * 9)])
    heard += machine("z-warm", alarms=[("advisory:bearing", "bearing is 9 degC over normal")])
    path = tmp_path_factory.mktemp("status") / "skidwatch.db"
    with closing(HubStore(path, create=True)) as store, store.transaction():
        for gateway, records, at in ("gw-a", heard, NOW), (SILENT, machine("z-cut-off", NOW - 2 * DAY), NOW - 2 * DAY):
            store.gateways.note(gateway, at)
            store.intake.take(gateway, Batch(1, "s", 1, list(map(encode_record, records))), at)
    return "--db", path


@pytest.mark.parametrize(
    "command",
    [
        ["status"],
        ["status", "--all", "--before", iso(NOW + 90 * DAY)],
        ["status", "--since", iso(NOW - 3 * DAY)],
        ["status", LONG, "--before", iso(NOW + 90 * DAY)],
        ["status", "z-cut-off"],
        ["alarms", "--all"],
    ],
    ids=lambda command: " ".join(command[:2])[:20],
)
def test_no_line_is_over_100_columns(db, command):
    assert max(map(len, hub(*command, *db).stdout.splitlines())) <= 100


def test_the_ranking_leads_with_what_needs_action_and_keeps_a_long_name_whole(db):
    lines = hub("status", *db).stdout.splitlines()
    assert lines[:2] == [
        "Of 78 assets: 15 due within 30 days.",
        "Also: 1 with an instrument fault, 1 with an advisory, 1 stale, 1 silent gateway.",
    ]
    assert lines[5] == LONG
    assert lines[6].split()[:4] == ["1", "alarm", "160", "um"]


def test_sound_machines_make_room_but_no_trouble_drops_out_of_view(db):
    shown, everything = hub.words("status", *db), hub.words("status", "--all", *db)
    assert "sound-59" not in shown
    assert "more watched assets, neither due nor in alarm" in shown
    assert "`status --all` explains 3 more" in shown
    assert "sound-59" in everything
    for text in shown, everything:
        for trouble in "channel x is frozen", "bearing is 9 degC over normal", "z-cut-off STALE", "SILENT":
            assert text.count(trouble) == 1
    assert "level 160 um (alarm 150)" not in shown  # its row says that
    assert "level 160 um (alarm 150)" in everything


CELLS = st.text("ab 1-\x1b", max_size=150)


@given(st.lists(st.lists(CELLS, min_size=6, max_size=6), max_size=4))
def test_a_fitted_table_loses_no_character(rows):
    lines = fitted_table(["A", "B", "C", "D", "E", "F"], rows).splitlines()
    assert max(map(len, lines)) <= 100
    assert "".join(lines).count("a") == sum(cell.count("a") for row in rows for cell in row)
