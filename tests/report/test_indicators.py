"""Further indicators and sister machines in the report. All readings are simulated."""

import html
import re
from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from hub.lives.stops import Stop
from hub.lives.timeline import timelines
from hub.records.members import classes
from hub.store.hub import HubStore
from hub.store.series import Series as StoredSeries
from hub.views.report.classes import failure_mode
from hub.views.report.render import write_report
from hub.views.report.words import anchor, day
from shared.forecast import Forecast
from shared.growth.finding import Finding
from shared.times import DAY, HOUR
from shared.wire.indicators import Measured, Series
from shared.wire.records import Life
from tests.report.plant import HOSTILE, SENSOR_CHANGE, START
from tests.report.test_pages import report_of
from tests.support.desk import NOW, compressor, page_text, send, summary
from tests.support.site import T0

BEARING = Series(name="bearing", unit="degC", alarm=95, limit=110)


def charts(report, name, scope="asset"):
    """Those on one page, in order, by what they show."""
    page = report.split(f'id="{anchor(name, scope)}"')[1].split("</article>")[0]
    found = re.finditer(r'<svg class="chart [^>]*aria-label="([^"]*), from .*?</g></svg>', page)
    return [(html.unescape(match[1]), match[0]) for match in found]


def size(chart):
    return re.search(r'class="chart (\w+)', chart)[1]


def heights(chart, style):
    """Where the paths of a style begin. They count downward."""
    return [int(y) for y in re.findall(rf'<path class="{style}" d="M\d+ (\d+)', chart)]


def running(name, level, hours=48, step=HOUR, further=(), **others):
    starts = range(NOW - hours * HOUR, NOW, step)
    asset = replace(compressor(name, "gas"), indicators=list(further))
    return [asset, Life(name, starts[0], True), *(summary(name, t, level, starts[0], **others) for t in starts)]


def test_the_leading_indicator_is_first_and_largest_and_quiet_ones_are_small(plant):
    found = charts(plant.html, "hot")
    assert [name for name, _ in found] == ["Bearing, °C", "Vibration, µm", "Lube, barg", "Thrust, µm", "Bearing, °C"]
    assert [size(chart) for _, chart in found] == ["tall", "medium", "panel", "panel", "low"]
    assert ["zone C" in chart for _, chart in found] == [False, True, False, False, False]
    large = {name for name, chart in charts(plant.html, "motor") if size(chart) != "panel"}
    assert (len(large), len(dict(charts(plant.html, "motor")))) == (1, 10)


def test_each_chart_has_its_own_forecast_and_not_the_joint_one(plant):
    asset, found = plant.assets["hot"], dict(charts(plant.html, "hot")[::-1])
    for own, name in zip(asset.indicators, ("Vibration, µm", "Bearing, °C"), strict=False):
        assert f"forecast: {day(asset.as_of.timestamp() + own.remaining_hours.p10 * HOUR)} to" in found[name]
    assert asset.indicators[0].remaining_hours.p10 > 5 * asset.remaining_hours.p10


@pytest.mark.parametrize("asset", ["dry", "drifting"])
def test_a_falling_level_is_forecast_to_its_low_limit(plant, asset):
    _, chart = charts(plant.html, asset)[0]
    assert heights(chart, "range") == [max(heights(chart, "limit"))]
    assert heights(chart, "fan")[0] < heights(chart, "range")[0]


def test_a_negative_trip_lies_inside_its_chart(plant):
    _, chart = charts(plant.html, "thrust")[0]
    steps = re.search(r'<path class="level" d="([^"]*)"', chart)[1]
    path = np.array(re.findall(r"-?\d+", steps), dtype=int).reshape(-1, 2).cumsum(axis=0)
    floor = int(re.search(r'<path class="axis" d="M\d+ \d+V(\d+)', chart)[1])
    assert path[0, 1] < max(heights(chart, "limit")) < path[-1, 1] < floor
    assert "low limit -500" in chart


@pytest.mark.parametrize(
    ("asset", "said", "unsaid"),
    [
        ("hot", ["Open alarm on bearing", "leading indicator is bearing 9", "signal alone, and has had no back"], []),
        ("thrust", ["has reached its thrust limit", "Open trip on thrust", "Tripped thrust -5"], []),
        ("idle", ["Lube Normal stopped low alarm 1.4, low limit 1"], ["Open"]),
        ("odd", [f"Its {HOSTILE} is in alarm"], []),
        ("motor", ["Winding_9 Normal"], ["No probes", "No data", "ibration", "Service record", "sisters"]),
        ("oven", ["X, °C", "limit 110"], ["ibration", "zone"]),
    ],
)
def test_a_page_names_its_indicators(plant, asset, said, unsaid):
    text = page_text(plant.html, asset)
    assert [phrase for phrase in said if phrase not in text] == []
    assert [phrase for phrase in unsaid if phrase in text] == []


def test_the_first_page_names_the_leading_indicator_and_its_level(plant):
    fleet = plant.html.split('id="fleet"')[1].split("</section>")[0]
    level = plant.assets["hot"].leading.level
    assert re.search(r"hot</a>\s+<b>needs work by .*\s+.*Its bearing has risen from 69.8 to \S+ °C", fleet)
    assert f"Alarm 1/3</span><small>bearing {level:g} °C</small>" in fleet
    assert "trip on thrust" in plant.html.split('id="alarms"')[1].split("</article>")[0]
    assert HOSTILE not in plant.html


def test_a_badge_names_the_indicator_in_alarm_when_another_leads(store):
    now = {"bearing": Measured(0, 80, finding=Finding("growing", 70, 80, 99), forecast=Forecast("growth", 50, 99, 200))}
    send(store, "gw", running("K", 160.0, further=[BEARING], indicators=now, finding=Finding("steady")))
    assert "Alarm 1/3</span><small>vibration 160 µm</small><small>bearing 80 °C</small>" in report_of(store)


def test_two_like_forecasts_are_told_singly_and_together(store):
    forecast = Forecast("growth", 100, 400, 900)
    now = {"bearing": Measured(0, 80, forecast=forecast)}
    send(store, "gw", running("K", 90.0, further=[BEARING], indicators=now, forecast=forecast, finding=Finding("x")))
    text = page_text(report_of(store), "K")
    for limit, hours in (("its vibration limit", 400), ("its bearing limit", 400), ("the first of its limits", 240)):
        assert f"{limit} after about {hours} more" in text


def test_only_the_present_series_is_drawn_and_the_earlier_is_named(plant):
    text, change = page_text(plant.html, "refitted"), day(START + SENSOR_CHANGE * HOUR)
    for unit in ("µm", "°C"):
        assert f"An earlier series, in {unit}, ended on {change}" in text
    found = charts(plant.html, "refitted")
    assert [name for name, _ in found] == ["Vibration, mm/s", "Bearing, °F"]
    assert all(f"from {change}" in chart for _, chart in found)
    assert "The highest reading here is 2." in text


def test_only_a_trip_on_vibration_is_a_vibration_failure(plant):
    with closing(HubStore(plant.db)) as store:
        lines = {line.member.name: line for line in timelines(store, classes(store)["gas"])}
    trip = Stop(0, failed=True, trip_time=0)
    further = Stop(0, failed=True, trip_time=0, indicator="bearing")
    assert failure_mode(trip, lines["hot"]) == "vibration"
    assert failure_mode(further, lines["hot"]) == failure_mode(trip, lines["oven"]) == "unknown"


def test_further_periods_keep_their_extremes_and_weigh_by_length(store):
    periods = [
        summary("K", T0, 50.0, seconds=DAY, indicators={"bearing": Measured(0, -10, -30, 5)}),
        summary("K", T0 + DAY, 50.0, indicators={"bearing": Measured(0, 15), "other": Measured(0, 1)}),
        summary("K", T0 + DAY + HOUR, 50.0, indicators={"bearing": Measured(0), "idle": Measured(0)}),
    ]
    send(store, "gw", [compressor("K"), *periods])
    found = store.series.further_periods("K", {"bearing": 0, "idle": 0})
    assert list(found) == ["bearing"]
    assert found["bearing"].levels(0, 100 * 365 * DAY) == [(T0, T0 + 25 * HOUR, -30, approx(-9), 15)]
    assert found["bearing"].levels(T0 + 1, HOUR) == [(T0 + DAY, T0 + 25 * HOUR, 15, 15, 15)]
    assert found["bearing"].levels(NOW, HOUR) == []


def test_an_assets_periods_are_read_once_for_all_its_charts(plant, tmp_path, monkeypatch):
    read, reads = StoredSeries.further_periods, []
    monkeypatch.setattr(StoredSeries, "further_periods", lambda *given: reads.append(given[1]) or read(*given))
    with closing(HubStore(plant.db)) as store:
        write_report(store, tmp_path / "report.html", NOW)
    assert sorted(reads) == sorted(plant.assets)


def test_readings_twice_a_day_make_one_line(store):
    send(store, "gw", running("K", 90.0, hours=480, step=12 * HOUR))
    ((_, chart),) = charts(report_of(store), "K")
    assert re.search(r'<path class="level" d="([^"]*)"', chart)[1].count("M") == 1


def test_sisters_share_both_axes_for_each_indicator_in_the_same_unit(plant):
    axes = {}
    for name, chart in charts(plant.html, "gas", "sisters"):
        what, machine = re.fullmatch(r"(.*), of (.*) against its sisters", name).groups()
        axes.setdefault(what, {})[machine] = tuple(re.findall(r"<text.*?</text>", chart))
    assert list(axes) == ["Vibration, µm", "Bearing, °C", "Lube, barg", "Thrust, µm"]
    assert list(axes["Bearing, °C"]) == ["drifting", "dry", "hot", "idle", "thrust"]
    assert all(len(set(own.values())) == 1 for own in axes.values())
    assert re.search(r"Lube Typical levels run from 2\.2\d* barg on dry", page_text(plant.html, "gas", "sisters"))


def test_a_large_class_shows_its_most_urgent_and_its_oddest(store):
    levels = {f"K-{number}": 60 + number / 100 for number in range(300)} | {"K-7": 230.0, "K-8": 170.0, "K-9": 20.0}
    for name, level in levels.items():
        send(store, "gw", running(name, level, hours=3, finding=Finding("steady")))
    report = report_of(store)
    shown = [name.split()[3] for name, _ in charts(report, "gas", "sisters")]
    assert (shown[:3], len(shown)) == (["K-7", "K-8", "K-9"], 5)
    assert "from 20 µm on K-9 to 230 µm on K-7" in page_text(report, "gas", "sisters")
    assert report.count('href="#sisters-gas"') == 300


def test_sisters_with_no_level_or_a_wrong_clock_do_not_hide_the_rest(store):
    late = NOW + 900 * DAY
    send(store, "gw", running("sound", 60.0, further=[BEARING]))
    send(store, "gw", [replace(compressor("new", "gas"), indicators=[BEARING])])
    send(store, "gw", [compressor("late", "gas"), Life("late", late, True), summary("late", late, 90.0, late)])
    report = report_of(store)
    assert [name for name, _ in charts(report, "gas", "sisters")] == ["Vibration, µm, of sound against its sisters"]
    assert page_text(report, "gas", "sisters").count("No level in this time") == 4
