"""What a fit keeps of a large class, and what it reads."""

import weakref
from contextlib import closing

import numpy as np
import pytest

from hub.backtest import study
from hub.backtest.details import TrendSample
from hub.backtest.run import run_backtest
from hub.backtest.study import study_of
from hub.backtest.training import train, train_digested
from hub.fitting import cox
from hub.lives.cases import latest_moment, stored_cases, stored_digests, stored_study
from hub.lives.covariates import risk_rows
from hub.lives.timeline import timeline_of
from hub.parallel import spread
from hub.store.hub import HubStore
from hub.views.terminal.backtest import show_backtest
from shared.parameters import Models
from shared.vibration.forecaster import METHODS, Forecaster
from tests.support.runs import LIMITS, case, cases, run
from tests.support.stored_runs import add_machine, machines


@pytest.fixture
def store(tmp_path):
    with closing(HubStore(tmp_path / "s.db", create=True)) as store:
        yield store


def draw_at_most(monkeypatch, lives, failures):
    monkeypatch.setattr(study, "MOST_DETAILED_LIVES", lives)
    monkeypatch.setattr(study, "FEWEST_DETAILED_FAILURES", failures)


def mostly_open():
    """Of 200 lives, 12 have failed."""
    whole = cases(0, 200, typical=30)
    return whole[:12] + [case(own.unit, own.levels[:12], failed=False) for own in whole[12:]]


def test_a_draw_of_lives_keeps_rare_failures_and_weighs_back_to_the_class(monkeypatch):
    fleet = mostly_open()
    every = study_of(fleet).digests
    draw_at_most(monkeypatch, lives=30, failures=20)
    digests = study_of(fleet).digests
    drawn = [own for own in digests if own.detail]
    assert sum(own.failed for own in drawn) == 12
    assert 30 < len(drawn) <= 42
    assert sum(own.detail.coarse_levels is not None for own in drawn) == 30  # gamma gets the even draw alone

    def weights(digests, failed):
        details = [own.detail for own in digests if own.detail and own.failed == failed]
        lines = np.concatenate([own.lines for own in details])
        return lines[:, TrendSample._fields.index("weight")].sum(), sum(own.moments.weights.sum() for own in details)

    for failed in (False, True):
        assert weights(digests, failed) == pytest.approx(weights(every, failed))
    for method in ("growth", "age", "markov"):
        assert train_digested(method, digests) == train_digested(method, every)


def test_a_backtest_on_a_draw_counts_every_life_and_says_what_it_drew(monkeypatch, capsys):
    monkeypatch.setattr(study, "MOST_FOLDS", 2)
    monkeypatch.setattr(study, "_MOST_FAILED_UNITS", 10)
    draw_at_most(monkeypatch, lives=25, failures=10)
    report = run_backtest(cases(1, 60, typical=40)).report()
    assert (report.lives, report.failures, report.lives_drawn) == (60, 60, 25)
    assert report.methods["learned"].pinball < 0.7 * report.methods["age"].pinball
    show_backtest(report, detailed=True)
    assert "draw of 25 of the 60 lives" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(("summaries_a_unit", "scored"), [(1000, 100), (5, 50), (1, 20)])
def test_fewer_machines_are_scored_where_histories_are_long(monkeypatch, summaries_a_unit, scored):
    monkeypatch.setattr(study, "_SUMMARIES_A_UNIT", summaries_a_unit)
    held_out = study_of([case(unit, [90.0] * 10) for unit in range(120)]).held_out
    assert len(held_out) == 20
    assert sorted(life for fold in held_out for life in fold) == list(range(scored))


def test_items_are_let_go_round_by_round(monkeypatch):
    monkeypatch.setattr(spread, "_ROWS_IN_HAND", 15_000)
    references, most_alive = [], 0

    def read():
        nonlocal most_alive
        for number in range(20):
            item = np.full(5000, number)
            references.append(weakref.ref(item))
            most_alive = max(most_alive, sum(reference() is not None for reference in references))
            yield item

    assert spread.spread_as_read(np.max, read(), rows_of=len) == list(range(20))
    assert most_alive == 3


def test_a_store_gives_the_study_that_its_lives_give_in_memory(store, monkeypatch):
    monkeypatch.setattr(study, "_MOST_FAILED_UNITS", 5)
    monkeypatch.setattr(spread, "_ROWS_IN_HAND", 5000)
    draw_at_most(monkeypatch, lives=8, failures=5)
    fleet = machines(0, 14, typical=40)
    for name, levels in fleet.items():
        add_machine(store, name, levels)
    lines = [timeline_of(store, name) for name in fleet]
    ours = stored_study(store.facts, lines, stored_digests(store.facts, lines))
    theirs = study_of([life for line in lines for life in stored_cases(store.facts, line)])

    def scored(found):
        return [{life: own.levels.tolist() for life, own in fold.items()} for fold in found.held_out]

    assert scored(ours) == scored(theirs)
    for method in ("trend", "learned"):
        assert train_digested(method, ours.digests) == train_digested(method, theirs.digests)


def test_the_latest_moment_has_averages_only_for_models_that_read_them(store):
    fleet = cases(2, 12)
    add_machine(store, "K", run(np.random.default_rng(3))[:-15])
    line = timeline_of(store, "K")
    (life,) = stored_cases(store.facts, line)
    whole = next(life.moments([len(life.ages) - 1]))

    def latest(models):
        return latest_moment(store.facts, line.member.watched, line.watched_lives, store.facts.outlook("K"), models)

    for method in METHODS:
        trained = train(method, fleet)
        moment, forecaster = latest(trained.models), Forecaster(LIMITS, trained.models, trained.runners())
        assert moment.trail.averages.counts.any() == (method in ("gamma", "learned"))
        assert forecaster.forecast(moment) == forecaster.forecast(whole)
    assert latest(Models(growing=train("learned", fleet).models)).trail.averages.counts.any()


def test_the_latest_moment_has_the_channels_that_a_learned_model_reads(store):
    fleet = cases(8, 30, telling=False)
    for own in fleet:
        own.channels.update(x=own.ages / own.end)
    models = train("learned", fleet).models
    add_machine(store, "K", np.full(30, 90.0))
    line = timeline_of(store, "K")
    moment = latest_moment(store.facts, line.member.watched, line.watched_lives, store.facts.outlook("K"), models)
    assert moment.trail.averages.channels == models.learned.channels == ("x",)


@pytest.mark.long
def test_a_cox_model_of_a_very_large_class_gets_whole_assets_in_their_order(store, monkeypatch):
    fleet = machines(0, 8, typical=40)
    for name, levels in fleet.items():
        add_machine(store, name, np.tile(levels, 3))
    lines = [timeline_of(store, name) for name in fleet]
    every = list(risk_rows(store.facts, lines))
    assert cox._drawn_rows(store, lines) == every
    monkeypatch.setattr(cox, "_ENOUGH_ROWS", len(every) // 2)
    drawn = cox._drawn_rows(store, lines)
    assets = {row.asset for row in drawn}
    assert 3 <= len(assets) <= 5
    assert drawn == [row for row in every if row.asset in assets]
