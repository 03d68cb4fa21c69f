"""The verdict on simulated compressors: fouling, washes, and changes of gas."""

import numpy as np
import pytest
from pytest import approx

from shared.forecast import Forecast
from shared.indicators.efficiency.daily import DEFAULT_LIMIT
from shared.indicators.efficiency.outlook import verdict
from shared.indicators.efficiency.rows import Stage
from shared.indicators.efficiency.steady import NO_WORK, Work, kept
from shared.parameters import Models
from shared.risk import Age, EfficiencyRisk, risk_curve
from shared.times import DAY
from tests.support.fouling import CLEAN, ramp, simulate

seeds = pytest.mark.parametrize("seed", range(3))

LEANER = ramp(260, 100, 110, 80, 90)


@seeds
def test_a_leaner_gas_is_named_and_raises_no_alarm(seed):
    machine = simulate(seed, np.zeros(260), methane=LEANER)
    assert max(machine.judged(days)[0].risk for days in (103, 106, 109)) < 0.5
    for days in (115, 260):
        outlook, _ = machine.judged(days)
        assert (outlook.risk < 0.1, outlook.forecast) == (True, None)
        assert (outlook.sudden.loss, outlook.sudden.days) == (approx(0.07, abs=0.01), approx(10, abs=2))


@seeds
def test_fouling_after_a_change_of_gas_still_alarms(seed):
    outlook, _ = simulate(seed, ramp(260, 130, 260, 0, 0.055), methane=LEANER).judged()
    assert (outlook.risk > 0.5, outlook.sudden.loss) == (True, approx(0.07, abs=0.01))


@seeds
def test_quick_fouling_is_not_put_down_to_the_gas(seed):
    outlook, _ = simulate(seed, ramp(140, 100, 140, 0, 0.06)).judged()
    assert (outlook.risk > 0.5, outlook.sudden) == (True, None)


@pytest.mark.parametrize(("loss", "gas_drift"), [(0.07, 0), (0.25, 0.07)])
def test_a_sudden_loss_that_no_gas_explains_counts(loss, gas_drift):
    outlook, _ = simulate(0, ramp(120, 100, 101, 0, loss)).judged(gas_drift=gas_drift)
    assert (outlook.risk > 0.8, outlook.forecast.p50, outlook.sudden.loss) == (True, 0, approx(loss, abs=0.01))


@seeds
def test_a_gas_that_comes_back_is_no_wash_and_hides_no_fouling(seed):
    methane = np.where((np.arange(200) > 100) & (np.arange(200) < 140), 90, 80)
    outlook, _ = simulate(seed, ramp(200, 0, 200, 0, 0.03), methane=methane).judged()
    assert (outlook.sudden, outlook.wash, outlook.trend) == (None, None, approx(0.97 * CLEAN, abs=0.004))


def test_a_gas_that_quickly_gets_richer_hides_no_fouling():
    outlook, _ = simulate(0, ramp(200, 0, 200, 0, 0.055), methane=ramp(200, 100, 110, 90, 80)).judged()
    assert (outlook.risk > 0.5, outlook.sudden.loss < -0.05, outlook.wash) == (True, True, None)


@seeds
def test_the_interval_allows_for_a_gas_that_slowly_hides_a_loss(seed):
    machine = simulate(seed, ramp(240, 0, 239, 0, 0.066), methane=ramp(240, 0, 239, 90, 80), noise=0.001)
    outlook, _ = machine.judged()
    assert outlook.interval[0] < 0.934 * CLEAN < outlook.trend
    assert 0.01 < outlook.risk < 0.1
    assert np.ptp(machine.judged(gas_drift=0)[0].interval) < 0.01


def test_only_a_natural_gas_that_is_stated_as_fixed_is_in_doubt():
    stages = Stage(k=1.3), Stage(gas={"methane": 100}), Stage(), Stage(gas={"co2": 100}), Stage(k=1.4, gas_drift=0)
    assert [stage.drift_share for stage in stages] == [0.07, 0.07, 0, 0, 0]


@seeds
def test_washes_are_found_and_the_last_cycle_gets_its_date(seed):
    machine = simulate(seed, 0.0004 * (np.arange(330) % 100), strays=0.03)
    outlook, trend = machine.judged()
    assert [wash.time / DAY for wash in trend.washes] == approx([100, 200, 300], abs=1)
    assert [wash.gain for wash in trend.washes] == approx([0.04] * 3, abs=0.008)
    assert outlook.forecast.p10 < 96 * 24 < outlook.forecast.p90
    assert outlook.forecast.p50 == approx(96 * 24, rel=0.2)


def test_a_late_record_joins_its_gain_and_a_wash_that_did_nothing_is_listed():
    machine = simulate(0, 0.0003 * (np.arange(180) % 100))
    _, trend = machine.judged(work=Work(washes=(104 * DAY, 150 * DAY)))
    assert [(wash.time / DAY, wash.is_recorded) for wash in trend.washes] == [(100, True), (150, True)]
    assert [wash.gain for wash in trend.washes] == approx([0.03, 0], abs=0.008)


@pytest.mark.parametrize("false_loss", [0.6, -0.2])
def test_a_gauge_that_fails_for_two_weeks_leaves_no_trace(false_loss):
    loss = np.zeros(150)
    loss[80:94] = false_loss * np.linspace(0.8, 1.1, 14)
    outlook, _ = simulate(0, loss).judged(gas_drift=0)
    assert (outlook.sudden, outlook.wash, outlook.risk) == (None, None, 0)


def test_small_jobs_change_nothing():
    machine = simulate(0, ramp(150, 0, 150, 0, 0.045))
    assert machine.judged(work=Work(jobs=tuple(range(2 * DAY, 150 * DAY, 7 * DAY))))[0] == machine.judged()[0]


def test_the_years_that_a_gateway_forgets_leave_the_baseline_and_the_date():
    days = kept(simulate(0, 0.0002 * (np.arange(1500) % 200)).days())
    outlook, _ = verdict("K", days, work=NO_WORK, limit=DEFAULT_LIMIT, gas_drift=0, hours=0, time=0, version=0)
    assert (outlook.baseline, outlook.forecast.p50) == (approx(CLEAN, abs=0.003), approx(150 * 24, rel=0.2))


def test_the_risk_curve_goes_through_the_forecast_and_a_steady_doubt_gives_no_date():
    def curve(**risk):
        return risk_curve(None, Models(), Age(0, is_known=False), EfficiencyRisk(**risk))

    falling = curve(now=0.04, month=0.06, forecast=Forecast("fouling", 1500, 2000, 3000))
    assert [falling.hours_at(chance) for chance in (0.1, 0.5, 0.9)] == approx([1500, 2000, 3000], rel=1e-3)
    assert falling.chance(720) == approx(0.06)
    assert curve(now=0.04, month=0.041).hours_at(0.1) == np.inf
