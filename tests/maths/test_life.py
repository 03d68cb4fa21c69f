"""Life statistics against independent values: lifelines, scipy, hand calculation and simulation."""

import math

import lifelines
import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import quad

from hub.fitting.reliability import life_law
from hub.models.competing import joint_reliability, nataf_correlation
from hub.models.kaplan_meier import kaplan_meier
from hub.models.life import LifeFit, fit_life, make_lives
from hub.models.life_rank import fit_by_rank
from hub.models.repairable import availability, mean_time_between, mean_time_to_repair, trend_test
from shared.parameters import DISTRIBUTIONS, Models
from shared.risk import MONTH_HOURS, Age, age_risk_interval, risk_curve


def late_lives(seed, n=300):
    rng = np.random.default_rng(seed)
    life, entry = 5000 * rng.weibull(2, n), rng.uniform(0, 3000, n) * (rng.random(n) < 0.5)
    life, entry = life[life > entry], entry[life > entry]
    return make_lives(np.minimum(life, entry + 4000), life < entry + 4000, entry)


def test_late_entry_agrees_with_lifelines():
    lives = late_lives(0)
    data = {"durations": lives.time, "event_observed": lives.failed, "entry": lives.entry}
    weibull, ours = lifelines.WeibullFitter().fit(**data), fit_life(lives, "weibull")
    assert [p.value for p in ours.parameters().values()] == approx([weibull.rho_, weibull.lambda_], rel=1e-4)
    assert fit_life(lives, "lognormal").log_likelihood == approx(
        lifelines.LogNormalFitter().fit(**data).log_likelihood_
    )
    ages = [1000, 3000, 5000]
    assert kaplan_meier(lives).at(ages) == approx(lifelines.KaplanMeierFitter().fit(**data).predict(ages).to_numpy())


def test_the_intervals_of_b10_and_the_monthly_risk_cover():
    fits = [fit_life(late_lives(seed, 60), "weibull") for seed in range(300)]
    b10, reliability = 5000 * (-math.log(0.9)) ** 0.5, math.exp(0.6**2 - 0.744**2)
    assert 0.91 < np.mean([f.quantile(0.1).low < b10 < f.quantile(0.1).high for f in fits]) < 0.98
    assert 0.91 < np.mean([(r := f.reliability(3000, 720)).low < reliability < r.high for f in fits]) < 0.98


def sudden_risk(law, hours, is_known):
    models, age = Models(life=law), Age(hours, is_known)
    risk = risk_curve(None, models, age, None).chance(MONTH_HOURS)
    return risk, *age_risk_interval(models, age, risk)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_the_gateways_risk_is_the_hubs(distribution):
    lives = late_lives(1)
    fit = fit_life(lives, distribution)
    law, hub = life_law(fit, lives), fit.reliability(3000, 720)
    assert sudden_risk(law, 3000, True) == approx((1 - hub.value, 1 - hub.high, 1 - hub.low), rel=1e-3)
    beyond = [quad(lambda t: math.exp(-fit.hazard_to(t)), age, 1e5, limit=200)[0] for age in (500, 1220)]
    assert sudden_risk(law, 500, False)[0] == approx(1 - beyond[1] / beyond[0], rel=1e-2)
    assert 0 <= sudden_risk(law, 1e7, True)[0] <= 1


def test_rank_regression_finds_the_true_law_and_rejects_a_wrong_one():
    lives = make_lives(1000 * np.random.default_rng(0).weibull(1.8, 500))
    fits = {rank.fit.distribution: rank for rank in fit_by_rank(lives)}
    assert next(iter(fits)) == "weibull"
    assert fits["weibull"].fit.parameters()["shape"].value == approx(1.8, rel=0.1)
    assert fits["weibull"].p_value > 0.05 > fits["exponential"].p_value


def test_mtbf_is_the_chi_squared_interval_and_availability_covers():
    found = mean_time_between(9000, 6)
    assert (found.low, found.high) == approx((18000 / stats.chi2.ppf(0.975, 14), 18000 / stats.chi2.ppf(0.025, 12)))
    rng, inside = np.random.default_rng(0), []
    for _ in range(400):
        failures = rng.poisson(12) + 1
        own = availability(
            mean_time_between(13_000, failures), mean_time_to_repair(list(rng.exponential(50, failures)))
        )
        inside.append(own.low is None or own.low < 1000 / 1050 < own.high)
    assert np.mean(inside) > 0.93


def test_the_trend_test_warns_of_speeding_up_and_seldom_otherwise():
    rng = np.random.default_rng(0)

    def warns(power):
        times = np.cumsum(rng.exponential(size=25)) ** (1 / power)
        return trend_test(list(times), times[-1] * 1.01).speeding_up

    assert np.mean([warns(1) for _ in range(400)]) < 0.025
    assert np.mean([warns(3) for _ in range(100)]) > 0.6
    assert not any(warns(0.4) for _ in range(50))


@pytest.mark.parametrize(("rho", "joint"), [(0, 0.72), (0.3, 0.737143), (0.7, 0.768999), (1, 0.8)])
def test_joint_reliability(rho, joint):
    assert joint_reliability(0.8, 0.9, rho) == approx(joint, abs=1e-6)


@pytest.mark.parametrize("shape", [2.2, 3.714, 10])
def test_nataf_follows_the_handbook_formula_where_that_holds(shape):
    delta = stats.weibull_min(shape).std() / stats.weibull_min(shape).mean()
    formula = 1.031 - 0.195 * delta + 0.328 * delta**2
    assert nataf_correlation(0.5, LifeFit("weibull", 0, 1 / shape, 0)) / 0.5 == approx(formula, abs=0.004)
    assert nataf_correlation(1, LifeFit("weibull", 0, 1.5, 0)) == 1
