"""What all live sources share, and `probe` on files."""

import time
from contextlib import closing

from edge_agent.agent import Agent
from edge_agent.config.load import load_config
from edge_agent.sources.live_rows import GOOD, RowBuffer
from shared.indicators.settings import Tag
from shared.wire.records import Alarm
from tests.support.plant import QUICK, Plc, Watched, write_config
from tests.support.processes import agent, wait_for
from tests.support.site import T0, Site

FILE = 'type = "file"\npath = "readings.csv"\ntime = "time"'


def test_a_full_buffer_drops_the_oldest_rows_and_counts_them():
    rows = RowBuffer(["a"], {Tag("a")}, size=3)
    for second in range(5):
        rows.add(second, [10.0 * second], [GOOD])
    assert (rows.peek().values[Tag("a")].tolist(), rows.dropped) == ([20, 30, 40], 2)
    rows.add(5, [50.0], [GOOD])
    rows.consume(2)
    assert rows.peek().times.tolist() == [4, 5]


def test_rows_come_in_batches_and_wait_for_no_slower_source_or_missing_file(tmp_path, cleanup):
    plc = cleanup.enter_context(closing(Plc({1: {0: 100}})))
    sources = {"fast": plc.source + QUICK, "slow": plc.source + 'interval = "1h"', "file": FILE}
    assets = {"K": [("fast", "40001:int16"), ("slow", "40001:int16")], "P": [("file", "P")]}
    watched = cleanup.enter_context(closing(Watched(write_config(tmp_path, sources, assets))))
    watched.until("K", 100, "absent", rows=2)
    feed = watched.feeds[0]
    wait_for(lambda: watched.sources["fast"].peek(False), "a row")
    assert feed.step(False, watched.uptime + 1.9) is None
    watched.until("K", 100, "absent")


def test_an_asset_that_mixes_live_and_file_sources_is_refused(tmp_path):
    sources = {"plc": 'type = "modbus"\nhost = "127.0.0.1"', "file": FILE}
    path = write_config(tmp_path, sources, {"K": [("plc", "40001:int16"), ("file", "K")]})
    assert "[assets.K] reads the live source 'plc' and the file source 'file'" in agent.error("check", path)


def test_probe_shows_a_files_first_good_value_and_writes_nothing(tmp_path):
    site = Site(tmp_path)
    assert "K x: there are no rows yet" in agent("probe", site.path, ok=False).stdout
    site.add(["Bad", 95.5, 96])
    (channel,) = agent.json("probe", site.path)["channels"]
    assert (channel["value"], channel["time"], channel["verdict"]) == (95.5, "2025-01-01T01:00:00Z", "ok")
    site.path.write_text(site.path.read_text().replace('tag = "K"', 'tag = "Q"'))
    assert "no column 'Q'" in agent("probe", site.path, ok=False).stdout
    site.csv.unlink()
    assert "No such file" in agent("probe", site.path, ok=False).stdout
    assert not (tmp_path / "state").exists()


def test_a_lost_source_raises_an_instrument_fault_and_no_machine_alarm(tmp_path, cleanup):
    def hurried():
        return T0 + 200 * (time.monotonic() - began)

    def alarms():
        gateway.read(final=False)
        return [(alarm.kind, alarm.active, "stale" in alarm.text) for alarm in site.records(Alarm)]

    began, site, plc = time.monotonic(), Site(tmp_path), cleanup.enter_context(closing(Plc({1: {0: 100}})))
    config = load_config(write_config(tmp_path, {"plc": plc.source + QUICK}, {"K": [("plc", "40001:int16")]}))
    config.data_dir.mkdir()
    gateway = cleanup.enter_context(closing(Agent(config, hurried, hurried)))
    wait_for(lambda: alarms() or len(plc.requests) > 5, "some readings")
    plc.stop()
    assert wait_for(alarms, "the fault") == [("instrument:c0", True, True)]
    plc.start()
    wait_for(lambda: alarms()[-1][:2] == ("instrument:c0", False), "the fault to clear")
    assert {kind for kind, *_ in alarms()} == {"instrument:c0"}
