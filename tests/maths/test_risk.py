import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from shared.forecast import Forecast
from shared.parameters import LifeLaw, Models, SurvivalCurve
from shared.risk import Age, EfficiencyRisk, risk_curve


def by_forecast(*quantiles):
    return risk_curve(Forecast("growth", *quantiles), Models(), Age(0, True), None)


@given(st.floats(1, 8), st.floats(0.002, 0.98))
def test_risks_are_exact_for_a_weibull_and_cautious_under_a_tenth(shape, risk):
    life = stats.weibull_min(shape, scale=1000)
    curve = by_forecast(*life.ppf([0.1, 0.5, 0.9]))
    hours = curve.hours_at(risk)
    assert curve.chance(hours) == pytest.approx(risk, rel=1e-3)
    assert hours == pytest.approx(life.ppf(risk), rel=1e-5) if risk >= 0.1 else hours <= life.ppf(risk) + 1e-3


@pytest.mark.parametrize(
    ("quantiles", "hours", "chance"), [((0, 0, 0), 0, 1), ((5, 5, 5), 6, 1), ((0, 0, 9), 99, 0.93)]
)
def test_risks_at_the_edges(quantiles, hours, chance):
    assert by_forecast(*quantiles).chance(hours) == pytest.approx(chance, abs=0.01)


@pytest.mark.parametrize("hours", [10, 720, 5000])
def test_condition_and_age_overlap_and_efficiency_is_independent(hours):
    life, law = stats.weibull_min(2, scale=6000), LifeLaw("weibull", math.log(6000), 0.5, (0, 0, 0), 9, 9000)
    curve = risk_curve(
        Forecast("growth", 900, 1500, 2500),
        Models(life=law),
        Age(3000, True),
        efficiency_risk=EfficiencyRisk(month=0.2),
    )
    by_age = 1 - life.sf(3000 + hours) / life.sf(3000)
    by_efficiency = 0.2 * hours / 720 if hours <= 720 else 1 - 0.8 ** (hours / 720)
    assert (curve.chance(hours, "age"), curve.chance(hours, "efficiency")) == pytest.approx(
        (by_age, by_efficiency), 2e-3
    )
    expected = 1 - (1 - max(by_age, curve.chance(hours, "condition"))) * (1 - by_efficiency)
    assert curve.chance(hours) == pytest.approx(expected, rel=2e-3)


def test_an_assets_own_curve_goes_on_at_its_last_rate():
    own = Models(survival=SurvivalCurve(((1000, 0.1), (2000, 0.4)), doubt=0.2, failures=30))
    curve = risk_curve(None, own, Age(1500, True), None)
    assert curve.chance(720) == pytest.approx(1 - math.exp(-720 * 0.0003))


def test_with_nothing_known_there_is_no_curve_and_with_no_risk_no_date():
    assert risk_curve(None, Models(), Age(0, True), None) is None
    assert risk_curve(None, Models(), Age(0, True), EfficiencyRisk(month=0)).hours_at(0.1) == math.inf
