"""How a machine's Monday answers are scored. In a pattern, `w` is warned, `L` at its limit, `.` quiet, ` ` unseen."""

import pytest

from hub.replay.records import Answer
from hub.replay.scoring import Outage, score_machine
from shared.times import DAY

WEEK = 7 * DAY
ANSWERS = {"w": Answer(warning="forecast"), "L": Answer(warning="limit"), ".": Answer()}


def scored(pattern, *outages):
    answers = {week * WEEK: ANSWERS[mark] for week, mark in enumerate(pattern) if mark != " "}
    return score_machine("K", answers, outages, known_until=len(pattern) * WEEK)


def failure(day, days=1):
    return Outage(day * DAY, (day + days) * DAY, failed=True)


def repair(day, days=1):
    return Outage(day * DAY, (day + days) * DAY, failed=False)


@pytest.mark.parametrize(
    ("pattern", "days"),
    [("..www", 16), ("ww.ww", 30), ("w..ww", 9), ("w  ww", 30), ("wwww.", 0), (".....", 0), ("...wL", 9)],
)
def test_the_warning_counts_from_its_first_monday_if_it_stood_on_the_last(pattern, days):
    assert [own.warned_hours for own in scored(pattern, failure(30)).failures] == [days * 24]


def test_one_warning_does_not_serve_two_failures():
    assert [own.warned_hours for own in scored("ww...", failure(8), failure(11)).failures] == [8 * 24, 0]


def test_mondays_in_the_outage_or_until_the_trip_clears_do_not_count():
    result = scored("wwLwL........", failure(8, days=19))
    assert ([own.outcome for own in result.warnings], result.mondays) == (["failure"], 10)


@pytest.mark.parametrize(
    ("pattern", "outages", "outcomes"),
    [
        (".ww.......", [], ["false"]),
        (".w.w..w.......", [], ["false", "false"]),
        (".ww.......", [failure(44)], ["failure"]),
        (".ww.......", [failure(45)], ["false"]),
        (".ww       ", [failure(60)], ["failure"]),
        (".ww.......", [repair(17)], ["repair"]),
        (".ww.......", [repair(12)], ["repair"]),
        (".ww.......", [repair(2)], ["false"]),
        (".ww.......", [repair(25)], ["false"]),
        (".wwwwww.......", [repair(10)], ["false"]),
        (".......ww", [], ["open"]),
        (".....ww..", [], ["open"]),
    ],
)
def test_what_became_of_a_warning(pattern, outages, outcomes):
    assert [own.outcome for own in scored(pattern, *outages).warnings] == outcomes
