import json

import numpy as np
import pytest

from shared.times import iso
from tests.support.processes import hub
from tests.support.site import T0

RISE = [100.0] * 20 + [100.0 + 2 * i for i in range(1, 31)]  # reaches 220 at time 79


@pytest.fixture
def trend(tmp_path):
    def arguments(rows, *options):
        (tmp_path / "t.csv").write_text("t,$v$\n" + "".join(f"{t},{v}\n" for t, v in rows))
        return "analyze", "trend", tmp_path / "t.csv", "--time", "t", "--value", "$v$", *(options or ("--rpm", 3600))

    return arguments


@pytest.fixture
def markov(tmp_path):
    def arguments(rows, *options):
        (tmp_path / "m.csv").write_text("u,t,s\n" + rows.replace(" ", "\n") + "\n")
        return "analyze", "markov", tmp_path / "m.csv", "--unit", "u", "--time", "t", "--state", "s", *options

    return arguments


def test_trend_on_the_papers_compressor(field_data):
    path = field_data / "data/compressor_shaft/trend.csv"
    found = hub.json("analyze", "trend", path, "--time", "hour", "--value", "shaft_pp_um", "--rpm", 3600)
    assert (found["state"], found["onset"]) == (1, 27676)
    assert (round(found["slope"], 6), round(found["failure_time"], 2)) == (0.730457, 27771.16)


def test_markov_agrees_with_msm(field_data):
    # msm(state ~ time, subject = unit, qmatrix = Q0, exacttimes = TRUE); efpt.msm(fit, tostate = 5)
    msm = json.loads((field_data / "reference/expected/msm_birth_death.json").read_text())
    path = field_data / "reference/data/birth_death.csv"
    found = hub.json("analyze", "markov", path, "--unit", "unit", "--time", "time", "--state", "state")
    assert found["states"] == [1, 2, 3, 4, 5]
    np.testing.assert_allclose(found["rates"], msm["Q"], rtol=1e-5)
    np.testing.assert_allclose(list(found["mean_time_to_failure"].values()), msm["efpt_to_absorbing"], rtol=1e-5)
    seen = np.array(found["counts"]) > 0
    for ours, theirs, bound in (("low", "Q_lower95", "lower"), ("high", "Q_upper95", "upper")):
        rates = np.array(found[f"rates_{ours}"], dtype=float)
        np.testing.assert_allclose(rates[seen], np.array(msm[theirs])[seen], rtol=1e-5)
        means = list(found[f"mean_time_{ours}"].values())
        np.testing.assert_allclose(means, msm["efpt_ci95_monte_carlo"][bound], rtol=0.03)  # theirs is simulated


def test_trend_keeps_the_files_unit_and_sorts(trend):
    found = hub.json(*trend(list(enumerate(RISE))[::-1]))
    assert (found["state"], found["onset"], found["slope"], found["failure_time"]) == (1, 19, 2, 79)
    assert (found["remaining"], found["calibrated"]) == ({"p10": 7.5, "p50": 30, "p90": 120}, False)


def test_timestamps_give_hours_and_dates(trend):
    arguments = trend((iso(T0 + 1800 * i), v) for i, v in enumerate(RISE))
    found = hub.json(*arguments)
    assert (found["slope"], found["failure_time"], found["failure_at"]) == (4, 39.5, "2025-01-02T15:30:00Z")
    assert "2025-01-02 15:30 UTC" in hub(*arguments).stdout


def test_bad_and_stopped_rows_are_named_and_left_out(trend):
    arguments = trend([("?", 100), (-2, "Bad"), (-1, "1,2"), (0, 100), *enumerate(RISE), (50, 32767), (51, 0.2)])
    found, warnings = hub.json(*arguments), hub(*arguments).stderr
    assert (found["failure_time"], found["rows_skipped"], found["rows_stopped"]) == (79, 5, 1)
    for text in ("line 2: '?'", "line 3: 'Bad'", "line 4: the header", "repeats line 5", "32767", "was stopped"):
        assert text in warnings


@pytest.mark.parametrize(("values", "reason"), [([100] * 40, "no rise"), ([100], "not enough data")])
def test_no_forecast_is_null_with_a_reason(trend, values, reason):
    assert hub.json(*trend(enumerate(values)))["failure_time"] is None
    assert reason in hub(*trend(enumerate(values))).stdout


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([(1, 100)], ("--alarm", 5), "give --rpm, or both"),
        ([(1, 100)], ("--alarm", 5, "--limit", 5), "below limit"),
        ([], (), "no data rows"),
        ([(1, "high"), (2, "low")], (), "holds no numbers"),
        ([(1, 100), (1, 101)], (), "lines 2 and 3 give different values"),
        ([(1, 0.1)], (), "same unit as the limits"),
        ([(1, 100)], ("--rpm", 3600, "--plot", "x.txt"), ".png, .svg or .pdf"),
        ([(1, '"100'), (2, 100)], (), "line 2 cannot be split"),
    ],
)
def test_trend_errors(trend, rows, options, message):
    assert message in hub.error(*trend(rows, *options))


def test_markov_counts_censoring_and_the_published_method_does_not(markov):
    rows = "a,0,0 a,10,1 a,14,2 b,0,0 b,30,0.0"
    assert hub.json(*markov(rows))["mean_time_to_failure"] == pytest.approx({"0": 44, "1": 4, "2": 0})
    assert hub.json(*markov(rows, "--method", "published"))["mean_time_to_failure"] == {"0": 14, "1": 4, "2": 0}


def test_the_papers_table_from_a_file_with_both_methods(markov):
    """A repaired machine's history, built to have the paper's counts and mean stays."""
    moves = {(0, 1): 135, (1, 2): 108, (2, 3): 59, (3, 4): 20, (1, 0): 115, (2, 1): 88, (3, 2): 39}
    stay = dict(zip(moves, 1 / np.array([1 / 147.9778, 0.0506, 0.0569, 0.0738, 0.058, 0.0453, 0.0392]), strict=True))
    rows = " ".join(f"{a}{b}-{i},0,{a} {a}{b}-{i},{stay[a, b]},{b}" for (a, b), n in moves.items() for i in range(n))
    for method, hours in (("mle", [1416.98, 1269, 1073.31, 730.93]), ("published", [692.99, 545.01, 335.87, 134.21])):
        found = hub.json(*markov(rows, "--method", method))["mean_time_to_failure"]
        assert list(found.values()) == pytest.approx([*hours, 0], abs=0.005)


def test_states_may_be_words_or_number_past_nine(markov):
    assert hub.json(*markov("a,0,ok a,3,worn a,4,broken"))["mean_time_to_failure"]["ok"] == pytest.approx(4)
    assert hub.json(*markov("a,0,9 a,3,10"))["failed_state"] == 10


def test_a_repaired_machine_needs_its_failure_named(markov):
    rows = "a,0,0 a,10,1 a,50,0 a,70,1"
    assert "unit a leaves the highest state, 1" in hub.error(*markov(rows))
    assert hub.json(*markov(rows, "--failed-state", 1))["mean_time_to_failure"]["0"] == pytest.approx(15)


def test_no_failure_gives_null_not_a_number(markov):
    arguments = markov("a,0,0 a,10,1 a,20,0 a,30,0", "--failed-state", 4)
    assert hub.json(*arguments)["mean_time_to_failure"] == {"0": None, "1": None, "4": 0}
    assert "Not enough data" in hub(*arguments).stdout


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("a,0,0 a,x,1 a,5,2", (), "line 3: 'x' in column 't' is not a time"),
        ("a,0,0 a,1, a,5,2", (), "line 3: '' in column 's' is not a state"),
        ("a,0,0 a,5,0", (), "holds 1"),
        ("a,0,0 a,0,1", (), "state 0 is always left at the time"),
        ("a,0,ok a,1,worn", ("--failed-state", "dead"), "no state 'dead'"),
        ("a,0,0 a,1,2 b,0,1 b,1,2", ("--method", "published"), "no jump"),
    ],
)
def test_markov_errors(markov, rows, options, message):
    assert message in hub.error(*markov(rows, *options))


def test_bad_rows_can_be_skipped(markov):
    assert hub.json(*markov("a,0,0 a,x,1 a,5,2", "--skip-bad-rows"))["rows_skipped"] == 1


def test_plots_say_what_was_found(trend, markov, tmp_path):
    plot = tmp_path / "plot.svg"
    for arguments, text in (
        (trend(enumerate(RISE)), "risen by 60% in"),
        (trend(enumerate(RISE)), "the trend reaches the limit at 79"),
        (markov("a,0,0 a,10,1 a,14,2"), "from state 1"),
    ):
        hub(*arguments, "--plot", plot)
        assert text in plot.read_text()
    hub(*markov("a,0,0 a,1,1 a,2,0", "--failed-state", 2), "--plot", plot)
    assert "not enough data" in plot.read_text()


def test_a_stop_in_the_middle_of_a_rise_adds_no_time(trend):
    found = hub.json(*trend(enumerate(RISE[:35] + [2] * 300 + RISE[34:])))
    assert (found["onset"], found["slope"], found["failure_time"] - found["last_time"]) == pytest.approx((19, 2, 30))
