"""What the report tells a meeting: what to do, what has changed, and counts that agree. All data is simulated."""

import html
import re

import pytest
from msgspec.structs import replace

from hub.fitting.fleet import fit_fleet
from hub.store.records import FAILURE, Event, Registered
from hub.views.report.render import write_report
from shared.forecast import AT_LIMIT, Forecast
from shared.growth.finding import Finding
from shared.times import DAY, HOUR
from shared.wire.records import Alarm
from shared.wire.records import Life as LifeRecord
from tests.report.test_indicators import charts, running
from tests.report.test_pages import report_of
from tests.support.desk import FORMULA, MARKUP, NOW, compressor, page_text, send, summary
from tests.support.parts_fleet import START, Life, PartsFleet
from tests.support.processes import hub


def first_page(report):
    """Its words, down to the ranking."""
    page = report.split('id="fleet"')[1].split('id="ranking-title"')[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", page)).split())


def growing(name, p10):
    return running(
        name, 160.0, forecast=Forecast("growth", p10, 2 * p10, 3 * p10), finding=Finding("growing", 80, 160, 24)
    )


def test_the_first_three_dates_are_spelled_out_behind_many_trips_and_overdue_is_said(store):
    for number in range(7):
        send(store, "gw", running(f"T-{number}", 230.0, hours=2, forecast=AT_LIMIT))
    for name, p10 in {"late": 5, "today": 35, "soon": 120, "fourth": 240}.items():
        send(store, "gw", growing(name, p10), seen=NOW + DAY)
    write_report(store, store.path.with_name("report.html"), NOW + DAY)
    text = first_page(store.path.with_name("report.html").read_text("utf-8"))
    assert "late is overdue: work was due on 5 Feb 2026." in text
    assert "today needs work by 6 Feb 2026, in 11 hours. Its vibration has doubled" in text
    assert "soon needs work by 9 Feb 2026, in 4 days." in text
    assert re.search(r"Also due: T-5 \(now\), T-6 \(now\), fourth \(by 1\d Feb 2026\)", text)
    assert "Now or overdue8 7 now, 1 overdue Next 30 days3 " in text


def test_a_calm_fleet_is_said_to_be_calm_with_its_next_date(store):
    send(store, "gw", growing("K", 2000))
    text = first_page(report_of(store))
    assert "No machine is known to need work within 30 days. The next is K, by 29 Apr 2026." in text
    assert "Keep an eye on K (vibration in alarm)" in text


def test_a_sound_machine_with_a_frozen_probe_is_not_passed_over(store):
    frozen = Alarm("K", NOW - DAY, "instrument:y", True, "channel y is frozen")
    send(store, "gw", [*running("K", 60.0, finding=Finding("steady")), frozen])
    report = report_of(store)
    assert "Check the instruments on K," in first_page(report)
    assert "Check its instruments. Channel y is frozen." in page_text(report, "K")


def test_random_failures_call_for_spares_unless_the_readings_show_a_fault(store):
    fleet = PartsFleet(12, {"sensor": Life(1, 3000)})
    fleet.run_until((NOW - START) / HOUR)
    fleet.save(store)
    asset, *records = running("P-00", 160.0, forecast=Forecast("growth", 600, 900, 1500), finding=Finding("unclear"))
    send(store, "gw", [replace(asset, kind="pump", asset_class="pump"), *records])
    fit_fleet(store, NOW)
    report = report_of(store)
    assert "Have spares ready for P-01." in page_text(report, "P-01")
    assert "Maintain P-00 by" in page_text(report, "P-00")
    assert re.findall(r"(\S+) needs work by", first_page(report)) == ["P-00"]


def test_changes_count_from_last_monday_or_from_the_date_given(store, tmp_path):
    with store.transaction():
        store.records.enter([Registered(name, "pump", "pumps") for name in ("A", "B")])
        store.records.enter([Registered("gone", "pump", "pumps", retired=NOW - DAY)])
        store.records.add([Event("A", FAILURE, NOW - DAY, item=MARKUP), Event("B", FAILURE, NOW - 9 * DAY)])
    report = report_of(store)
    assert "Changed since 2 Feb 2026 FailedA (4 Feb) Retiredgone (4 Feb)" in first_page(report)
    assert f"Failure, 4 Feb: {MARKUP}" in page_text(report, "A")
    assert MARKUP not in report

    hub("report", "--since", "2026-01-20", "--out", tmp_path / "long.html", "--db", store.path)
    assert "B (27 Jan)" in first_page((tmp_path / "long.html").read_text("utf-8"))
    assert "in the future" in hub.error("report", "--since", "2099-01-01", "--db", store.path)


def test_the_rise_is_marked_where_it_began_across_a_stop(store):
    born, finding = NOW - 20 * DAY, Finding("growing", 80, 120, onset_hours=5 * 24)
    hours = [hour for hour in range(20 * 24) if not 12 * 24 <= hour < 17 * 24]
    periods = [summary("K", born + hour * HOUR, 120.0, born, finding=finding) for hour in hours]
    periods = [replace(own, age=(place + 1) * HOUR) for place, own in enumerate(periods)]
    send(store, "gw", [compressor("K"), LifeRecord("K", born, True), *periods])
    ((_, chart),) = charts(report_of(store), "K")
    start, end = map(float, re.search(r'data-axes="(\S+) (\S+)', chart).groups())
    marks = {text: start + float(x) / 100 * (end - start) for x, text in re.findall(r'x="(\S+)%"[^>]*>([^<]+)', chart)}
    assert marks["rise began"] == pytest.approx(born + 10 * DAY, abs=3 * HOUR)
    assert marks["today"] == marks["120 µm"] == pytest.approx(NOW, abs=HOUR)


def test_a_driver_has_its_value_its_direction_and_its_effect(desk):
    (driver,) = desk.fits[FORMULA].cox.assets["P-23"].drivers
    said = f"Its {MARKUP} is 3, higher than most (the median is 1.57): {driver.hazard_ratio:.2g} times the risk."
    assert said in page_text(desk.html, "P-23")
    assert re.search(r"is 0, lower than most \(the median is 1.57\): \d+% less risk", page_text(desk.html, "P-0"))


def test_a_model_says_how_many_of_the_counted_failures_it_rests_on(store):
    fleet = PartsFleet(6, {"seal": Life(1, 3000)})
    fleet.run_until((NOW - START) / HOUR)
    fleet.save(store)
    asset, *records = running("P-00", 60.0)
    send(store, "gw", [replace(asset, kind="pump", asset_class="pump"), *records])
    (fit,) = fit_fleet(store, NOW).classes
    text = page_text(report_of(store), "pump", "class")
    assert f"a machine's own level shows, and not all {fit.reliability.failures} on record" in text


def test_the_bad_actors_are_those_of_the_command(desk):
    expected = [own["asset"] for own in hub.json("bad-actors", "--db", desk.db)["assets"]][:15]
    page = desk.html.split('id="bad-actors"')[1].split("</article>")[0]
    assert list(map(html.unescape, re.findall(r'<th scope="row"><a [^>]*>([^<]*)', page))) == expected
