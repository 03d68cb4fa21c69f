import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from hub.backtest.training import for_whole_life
from hub.models.quantiles import censored_quantiles
from shared.errors import SkidwatchError
from shared.parameters import MarkovRates, Models, TrendErrors, WeibullLife
from shared.vibration.forecaster import Forecaster, Moment
from shared.vibration.limits import choose_limits, shaft_limits, velocity_limits
from shared.vibration.markov import generator, mean_times, passage_quantiles
from shared.vibration.trail import Averages, Trail
from shared.vibration.trend import fit_trend

CHAIN = ((0, 0.01, 0, 0, 0), (0.02, 0, 0.03, 0.001, 0), (0, 0.02, 0, 0.04, 0), (0, 0, 0.01, 0, 0.05), (0,) * 5)


@pytest.mark.parametrize(
    ("level", "state", "zone"),
    [(79, 0, "A"), (149.99, 0, "B"), (150, 1, "C"), (173.34, 2, "C"), (197.83, 3, "C"), (220, 4, "D")],
)
def test_states_and_zones_at_3600_rpm(level, state, zone):
    limits = shaft_limits(3600)
    assert (limits.state(level), limits.zone(state, level)) == (state, zone)


def test_zone_c_is_cut_at_the_papers_levels():
    assert shaft_limits(10_000).edges == pytest.approx([90, 104, 118, 132])


def test_stated_limits_override_the_standard_one_by_one():
    limits = choose_limits(velocity_limits("10816-3/medium-rigid"), None, 4.0)
    assert (limits.zone_b, limits.alarm, limits.limit) == (1.4, 2.8, 4.0)


@pytest.mark.parametrize("rpm", [999, 30_001, math.nan])
def test_speeds_outside_the_standard_are_refused(rpm):
    with pytest.raises(SkidwatchError, match="1,000 to 30,000"):
        shaft_limits(rpm)


@given(st.integers(0, 10**6), st.integers(2, 12), st.integers(3, 7))
def test_trend_agrees_with_a_plain_loop_and_scipys_regression(seed, window, run):
    rng = np.random.default_rng(seed)
    times, values = np.cumsum(rng.uniform(0.5, 2, 80)), 100 + np.cumsum(rng.normal(0.2, 1, 80))
    first, length = None, 0
    for i in range(window - 1, 80):
        length = length + 1 if values[i] > values[i - window + 1 : i + 1].mean() else 0
        first = i - length + 1 if length >= run else first

    trend = fit_trend(times, values, 150, window, run)
    if first is None:
        assert trend.onset is None
        return
    line = stats.linregress(times[first:], values[first:])
    assert (trend.onset, trend.slope) == pytest.approx((times[first - 1], line.slope))
    if line.slope > 2 * line.stderr:
        assert trend.failure_time == pytest.approx(max(times[-1], (150 - line.intercept) / line.slope))
    else:
        assert trend.failure_time is None


@pytest.mark.parametrize(
    ("values", "reason"), [([0.1] * 50, "no rise"), (range(50, 0, -1), "no rise"), (range(13), "not enough data")]
)
def test_no_trend_is_made_up(values, reason):
    trend = fit_trend(range(len(values)), values, 100)
    assert trend.failure_time is None
    assert reason in trend.reason


def test_a_crossing_in_the_past_means_now():
    assert fit_trend(range(30), range(30), limit=10).failure_time == 29


@pytest.mark.parametrize("state", range(4))
def test_quantiles_agree_with_the_matrix_exponential(state):
    block = generator(CHAIN)[:4, :4]
    survival = [linalg.expm(block * t)[state].sum() for t in passage_quantiles(CHAIN, state)]
    assert survival == pytest.approx([0.9, 0.5, 0.1], abs=1e-6)


def test_few_failures_widen_the_interval_as_a_gamma_mixture_does():
    block = generator(CHAIN)[:4, :4]
    survival = [
        stats.gamma(3, scale=1 / 3).expect(lambda g, t=t: linalg.expm(block * t * g)[0].sum(), ub=40)
        for t in passage_quantiles(CHAIN, 0, failures=3)
    ]
    assert survival == pytest.approx([0.9, 0.5, 0.1], abs=1e-6)


def test_a_state_that_may_never_fail_has_no_forecast():
    rates = [[0, 0, 0, 0], [1, 0, 1, 0], [0, 0, 0, 2], [0, 0, 0, 0]]
    assert mean_times(rates).tolist() == [math.inf, math.inf, 0.5, 0]
    assert passage_quantiles(rates, 1) is None


def forecast(state, levels, method="hybrid", **models):
    trail = Trail(Averages(3600))
    for age, level in enumerate(levels):
        trail = trail.plus(3600, age, level, {})
    return Forecaster(shaft_limits(3600), for_whole_life(Models(method=method, **models))).forecast(
        Moment(state, len(levels) - 1, trail)
    )


def test_hybrid_follows_markov_below_the_switch_and_the_trend_above():
    markov = MarkovRates(CHAIN, 20)
    assert forecast(0, range(110, 140), markov=markov).method == "markov"  # 139 is under 8400/60
    rising = forecast(0, range(111, 141), markov=markov)
    assert (rising.method, rising.p10, rising.p50, rising.p90, rising.calibrated) == ("trend", 20, 80, 320, False)
    assert forecast(0, range(111, 141), markov=markov, switch=0.0).method == "markov"
    assert forecast(1, [160] * 30, markov=markov).method == "markov"
    assert forecast(4, range(200, 230), markov=markov).p90 == 0


def test_hybrid_takes_the_trends_interval_from_past_errors_and_declines_without_data():
    rising = forecast(0, range(111, 141), trend_errors=TrendErrors((0.5, 0.9, 2), 7))
    assert (rising.p10, rising.p50, rising.p90, rising.calibrated) == (40, 72, 160, True)
    assert forecast(0, range(60, 90)) is None


def test_a_line_that_has_crossed_claims_no_certainty():
    found = forecast(3, 219 - 100 * np.exp(-np.arange(60) / 15))
    assert (found.p50, found.p90) == (0, 51)


@pytest.mark.parametrize("method", ["age", "trend", "gamma", "learned", "from a newer hub"])
def test_on_a_sound_machine_a_method_that_declines_gives_way_to_the_weibull_given_age(method):
    found, life = (
        forecast(0, [90] * 101, method=method, age=WeibullLife(2.5, 200, 9)),
        stats.weibull_min(2.5, scale=200),
    )
    assert found.method == "age"
    assert [found.p10, found.p50, found.p90] == pytest.approx(
        life.isf(life.sf(100) * np.array([0.9, 0.5, 0.1])) - 100, rel=5e-3
    )


def test_averages_agree_with_plain_means_and_pass_over_missing_values():
    values, averages = np.random.default_rng(0).normal(size=40), Averages(3600)
    for age, value in enumerate(values):
        averages = averages.plus(3600, age, value, {"late": value} if age >= 30 else {})
    smoothed = values[:8].mean()
    for value in values[8:]:
        smoothed += (value - smoothed) / 8
    assert (averages.early[3, 1], averages.recent[3, 1]) == pytest.approx((values[:8].mean(), smoothed))
    assert averages.recent[5, 2] == pytest.approx(values[30:].mean())
    assert averages.features(["never seen"], 2) is None


def test_censored_quantiles_agree_with_scipys_kaplan_meier():
    rng = np.random.default_rng(1)
    values, observed = rng.integers(1, 30, 200).astype(float), rng.random(200) < 0.7
    curve = stats.ecdf(stats.CensoredData.right_censored(values, ~observed)).cdf
    expected = [curve.quantiles[np.argmax(curve.probabilities >= p)] for p in (0.1, 0.5, 0.8)]
    assert censored_quantiles(values, observed, (0.1, 0.5, 0.8)) == expected
