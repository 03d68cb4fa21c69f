"""States seen at inspections, censoring codes, and a measure that falls. All units here are simulated."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.optimize import minimize

from tests.support.files import write
from tests.support.processes import hub


def chain(up, back, fail, jump=0):
    return np.array([[-up - jump, up, jump], [back, -back - fail, fail], [0, 0, 0]])


def inspected(rates, units):
    """Paths of (time, state from 0), with twelve different gaps between inspections."""
    rng, paths = np.random.default_rng(0), []
    chances = {gap: expm(rates * gap) for gap in np.arange(1, 13) / 8}
    for _ in range(units):
        path = [(0.0, 0)]
        while len(path) < 7 and path[-1][1] != 2:
            gap, (time, state) = rng.choice(list(chances)), path[-1]
            path.append((time + gap, rng.choice(3, p=chances[gap][state])))
        paths.append(path)
    return paths


@pytest.fixture
def markov(tmp_path):
    def arguments(paths, *options, labels=(1, 2, 3, 99)):
        rows = (f"u{unit},{time},{labels[state]}" for unit, path in enumerate(paths) for time, state in path)
        file = write(tmp_path / "m.csv", "u,t,s", *rows)
        return "analyze", "markov", file, "--unit", "u", "--time", "t", "--state", "s", *options

    return arguments


@pytest.mark.parametrize("exact", [False, True])
def test_a_panel_maximises_a_likelihood_written_apart(markov, exact):
    paths = inspected(chain(0.5, 0.3, 0.8), 150)
    paths += [[(0, 0), (1, 1), (2, 3)]] * 10  # last seen working, in a state that is not known
    steps = Counter((end - start, a, b) for path in paths for (start, a), (end, b) in pairwise(path))

    def minus_log_likelihood(logs):
        rates, total = chain(*np.exp(logs)), 0
        for (gap, a, b), times in steps.items():
            row = expm(rates * gap)[a]
            total -= times * np.log([row[0], row[1], row[1] * rates[1, 2] if exact else row[2], 1 - row[2]][b])
        return total

    best = minimize(minus_log_likelihood, np.log([0.5, 0.3, 0.8]))
    found = hub.json(*markov(paths, "--panel", *["--exact-failures"] * exact))
    assert np.array(found["rates"]) == approx(chain(*np.exp(best.x)), rel=1e-4)
    shifts = 1e-3 * np.eye(3)
    bends = [
        [sum(a * b * minus_log_likelihood(best.x + a * i + b * j) for a in (1, -1) for b in (1, -1)) for i in shifts]
        for j in shifts
    ]
    covariance = np.linalg.inv(np.array(bends) / 4e-6)
    assert found["rates_high"][0][1] == approx(np.exp(best.x[0] + 1.96 * covariance[0, 0] ** 0.5), rel=1e-3)
    up, back, fail = np.exp(np.random.default_rng(0).multivariate_normal(best.x, covariance, 20_000)).T
    bounds = np.quantile((up + back + fail) / (up * fail), [0.025, 0.975])
    assert [found["mean_time_low"]["1"], found["mean_time_high"]["1"]] == approx(bounds, rel=0.02)


def test_a_panel_finds_sudden_failures_and_takes_named_states(markov, tmp_path):
    paths = inspected(chain(0.3, 0, 0.4, jump=0.3), 400)
    numbered = hub.json(*markov(paths, "--panel"))
    assert np.array(numbered["rates"]) == approx(chain(0.3, 0, 0.4, jump=0.3), abs=0.08)
    command = markov(paths, "--panel", labels=("ok", "worn", "broken"))
    assert hub.json(*command)["mean_time_to_failure"]["ok"] == approx(numbered["mean_time_to_failure"]["1"], rel=1e-4)
    assert "Rows are inspections" in hub(*command, "--plot", tmp_path / "m.svg").stdout


def test_inspections_are_not_taken_for_changes_unless_told(markov):
    paths = inspected(chain(0.5, 0.3, 0.8), 30)
    assert "--panel" in hub.error(*markov(paths))
    assert hub.json(*markov(paths, "--exact-times"))["panel"] is False
    dense = [[(hour, hour // 50) for hour in range(101)]]
    assert hub.json(*markov(dense))["mean_time_to_failure"]["1"] == approx(100)


def test_a_panel_that_cannot_settle_a_rate_says_so(markov):
    assert "not enough data" in hub.error(*markov([[(0, 0), (1, 2)]] * 5, "--panel"))
    assert "unit u0 is in both 1 and 2" in hub.error(*markov([[(0, 0), (0, 1), (1, 2)]], "--panel"))


@pytest.mark.parametrize(
    ("code", "options"), [(99, ()), ("9.9E+01", ()), (-1, ()), ("censored", ()), (7, ("--censored-state", 7))]
)
def test_a_censoring_code_is_a_repeat_of_the_last_state(markov, code, options):
    paths = [[(0, 0), (10, 1), (14, 2)], [(0, 0), (30, 3)], [(0, 0), (2, 1), (5, 3)]]
    found = hub.json(*markov(paths, *options, labels=(1, 2, 3, code)))
    assert (found["failures"], found["mean_time_to_failure"]) == (1, approx({"1": 28, "2": 7, "3": 0}))


def test_99_stays_the_failure_where_there_is_no_other(markov):
    assert hub.json(*markov([[(0, 0), (10, 1), (14, 3)]]))["failed_state"] == 99


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_falling_thickness_is_its_loss(tmp_path, noise):
    rng = np.random.default_rng(0)
    loss = rng.gamma(3, 0.03, (4, 30)).cumsum(axis=1) + noise * rng.normal(size=(4, 30))

    def gamma(values, limit, noisy=bool(noise)):
        rows = (f"S{unit},{day * 30},{value}" for (unit, day), value in np.ndenumerate(values))
        options = ["--unit", "u", "--time", "t", "--value", "v", "--limit", limit, *["--noisy"] * noisy]
        return "analyze", "gamma", write(tmp_path / "g.csv", "u,t,v", *rows), *options

    rising, falling = hub.json(*gamma(loss, 5)), hub.json(*gamma(20 - loss, 15), "--plot", tmp_path / "g.svg")
    assert (falling["falling"], falling["limit"]) == (True, 15)
    for lost, left in zip(rising["units"], falling["units"], strict=True):
        assert left["value"] == approx(20 - lost["value"])
        assert left["remaining"] == approx(lost["remaining"], rel=1e-3)
    assert "away from the limit" in hub.error(*gamma(20 - loss, 25))
    if noise:
        assert "rises from" in hub.error(*gamma(20 - loss, 15, noisy=False))


def test_a_wall_thickness_in_the_shape_that_users_have(field_data):
    options = "--unit", "spool", "--time", "day", "--value", "wall", "--limit", 8
    found = hub.json("analyze", "gamma", field_data / "cases/lives/wall.csv", *options)
    first = found["units"][0]
    assert (first["value"] - 8) / (found["c"] / found["u"]) == approx(1100, rel=0.01)  # at the rate of all spools
    assert first["remaining"]["p10"] < 1100 < first["remaining"]["p90"]
