import logging
import os
import sys
from contextlib import closing

import pytest
from click.testing import CliRunner

from hub.cli import scheduled_fit
from hub.link.refit import ALREADY_RUNNING, PUSH_REFUSED, Refitter, Schedule
from hub.link.tally import Tally
from hub.releases import publishing as releases
from shared.runtime.database import sole_user
from shared.times import DAY, HOUR
from tests.support.loop import NOW
from tests.support.processes import hub, wait_for
from tests.support.site import lives


def daily(loop, code):
    tally = Tally()
    return Refitter(loop.store, Schedule(DAY, [sys.executable, "-S", "-c", code]), tally), tally


def ran(refitter, tally, now):
    refitter.turn(now)
    started = tally.refitting
    wait_for(lambda: refitter.turn(now) or not tally.refitting, "the child")
    return started


def test_the_schedule_goes_by_the_latest_fit_in_the_store(loop):
    loop.store.parameters.save_fit(NOW, [], [])
    assert not ran(*daily(loop, ""), NOW + DAY - 1)
    assert ran(*daily(loop, ""), NOW + DAY)
    assert ran(*daily(loop, ""), NOW - 400 * DAY)  # that fit was made under a wrong clock


def test_a_failure_is_logged_counted_and_tried_again_after_an_hour(loop, caplog):
    caplog.set_level(logging.INFO, "hub")
    refitter, tally = daily(loop, "print('x' * 200_000); raise MemoryError")
    assert [ran(refitter, tally, NOW + later) for later in (0, HOUR - 1, HOUR)] == [True, False, True]
    assert (tally.refits, tally.refit_failures) == (0, 2)
    assert "refit: MemoryError" in caplog.text


def test_a_slow_fit_gets_no_twin_and_one_that_hangs_is_stopped(loop, tmp_path):
    started = tmp_path / "started"
    code = f"import os, time; open({str(started)!r}, 'a').write(f'{{os.getpid()}} '); time.sleep(300)"
    refitter, tally = daily(loop, code)
    with closing(refitter):
        for later in (0, 2 * HOUR, DAY):
            refitter.turn(NOW + later)
        (child,) = wait_for(lambda: started.exists() and started.read_text().split(), "the child")
        refitter.turn(NOW + DAY + 1)
        assert (tally.refitting, tally.refit_failures) == (False, 1)
    with pytest.raises(ProcessLookupError):
        os.kill(int(child), 0)


def test_the_child_releases_only_when_asked_and_only_through_the_gate(loop, monkeypatch):
    monkeypatch.setattr(os, "nice", lambda _: 0)  # it runs in this process
    site = loop.site()
    site.add(lives(3, rows=40))
    loop.start(site)
    loop.settle()

    def refit(*flags):
        arguments = [*flags, "--", str(loop.db), "--method", "markov"]
        return CliRunner().invoke(scheduled_fit.main, arguments, catch_exceptions=False)

    assert refit("--check").exit_code == 0
    slip = CliRunner().invoke(scheduled_fit.main, ["--check", "--", str(loop.db), "--method", "guess"])
    assert "Invalid value for '--method'" in slip.output
    with sole_user(loop.db.with_suffix(".refit.lock"), ""):
        assert refit().exit_code == ALREADY_RUNNING
    assert refit().stdout == "fit 1 has models for 1 of 1 class\n"
    assert loop.store.parameters.latest_version() == 0
    with monkeypatch.context() as patch:
        patch.setattr(releases, "objection", lambda *_: "it is worse")
        refused = refit("--push")
    assert (refused.exit_code, loop.store.parameters.latest_version()) == (PUSH_REFUSED, 0)
    assert "it is worse" in refused.stderr
    assert "released version 1" in refit("--push").stdout
    assert loop.store.parameters.current(("class", "gas"))[0].models.method == "markov"
    releases.rollback(loop.store, NOW)
    assert (refit("--push").exit_code, loop.store.parameters.latest_version()) == (PUSH_REFUSED, 2)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--refit-push"], "need --refit-every"),
        (["--refit-every", "weekly"], "--refit-every: 'weekly' is not a duration"),
        (["--refit-every", "0h"], "a second or more"),
        (["--refit-every", "1d", "--refit-options", "'fit"], "--refit-options: No closing quotation"),
    ],
)
def test_a_slip_in_the_schedule_is_refused_at_the_start(tmp_path, monkeypatch, options, complaint):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert complaint in hub.error("serve", "--db", tmp_path / "hub.db", "--port", 0, *options)
