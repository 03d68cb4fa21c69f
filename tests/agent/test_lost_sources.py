"""Sources that fall silent or lose their channels, a full disk, and a mistyped limit. All readings are simulated."""

import os
from contextlib import closing

import numpy as np
import pytest

from edge_agent.status import gateway_status
from hub.link.announcer import Announcer
from hub.link.courier import Courier
from hub.link.tally import Tally
from hub.link.webhook import Webhook
from hub.ranking.alarms import list_alarms
from shared.times import DAY, HOUR, iso
from shared.wire.records import Alarm
from tests.support.loop import NOW
from tests.support.processes import agent, hub
from tests.support.receiver import Receiver
from tests.support.simulated import Simulated, live, live_site
from tests.support.site import T0, Site, query

SILENT, OUTAGE = "instrument:silent source file", "instrument:source file"


def open_alarms(loop):
    return [(alarm.asset, alarm.kind) for alarm in list_alarms(loop.store)]


def write(site, times, level=100):
    site.write("".join(f"{iso(float(time))}{f',{level + np.sin(time):.2f}' * len(site.assets)}\n" for time in times))


def following(loop, last, step=HOUR, **arguments):
    """A running gateway whose file has rows until `last`."""
    site, loop.final = loop.site(**arguments), False
    write(site, last - step * np.arange(30)[::-1])
    loop.start(site)
    live(loop, 30, step=10)
    return site


def test_a_file_whose_last_row_is_two_days_old_is_one_alarm_until_rows_come(loop):
    site = following(loop, NOW - 2 * DAY, assets=("A", "B"))
    assert open_alarms(loop) == [("A", SILENT)]
    status = gateway_status(site.config)
    assert status.health.line.startswith("0 of 1 source ok")
    assert status.problems == [
        "source file gives no data for A, B: no rows have come since that of 2030-03-15 17:46 UTC"
    ]
    assert all("its source file is in trouble" in " ".join(asset["notes"]) for asset in loop.status()["assets"])

    loop.start(site)
    live(loop, 60, step=10)
    assert len(site.records(Alarm)) == 1
    write(site, [NOW])
    live(loop, 30, step=10)
    assert (open_alarms(loop), gateway_status(site.config).health.sources) == ([], {"file": "ok"})


@pytest.mark.parametrize(("step", "quiet", "silent"), [(1, 20, 60), (HOUR, 2.5 * HOUR, HOUR), (DAY, 2.5 * DAY, DAY)])
def test_silence_goes_by_the_sources_own_pace(loop, step, quiet, silent):
    following(loop, NOW, step)
    live(loop, quiet, step=quiet)
    assert open_alarms(loop) == []
    live(loop, silent, step=silent)
    assert open_alarms(loop) == [("K", SILENT)]


@pytest.mark.parametrize(("stated", "alarms"), [("5d", []), ("0s", []), ("1h", [("K", SILENT)])])
def test_a_stated_time_replaces_the_pace(loop, stated, alarms):
    following(loop, NOW - 2 * DAY, step=DAY, source=f'stale_after = "{stated}"')
    assert open_alarms(loop) == alarms


def test_an_export_that_comes_in_batches_is_late_only_once(loop):
    site = following(loop, NOW, step=60)
    for batch in range(4):
        live(loop, 6 * HOUR, step=3 * HOUR)
        write(site, NOW + batch * 6 * HOUR + 60 * np.arange(1, 361))
        live(loop, 20, step=10)
    assert [alarm.active for alarm in site.records(Alarm)] == [True, False]
    live(loop, 13 * HOUR, step=13 * HOUR)
    assert open_alarms(loop) == [("K", SILENT)]


def test_values_that_are_stored_on_change_may_rest(loop):
    site, loop.final = loop.site(), False
    write(
        site,
        NOW
        - np.cumsum(
            [
                0,
                *[60, 4000, 200, 15, 700, 20_000, 90, 35] * 8,
            ]
        )[::-1],
    )
    loop.start(site)
    live(loop, 6 * HOUR, step=2 * HOUR)
    assert open_alarms(loop) == []
    live(loop, DAY, step=DAY)
    assert open_alarms(loop) == [("K", SILENT)]


def test_a_deleted_file_is_an_alarm_and_a_rotated_one_is_none(loop):
    site = following(loop, NOW)
    site.csv.rename(site.folder / "old.csv")
    live(loop, 20, step=10)
    site.csv.write_text("time,K\n")
    write(site, [NOW + 20])
    live(loop, 60, step=10)
    assert site.records(Alarm) == []
    site.csv.unlink()
    live(loop, 60, step=10)
    assert open_alarms(loop) == [("K", SILENT)]
    assert "the file is gone" in gateway_status(site.config).health.sources["file"]

    site.path.write_text(
        site.path.read_text().replace("sources.file", "sources.new").replace('source = "file"', 'source = "new"')
    )
    site.csv.write_text("time,K\n")
    loop.start(site)
    live(loop, 60, step=10)
    assert open_alarms(loop) == []


def test_waveform_files_that_stop_are_an_alarm(loop):
    site, loop.final = loop.site(), False
    file = 'type = "file"\npath = "readings.csv"\ntime = "time"'
    text = site.path.read_text().replace(file, 'type = "waveform"\npath = "blocks"\nrate = 1000')
    site.path.write_text(text.replace('tag = "K"', 'tag = "1.p2p"'))
    (site.folder / "blocks").mkdir()
    for block in range(5):
        np.savetxt(path := site.folder / "blocks" / f"{block}.txt", (30 + block) * np.sin(np.arange(1000) * 0.377))
        os.utime(path, (NOW - 600 * (5 - block),) * 2)
    loop.start(site)
    live(loop, 600, step=200)
    assert (open_alarms(loop), loop.status()["assets"][0]["state"]) == ([], 0)
    live(loop, 1200)
    assert open_alarms(loop) == [("K", SILENT)]


@pytest.mark.parametrize(("age", "state"), [(400 * DAY, "ok"), (2 * DAY, "no rows have come")])
def test_single_runs_over_a_history_raise_nothing(loop, age, state):
    site = loop.site()
    write(site, NOW - age - HOUR * np.arange(30)[::-1])
    for _ in range(2):
        loop.start(site)
        loop.settle()
        loop.now += DAY
    assert open_alarms(loop) == []
    assert loop.status()["gateways"][0]["health"]["sources"]["file"].startswith(state)


def test_single_runs_on_a_schedule_notice_a_file_that_has_stopped(loop):
    site, found = loop.site(), []
    write(site, NOW - HOUR * np.arange(30)[::-1])
    for rows in [], [], [NOW + 2 * DAY]:
        write(site, rows)
        loop.start(site)
        loop.settle()
        found.append(open_alarms(loop))
        loop.now += DAY
    assert found == [[], [("K", SILENT)], []]


def nine_channels(site, assets):
    """Gives a function that writes rows a minute apart, with the named columns bad."""
    columns = [f"c{i}" for i in range(9)]
    text = site.path.read_text().partition("[assets")[0]
    for number, own in enumerate(np.array_split(columns, assets)):
        text += f'[assets.K{number}]\nkind = "pump"\nrpm = 3600\n'
        for place, name in enumerate(own):
            limits = 'unit = "degC", alarm = 195, limit = 210' if place > 1 else 'unit = "um"'
            text += f'channels.{name} = {{ source = "file", tag = "{name}", {limits} }}\n'
    site.path.write_text(text)
    site.csv.write_text(",".join(["time", *columns]) + "\n")
    rng = np.random.default_rng(0)

    def add(rows, bad=()):
        for _ in range(rows):
            site.rows += 1
            cells = ["Comm Fail" if name in bad else f"{rng.normal(60, 2):.2f}" for name in columns]
            site.write(",".join([iso(T0 + 60 * site.rows), *cells]) + "\n")

    return add, columns


@pytest.mark.parametrize("assets", [1, 3])
def test_an_outage_of_nine_channels_is_one_alarm_and_a_dead_probe_has_its_own(loop, assets):
    site = loop.site()
    add, columns = nine_channels(site, assets)

    def after(rows, bad=()):
        add(rows, bad)
        loop.start(site)
        loop.settle()
        return sorted(open_alarms(loop))

    assert after(60) == []
    assert after(90, columns) == after(30, columns) == [("K0", OUTAGE)]
    assert after(30) == []
    assert len(site.records(Alarm)) == 2
    assert after(90, columns) == [("K0", OUTAGE)]
    assert after(30, ["c1"]) == [("K0", "instrument:c1")]
    assert after(90, columns) == [("K0", "instrument:c1"), ("K0", OUTAGE)]
    assert after(30) == []
    assert after(90, ["c0"]) == [("K0", "instrument:c0")]


def test_an_outage_in_an_import_is_one_alarm_also_across_two_files(tmp_path):
    site, db = Site(tmp_path), tmp_path / "hub.db"
    add, columns = nine_channels(site, assets=1)
    add(60), add(90, columns)
    for _ in range(2):
        hub("import", "readings", site.csv, "--time", "time", "--assets", site.path, "--db", db)
        add(60)
    found = query(db, "SELECT kind, active FROM alarms ORDER BY time")
    assert found == [("instrument:source", 1), ("instrument:source", 0)]


def test_a_lost_live_source_is_one_alarm_for_all_its_assets(loop, monkeypatch):
    loop.start(live_site(loop, assets=("A", "B", "C")))
    live(loop, 600)
    monkeypatch.setattr(Simulated, "level", staticmethod(lambda times: times * np.nan))
    live(loop, HOUR)
    (alarm,) = list_alarms(loop.store)
    assert alarm.text == "source file gives no usable readings for 3 channels of A, B, C: blank or not a number"


@pytest.mark.parametrize("is_live", [True, False], ids=["live source", "followed file"])
def test_a_trip_while_the_disk_is_full_is_an_open_alarm_and_a_webhook_call(loop, monkeypatch, is_live):
    announcer = Announcer(loop.store, NOW)
    if is_live:
        loop.start(site := live_site(loop, step=10))
    else:
        site = following(loop, NOW, step=60)
    live(loop, 60, step=10)
    store = loop.agents[site].store._db
    store.execute("PRAGMA query_only = ON")
    if is_live:
        monkeypatch.setattr(Simulated, "level", staticmethod(lambda times: 230 + np.sin(times)))
    for times in [NOW + 60], [NOW + 90, NOW + 120]:
        write(site, times, level=230)
        live(loop, 20, step=10)
    assert sorted(open_alarms(loop)) == [("K", "alarm"), ("K", "trip")]
    assert loop.status()["assets"][0]["state"] == 4

    with closing(Receiver()) as receiver:
        courier = Courier(loop.store, Webhook(receiver.url), Tally(), loop.clock)
        for _ in range(2):
            announcer.turn(loop.clock(), connected=True)
            while courier.deliver():
                pass
            store.execute("PRAGMA query_only = OFF")
            live(loop, 30, step=10)
            told = [message["alarm"]["kind"] for message in receiver.taken if message["event"] == "alarm_raised"]
            assert sorted(told) == ["alarm", "trip"]
    assert (len(site.records(Alarm)), len(loop.facts()["alarms"])) == (2, 2)


def test_a_mistyped_limit_is_a_warning_on_the_gateway_and_at_the_hub(loop, caplog):
    warning = "K: the vibration alarm level of 1100 um is 7.3 times the 150 um of ISO 7919-3 at 3,600 rpm"
    site = loop.site(asset="rpm = 3600\nalarm = 1100\nlimit = 1600")
    site.add([241] * 5)
    running = loop.start(site)
    loop.settle()
    running.save_health(force=True)
    assert warning in caplog.text
    for shown in (
        agent("check", site.path),
        agent("status", site.path),
        hub("status", "--db", loop.db),
        hub("limits", "--db", loop.db),
    ):
        assert warning in " ".join((shown.stdout + shown.stderr).split())
    site.configure(asset="rpm = 3600\nalarm = 60\nlimit = 300")
    loop.start(site)
    loop.settle()
    assert loop.status()["gateways"][0]["problems"] == []
