"""The growth forecast's pure functions, on simulated levels and on public rig data."""

import csv
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from hub.models.growth import fit_growth_prior, taught_course
from shared.forecast import QUANTILES
from shared.growth.accounts import all_onsets, course, weigh_accounts
from shared.growth.assessment import assess
from shared.growth.history import LevelHistory
from shared.growth.noise import scatter_share, wander_correlation
from shared.growth.record import competing, next_fault_curve
from shared.growth.stretch import present_stretch, whole_stretch
from shared.growth.words import finding_words
from shared.indicators.cadence import Cadence
from shared.parameters import ClassRecord, GrowthPrior, WeibullLife
from tests.support.faults import DAY, YEAR, after_steady, fault, history_of, noisy

LIMIT = 139
FAILING = after_steady(2 * YEAR, fault(42, LIMIT, 101 * DAY, bend=2.3))[:-264]


def verdict(levels, limit=LIMIT):
    return assess(history_of(levels), limit).verdict


def hours_left(levels, limit=LIMIT, prior=None, hours_each=1.0):
    return np.array(assess(history_of(levels, hours_each), limit).curve(prior).hours_at(QUANTILES))


def test_a_history_is_small_keeps_the_mean_and_is_the_same_however_it_arrives():
    levels = noisy(np.full(3 * YEAR, 40.0))
    whole, in_parts = history_of(levels), LevelHistory()
    for part in np.split(levels, [1, 2, 9, 700, 701, 20_000]):
        in_parts = in_parts.extended(np.ones(len(part)), part)
    assert in_parts == whole
    blocks = whole_stretch(whole)
    assert len(blocks.levels) < 80
    assert (whole.summaries, whole.hours) == (len(levels), len(levels))
    assert np.average(blocks.levels, weights=blocks.counts) == pytest.approx(levels.mean())


def test_the_wander_of_block_means_agrees_with_a_sum_over_fine_steps():
    moments = np.arange(-70, 0, 0.05) + 0.025
    edges = np.array([-70.0, -30, -10, -9, 0])
    members = np.array([(low < moments) & (moments < high) for low, high in pairwise(edges)])
    means = members / members.sum(axis=1, keepdims=True)
    expected = means @ np.exp(-abs(moments[:, None] - moments) / 12) @ means.T
    np.testing.assert_allclose(wander_correlation(edges, memory=12), expected, rtol=1e-3)


def test_the_scatter_is_recovered_also_during_a_rise():
    levels = [noisy(FAILING[-3000:], seed, scatter=0.04, wander=0) for seed in range(30)]
    assert np.mean([scatter_share(whole_stretch(history_of(own))) for own in levels]) == pytest.approx(0.04, rel=0.1)


def test_the_likeliest_account_follows_the_true_course():
    levels = after_steady(3000, fault(40, LIMIT, 2000, bend=3))[:-400]
    stretch = present_stretch(history_of(noisy(levels, wander=0)), LIMIT)
    accounts = weigh_accounts(stretch, LIMIT, all_onsets(stretch))
    best = np.argmax(accounts.chance)
    x = 1 - np.array([1200, 800, 400, 0]) / accounts.onset_hours[best]
    fitted = accounts.level[best] - accounts.rise[best] * (1 - course(x, accounts.bend[best], accounts.pause[best]))
    assert accounts.chance.sum() == pytest.approx(1)
    assert fitted == pytest.approx(levels[[-1201, -801, -401, -1]], abs=2.5)


@pytest.mark.parametrize("bend", [0.001, 2, 4], ids=["straight", "bent", "steep"])
@pytest.mark.parametrize("left", [100, 400])
def test_the_median_is_near_the_truth_whatever_the_course(bend, left):
    early, middle, late = hours_left(noisy(after_steady(YEAR, fault(42, LIMIT, 2400, bend))[:-left], wander=0))
    assert early < left < late
    assert middle == pytest.approx(left, rel=0.2)


def test_the_interval_holds_the_truth_about_eight_times_in_ten():
    rng, held = np.random.default_rng(0), []
    for seed in range(100):
        baseline, length, left = rng.uniform(25, 60), int(rng.uniform(1200, 3000)), int(rng.uniform(100, 500))
        levels = noisy(after_steady(4000, fault(baseline, LIMIT, length, rng.uniform(0.1, 4))), seed, wander=0.04)
        reached = np.argmax(levels >= LIMIT) if levels.max() >= LIMIT else len(levels)
        early, _, late = hours_left(levels[: reached - left])
        held.append(early <= left <= late)
    assert 0.72 <= np.mean(held) <= 0.95


def test_time_scales_and_units_come_from_the_data():
    levels = noisy(FAILING)
    in_hours = hours_left(levels)
    assert hours_left(levels, hours_each=1 / 360) == pytest.approx(in_hours / 360, rel=1e-3)
    assert hours_left(levels / 1000, limit=LIMIT / 1000) == pytest.approx(in_hours, rel=1e-3)


def test_daily_readings_are_enough():
    early, _, late = hours_left(noisy(FAILING)[DAY - 1 :: DAY], hours_each=DAY)
    assert 100 < early < 264 < late < 600


def test_each_hour_of_the_last_week_has_a_forecast_that_changes_little():
    levels = noisy(FAILING[-4000:])
    medians = [hours_left(levels[:end])[1] for end in range(len(levels) - 168, len(levels))]
    assert np.abs(np.diff(np.log(medians))).max() < 0.15
    assert medians[-1] < medians[0]


def test_a_rise_under_the_alarm_is_found_and_dated():
    levels = noisy(after_steady(YEAR, fault(22, 220, 1680 + 506, bend=6))[:-506], wander=0.01)
    found = assess(history_of(levels), 220)
    early, _, late = found.curve().hours_at(QUANTILES)
    assert early < 506 < late
    assert finding_words(found.finding, in_alarm=False).startswith("tripled in ")
    assert found.onset_hours == pytest.approx(70 * DAY, rel=0.3)


@pytest.mark.parametrize("baseline", [30, 105], ids=["quiet", "in alarm"])
def test_a_steady_machine_is_seldom_called_growing(baseline):
    verdicts = []
    for seed in range(5):
        levels = noisy(np.full(YEAR, baseline), seed)
        verdicts += [verdict(levels[:end]) for end in range(YEAR // 2, YEAR, 211)]
    assert verdicts.count("steady") >= 0.95 * len(verdicts)
    assert verdicts.count("growing") <= 0.01 * len(verdicts)


@pytest.mark.parametrize(("hours", "expected"), [(0, "unknown"), (9, "unknown"), (71, "unknown"), (72, "steady")])
def test_steady_takes_enough_readings(hours, expected):
    assert verdict(np.full(hours, 40.0)) == expected


@pytest.mark.parametrize("levels", [[0.0] * 99, [200.0] * 99, [0.0] * 90 + [1e-9] * 9, [1e-300, 1e30] * 50])
def test_odd_levels_give_no_forecast_and_no_warning(levels):
    with np.errstate(all="raise", under="ignore"):
        assert assess(history_of(levels), LIMIT).curve() is None


@pytest.mark.parametrize(("hours", "expected"), [(1, "steady"), (5, "jumped"), (48, "jumped"), (400, "steady")])
def test_a_step_is_a_jump_with_no_date_until_it_has_held(hours, expected):
    assert verdict(noisy([40.0] * 5000 + [95.0] * hours)) == expected


@pytest.mark.parametrize("before", [[40.0] * 3000 + [70.0] * 2000, [*np.linspace(40, 70, 700), *[70.0] * 5000]])
def test_a_fault_still_shows_after_a_step_or_a_rise_that_ended(before):
    levels = noisy([*[40.0] * 3000, *before, *fault(70, LIMIT, 1500)[:-200]])
    early, _, late = hours_left(levels)
    assert verdict(levels[:-1300]) == "steady"
    assert early < 200 < late


def test_a_pause_does_not_end_a_fault_at_once():
    assert verdict(noisy([*[40.0] * 5000, *np.linspace(40, 100, 900), *[100.0] * 400])) == "growing"


@pytest.mark.parametrize("new_baseline", [33, 42, 62])
def test_a_repair_is_read_from_the_signal_and_the_next_fault_still_shows(new_baseline):
    levels = noisy([*FAILING, *after_steady(2000, fault(new_baseline, LIMIT, 2000))[:-250]])
    assert [verdict(levels[: len(FAILING) + hours]) for hours in (5, 100, 2000)] == ["unknown", "steady", "steady"]
    early, _, late = hours_left(levels)
    assert early < 250 < late


@pytest.mark.parametrize(
    ("rows", "level"),
    [(slice(-60, -45), 35), (slice(-600, -450), 35), (slice(-1500, -1496), 135), (slice(-1, None), 10)],
    ids=["low load lately", "low load for a week", "an upset", "a stray reading"],
)
def test_a_passing_dip_or_spike_does_not_hide_a_fault(rows, level):
    levels = noisy(FAILING)
    levels[rows] = level
    early, _, late = hours_left(levels)
    assert early < 264 < late < 1500


def test_a_caught_fault_teaches_its_length_and_an_upset_nothing():
    life = after_steady(4000, fault(40, LIMIT, 2000, bend=3))[:-200]
    dip, upset = life.copy(), np.append(np.full(3000, 40.0), [130] * 6)
    dip[-300:-280] = 40
    *found, none = (taught_course(history_of(noisy(own)), LIMIT, at_limit=False) for own in (life, dip, upset))
    assert none is None
    from_a_fifth = 2000 * (1 - np.log1p(0.2 * np.expm1(3)) / 3)
    prior = fit_growth_prior(found)
    assert (prior.hours, prior.bend) == pytest.approx((from_a_fifth, 3 * from_a_fifth / 2000), rel=0.15)


def test_a_prior_sharpens_an_early_forecast_and_yields_to_an_unlike_fault():
    prior = GrowthPrior(hours=950, hours_spread=0.3, bend=1.4, bend_spread=0.4, faults=8)
    like = [noisy(after_steady(4000, fault(40, LIMIT, 2000))[:-800], seed, wander=0.05) for seed in range(15)]

    def error(prior):
        return np.mean([abs(np.log(hours_left(levels, prior=prior)[1] / 800)) for levels in like])

    assert error(prior) < 0.8 * error(None)
    assert hours_left(noisy(after_steady(4000, fault(40, LIMIT, 150))[:-25]), prior=prior)[2] < 60


def test_with_no_lead_time_the_record_is_the_weibull_given_age():
    life = stats.weibull_min(2.5, scale=9000)
    curve = next_fault_curve(ClassRecord(WeibullLife(2.5, 9000, 9), sudden_share=1), None, age_hours=4000)
    expected = life.isf(life.sf(4000) * np.array([0.9, 0.5, 0.1])) - 4000
    assert curve.hours_at(QUANTILES) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("scale", [500, 5000, 1e7])
def test_age_can_shorten_a_forecast_and_never_lengthen_it(scale):
    alone = assess(history_of(noisy(FAILING)), LIMIT).curve()
    both = competing(alone, ClassRecord(WeibullLife(1, scale, 9), sudden_share=1), None, age_hours=20_000)
    np.testing.assert_allclose(1 - both.chance, (1 - alone.chance) * np.exp(-alone.hours / scale), atol=1e-12)
    assert (np.array(both.hours_at(QUANTILES)) <= alone.hours_at(QUANTILES)).all()


def cuts(field_data, file, column, since, until, every):
    """The assessment at some rows of an IMS file, each from the rows up to it."""
    with (field_data / "data" / "ims_bearings" / file).open() as lines:
        rows = list(csv.DictReader(lines))
    times = np.array([row["timestamp"] for row in rows], dtype="datetime64[s]")
    hours = Cadence().intervals(times.astype(float), None)[1] / 3600
    levels = [float(row[column]) for row in rows]
    wanted = np.flatnonzero((times >= np.datetime64(since)) & (times < np.datetime64(until)))[::every]
    return [assess(LevelHistory().extended(hours[: row + 1], levels[: row + 1]), 0.5) for row in wanted]


def test_a_bearing_that_rises_heals_and_rises_again(field_data):
    before = cuts(field_data, "test2_rms_clipped.csv", "rms_ch0", "2004-02-12", "2004-02-16", every=1)
    assert not any(found.verdict == "growing" for found in before)
    last_day = cuts(field_data, "test2_rms_clipped.csv", "rms_ch0", "2004-02-18T06:05", "2004-02-19T06:05", every=1)
    assert np.mean([found.verdict == "growing" and found.curve().hours_at((0.1,))[0] < 72 for found in last_day]) >= 0.9


@pytest.mark.parametrize("channel", range(8))
def test_bearings_that_stepped_up_after_a_stop_are_steady(field_data, channel):
    found = cuts(field_data, "test1_rms_clipped.csv", f"rms_ch{channel}", "2003-11-03", "2003-11-18", every=7)
    assert {each.verdict for each in found} == {"steady"}
