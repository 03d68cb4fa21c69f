"""Why an asset ranks where it does, and what a silent gateway does to its forecasts."""

from contextlib import closing

import pytest

from hub.ranking.status import fleet_status
from hub.ranking.urgency import reason_fields, urgency
from hub.store.hub import HubStore
from hub.views.terminal.status import show_ranking
from shared.forecast import Forecast
from shared.times import DAY, HOUR, iso
from shared.wire.messages import Batch
from shared.wire.records import Asset, Outlook, encode_record
from tests.support.site import T0


def asset(hours=None, state=0, **chances):
    risk = dict.fromkeys(("condition", "sudden", "efficiency")) | chances
    risk |= {"total": max(chances.values(), default=0), "distribution": "cox", "age_known": True, "age_hours": 900}
    return {
        "asset": "K",
        "kind": "compressor",
        "state": state,
        "method": hours and "trend",
        "remaining_hours": dict(zip(("p10", "p50", "p90"), hours or [None] * 3, strict=True)),
        "risk_30_days": risk if chances else None,
        "growth": None,
        "stale": False,
    }


@pytest.mark.parametrize(
    ("fields", "driver", "disagree", "words"),
    [
        (asset(state=4, sudden=0.01), "trip", False, "needs work now"),
        (asset(state=2, sudden=0.01), "alarm", False, "not enough data to say how long"),
        (asset((50, 100, 200), 1), "condition", False, "in alarm, and it reaches the limit in about 100 running"),
        (asset((900, 2000, 4000), condition=0.08, sudden=0.12), "condition", False, "(900 to 4000)."),
        (asset((900, 2000, 4000), condition=0.08, sudden=0.44), "condition", True, "this age and duty gives 44%"),
        (asset((900, 2000, 4000), condition=0.08, efficiency=0.7), "efficiency", True, "its vibration gives 8%"),
        (asset(sudden=0.3, efficiency=0.001), "age", False, "a 30-day risk of 30%."),
        (asset(), None, False, "not enough data"),
    ],
)
def test_the_reason_names_the_model_that_ranks_and_the_one_that_disagrees(fields, driver, disagree, words):
    found = reason_fields(fields)
    assert (found["ranked_by"], found["models_disagree"]) == (driver, disagree)
    assert words in found["reason"]


def test_silence_brings_a_machine_forward_but_not_past_those_known_to_be_urgent():
    far, near, urgent = (asset((hours, 2 * hours, 4 * hours)) for hours in (900, 400, 100))
    assert urgency(near) < urgency(far, silent_hours=100)
    assert urgency(urgent) < urgency(far, silent_hours=5000) < urgency(near)


def test_a_level_that_is_up_with_no_date_ranks_between_the_due_and_the_sound():
    jumped, unclear = (asset() | {"growth": {"verdict": verdict}} for verdict in ("jumped", "unclear"))
    assert urgency(asset((500, 900, 2000))) < urgency(jumped) < urgency(unclear) < urgency(asset((9000, 2e4, 5e4)))


@pytest.fixture
def store(tmp_path):
    """Two gateways, last heard at T0, each with one compressor."""
    with closing(HubStore(tmp_path / "skidwatch.db", create=True)) as store:
        for gateway, name in ("gw-a", "A"), ("gw-b", "B"):
            records = [
                Asset(name, T0, "compressor", "gas", "um", 150, 220, None, None),
                Outlook(name, T0 - 600, False, T0 - DAY, DAY, 1, 160, Forecast("trend", 300, 600, 900, 12), 0),
            ]
            with store.transaction():
                store.gateways.note(gateway, T0)
                store.intake.take(gateway, Batch(1, "s", 1, list(map(encode_record, records))), T0)
        yield store


def staleness(store, now):
    return {a["asset"]: (a["stale"], a["stale_since"], a["stale_reason"]) for a in fleet_status(store, now)["assets"]}


def test_a_silent_gateway_makes_its_own_forecasts_stale_until_it_is_heard(store, capsys):
    fresh, now = (False, None, None), T0 + 2 * DAY
    assert staleness(store, T0 + HOUR) == {"A": fresh, "B": fresh}
    store.gateways.note("gw-a", now)
    assert staleness(store, now) == {"A": fresh, "B": (True, iso(T0), "gateway gw-b is silent")}

    status = fleet_status(store, now)
    assert status["assets"][0]["reason"].startswith("Stale since 2025-01-01 00:00 (gateway gw-b is silent)")
    show_ranking(status)
    lines = capsys.readouterr().out.splitlines()
    assert ["STALE" in line for line in lines[2:4]] == [True, False]
    assert any(line.startswith("B: STALE since 2025-01-01 00:00") for line in lines)
    assert max(map(len, lines)) <= 120

    store.gateways.note("gw-b", now)
    assert staleness(store, now)["B"] == fresh


def test_a_revoked_gateway_and_old_data_are_stale_too(store):
    store.gateways.set_revoked("gw-b", T0 + 1)
    assert staleness(store, T0 + 2)["B"] == (True, iso(T0), "gateway gw-b is revoked")
    store.gateways.note("gw-a", now := T0 + 4 * DAY)
    assert staleness(store, now)["A"] == (True, iso(T0 - 600), "no data for over 3 days")
