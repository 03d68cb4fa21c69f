import numpy as np
import pytest
from scipy import integrate, stats

from hub.backtest.scores import paired_gap, score
from hub.models.quantiles import censoring_weights
from hub.models.weibull import cheapest_replacement, fit_weibull
from shared.scoring import pinball


def test_weibull_agrees_with_scipys_censored_fit():
    rng = np.random.default_rng(0)
    lives, seen = 500 * rng.weibull(2.2, 80), rng.uniform(100, 900, 80)
    ages, failed = np.minimum(lives, seen), lives <= seen
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(ages, ~failed), floc=0)
    fit = fit_weibull(ages, failed)
    assert (fit.shape, fit.scale) == pytest.approx((shape, scale), rel=1e-4)


@pytest.mark.parametrize(
    ("ages", "shape"), [([50, 50, 50], 20), ([50, 50 + 1e-9, 50], 20), ([99, 100, 101], 20), ([1e-20, 1, 1e20], 0.1)]
)
def test_a_weibull_shape_out_of_range_is_clamped_and_gets_its_likeliest_scale(ages, shape):
    fit = fit_weibull(ages, [True] * 3)
    assert fit.shape == shape
    assert np.mean((np.array(ages) / fit.scale) ** shape) == pytest.approx(1)


@pytest.mark.parametrize("failures", [4, 8, 30])
def test_a_weibull_from_few_failures_still_covers_80_in_100(failures):
    rng, held = np.random.default_rng(1), []
    for _ in range(600):
        life = fit_weibull(rng.weibull(2, failures), np.ones(failures)).for_forecasts()
        bounds = stats.weibull_min.ppf([0.1, 0.9], life.shape, scale=life.scale_hours)
        held.append(np.diff(stats.weibull_min.cdf(bounds, 2))[0])
    assert np.mean(held) == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize(("shape", "ratio"), [(1.5, 10), (3, 4), (6, 50)])
def test_the_cheapest_age_agrees_with_a_search_over_numerical_integrals(shape, ratio):
    life, ages = stats.weibull_min(shape, scale=100), np.linspace(0, 200, 20_001)
    rates = (life.sf(ages) + ratio * life.cdf(ages))[1:] / integrate.cumulative_trapezoid(life.sf(ages), ages)
    best = cheapest_replacement(shape, 100, 1, ratio)
    assert (best.age, best.cost_rate) == pytest.approx((ages[1:][rates.argmin()], rates.min()), rel=1e-3)
    assert best.run_to_failure_cost_rate == pytest.approx(ratio / life.mean())


@pytest.mark.parametrize(("shape", "planned"), [(1, 1), (0.7, 1), (3, 10), (3, 12)])
def test_no_age_is_advised_without_wear_out_or_a_saving(shape, planned):
    assert cheapest_replacement(shape, 100, planned, 10).age is None


def test_scores_agree_with_scikit_learn_and_the_paired_t_test():
    from sklearn.metrics import mean_pinball_loss

    rng = np.random.default_rng(2)
    truth, (first, second) = rng.uniform(1, 9, 30), np.sort(rng.uniform(1, 9, (2, 30, 3)))
    expected = np.mean([mean_pinball_loss(truth, first[:, i], alpha=q) for i, q in enumerate((0.1, 0.5, 0.9))])
    assert score(first, truth).pinball == pytest.approx(expected)
    assert score(np.array([[1.0, 30, 35]]), np.array([10.0])).smape == 100

    # Three copies of each unit's forecast are no more evidence than one.
    gap = paired_gap(*(np.repeat(a, 3, axis=0) for a in (first, second, truth, np.ones(30), np.arange(30))))
    assert gap.gap / gap.standard_error == pytest.approx(
        stats.ttest_rel(pinball(first, truth), pinball(second, truth))[0]
    )


def test_a_failure_comes_before_a_life_that_is_censored_at_the_same_age():
    assert censoring_weights([2, 2, 3, 0], [True, False, True, True]).tolist() == [1, 0, 2, 1]


def test_censoring_weights_undo_the_bias_toward_short_lives():
    rng = np.random.default_rng(3)
    lives, seen = rng.weibull(2, 4000), rng.exponential(1.2, 4000)
    ages, failed = np.minimum(lives, seen), lives <= seen
    assert ages[failed].mean() < 0.85 * lives.mean()
    assert np.average(ages, weights=censoring_weights(ages, failed)) == pytest.approx(lives.mean(), rel=0.03)
