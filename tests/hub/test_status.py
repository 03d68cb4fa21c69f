"""Why an asset ranks where it does, and what a silent gateway does to its forecasts."""

import dataclasses
import math
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hub.ranking.reasons import reason
from hub.ranking.status import fleet_status
from hub.ranking.urgency import urgency
from hub.store.hub import HubStore
from hub.views.terminal.status import show_ranking
from shared.forecast import Forecast
from shared.growth.finding import Finding
from shared.parameters import LifeLaw, Models
from shared.risk import Age
from shared.status.condition import Evidence
from shared.times import DAY, HOUR, moment
from shared.wire.messages import Batch
from shared.wire.records import Asset, EfficiencyOutlook, Outlook, encode_record
from tests.support.site import T0


def evidence(hours=None, state=0, by_age=None, efficiency=None, verdict=None, name="K"):
    """`by_age` and `efficiency` are 30-day risks."""
    forecast, finding = hours and Forecast("trend", *hours), verdict and Finding(verdict, 40, 80, 5)
    law = by_age and LifeLaw("exponential", math.log(-720 / math.log1p(-by_age)), 1, (0.1, 0, 0), 10, 20_000)
    return Evidence(
        asset=Asset(name, T0, "compressor", "gas", "um", 150, 220, None, None),
        outlook=Outlook(name, T0, False, T0 - DAY, DAY, state, 100, forecast, 0, finding=finding),
        alarms=[],
        efficiency=efficiency and EfficiencyOutlook(name, T0, 0, "", efficiency, 0.77, 0.8, 0.76),
        models=Models(life=law),
        age=Age(900, is_known=True),
        version=0,
        start=T0,
    )


def place(own, risk=0.1, hours_since_data=0):
    hours = own.curve.hours_at(risk) if own.curve else math.inf
    return urgency(own.condition(risk), hours, hours_since_data, is_stale=hours_since_data > 0)


@pytest.mark.parametrize(
    ("own", "driver", "disagree", "words"),
    [
        (evidence(state=4, by_age=0.01), "trip", False, "needs work now"),
        (evidence(state=2, by_age=0.01), "alarm", False, "not enough data to say how long"),
        (evidence((50, 100, 200), 1), "condition", False, "in alarm, and it reaches the limit in about 100 running"),
        (evidence((900, 2000, 4000), by_age=0.06), "condition", False, "(900 to 4000)"),
        (
            evidence((900, 2000, 4000), by_age=0.44),
            "age",
            True,
            "risk of 44%; that sets its rank, though its vibration",
        ),
        (evidence((100, 200, 400), by_age=0.07), "condition", True, "its class's record at this age gives 7%"),
        (evidence((900, 2000, 4000), efficiency=0.7), "efficiency", True, "its vibration gives 8%"),
        (evidence(by_age=0.3, efficiency=0.001), "age", False, "a 30-day risk of 30%"),
        (evidence(), None, False, "not enough data"),
    ],
)
def test_the_reason_names_the_model_that_ranks_and_the_one_that_disagrees(own, driver, disagree, words):
    found = reason(own.condition(), own.curve and own.curve.leading_cause(own.curve.hours_at(0.1)))
    assert (found.ranked_by, found.models_disagree) == (driver, disagree)
    assert words in found.text


def test_silence_brings_a_machine_forward_but_not_past_those_known_to_be_urgent():
    far, near, urgent = (evidence((hours, 2 * hours, 4 * hours)) for hours in (900, 400, 100))
    assert place(near) < place(far, hours_since_data=100)
    assert place(urgent) < place(far, hours_since_data=5000) < place(near)


def test_a_level_that_has_jumped_gets_no_date_from_age_and_ranks_between_the_due_and_the_sound():
    jumped = evidence(verdict="jumped", by_age=0.01)
    assert jumped.condition().maintain_by is None
    assert place(evidence((500, 900, 2000))) < place(jumped) < place(evidence(by_age=0.05))
    assert place(evidence(verdict="unclear", name="Z")) < place(evidence(verdict="steady", name="A"))


CHANCES = st.none() | st.floats(0.0005, 0.9995)
QUANTILES = st.none() | st.lists(st.floats(1, 1e5), min_size=3, max_size=3).map(sorted)


@given(
    st.lists(st.builds(evidence, QUANTILES, st.just(0), CHANCES, CHANCES), min_size=2, max_size=5), st.floats(0.01, 0.9)
)
def test_rank_date_and_risk_never_contradict_each_other(fleet, risk):
    ranked = [own.condition(risk) for own in sorted(fleet, key=lambda own: place(own, risk))]
    dates = [own.maintain_by.timestamp() if own.maintain_by else math.inf for own in ranked]
    assert dates == sorted(dates)
    for own, date in zip(ranked, dates, strict=True):
        month = own.risk_30_days.total if own.risk_30_days else 0
        if abs(month - risk) > 1e-4:
            assert (month > risk) == (date <= T0 + 30 * DAY)
        if own.risk_30_days:
            assert month >= max(own.risk_30_days.by_cause.values()) - 1e-6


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
    return {a.asset: (a.stale, a.stale_since, a.stale_reason) for a in fleet_status(store, now).assets}


def test_a_silent_gateway_makes_its_own_forecasts_stale_until_it_is_heard(store, capsys):
    fresh, now = (False, None, None), T0 + 2 * DAY
    assert staleness(store, T0 + HOUR) == {"A": fresh, "B": fresh}
    store.gateways.note("gw-a", now)
    assert staleness(store, now) == {"A": fresh, "B": (True, moment(T0), "gateway gw-b is silent")}

    status = fleet_status(store, now)
    assert status.assets[1].reason.startswith("Stale since 2025-01-01 00:00 (gateway gw-b is silent)")
    show_ranking(status, now)
    lines = capsys.readouterr().out.splitlines()
    assert lines[1] == "Also: 1 stale, 1 silent gateway."
    assert ["STALE" in line for line in lines[5:7]] == [False, True]
    assert any(line.startswith("B: STALE since 2025-01-01 00:00") for line in lines)
    assert max(map(len, lines)) <= 100

    store.gateways.note("gw-b", now)
    assert staleness(store, now)["B"] == fresh


def test_a_revoked_gateway_and_old_data_are_stale_too(store):
    store.gateways.set_revoked("gw-b", T0 + 1)
    assert staleness(store, T0 + 2)["B"] == (True, moment(T0), "gateway gw-b is revoked")
    store.gateways.note("gw-a", now := T0 + 4 * DAY)
    assert staleness(store, now)["A"] == (True, moment(T0 - 600), "no data for over 3 days")


def with_fouling(own):
    """Its efficiency reaches the limit in 1,500 to 3,000 hours."""
    forecast = Forecast("fouling", 1500, 2000, 3000)
    outlook = EfficiencyOutlook("K", T0, 0, risk=0.01, trend=0.78, baseline=0.8, limit=0.76, forecast=forecast)
    return dataclasses.replace(own, efficiency=outlook)


def test_a_coming_wash_counts_once_and_hides_no_other_indicator():
    steady = with_fouling(evidence(verdict="steady"))
    assert (steady.condition().remaining_hours.p10, round(steady.curve.hours_at(0.1))) == (1500, 1500)
    assert with_fouling(evidence((100, 200, 400))).condition().leading_indicator == "vibration"
    jumped = with_fouling(evidence(verdict="jumped")).condition()
    assert (jumped.leading_indicator, jumped.maintain_by) == ("vibration", None)
