"""The kinds of life data that `analyze life` and `analyze cox` meet. The lives made here are simulated."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, LogNormalFitter, WeibullFitter
from pytest import approx
from scipy import stats
from scipy.optimize import minimize

from hub.models.kaplan_meier import kaplan_meier
from hub.models.life import fit_life, fit_lives, fit_with_shape, make_lives
from hub.models.life_threshold import clearly_better_threshold, fit_threshold
from hub.models.turnbull import turnbull
from shared.errors import SkidwatchError
from tests.support.files import expected, write
from tests.support.processes import hub

RNG = np.random.default_rng(3)
LOAD = RNG.normal(size=60).round(2)
TRUE_AGES = (900 * RNG.weibull(2, 60) * np.exp(-LOAD / 3)).round() + 1
AGES, FAILED = np.minimum(TRUE_AGES, 1000), TRUE_AGES < 1000


@pytest.fixture
def analyze(tmp_path):
    def arguments(command, columns, *options):
        rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
        return "analyze", command, write(tmp_path / "l.csv", ",".join(columns), *rows), "--time", "t", *options

    return arguments


@pytest.mark.parametrize("command", ["life", "cox"])
@pytest.mark.parametrize(
    ("name", "marks", "options"),
    [
        ("open", (0, 1), "--censored open"),
        ("open", ("F", "T"), "--censored open"),
        ("open", ("failed", "censored"), "--censored open"),
        ("code", ("2.0", 1), "--event code --failed-value 2"),
        ("code", ("Broken", "OK"), "--event code --failed-value broken"),
        ("cens", (1, 0), "--event cens --failed-value 1"),
        ("Suspended", ("no", "yes"), ""),
        ("Failed", (1, 0), ""),
        ("mark", ("F", "S"), ""),
        ("end", ("Failure", "Suspension"), ""),
    ],
)
def test_every_coding_gives_the_same_result(analyze, command, name, marks, options):
    plain = hub.json(*analyze(command, {"t": AGES, "e": FAILED, "load": LOAD}, "--event", "e"))
    columns = {"t": AGES, name: [marks[0] if failed else marks[1] for failed in FAILED], "load": LOAD}
    assert hub.json(*analyze(command, columns, *options.split())) == plain


@pytest.mark.parametrize("command", ["life", "cox"])
@pytest.mark.parametrize(
    ("name", "marks", "options", "mend"),
    [
        ("is_censored", (0, 1), "--event is_censored", "--censored 'is_censored'"),
        ("code", (2, 1), "--event code --skip-bad-rows", "--failed-value 2"),
        ("code", ("broken", 0), "--event code --skip-bad-rows", "--failed-value MARK"),
        ("code", (2, 1), "--event code --failed-value 3", "nowhere in column"),
        ("status", (1, 0), "", "--event 'status'"),
        ("n", (1, 4), "", "--count 'n'"),
        ("start", (0.5, 0), "", "'start' may say the age from which"),
        ("last inspection", (0.5, 0), "", "--last-ok"),
    ],
)
def test_a_doubtful_column_is_named(analyze, command, name, marks, options, mend):
    columns = {"t": AGES, name: np.where(FAILED, *map(str, marks)), "load": LOAD}
    assert mend in hub.error(*analyze(command, columns, *options.split()))


def test_columns_can_be_said_to_play_no_role(analyze):
    columns = {"t": AGES, "status": FAILED, "count": 1 + FAILED, "entry": AGES / 2}
    found = hub.json(*analyze("life", columns, "--event", "none", "--count", "none", "--entry", "none"))
    assert (found["n"], found["failures"], found["late_entries"]) == (60, 60, 0)
    found = hub.json(*analyze("cox", {"t": AGES, "count": np.arange(60) % 4}, "--formula", "count"))
    assert (found["n"], list(found["coefficients"])) == (60, ["count"])


def test_columns_that_only_look_alike_change_nothing(analyze):
    columns = {"t": AGES, "number": range(1, 61), "type": ["A", "B", "C"] * 20, "start": ["2020-01-01"] * 60}
    assert hub.json(*analyze("life", columns)) == hub.json(*analyze("life", {"t": AGES, "x": LOAD}))


def test_counted_rows_are_as_many_rows_in_the_fit_its_validation_and_the_saved_model(analyze, tmp_path):
    counts, saved = np.arange(60) % 4, tmp_path / "model.json"
    columns = {"t": AGES, "failed": FAILED, "load": LOAD}
    listed = {name: np.repeat(values, counts) for name, values in columns.items()}
    options = "--event", "failed", "--validate", 5, "--save", saved
    plain, model = hub.json(*analyze("cox", listed, *options)), saved.read_text()
    assert hub.json(*analyze("cox", columns | {"Qty": counts}, *options)) == plain | {"rows_dropped": 15}
    assert saved.read_text() == model
    theirs = CoxPHFitter().fit(pd.DataFrame(listed), "t", "failed")
    assert plain["coefficients"]["load"]["estimate"] == approx(theirs.params_["load"], rel=1e-4)
    assert "too many" in hub.error(*analyze("cox", columns | {"count": counts * 10**9}))


def test_split_rows_and_rounding_change_no_coefficient(analyze):
    ages = np.ceil(AGES / 100) * 1.1
    plain = hub.json(*analyze("cox", {"t": ages, "failed": FAILED, "load": LOAD}))
    blurred = ages * (1 + 1e-15 * (np.arange(60) % 3))
    split = {
        "start": [*np.zeros(60), *ages / 2],
        "t": [*ages / 2, *blurred],
        "failed": [False] * 60 + [*FAILED],
        "load": [*LOAD, *LOAD],
    }
    assert hub.json(*analyze("cox", split))["coefficients"]["load"] == approx(plain["coefficients"]["load"])


def inspections():
    """Every third failure has its own age."""
    exact = (np.arange(60) % 3 == 0) | ~FAILED
    last_ok = np.where(exact, AGES, (AGES - 1) // 250 * 250)
    return last_ok, np.where(exact, AGES, last_ok + 250)


def test_failures_found_at_inspections_agree_with_lifelines(analyze, tmp_path):
    last_ok, found_at = inspections()
    command = analyze("life", {"t": found_at, "seen": last_ok, "failed": FAILED}, "--last-ok", "seen")
    found, bounds = hub.json(*command), (np.maximum(last_ok, 1e-9), np.where(FAILED, found_at, np.inf))
    weibull, lognormal = (fitter().fit_interval_censoring(*bounds) for fitter in (WeibullFitter, LogNormalFitter))
    assert found["fits"]["weibull"]["shape"] == approx(weibull.rho_, rel=1e-4)
    assert found["fits"]["weibull"]["log_likelihood"] == approx(weibull.log_likelihood_, rel=1e-7)
    assert found["fits"]["lognormal"]["sigma"] == approx(lognormal.sigma_, rel=1e-4)
    assert found["mtbf"]["value"] == approx(found["fits"]["exponential"]["mean"])
    assert found["kaplan_meier"] is None
    assert found["turnbull"]["survival"][-1] == approx(1 - FAILED.mean(), abs=1e-6)
    assert "Turnbull" in hub(*command, "--group", "failed", "--event", "failed", "--plot", tmp_path / "l.svg").stdout
    assert "own age" in hub.error(*command, "--method", "rank")
    with pytest.raises(SkidwatchError, match="own age"):
        kaplan_meier(make_lives(found_at, FAILED, last_ok=last_ok))


def test_turnbull_is_kaplan_meier_for_exact_ages():
    lives = make_lives(AGES, np.arange(60) % 4 > 0)
    assert turnbull(lives).survival == approx(kaplan_meier(lives).survival, abs=1e-6)


@pytest.mark.parametrize("shape", [None, 1.5])
def test_inspections_with_late_entry_maximise_a_likelihood_written_apart(shape):
    last_ok, found_at = inspections()
    entry = last_ok / 3

    def minus_log_likelihood(logs):
        life = stats.weibull_min(shape or np.exp(logs[1]), scale=np.exp(logs[0]))
        failing = np.where(last_ok < found_at, life.sf(last_ok) - life.sf(found_at), life.pdf(found_at))
        return -np.log(np.where(FAILED, failing, life.sf(found_at)) / life.sf(entry)).sum()

    best = minimize(minus_log_likelihood, [6.5, 0.5], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10})
    lives = make_lives(found_at, FAILED, entry, last_ok=last_ok)
    fit = fit_with_shape(lives, shape) if shape else fit_life(lives, "weibull")
    assert (fit.location, fit.log_likelihood) == approx((best.x[0], -best.fun), rel=1e-6)


def test_one_inspection_gives_no_shape_and_a_last_ok_after_the_end_is_a_bad_row(analyze):
    found = hub.json(*analyze("life", {"t": [10, 10], "last_ok": [0, 10], "failed": [1, 0]}))
    assert list(found["fits"]) == ["exponential"]
    assert found["mtbf"]["value"] == approx(10 / np.log(2))
    assert hub.json(*analyze("life", {"t": [10, 20], "last_ok": [0, 0]}))["fits"] == {}
    assert "line 3" in hub.error(*analyze("life", {"t": [10, 20], "ok": [5, 30]}, "--last-ok", "ok"))


def test_inspections_agree_with_r(field_data):
    r, data = expected(field_data, "survreg_turbine")
    fits = hub.json("analyze", "life", data, "--time", "hi", "--last-ok", "lo", "--count", "w")["fits"]
    for ours, fit in fits.items():
        theirs = r[{"normal": "gaussian", "gumbel": "extreme"}.get(ours, ours)]
        quantiles, (low, high) = theirs["quantiles_for_first_row"], fit["intervals"]["b10"]
        assert fit["log_likelihood"] == approx(theirs["loglik"], rel=1e-8)
        assert [fit["b10"], fit["median"]] == approx(quantiles["time"][:2], rel=1e-5)
        width = high - low if ours in ("normal", "gumbel") else fit["b10"] * np.log(high / low)
        assert width / 2 / 1.959964 == approx(quantiles["se"][0], rel=1e-5)
    assert len(fits) == 5


def test_a_stated_shape_with_and_without_failures(analyze, tmp_path):
    found = hub.json(*analyze("life", {"t": AGES, "failed": [0] * 60}, "--shape", 3))
    least = found["stated_shape"]["scale_at_least"]
    assert stats.weibull_min(3, scale=least).sf(AGES).prod() == approx(0.05)
    assert found["fits"] == {}
    command = analyze("life", {"t": AGES, "failed": FAILED}, "--shape", 5)
    found = hub.json(*command)
    _, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(AGES, ~FAILED), fc=5, floc=0)
    assert (found["fits"]["weibull"]["shape"], found["fits"]["weibull"]["scale"]) == approx((5, scale), rel=1e-5)
    least = found["stated_shape"]["scale_at_least"]
    assert stats.poisson(((AGES / least) ** 5).sum()).cdf(FAILED.sum()) == approx(0.05)
    assert "speak against that shape" in hub(*command, "--plot", tmp_path / "l.svg").stdout


def test_a_threshold_is_offered_only_where_it_fits_clearly_better(analyze, tmp_path):
    ages = 5000 + 1000 * np.random.default_rng(1).weibull(1.6, 150)
    command = analyze("life", {"t": ages})
    offered = hub.json(*command)["three_parameter_weibull"]
    theirs = stats.weibull_min.fit(ages, 1.6, loc=4990, scale=1000)
    assert (offered["shape"], offered["threshold"], offered["scale"]) == approx(theirs, rel=1e-3)
    assert offered["b10"] == approx(stats.weibull_min(*theirs).ppf(0.1), rel=1e-4)
    assert offered["intervals"]["threshold"][0] < 5000 < offered["intervals"]["threshold"][1]
    assert "three-parameter" in hub(*command, "--plot", tmp_path / "l.svg").stdout
    assert "with a threshold" in (tmp_path / "l.svg").read_text()
    for shape in (0.6, 1, 3):
        lives = make_lives(np.random.default_rng(1).weibull(shape, 80))
        assert clearly_better_threshold(lives, fit_lives(lives)[0]) is None


def test_a_threshold_with_a_shape_under_one_stays_clear_of_the_first_failure():
    ages = 5000 + 1000 * np.random.default_rng(1).weibull(0.7, 100)
    fit = fit_threshold(make_lives(ages))
    assert 4980 < fit.threshold.value < ages.min()
    assert fit.beyond.parameters()["shape"].value == approx(0.7, abs=0.12)


@pytest.mark.parametrize(
    ("command", "values"),
    [
        ("life censored --time hours --censored censored", {"failures": 23, "fits.weibull.shape": 2.138}),
        ("life onetwo --time hours --event status --failed-value 2", {"fits.weibull.scale": 9583}),
        ("life right --time hours --event failed", {"fits.weibull.scale": 9583}),
        ("life count --time hours --event failed", {"mtbf.value": 1180}),
        ("life fs --time state_end_time", {"failures": 23}),
        ("life near --time months --event failed --group hot", {"log_rank.chi_squared": 3.490}),
        ("life interval --time found_failed", {"fits.weibull.shape": 1.412, "fits.weibull.b10": 3896}),
        ("life zero --time time --shape 2", {"stated_shape.scale_at_least": 25552}),
        ("life threep --time time", {"three_parameter_weibull.threshold": 8017}),
        ("cox cens --time hours --censored censored", {"coefficients.flow.estimate": 0.856}),
        ("cox tvc --time hours --formula vib+hot", {"coefficients.vib.estimate": 0.348}),
        ("cox weights --time months --event failed", {"coefficients.hot.estimate": 0.367}),
        ("cox near --time months --formula flow+hot", {"coefficients.flow.estimate": 0.8348}),
        ("markov panel --unit pump --time year --state state --panel", {"mean_time_to_failure.1": 3.52}),
        ("markov code99 --unit pump --time year --state state", {"failures": 19, "mean_time_to_failure.1": 3.91}),
    ],
)
def test_files_in_the_shapes_that_users_have(field_data, command, values):
    name, file, *options = command.split()
    report = hub.json("analyze", name, field_data / f"cases/lives/{file}.csv", *options)
    for path, value in values.items():
        found = report
        for key in path.split("."):
            found = found[key]
        assert found == approx(value, rel=2e-3)
