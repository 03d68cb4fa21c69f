"""Wear that changes pace, falls, and allocated rates, on simulated valves. `make bench` runs many more of them."""

from dataclasses import replace

import numpy as np
import pytest

from hub.demo.chokes import CURVE, Well, gamma_wear, observe
from hub.fitting.chokes import fit_lives
from hub.models.choke_lives import fit_class_wear, wear_paths
from hub.models.unworn_network import try_unworn
from shared.choke.pace import Path, Point, follow
from shared.forecast import QUANTILES
from shared.parameters import GammaWear
from shared.times import DAY
from tests.support import choke_fleets as fleets
from tests.support.choke_fleets import last_verdict, life_of
from tests.support.site import T0
from tests.support.wells import steady

MONTHLY = Well(test_days=30, error=0.05)


def test_at_one_pace_the_forecast_is_near_the_closed_form():
    points = tuple(Point(day, 0.0723 * day, 0) for day in (0, 50, 100))
    path = Path(scale=16, beginning=points[0], points=points)
    course = follow(path, GammaWear(c=0.85, b=1, alpha=21.7, beta=1.6, paths=1000))
    assert course.days_to(16, 100, QUANTILES) == pytest.approx((103.76, 124.68, 147.52), rel=0.03)


@pytest.mark.parametrize("case", fleets.FIELD_CASES, ids=lambda case: case.__name__)
def test_the_field_cases_hold_over_seeds(case):
    assert sum(case(np.random.default_rng(seed)) for seed in range(5)) >= 4


def test_the_interval_holds_the_true_life_of_most_valves():
    make = fleets.spells_class(np.random.default_rng(0), noise=5, window=15)
    hits = fleets.coverage_hits(make, fleets.class_prior(make, 8), lives=14, every=60)
    assert 0.65 <= np.mean(hits) <= 0.92


def test_a_breakthrough_in_the_class_does_not_pass_for_its_scatter():
    rng = np.random.default_rng(0)
    wears = [fleets.breakthrough(rng, 200, pace=0.2, quiet_pace=0.02)[:250] for _ in range(4)]
    fit = fit_class_wear([path for wear in wears for path in wear_paths(life_of(observe(rng, wear, Well())))])
    assert fit.c / fit.u == pytest.approx(0.02, rel=0.25)


def test_a_pause_in_the_sand_is_believed_only_once_it_has_lasted():
    rng, wear = np.random.default_rng(0), np.minimum(0.06 * np.arange(400), 9)
    paused, stopped = (last_verdict(life_of(observe(rng, wear[:days], Well())))[1] for days in (175, 400))
    assert paused.forecast.p50 < 24 * 250
    assert stopped.has_no_wear or stopped.finding.verdict == "slowed"


@pytest.mark.parametrize("well", [Well(), Well(test_days=30, error=0.03)], ids=["metered", "tested"])
@pytest.mark.parametrize("curve", [CURVE, None], ids=["curve", "learned"])
def test_a_lasting_fall_starts_the_level_again(well, curve):
    wear = np.concatenate([np.linspace(3, 14, 400), np.linspace(0, 4, 150)])
    readings = observe(np.random.default_rng(1), wear, replace(well, openings=(45, 45)))
    erosion, verdict = last_verdict(life_of(readings, curve=curve))
    (restart,) = erosion.restarts
    assert restart.last_worn < T0 + 400 * DAY <= restart.time
    assert (verdict.level, verdict.state) == (pytest.approx(4, abs=1.8), 0)
    assert verdict.forecast.p50 > 24 * 150


def test_a_meter_that_reads_low_for_three_weeks_is_no_replacement():
    wear = np.linspace(0, 13, 260)
    wear[200:221] -= 9
    erosion, verdict = last_verdict(life_of(observe(np.random.default_rng(0), wear, Well())))
    assert (erosion.restarts, verdict.level) == ([], pytest.approx(13, abs=0.5))
    assert verdict.forecast.p10 < 24 * 60 < verdict.forecast.p90


def test_a_cv_that_sinks_slowly_or_keeps_falling_gives_no_forecast():
    sinking = np.concatenate([np.linspace(0, 10, 100), np.linspace(10, 0, 200)])
    swinging = np.tile(np.repeat([0.0, 5.5], 50), 4)
    for wear, why in ((sinking, "has sunk"), (swinging, "keeps falling")):
        erosion, verdict = last_verdict(life_of(observe(np.random.default_rng(0), wear, Well())))
        assert (verdict.forecast, why in erosion.doubt(16)) == (None, True)


def test_tests_are_found_where_the_flag_would_mark_them():
    readings = observe(np.random.default_rng(0), np.linspace(0, 9, 300), MONTHLY)
    blank = {name: np.where(readings["well_test"], readings[name], np.nan) for name in ("oil", "gas", "water")}
    flagged, found, sparse = (
        [test.time for test in last_verdict(life)[0].well_tests.tests]
        for life in (life_of(readings, flagged=True), life_of(readings), life_of(readings | blank))
    )
    assert flagged == found == (T0 + DAY * np.flatnonzero(readings["well_test"])).tolist()
    assert sparse == flagged[-len(sparse) :]
    assert len(sparse) >= len(flagged) - 2


def test_a_result_that_is_entered_two_days_after_its_flag_is_the_test():
    readings = observe(np.random.default_rng(0), np.linspace(0, 9, 300), MONTHLY)
    early = readings | {"well_test": np.roll(readings["well_test"], -2)}
    levels = [last_verdict(life_of(own, flagged=True))[1].level for own in (readings, early)]
    assert levels[1] == pytest.approx(levels[0], abs=0.3)


def test_one_wild_test_is_neither_a_trip_nor_a_replacement():
    for factor in (1.5, 0.6):
        readings = observe(np.random.default_rng(0), np.linspace(0, 8, 400), MONTHLY)
        last = np.flatnonzero(readings["well_test"])[-1]
        for name in ("oil", "gas", "water"):
            readings[name][last:] *= factor
        erosion, verdict = last_verdict(life_of(readings))
        assert (erosion.restarts, verdict.state, verdict.level) == ([], 0, pytest.approx(7, abs=2))
        assert ("test it again" in (erosion.doubt(16) or "")) == (factor > 1)


def test_tests_still_show_a_valve_that_is_worn_out():
    verdict = last_verdict(life_of(observe(np.random.default_rng(0), np.linspace(0, 22, 500), MONTHLY)))[1]
    assert (verdict.state, verdict.forecast.method) == (4, "limit")


def test_falling_pressure_between_tests_brings_the_date_forward():
    well, wear = Well(test_days=45, error=0.02, openings=(50, 50)), np.zeros(500)
    last = np.flatnonzero(observe(np.random.default_rng(0), wear, well)["well_test"][:455])[-1]
    sandy = np.maximum(0, 0.25 * (np.arange(500) - last))
    calm, warned = (
        last_verdict(life_of({k: v[: last + 40] for k, v in observe(np.random.default_rng(0), own, well).items()}))[1]
        for own in (wear, sandy)
    )
    assert calm.has_no_wear
    assert warned.forecast.p10 < 24 * 60


def test_rates_that_never_change_end_in_a_doubt_that_names_the_mend():
    readings = steady(np.zeros(260))
    readings["upstream"] -= np.linspace(0, 5, 260)
    erosion, verdict = last_verdict(life_of(readings))
    assert (verdict.forecast, "`metered`" in erosion.doubt(16)) == (None, True)


@pytest.mark.parametrize(("halving_cv", "wins"), [(60, True), (1e4, False)], ids=["responsive", "unresponsive"])
def test_the_network_between_tests_wins_only_where_pressures_show_the_wear(halving_cv, wins):
    rng, well = np.random.default_rng(0), Well(test_days=30, error=0.015, halving_cv=halving_cv)
    wears = (fleets.breakthrough(rng, quiet, pace=0.12)[: quiet + 130] for quiet in range(150, 330, 30))
    lives = [life_of(observe(rng, wear, well), name) for name, wear in zip("ABCDEF", wears, strict=True)]
    assert fit_lives(lives).findings.between_tests.better == wins


@pytest.mark.parametrize(("bias", "wins"), [(0.5, True), (0, False)], ids=["wrong curve", "true curve"])
def test_a_network_as_the_baseline_wins_only_against_a_wrong_curve(bias, wins):
    rng, well = np.random.default_rng(0), Well(days_between_moves=15, halving_cv=1e4)
    curve = tuple((opening, cv + bias * np.clip(opening - 47, -3, 3)) for opening, cv in CURVE)
    lives = [life_of(observe(rng, gamma_wear(rng, 150, c=3), well), name, curve=curve) for name in "ABCDEFGHIJ"]
    assert try_unworn([path.metered_life() for life in lives for path in wear_paths(life)]).better == wins
