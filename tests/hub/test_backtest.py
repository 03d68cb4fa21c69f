import numpy as np
import pytest

from hub.backtest.run import run_backtest
from hub.backtest.training import train
from shared.times import iso
from shared.vibration.forecaster import Forecaster
from tests.support.processes import hub
from tests.support.runs import LIMITS, case, cases, run
from tests.support.site import T0

METHODS = ["growth", "age", "markov", "markov_published", "trend", "hybrid", "gamma", "learned"]


@pytest.fixture
def few_folds(monkeypatch):
    monkeypatch.setattr("hub.backtest.study.MOST_FOLDS", 4)


def test_changing_everything_after_the_forecast_time_moves_no_forecast(few_folds):
    fleet = cases(0, 12)
    future = np.random.default_rng(9).uniform(20, 400, 150)
    before, after = (
        run_backtest(fleet).whole,
        run_backtest([case(0, [*fleet[0].levels[:41], *future]), *fleet[1:]]).whole,
    )
    was, now = ((result.life == 0) & (result.ages <= 40) for result in (before, after))
    assert was.sum() >= 4
    assert (before.truth[was] != after.truth[now]).all()
    for method in METHODS:
        np.testing.assert_array_equal(before.quantiles[method][was], after.quantiles[method][now])


def test_forecasts_are_made_at_fixed_ages_not_at_shares_of_a_units_own_life():
    lengths = [100, 100, 100, 100, 100, 35, 215]
    result = run_backtest([case(i, np.linspace(90, 220, n + 1)) for i, n in enumerate(lengths)]).whole
    assert result.ages[result.life == 5].tolist() == [10, 20, 30]
    assert result.truth[result.life == 6].tolist() == list(range(205, 0, -10))


@pytest.mark.long
def test_on_pure_noise_the_gate_keeps_to_age(few_folds):
    selected = [run_backtest(cases(seed, 24, telling=False, typical=50)).selected for seed in range(10)]
    assert sum(method in ("growth", "age") for method in selected) >= 8


def quantiles_of(trained, fleet, row):
    forecaster = Forecaster(LIMITS, trained.models, trained.runners())
    forecasts = [forecaster.by("learned", moment) for each in fleet for moment in each.moments([row])]
    return np.array([(f.p10, f.p50, f.p90) for f in forecasts])


@pytest.mark.parametrize("watched", [(30, 130), (85, 86)], ids=["at random", "all long lives"])
def test_censored_lives_do_not_bias_the_learned_model_short(watched):
    """The sensor says nothing here, so all that the model knows comes from the lengths of lives."""
    rng, whole, new = np.random.default_rng(1), cases(2, 150, telling=False), cases(3, 400, telling=False)
    seen = [round(rng.uniform(*watched)) for _ in whole]
    cut = [case(c.unit, c.levels[:n], failed=n >= len(c.levels)) for c, n in zip(whole, seen, strict=True)]
    truth = np.median([each.end - 10 for each in new])
    assert 0.35 < np.mean([each.failed for each in cut]) < 0.65
    assert np.median(quantiles_of(train("learned", [c for c in cut if c.failed]), new, 10)[:, 1]) < 0.93 * truth
    assert np.median(quantiles_of(train("learned", cut), new, 10)[:, 1]) == pytest.approx(truth, rel=0.06)


def test_the_learned_model_is_small_calibrated_and_sane_on_any_input():
    trained, new = train("learned", cases(4, 40)), cases(5, 300)
    early, _, late = quantiles_of(trained, new, 25).T
    truth = np.array([each.end - 25 for each in new])
    assert 0.7 < np.mean((early <= truth) & (truth <= late)) < 0.92
    assert len(trained.files[0]) < 100_000
    assert train("learned", cases(4, 40)).files == trained.files

    (onnx,), rng = trained.runners().values(), np.random.default_rng(6)
    hours = np.array([onnx(rng.normal(0, 10.0 ** rng.integers(-2, 9), 9)) for _ in range(300)])
    assert (hours >= 0).all()
    assert (np.diff(hours) >= 0).all()


def test_a_second_channel_is_used_when_it_tells_what_the_level_does_not():
    rng, fleet = np.random.default_rng(7), cases(8, 30, telling=False)
    for each in fleet:
        each.channels.update(oil=each.ages / each.end + rng.normal(0, 0.02, len(each.ages)), fixed=0 * each.ages)
    assert train("learned", fleet).models.learned.channels == ("oil",)


@pytest.fixture
def backtest(tmp_path, few_folds):
    def write(name, rows):
        (tmp_path / name).write_text("u,t,x,f\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
        return tmp_path / name

    def arguments(rows, *options, predict=None):
        extra = ("--predict", write("p.csv", predict)) if predict else ()
        return (
            "backtest",
            write("b.csv", rows),
            "--unit",
            "u",
            "--time",
            "t",
            "--value",
            "x",
            "--rpm",
            3600,
            *options,
            *extra,
        )

    return arguments


def table(units=10, time=lambda hour: hour, seed=0):
    rng = np.random.default_rng(seed)
    return [(f"m{unit}", time(hour), level, 1) for unit in range(units) for hour, level in enumerate(run(rng))]


def test_a_file_gives_every_method_a_choice_predictions_and_a_plot(backtest, tmp_path):
    running = [("young", hour, 92, 0) for hour in range(10)] + [("worn", *row[1:]) for row in table(1, seed=5)[:-5]]
    arguments = backtest(table(), "--plot", tmp_path / "b.svg", predict=running)
    found = hub.json(*arguments)
    assert list(found["methods"]) == METHODS
    assert found["methods"][found["selected"]]["pinball"] < 0.7 * found["methods"]["age"]["pinball"]
    assert 0 < found["methods"]["trend"]["declined"] < 1
    young, worn = found["predictions"]
    assert (young["unit"], worn["unit"]) == ("young", "worn")
    assert 0 <= worn["p10"] <= worn["p50"] <= worn["p90"] < young["p50"]
    assert "α-λ" in (tmp_path / "b.svg").read_text()
    shown = hub(*arguments)
    assert "Selected: " in shown.stdout
    assert "Backtesting in" in shown.stderr


@pytest.mark.long
def test_order_repeats_and_the_unit_of_time_change_nothing_else(backtest):
    def scores(rows):
        return hub.json(*backtest(rows))["methods"]["learned"]

    plain, rows = scores(table(6)), table(6)
    backward = sorted(rows + rows[:50], key=lambda row: (row[0], -row[1]))
    assert scores(backward) == scores(table(6, lambda hour: iso(T0 + 3600 * hour))) == plain
    minutes = scores(table(6, lambda hour: 500 + 60 * hour))
    assert (minutes["smape"], minutes["pinball"]) == pytest.approx((plain["smape"], 60 * plain["pinball"]))
    # Between timestamps a gap is no running time; between numbers, which are running time, it is.
    paused = [(u, iso(T0 + 3600 * (t + 900 * (t > 20))), x, f) for u, t, x, f in rows]
    assert scores(paused)["pinball"] == pytest.approx(plain["pinball"], rel=0.25)
    assert "long gaps count as running time" in hub(*backtest(table(6, lambda hour: hour + 99 * (hour > 20)))).stderr


def test_units_that_have_not_failed_train_but_are_not_scored(backtest):
    rows = [(u, t, x, int(u < "m6")) for u, t, x, _ in table() if u < "m6" or t < 30]
    found = hub.json(*backtest(rows, "--failed", "f"))
    assert (found["lives"], found["failures"]) == (10, 6)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (table(1), (), "1 failure in 1 life, and a backtest needs 5"),
        ([(*row[:3], 0) for row in table(6)], ("--failed", "f"), "0 failures in 6 lives"),
        ([(*row[:3], "maybe") for row in table(6)], ("--failed", "f"), "write 1 or 0"),
        ([*table(6), ("m0", 3, 55, 1)], (), "give different values for '3'"),
        ([(unit, 0, 99, 1) for unit in "abcdef"], (), "no unit has more than one row"),
        (table(6), ("--value", "x"), "named twice"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors(backtest, rows, options, message):
    assert message in hub.error(*backtest(rows, *options))


@pytest.mark.parametrize(
    ("file", "time", "value", "limits", "smape", "coverage"),
    [
        ("cmapss_fd001/engines.csv", "cycle", "s11", (47.6, 48.15), 24, (0.75, 0.85)),
        ("femto_bearings/bearings.csv", "elapsed_s", "p2p_max_g", (8, 40), 56, (0.7, 0.9)),
    ],
    ids=["cmapss", "femto"],
)
def test_public_runs_to_failure(field_data, file, time, value, limits, smape, coverage):
    options = "--unit", "unit", "--time", time, "--value", value, "--alarm", limits[0], "--limit", limits[1]
    found = hub.json("backtest", field_data / "data" / file, *options)
    assert max(found["methods"]["learned"]["smape"], found["released"]["smape"]) <= smape
    assert coverage[0] <= found["methods"]["learned"]["coverage"] <= coverage[1]
    assert found["selected"] == "learned"


@pytest.mark.parametrize("method", ["gamma", "learned"])
def test_a_machine_older_than_all_training_lives_is_not_trusted_to_last(method):
    trained = train(method, cases(1, 12))
    forecaster = Forecaster(LIMITS, trained.models, trained.runners())

    def forecast(levels):
        old = case("old", levels, failed=False)
        return forecaster.forecast(next(old.moments([len(levels) - 1])))

    assert forecast([90.0] * 600).p90 < 200
    steep = forecast([90.0] * 590 + [100.0 + 13 * hour for hour in range(10)])
    assert steep.p10 < 1


def test_a_load_that_hides_the_wear_is_taken_off_with_duty(tmp_path, few_folds):
    rng, lines = np.random.default_rng(0), ["u,t,x,load"]
    for unit, hour, level, _ in table(8):
        load = rng.choice([0, 1])
        lines.append(f"{unit},{hour},{level - 70 * (1 - load):.2f},{load}")
    (tmp_path / "loads.csv").write_text("\n".join(lines))
    asked = "backtest", tmp_path / "loads.csv", "--unit", "u", "--time", "t", "--value", "x", "--rpm", 3600
    plain, corrected = (hub.json(*asked, *more)["methods"]["growth"]["smape"] for more in ((), ("--duty", "load")))
    assert corrected < 0.8 * plain
