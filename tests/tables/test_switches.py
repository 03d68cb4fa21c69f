"""A running tag's words, in files at the hub and on a gateway, and from live sources."""

import json
import time
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hub.sheets.export import open_export
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.link.mqtt import Received
from shared.tables.options import TableOptions
from shared.times import HOUR, iso
from tests.support.plant import UaServer
from tests.support.site import T0
from tests.support.waves import make_source

WORDS = {"Running": 1, "STOPPED": 0, "true": 1, "Not running": 0, " on ": 1, "Stand-by": 0, "2": 2, "Bad": np.nan}
NOTHING_BUT_NUMBERS = [2 if word == "2" else np.nan for word in WORDS]


def at_hub(path, tags):
    with open_export(path, "time", None, tags, TableOptions(), None) as export:
        (block,) = export.blocks()
    return {rows.tag: np.where(rows.doubted, np.nan, rows.values) for rows in block}


def on_gateway(path, tags):
    with make_source(path.parent, tags, lambda: 2e9, type="file", path=path.name, time="time") as source:
        block = source.peek(True)
    return {tag: np.where(block.doubted.get(tag, False), np.nan, block.values[tag]) for tag in tags}


@pytest.mark.parametrize("read", [at_hub, on_gateway])
@pytest.mark.parametrize(
    ("header", "row"), [("time,run,x", "{0},{1},{1}\n"), ("time,tag,value", "{0},run,{1}\n{0},x,{1}\n")]
)
def test_only_a_switch_reads_words(tmp_path, read, header, row):
    rows = (row.format(iso(T0 + i * HOUR), word) for i, word in enumerate(WORDS))
    (tmp_path / "t.csv").write_text(f"{header}\n{''.join(rows)}")
    found = read(tmp_path / "t.csv", [Tag("run", is_switch=True), Tag("run"), Tag("x")])
    assert_array_equal(found[Tag("run", is_switch=True)], list(WORDS.values()))
    assert_array_equal([found[Tag("run")], found[Tag("x")]], [NOTHING_BUT_NUMBERS] * 2)


@pytest.mark.parametrize("read", [at_hub, on_gateway])
@pytest.mark.parametrize("name", ["x status", "Valid"])
def test_a_running_column_is_no_validity_column(tmp_path, read, name):
    (tmp_path / "t.csv").write_text(f"time,x,{name}\n{iso(T0)},5,true\n{iso(T0 + HOUR)},6,false\n")
    assert_array_equal(read(tmp_path / "t.csv", [Tag("x")])[Tag("x")], [5, np.nan])
    found = read(tmp_path / "t.csv", [Tag("x"), Tag(name, is_switch=True)])
    assert_array_equal([found[Tag("x")], found[Tag(name, is_switch=True)]], [[5, 6], [1, 0]])


def test_a_long_files_switch_words_get_no_warning_on_a_gateway(tmp_path, caplog):
    (tmp_path / "t.csv").write_text(f"time,tag,value\n{iso(T0)},run,On\n{iso(T0)},x,5\n")
    with make_source(
        tmp_path, [Tag("run", is_switch=True), "x"], lambda: 2e9, type="file", path="t.csv", time="time"
    ) as source:
        source.consume(len(source.peek(True).times))
    assert caplog.messages == []


def row_now(source, tags):
    source._add_row(time.time())
    block = source._rows.peek()
    return [block.values[tag][-1] for tag in tags]


def test_mqtt_payloads_may_be_words_or_booleans(tmp_path):
    tags = [Tag("plain", is_switch=True), Tag("j#run", is_switch=True), Tag("j#run"), Tag("j#x")]
    with make_source(tmp_path, tags, time.time, type="mqtt", broker="mqtt://127.0.0.1", stale_after="5m") as source:
        for value, expected in [(True, 1), (False, 0), ("Running", 1), ("off", 0)]:
            source.take(Received("plain", str(value).encode()))
            source.take(Received("j", json.dumps({"run": value, "x": value}).encode()))
            assert_array_equal(row_now(source, tags), [expected, expected, np.nan, np.nan])
        with pytest.raises(SkidwatchError, match="a word such as Running"):
            source.take(Received("plain", b"Bad"))


def test_opc_ua_values_may_be_words_or_booleans_and_may_rest(tmp_path):
    nodes = {"word": "Running", "off": "Stopped", "flag": True, "odd": "Bad"}
    switches = [Tag(f"ns=2;s={name}", is_switch=True) for name in nodes]
    tags = [*switches, Tag("ns=2;s=off")]
    with closing(UaServer(tmp_path)) as server:
        for name, value in nodes.items():
            server.set(name, value, age=7200)
        with make_source(
            tmp_path, tags, time.time, type="opcua", url=server.url, timeout="20s", max_age="1h"
        ) as source:
            found = source.probe()
    assert_array_equal([found[tag].value for tag in tags], [1, 0, 1, np.nan, np.nan])
    assert [found[tag].problem for tag in tags] == [None, None, None, "not a number", "not a number"]
