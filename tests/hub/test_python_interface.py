from contextlib import closing
from datetime import UTC, datetime

import pytest

from hub.fleet import open_fleet
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from tests.support.history import Sender, records_of
from tests.support.processes import hub

LEVELS = [90] * 9 + [230, 231, 0.5, 0.5] + list(range(100, 160))


@pytest.fixture
def path(tmp_path):
    with closing(HubStore(tmp_path / "skidwatch.db", create=True)) as store:
        Sender(store)(records_of(LEVELS, "K") + records_of([90] * 80, "calm"))
    return tmp_path / "skidwatch.db"


def test_a_program_reads_what_the_commands_print(path):
    with open_fleet(str(path)) as fleet:
        ranking, (failed, running), history = fleet.ranking(), fleet.lives("K"), fleet.history("K")
    printed = hub.json("status", "--db", path)["assets"]
    assert [(a.asset, a.remaining_hours.p50) for a in ranking] == [
        (a["asset"], a["remaining_hours"]["p50"]) for a in printed
    ]
    assert ranking[0].maintain_by == datetime.fromisoformat(printed[0]["maintain_by"])
    assert (failed.failed, failed.hours, failed.entry_hours) == (True, 9, None)
    assert (running.end, running.entry_hours) == (None, 0)
    assert [period.level for period in history] == [level if level > 1 else None for level in LEVELS]
    assert history[0].start == datetime(2025, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fleet: fleet.lives("clam"), "did you mean 'calm'"),
        (lambda fleet: fleet.history("clam"), "did you mean 'calm'"),
        (lambda fleet: fleet.ranking(risk=10), "between 0 and 1"),
        (lambda fleet: fleet.ranking(before=datetime(2027, 1, 1)), "needs a time zone"),
    ],
)
def test_bad_arguments_are_named(path, call, message):
    with open_fleet(path) as fleet, pytest.raises(SkidwatchError, match=message):
        call(fleet)


def test_a_missing_store_is_not_created(tmp_path):
    with pytest.raises(SkidwatchError, match="there is no fleet store"), open_fleet(tmp_path / "none.db"):
        pass
    assert list(tmp_path.iterdir()) == []
