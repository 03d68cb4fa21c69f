import math

import msgspec
import numpy as np
import pytest

from hub.demo.chokes import UNITS, simulate_valve
from shared.parameters import GammaWear, Models, Network, OnnxModel
from shared.wire.records import Alarm
from tests.support.processes import agent
from tests.support.site import Site
from tests.support.wells import Wells, days, steady, watch

PRIOR = Models(erosion=GammaWear(0.85, 1, 21.7, 1.6, paths=9))
RISE = 0.05 * np.arange(100)


def levels(*arguments, **keywords):
    return np.array([day.level for day in days(*arguments, **keywords)], dtype=float)


def test_the_level_is_a_causal_mean_that_ignores_spikes_and_never_falls():
    delta = RISE.copy()
    delta[[30, 31, 60]] += [8, 9, -7]
    found = levels(steady(delta))
    assert np.isnan(found[:6]).all()
    assert found[6:] == pytest.approx(RISE[3:-3], abs=0.08)
    assert (np.diff(found[6:]) >= 0).all()
    np.testing.assert_array_equal(levels(steady(delta[:45])), found[:45])


def test_a_true_jump_is_believed_within_the_window():
    assert levels(steady([1] * 20 + [5] * 8))[-1] == pytest.approx(5, abs=0.01)


def test_field_units_and_a_drop_give_the_same_cv():
    metric = {name: values[:20] for name, values in simulate_valve(np.random.default_rng(0), 20).readings.items()}
    field = {
        "upstream": (metric["upstream"] - 1.01325) * 14.50377,
        "drop": (metric["upstream"] - metric["downstream"]) * 14.50377,
        "temperature": metric["temperature"] * 1.8 + 32,
        "opening": metric["opening"] / 100,
        "oil": metric["oil"] * 6.28981,
        "water": metric["water"] / 24,
        "gas": metric["gas"] / 28262.4,
    }
    units = dict(zip(field, ["psig", "psig", "degF", "fraction", "bbl/d", "m3/h", "MMscf/d"], strict=True))
    ours, theirs = ([d.channels.get("cv", 0) for d in found] for found in (days(metric), days(field, units=units)))
    assert theirs == pytest.approx(ours, rel=1e-4)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"water": 0}, "shut in"),
        ({"downstream": 61}, "downstream above upstream"),
        ({"opening": 5}, "opening outside the curve"),
        ({"opening": 99}, "wide open"),
        ({"opening": 140}, "implausible opening or hours"),
        ({"oil": -3}, "negative rate"),
        ({"downstream": 59.5}, "drop too small"),
        ({"temperature": 0}, "implausible"),
        ({"upstream": math.nan}, "unreadable"),
    ],
)
def test_a_row_that_cannot_give_a_cv_is_left_out_and_counted(change, reason):
    readings = steady([1] * 10)
    for name, value in change.items():
        readings[name][8] = value
    found = days(readings)
    assert [day.bad for day in found[7:]] == [{}, {reason: 1}, {}]
    assert ("cv" in found[8].channels, found[8].level) == (False, found[7].level)
    assert found[8].running == (0 if reason == "shut in" else 86400)


def test_hours_on_stream_turn_volumes_into_rates_and_a_part_day_feeds_no_level():
    readings = steady([1] * 3) | {"hours": np.array([25, 12, 0.0])}
    readings["water"] *= readings["hours"] / 24
    found = days(readings, units=UNITS | {"hours": "h"})
    assert found[0].channels["cv"] == found[1].channels["cv"]
    assert [(day.bad, day.running / 3600) for day in found] == [({}, 25), ({"part day": 1}, 12), ({"shut in": 1}, 0)]


def test_hourly_rows_make_daily_summaries():
    found = days(steady([2] * 24 * 9), step=3600)
    assert ([day.rows for day in found], found[-1].level) == ([24] * 9, pytest.approx(2, abs=0.01))


def test_a_learned_baseline_is_extended_at_each_new_opening_without_a_step():
    opening = np.repeat([40.0, 55, 47, 40], 25)
    found = days(steady(RISE, opening), curve=None)
    assert [i for i, day in enumerate(found) if "delta" not in day.channels] == [0, 1, 2, 25, 26, 27, 50, 51, 52]
    assert [found[i].channels["delta"] for i in (24, 49, 74, 99)] == pytest.approx(RISE[[23, 48, 73, 98]], abs=0.05)


def test_a_forecast_needs_a_prior_or_a_month_of_levels_and_follows_the_valves_own_rate():
    assert days(steady(RISE[:30]))[-1].forecast is None
    own = days(steady(RISE[:40]))[-1].forecast
    assert (own.basis, own.p10 < 24 * 281 < own.p90) == ("gamma, own signal", True)
    slow, fast = (days(steady(5 + rate * (RISE - 5)), PRIOR)[-1].forecast for rate in (0.5, 1.5))
    assert (slow.method, slow.evidence) == ("gamma", 9)
    assert fast.p10 < fast.p50 < fast.p90 < slow.p10


def test_alarms_rise_with_the_level_and_a_fall_starts_it_again():
    records = watch(steady([*np.linspace(0, 14, 60), *[0.1] * 25]), PRIOR)
    assert [(a.kind, a.active) for a in records if isinstance(a, Alarm)] == [
        ("alarm", True),
        ("alarm", False),
        ("doubt", True),
    ]
    assert "record the replacement" in doubts(records)[0]
    assert (records[-1].state, records[-1].level) == (0, pytest.approx(0.1, abs=0.01))
    assert days(steady(np.linspace(0, 18, 60)))[-1].forecast.method == "limit"


def with_network(answer):
    model = OnnxModel("a" * 64, 1, (0,) * 6, (0,))
    network = Network(model, (0, 0, 45, 0, 0, 0), (99, 99, 55, 1, 1, 1e5))
    return Models(network=network), {model.sha256: lambda inputs: [answer(inputs)]}


def test_outside_its_range_the_network_gives_way_to_the_physics_and_the_switch_adds_no_wear():
    opening = np.repeat([50.0, 60, 50], 20)
    found = days(steady([1] * 60, opening), *with_network(lambda inputs: -2.0))
    assert [found[i].indicator for i in (19, 20, 40)] == [
        "network", "physics: opening is outside the network's training range", "network"
    ]  # fmt: skip
    assert [day.level for day in found[6:]] == pytest.approx([-2] * 54, abs=0.01)


def test_a_network_that_gives_nan_gives_way_to_the_physics():
    (*_, day) = days(steady([1] * 10), *with_network(lambda inputs: math.nan))
    assert (day.indicator, day.level) == ("physics: the network gave no number", pytest.approx(1, abs=0.01))


@pytest.mark.parametrize("step", [86400, 21600])
def test_restarts_change_no_record(step):
    readings = simulate_valve(np.random.default_rng(1), 400).readings
    whole, cut = (watch(readings, PRIOR, curve=None, step=step, cuts=cuts) for cuts in ((), (3, 50, 51, 222)))
    assert sorted(map(msgspec.json.encode, cut)) == sorted(map(msgspec.json.encode, whole))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("limit = 16.0", "", "the key 'limit' is missing"),
        ("channels.oil", "channels.oyl", "did you mean 'oil'"),
        ("channels.downstream", "#", "two of upstream, downstream and drop"),
        ("channels.temperature", "#", "needs its temperature"),
        ('"degC"', '"bar"', "channel temperature: the unit 'bar' does not convert to degC"),
        ("[[10.0", "[[19.0", "the curve must rise"),
        ("valve.curve", "valve.oil_density = 0.85\nvalve.curve", "valve.oil_density: Expected a number >= 300"),
        ("valve.curve", "valve.curv", "unknown field `curv`"),
    ],
)
def test_check_names_what_is_wrong(tmp_path, old, new, message):
    site = Site(tmp_path)
    Wells(site).add(steady([1]))
    assert agent.json("check", site.path)["assets"][0]["first_level"] == pytest.approx(44.08, abs=0.01)
    site.path.write_text(site.path.read_text().replace(old, new))
    assert message in agent.error("check", site.path)


def doubts(records):
    return [alarm.text for alarm in records if isinstance(alarm, Alarm) and alarm.kind == "doubt" and alarm.active]


@pytest.mark.parametrize("widest", [56, 80])
def test_without_a_curve_a_slowly_opened_valve_is_not_called_eroded(widest):
    records = watch(steady(np.zeros(300), np.linspace(50, widest, 300)), PRIOR, curve=None)
    assert "opening drifts" in doubts(records)[0]
    assert (records[-1].state, records[-1].forecast) == (None, None)
    assert "alarm" not in [record.kind for record in records if isinstance(record, Alarm)]


@pytest.mark.parametrize(
    ("readings", "why"),
    [
        (steady([150] * 20), "check the curve, the units"),
        (steady([-10] * 20), "check the curve, the units"),
        (steady([*RISE, 22, 23]), "washout"),
        (steady(RISE, np.repeat([50.0, 100], [20, 80])), "running days old"),
    ],
    ids=["units", "curve", "washout", "stale"],
)
def test_a_doubtful_level_gives_no_forecast_and_says_why(readings, why):
    records = watch(readings, PRIOR)
    assert why in doubts(records)[0]
    assert days(readings, PRIOR)[-1].forecast is None


def test_a_week_of_bad_metering_does_not_latch_a_trip():
    (*_, day) = days(steady([2] * 50 + [20] * 6 + [2] * 20), PRIOR)
    assert (day.state, day.level, day.finding.verdict) == (0, pytest.approx(2, abs=0.01), "steady")


def test_a_sudden_faster_wear_shortens_the_forecast_to_match():
    forecast = days(steady([*np.linspace(0, 1, 260), *np.linspace(1, 13, 40)]), PRIOR)[-1].forecast
    assert forecast.p10 < 24 * 10 < forecast.p90


def test_a_changed_curve_is_reported(tmp_path):
    site = Site(tmp_path)
    Wells(site).add(steady([1] * 9))
    agent("run", site.path, "--once")
    site.path.write_text(site.path.read_text().replace("[[10.0", "[[9.0"))
    agent("run", site.path, "--once")
    assert "changed in mid-life" in agent("status", site.path).stdout
