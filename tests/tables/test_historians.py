"""Historians' habits: values stored on change, a time column for each tag, quality columns and local days.

All readings are simulated.
"""

from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from shared.errors import SkidwatchError
from shared.indicators.cadence import Cadence
from shared.times import DAY, HOUR, iso
from shared.wire.records import Summary
from tests.agent.test_states import Watch
from tests.support.processes import agent, hub
from tests.support.site import T0, Site, query
from tests.tables.readers import by_agent, by_hub

CHOKE = """[assets.CV]
kind = "choke"
limit = 16
channels.upstream = { source = "file", tag = "p1", unit = "bar" }
channels.downstream = { source = "file", tag = "p2", unit = "bar" }
channels.temperature = { source = "file", tag = "t", unit = "degC" }
channels.opening = { source = "file", tag = "open", unit = "%" }
channels.gas = { source = "file", tag = "q", unit = "Sm3/d" }
channels.hours = { source = "file", tag = "hrs", unit = "h" }
"""
TWO_TAGS = """[assets.K]
kind = "compressor"
rpm = 3600
channels.x = { tag = "x", unit = "um" }
channels.bearing = { tag = "y", unit = "degC", alarm = 110, limit = 120 }
"""


@pytest.fixture
def write(tmp_path):
    def write(*lines, name="export.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return write


def on_change(seed, days=20, longest=8 * HOUR):
    """The seconds at which a historian stores a value that is restless by day and quiet by night."""
    rng, times = np.random.default_rng(seed), [0.0]
    while times[-1] < days * DAY:
        mean = 600 if times[-1] % DAY < 10 * HOUR else 5 * HOUR
        times.append(times[-1] + min(longest, 1 + round(rng.exponential(mean))))
    return np.array(times)


def counted(times):
    return Cadence().intervals(np.array(times, float), None)[1].sum()


def load(path, *options, time="time", command=hub.json):
    return command("import", "readings", path, "--time", time, *options, "--db", path.parent / "hub.db")


def load_probes(path, *values, time="time", options=(), command=hub.json):
    probes = [part for value in values for part in ("--value", value)]
    return load(path, "--asset", "K", "--rpm", 3600, *probes, *options, time=time, command=command)


def status(path):
    return hub.json("status", "--db", path.parent / "hub.db")["assets"][0]


@pytest.mark.parametrize("longest", [HOUR, 4 * HOUR, 8 * HOUR])
def test_quiet_spells_count_and_an_outage_among_them_does_not(longest):
    for seed in range(30):
        times = on_change(seed, longest=longest)
        assert counted(times) == times[-1]
        assert counted([*times, *(times + times[-1] + 4 * longest)]) == 2 * times[-1]


@pytest.mark.parametrize(("step", "jitter"), [(1, 0), (1, 0.3), (600, 0.2), (HOUR, 0), (HOUR, 0.01)])
@pytest.mark.parametrize("rows_before", [8, 500])
def test_outages_in_rows_on_a_schedule_never_count(step, jitter, rows_before):
    waits = step * np.random.default_rng(0).uniform(1 - jitter, 1 + jitter, 1000)
    outages = rows_before + 20 * np.arange(5)
    waits[outages] = 5 * HOUR
    assert counted(np.cumsum([0, *waits])) == approx(np.delete(waits, outages).sum())


def test_the_longest_wait_still_counts_after_a_burst_of_even_rows():
    times = np.cumsum([0, *[8 * HOUR] * 5, *[60] * 30, 8 * HOUR, 8 * HOUR])
    assert counted(times) == times[-1]


def test_rows_stored_on_change_give_the_same_facts_however_they_are_cut():
    times = on_change(1, days=6)
    times[200:] += 3 * DAY
    levels = 100 + np.arange(len(times)) % 3
    whole = Watch(levels, step=1, times=times)
    assert whole.now.age == times[-1] - (times[200] - times[199])
    for cuts in (range(len(times)), range(0, len(times), 37)):
        assert Watch(levels, step=1, times=times, cuts=cuts).records == whole.records


@pytest.mark.parametrize("layout", ["long", "blanks", "pairs"])
def test_a_tag_stored_on_change_stands_in_the_rows_of_another(write, layout):
    x, y = T0 + on_change(1), T0 + on_change(2) + 0.5
    y = y[y < x[-1]]
    rows = sorted([*((time, "x", 100) for time in x), *((time, "y", 70) for time in y)])
    stamp = {time: str(np.datetime64(round(time * 1000), "ms")) for time, _, _ in rows}
    if layout == "long":
        path = write("time,tag,value", *(f"{stamp[time]},{tag},{value}" for time, tag, value in rows))
    elif layout == "blanks":
        cells = {"x": "100,", "y": ",70"}
        path = write("time,x,y", *(f"{stamp[time]},{cells[tag]}" for time, tag, _ in rows))
    else:
        left, right = [f"{stamp[time]},100" for time in x], [f"{stamp[time]},70" for time in y]
        padded = [own + [","] * (len(rows) - len(own)) for own in (left, right)]
        path = write("time,x,time,y", *map(",".join, zip(*padded, strict=True)))
    load(path, "--assets", write(TWO_TAGS, name="plant.toml"))
    found = status(path)
    assert (found["age_hours"], found["alarms"]) == (approx((x[-1] - T0) / HOUR, abs=0.01), [])
    assert [row[1:] for row in by_hub(path, "time", ["x", "y"])[1:]] == [(100, 70)] * (len(rows) - 1)


def test_a_gateway_names_the_hold_that_tags_stored_on_change_need(write, caplog):
    rows = sorted((time, tag) for seed, tag in enumerate("xy") for time in T0 + on_change(seed, days=3))
    path = write("time,tag,value", *(f"{iso(time)},{tag},90" for time, tag in rows))
    by_agent(path, "time", ["x", "y"])
    assert 'hold = "8h"' in caplog.text
    assert {row[1:] for row in by_agent(path, "time", ["x", "y"], hold="8h")[:100]} == {(90, 90)}


def test_an_import_names_the_waits_that_it_leaves_out_and_max_gap_counts_them(write):
    times = on_change(3)
    times[300:] += 2 * DAY
    path = write("time,x", *(f"{iso(T0 + time)},100" for time in times))
    assert "--max-gap" in load_probes(path, "x", command=hub).stderr
    assert status(path)["age_hours"] < times[-1] / HOUR - 48
    load_probes(path, "x", options=["--max-gap", "3d"])
    assert status(path)["age_hours"] == approx(times[-1] / HOUR, abs=0.01)


PAIRS = [f"{iso(T0 + row * HOUR)},{row + 1},{iso(T0 + 2 * row * HOUR)},{10 * row + 10}" for row in range(3)]


@pytest.mark.parametrize(
    "header", ["time,x,time,y", "time,x,time.1,y", "x Time,x,y Time,y", "Date (1),x,Date (2),y", "time,x,,y"]
)
def test_each_tag_goes_by_its_own_time_column(write, header):
    path, time = write(header, *PAIRS), header.split(",")[0]
    own = [(T0, 10), (T0 + 2 * HOUR, 20), (T0 + 4 * HOUR, 30)]
    assert by_hub(path, time, ["y"]) == by_agent(path, time, ["y"]) == own
    assert [row[1:] for row in by_hub(path, time, ["x", "y"])] == [(1, 10), (2, None), (3, 20), (None, 30)]
    assert load_probes(path, "y", time=time)["assets"][0]["to"] == iso(T0 + 4 * HOUR)
    with pytest.raises(SkidwatchError, match=r"'y' has times of its own.*a source of its own"):
        by_agent(path, time, ["x", "y"])


@pytest.mark.parametrize("header", ["y,time,x,time", "y,time.1,x,time"])
def test_times_may_stand_after_their_values(write, header):
    path = write(header, *(",".join(line.split(",")[::-1]) for line in PAIRS))
    assert [by_hub(path, "time", [tag])[-1] for tag in "xy"] == [(T0 + 2 * HOUR, 3), (T0 + 4 * HOUR, 30)]


def test_other_times_before_a_tag_are_named_and_not_used(write, caplog):
    path = write("time,x,export time,y", *PAIRS)
    assert by_hub(path, "time", ["y"])[-1] == (T0 + 2 * HOUR, 30)
    assert "call that column 'y Time'" in caplog.text


@pytest.mark.parametrize("read", [by_hub, by_agent])
def test_time_columns_that_agree_or_stand_side_by_side_are_one(write, read):
    at = iso(T0)
    assert read(write("time,x,time.1,y", f"{at},1,{at},2"), "time", ["x", "y"]) == [(T0, 1, 2)]
    assert read(write("time,time2,x", f"{at},{iso(T0 + HOUR)},1"), "time", ["x"]) == [(T0, 1)]


@pytest.mark.parametrize("read", [by_hub, by_agent])
@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("TagName,time,Value,Confidence", 100, 0),
        ("TagName,time,Value,Confidence", "100.0", -1),
        ("NAME,time,IP_TREND_VALUE,IP_TREND_QSTATUS", "Good", "Bad"),
        ("tag,time,value,PV_STAT", "Good", "Uncertain"),
    ],
)
def test_historians_quality_columns_are_found(write, read, header, good, bad):
    path = write(header, *(f"x,{iso(T0 + row)},5,{mark}" for row, mark in enumerate([good, bad, good])))
    assert [value for _, value in read(path, "time", ["x"])] == [5, None, 5]


@pytest.mark.parametrize(("step", "last", "is_at_limit"), [(DAY, [230], True), (1, [230, 100], False)])
def test_a_last_reading_over_the_limit_leaves_no_time_and_a_spike_raises_nothing(write, step, last, is_at_limit):
    levels = [*range(100, 140), *last]
    path = write("time,x", *(f"{iso(T0 + row * step)},{level}" for row, level in enumerate(levels)))
    load_probes(path, "x")
    found = status(path)
    assert (found["remaining_hours"]["p50"] == 0, found["state"], found["alarms"]) == (is_at_limit, 0, [])


@pytest.mark.parametrize("header", ["time,x", "time,value,tag"])
def test_a_time_that_stands_twice_is_named_and_can_be_skipped(write, header):
    rows = [(0, 90), (300, 91), (0, 192), (600, 93)]
    path = write(header, *(f"{iso(T0 + at)},{level}" + ",x" * ("tag" in header) for at, level in rows))
    trend = "analyze", "trend", path, "--time", "time", "--value", "x", "--rpm", 3600
    for refusal in (hub.error(*trend), load_probes(path, "x", command=hub.error)):
        assert "lines 2 and 4" in refusal
        assert "--skip-bad-rows" in refusal
    assert hub.json(*trend, "--skip-bad-rows")["rows_skipped"] == 1
    assert "line 4: line 2 has another" in load_probes(path, "x", options=["--skip-bad-rows"], command=hub).stderr
    assert query(path.parent / "hub.db", "SELECT peak FROM summaries") == [(93,)]


def check_local_days(path, folder, zone, dates):
    columns = "--upstream p1 --downstream p2 --temperature t --opening open --gas q --hours hrs --limit 16"
    found = hub.json("analyze", "choke", path, "--time", "date", *columns.split(), "--timezone", zone)
    assert [day["day"] for day in found["valves"][0]["daily"]] == dates

    site = Site(folder / "site")
    source = f'[sources.file]\ntype = "file"\npath = "{path}"\ntime = "date"\ntimezone = "{zone}"\n'
    site.path.write_text(f'id = "gw"\n{source}{CHOKE}')
    agent("run", site.path, "--once")
    assert [(iso(day.start)[:10], day.rows) for day in site.records(Summary)] == [(own, 1) for own in dates]

    db = folder / "hub.db"
    hub("import", "readings", path, "--time", "date", "--assets", site.path, "--timezone", zone, "--db", db)
    assert [iso(start)[:10] for (start,) in query(db, "SELECT start FROM summaries ORDER BY start")] == dates


@pytest.mark.parametrize("zone", ["Europe/London", "Australia/Sydney", "America/Chicago"])
def test_a_chokes_local_days_keep_their_dates(write, tmp_path, zone):
    dates = [str(date(2025, 3, 1) + timedelta(days)) for days in range(250)]
    path = write("date,p1,p2,t,open,q,hrs", *(f"{own} 00:00,90,60,60,45,900000,24" for own in dates))
    check_local_days(path, tmp_path, zone, dates)


def test_the_shared_local_days(field_data, tmp_path):
    dates = [str(date(2025, 1, 1) + timedelta(days)) for days in range(120)]
    check_local_days(field_data / "cases/process/daily_local.csv", tmp_path, "Europe/London", dates)


@pytest.fixture
def case(field_data, write):
    return lambda name: write((field_data / "cases/readings" / name).read_text())


@pytest.mark.parametrize("name", ["compressed.csv", "compressed_long.csv"])
def test_the_shared_compressed_files(case, name):
    path = case(name)
    load_probes(path, "VT-301X", time="Timestamp")
    assert status(path)["age_hours"] == 718.38
    assert counted([time for time, _ in by_agent(path, "Timestamp", ["VT-301X"])]) / HOUR == approx(718.38, abs=0.01)


@pytest.mark.parametrize("name", ["pairs_equal.csv", "pairs_equal_named.csv", "pairs_same.csv"])
def test_the_shared_pairs(case, name):
    path = case(name)
    time = path.read_text().split(",")[0]
    found = hub.json("analyze", "trend", path, "--time", time, "--value", "VT-301Y", "--rpm", 3600)
    assert found["remaining"]["p50"] == approx(40, abs=1)
    assert load_probes(path, "VT-301X", "VT-301Y", time=time)["assets"][0]["failures"] == 0


@pytest.mark.parametrize(
    ("name", "time", "tag", "bad"),
    [("phd.csv", "TimeStamp", "VT301X.PV", 20), ("ip21q.csv", "IP_TREND_TIME", "VT301X", 10)],
)
def test_the_shared_quality_columns(case, name, time, tag, bad):
    (found,) = load_probes(case(name), tag, time=time)["assets"]
    assert (found["failures"], found["bad_readings"]) == (0, bad)


def test_the_shared_daily_and_repeated_rows(case):
    path = case("daily.csv")
    load(path, "--asset", "K", "--value", "vib", "--alarm", 4.5, "--limit", 7.1)
    assert status(path)["remaining_hours"]["p90"] == 0
    trend = "analyze", "trend", case("repeat.csv"), "--time", "time", "--value", "v", "--rpm", 3600
    assert "--skip-bad-rows" in hub.error(*trend)
    assert hub.json(*trend, "--skip-bad-rows")["rows"] == 3
