"""Training on very large classes, and on summaries that were merged into longer periods."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from hub.backtest import study
from hub.backtest.run import run_backtest
from hub.backtest.training import train
from hub.fitting.stored import latest_class_reports
from hub.lives.cases import stored_cases
from hub.lives.timeline import timeline_of
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.vibration.forecaster import Forecaster, line_hours
from shared.vibration.trail import Averages, replayed
from tests.support.processes import hub
from tests.support.runs import LIMITS, case, cases
from tests.support.stored_runs import add_machine, machines


def test_a_replay_gives_the_gateways_averages_to_the_bit():
    rng = np.random.default_rng(0)
    table = np.column_stack([np.arange(600), rng.normal(100, 30, (600, 3))])
    table[rng.random(600) < 0.3, 2] = table[:300, 3] = np.nan
    stepped, found = (
        Averages(3600),
        dict(zip([0, 299, 599], replayed(3600, ("a", "b"), table, [0, 299, 599]), strict=True)),
    )
    for row, (age, level, *values) in enumerate(table.tolist()):
        stepped = stepped.plus(3600, age, level, {n: v for n, v in zip("ab", values, strict=True) if v == v})
        for channels in ((), ("a",), ("b", "a")) if row in found else ():
            np.testing.assert_array_equal(found[row].features(channels, 4), stepped.features(channels, 4))
    assert found[299].features(["b"], 4) is None
    assert found[599].saved() == stepped.saved()


@pytest.fixture
def store(tmp_path):
    with closing(HubStore(tmp_path / "s.db", create=True)) as store:
        yield store


def first_life(store, name):
    asset = store.facts.assets()[name][0]
    return stored_cases(store.facts, timeline_of(store, asset.asset))[0]


def test_a_merged_summary_weighs_as_those_it_replaced(store):
    levels = machines(0, 1, typical=600)["K0"]
    add_machine(store, "fine", levels)
    add_machine(store, "mixed", levels, merge=lambda hour: 48 <= hour < 288, hours=24)
    fine, mixed = first_life(store, "fine"), first_life(store, "mixed")
    assert (len(fine.ages) - len(mixed.ages), mixed.period_seconds) == (230, 3600)

    (ours,), (theirs,) = (own.moments([int(own.ages.searchsorted(300))]) for own in (mixed, fine))
    assert ours.trail.averages.recent[4:] == pytest.approx(theirs.trail.averages.recent[4:], rel=0.01)
    early = [sum(s.weight for s in own.samples if s.age < 288) for own in (mixed, fine)]
    assert early[0] == pytest.approx(early[1], abs=5)
    assert {s.age for s in mixed.samples} <= set(mixed.ages)  # none from inside a day, whose mean knows its end


def test_no_trend_is_drawn_through_merged_summaries(store):
    add_machine(store, "K", np.linspace(90, 200, 240), merge=lambda hour: hour < 200)
    life = first_life(store, "K")
    lines = [line_hours(moment.trail, LIMITS.limit) for moment in life.moments(range(len(life.ages)))]
    assert [line for row, line in enumerate(lines) if life.merged(row)] == [None] * 34
    assert lines[-1][0] == pytest.approx((LIMITS.limit - 200) / 110 * 239, rel=0.01)


@pytest.mark.long
def test_with_every_life_partly_merged_the_learned_model_is_for_the_gateways_period(store, monkeypatch):
    monkeypatch.setattr("hub.backtest.study.MOST_FOLDS", 2)
    for name, levels in machines(1, 10).items():
        add_machine(store, name, levels, merge=lambda hour: 12 <= hour < 36)
    shown = hub("fit", "--method", "learned", "--db", store.path).stdout
    (report,) = latest_class_reports(store).values()
    methods = report.backtest.methods
    assert report.settings.learned.period_seconds == 3600
    assert methods["learned"].declined == 0
    assert methods["learned"].pinball < methods["age"].pinball
    assert f"{report.backtest.from_merged_summaries} of the forecasts are from summaries that were merged" in shown


@pytest.mark.long
def test_a_trend_is_neither_calibrated_nor_selected_on_mostly_merged_lives(store, monkeypatch):
    monkeypatch.setattr("hub.backtest.study.MOST_FOLDS", 2)
    for life in range(6):
        levels = np.append(np.linspace(90, 225, 50 + 8 * life), [240] * 3 + [0] * 3)
        add_machine(store, f"fine{life}", levels)
        add_machine(store, f"mixed{life}", levels, merge=lambda hour: hour < 24)
    fine, mixed = ([first_life(store, f"{name}{life}") for life in range(6)] for name in ("fine", "mixed"))
    assert train("trend", fine).models.trend_errors.failures == 6
    assert train("trend", mixed).models.trend_errors is None
    result = run_backtest(mixed)
    result.made.quantiles["trend"][:] = result.made.truth[:, None]  # however well it scores
    assert result.selected not in result.report().not_eligible == ["trend", "hybrid"]


def test_lives_of_no_one_period_are_a_reason_and_no_crash():
    with pytest.raises(SkidwatchError, match="summaries of one period"):
        train("learned", [replace(each, period_seconds=0) for each in cases(0, 5, typical=20)])


def test_a_large_class_with_open_lives_is_drawn_from_without_bias(monkeypatch):
    """Scaled down to a few moments a life. The sensor says nothing, so the truth is known from the lives' lengths."""
    monkeypatch.setattr(study, "MOST_WHOLE_LIVES", 100)
    monkeypatch.setattr(study, "LEARNING_ROWS", 900)
    rng, whole = np.random.default_rng(1), cases(2, 200, telling=False, typical=30)
    seen = rng.integers(10, 50, len(whole))
    cut = [case(c.unit, c.levels[:n], failed=n >= len(c.levels)) for c, n in zip(whole, seen, strict=True)]
    trained = train("learned", cut)
    forecaster = Forecaster(LIMITS, trained.models, trained.runners())
    new = cases(3, 200, telling=False, typical=30)
    forecasts = [forecaster.by("learned", next(each.moments([8]))) for each in new]
    truth = [each.end - 8 for each in new]
    assert trained.models.learned.failures == sum(each.failed for each in cut)
    assert np.median([f.p50 for f in forecasts]) == pytest.approx(np.median(truth), rel=0.1)
    assert 0.7 < np.mean([f.p10 <= left <= f.p90 for f, left in zip(forecasts, truth, strict=True)]) < 0.92
