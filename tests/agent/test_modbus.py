import subprocess
import sys
import time
from contextlib import closing
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus import FramerType
from pytest import approx

from edge_agent.sources.modbus_tags import Point, parse_tag, plan_reads
from tests.support.plant import QUICK, Cable, Plc, Watched, float_words, free_port, hung_server, write_config
from tests.support.processes import agent, hub, wait_for
from tests.support.site import query

FLOATS = 'format = "float32"\n'
PATIENT = 'timeout = "20s"\n'


@pytest.fixture
def plc():
    with closing(Plc({1: dict(enumerate(float_words(100, 101, 102, 103)))})) as plc:
        yield plc


@pytest.fixture
def watch(tmp_path, cleanup):
    return lambda *parts, **keys: cleanup.enter_context(closing(Watched(write_config(tmp_path, *parts), **keys)))


@pytest.mark.parametrize(
    ("options", "wire", "value"),
    [
        ("float32", "4365 028F", 229.01),
        ("float32:CDAB", "028F 4365", 229.01),
        ("float32:BADC", "6543 8F02", 229.01),
        ("float32:DCBA", "8F02 6543", 229.01),
        ("int16", "FFFE", -2),
        ("uint16:CDAB", "FFFE", 65534),
        ("uint16:BADC", "0100", 1),
        ("int32:CDAB", "FFFE FFFF", -2),
        ("uint32", "8000 0001", 2**31 + 1),
        ("int64:DCBA", "FEFF FFFF FFFF FFFF", -2),
        ("uint64:CDAB", "0000 0000 0001 0000", 2**32),
        ("float64", "4009 21FB 5444 2D18", 3.14159265),
    ],
)
def test_words_decode_in_every_format_and_order(options, wire, value):
    point = parse_tag(f"holding:0:{options}", 1, None, "ABCD")
    words = [int(word, 16) for word in wire.split()]
    assert (point.end, point.decode(words)) == (len(words), approx(value, rel=1e-7))


@given(st.sets(st.tuples(st.integers(0, 400), st.sampled_from(["int16", "float32", "float64"]))), st.integers(0, 30))
def test_requests_hold_every_value_whole_within_the_limits(spans, across):
    points = [Point(1, "holding", address, kind, "ABCD") for address, kind in spans]
    groups = plan_reads(points, 125, across)
    assert sorted(point for group in groups for point in group.points) == sorted(points)
    for group in groups:
        used = sorted({address for point in group.points for address in range(point.address, point.end)})
        assert (group.start, group.end - 1) == (used[0], used[-1])
        assert group.end - group.start <= 125
        assert all(b - a <= across + 1 for a, b in pairwise(used))


def test_two_hundred_floats_take_four_reads_and_nothing_else_is_sent(tmp_path, plc):
    plc.words[1] = dict(enumerate(float_words(*range(10, 210))))
    path = write_config(
        tmp_path, {"plc": plc.source + FLOATS + PATIENT}, {"K": [("plc", f"holding:{2 * i}") for i in range(200)]}
    )
    agent("run", path, "--once")
    assert plc.requests[:4] == [(1, 3, 0, 124), (1, 3, 124, 124), (1, 3, 248, 124), (1, 3, 372, 28)]
    assert set(plc.requests[4:]) <= set(plc.requests[:4])


def test_each_table_and_both_notations_are_read(plc, watch):
    plc.words[1] |= {20: 0b100}
    tags = ["holding:2:float32", "40003:float32", "400003:float32", "input:20:int16", "30021:int16"]
    tags += ["holding:20.2", "40021.1", "coil:0", "00002", "discrete:0", "10002"]
    watched = watch({"plc": plc.source + QUICK}, {"K": [("plc", tag) for tag in tags]})
    watched.until("K", 101, 101, 101, 5, 5, 1, 0, 1, 0, 0, 1)
    assert {code for _, code, *_ in plc.requests} == {1, 2, 3, 4}


def test_a_bad_address_spares_the_rest_of_its_group_and_is_tried_again(plc, watch):
    del plc.words[1][5]
    watched = watch({"plc": plc.source + FLOATS + QUICK}, {"K": [("plc", f"holding:{i}") for i in (0, 2, 4, 6)]})
    watched.until("K", 100, 101, "stale", 103)
    assert watched.sources["plc"].state == "holding:4: illegal address (Modbus exception 2)"
    plc.words[1][5] = 0
    watched.until("K", 100, 101, 102, 103)


def test_a_gap_that_the_device_refuses_is_asked_for_once(plc, watch):
    del plc.words[1][3]
    source = plc.source + FLOATS + PATIENT + QUICK + "\nread_across = 10"
    watch({"plc": source}, {"K": [("plc", "holding:0"), ("plc", "holding:6")]}).until("K", 100, 103, rows=3)
    assert plc.requests.count((1, 3, 0, 8)) == 1


def test_a_quality_bit_and_an_absurd_float_mark_values_as_bad(plc, watch):
    plc.words[1] |= {20: 1, 2: 0x0000, 3: 0x4365}
    channels = [("plc", "holding:0", 'quality = "holding:20.0"'), ("plc", "holding:2")]
    watched = watch({"plc": plc.source + FLOATS + QUICK}, {"K": channels})
    watched.until("K", 100, "bad")
    plc.words[1][20] = 2
    watched.until("K", "bad", "bad")


@pytest.mark.parametrize("rtu_over_tcp", [False, True])
def test_rows_go_stale_while_the_server_is_down_and_recover_with_it(watch, cleanup, rtu_over_tcp):
    framer = FramerType.RTU if rtu_over_tcp else FramerType.SOCKET
    plc = cleanup.enter_context(closing(Plc({1: {0: 100}}, framer=framer)))
    source = plc.source + QUICK + "\nrtu_over_tcp = true" * rtu_over_tcp
    watched = watch({"plc": source}, {"K": [("plc", "40001:int16")]})
    watched.until("K", 100)
    plc.stop()
    watched.until("K", "stale")
    assert wait_for(lambda: watched.step() or watched.problems(), "a problem")[0].startswith("source plc: ")
    plc.words[1][0] = 120
    plc.start()
    watched.until("K", 120)
    wait_for(lambda: watched.step() or not watched.problems(), "the problem to clear")


def test_a_hung_server_delays_no_other_source_even_of_the_same_asset(plc, watch, cleanup):
    port = cleanup.enter_context(hung_server()).getsockname()[1]
    hung = (
        f'type = "modbus"\nhost = "127.0.0.1"\nport = {port}\ntimeout = "10m"\ninterval = "0.05s"\nstale_after = "0.1s"'
    )
    assets = {"K": [("plc", "40001:float32"), ("hung", "40001:float32")], "P": [("plc", "40003:float32")]}
    watched = watch({"plc": plc.source + QUICK, "hung": hung}, assets)
    watched.until("K", 100, "stale", rows=3)
    times = [when for when, _ in watched.rows["K"]]
    assert times == sorted(set(times))
    assert [when for when, cells in watched.rows["K"] if cells[0] != "absent"] == [
        when for when, _ in watched.rows["P"]
    ]


def test_devices_share_a_serial_line_and_outlive_a_silent_one_and_a_restart(tmp_path, watch, cleanup):
    near, far = cleanup.enter_context(closing(Cable())).ends
    bus = cleanup.enter_context(closing(Plc({3: {0: 103}, 7: dict(enumerate(float_words(*range(60))))}, far)))
    source = (
        f'type = "modbus"\nserial_port = "{near}"\nparity = "none"\ndevice = 3\ntimeout = "0.2s"\nread_across = 125\n'
    )
    channels = [("bus", "40001:int16"), ("bus", "7/40003:float32"), ("bus", "7/40119:float32")]
    watched = watch({"bus": source + QUICK}, {"K": channels})
    watched.until("K", 103, 1, 59)
    assert "it is in use" in agent("probe", tmp_path / "gateway.toml", ok=False).stdout
    bus.silent = {3}
    watched.until("K", "stale", 1, 59, rows=3)
    bus.stop()
    watched.until("K", "stale", "stale", "stale")
    bus.silent = set()
    bus.start()
    watched.until("K", 103, 1, 59)


@pytest.mark.parametrize("step", [3600, -3600])
def test_order_and_cadence_hold_when_the_clock_steps(plc, watch, step):
    offset = [0]
    watched = watch(
        {"plc": plc.source + QUICK}, {"K": [("plc", "40001:float32")]}, clock=lambda: time.time() + offset[0]
    )
    watched.until("K", 100)
    offset[0] = step
    watched.until("K", 100, rows=4)
    assert all(a < b for (a, _), (b, _) in pairwise(watched.rows["K"]))


def test_probe_shows_words_and_decodings_and_hints_at_the_mend(tmp_path, plc):
    plc.words[1] = {0: 0x028F, 1: 0x4365, 10: 0, 11: 0x4365, 12: 0, 20: 1234, 30: 30000}
    channels = [("plc", "40001"), ("plc", "40011"), ("plc", "40021:int16", "scale = 0.1")]
    channels += [("plc", "40031:int16", "range = [0, 500]")]
    path = write_config(tmp_path, {"plc": plc.source + FLOATS + PATIENT}, {"K": channels})
    swapped, off, good, high = agent.json("probe", path)["channels"]
    assert (swapped["words"], swapped["verdict"]) == ([0x028F, 0x4365], "implausible")
    assert swapped["decodings"].keys() == {"ABCD", "CDAB", "BADC", "DCBA"}
    assert swapped["hints"] == ["byte order CDAB would give 229.01 um"]
    assert off["reading"] == approx(2.4e-41, rel=0.01, abs=0)
    assert 'one address off, "40012" would give 229 um' in off["hints"]
    assert (good["reading"], good["value"], good["unit"], good["verdict"]) == (1234, approx(123.4), "um", "ok")
    assert high["implausible"] == "30000 um is out of range"
    assert "028F 4365" in agent("probe", path).stdout
    assert [file.name for file in tmp_path.iterdir()] == ["gateway.toml"]


def test_probe_fails_on_an_address_past_the_end_and_names_its_neighbour(tmp_path, plc):
    path = write_config(tmp_path, {"plc": plc.source + PATIENT}, {"K": [("plc", "holding:7:float32")]})
    result = agent("probe", path, ok=False)
    assert 'illegal address (Modbus exception 2); one address off, "holding:6:float32" would give 103' in result.stdout
    assert "no usable value for 1 of 1 channel" in result.stderr


def test_run_once_judges_one_reading_and_fails_for_a_dead_source(tmp_path, plc):
    dead = f'type = "modbus"\nhost = "127.0.0.1"\nport = {free_port()}'
    assets = {"K": [("plc", "40001:float32")], "P": [("dead", "40001:float32")]}
    path = write_config(tmp_path, {"plc": plc.source + PATIENT, "dead": dead}, assets)
    assert "source dead: cannot open 127.0.0.1" in agent.error("run", path, "--once")
    assert [asset["level"] for asset in agent.json("status", path)["assets"]] == [100, None]


def test_check_contacts_no_device(tmp_path, plc):
    path = write_config(tmp_path, {"plc": plc.source}, {"K": [("plc", "40001:float32")]})
    assert "Live sources were not contacted" in agent("check", path).stdout
    assert not plc.requests


@pytest.mark.parametrize(
    ("keys", "tag", "message"),
    [
        ('host = "127.0.0.1"', "100", "[sources.plc] the tag '100' is not a Modbus address"),
        ('host = "127.0.0.1"', "40001", "needs a format"),
        ('host = "127.0.0.1"', "40000:int16", "numbers count from 1"),
        ('host = "127.0.0.1"', "40001:flaot32", "did you mean 'float32'?"),
        ('host = "127.0.0.1"', "40001.16", "bits are .0 to .15"),
        ('host = "127.0.0.1"', "holding:65535:float32", "addresses end at 65535"),
        ('host = "127.0.0.1:502"', "40001:int16", "the port has the key port"),
        ('host = "127.0.0.1"\nbyte_order = "big"', "40001:int16", "choose from 'ABCD'"),
        ('host = "127.0.0.1"\nstale_after = "0.5s"', "40001:int16", "shorter than interval"),
        ('serial_port = "tty"', "0/40001:int16", "a serial line has 1 to 247"),
        ("", "40001:int16", "give either host"),
    ],
)
def test_check_names_what_is_wrong(tmp_path, keys, tag, message):
    path = write_config(tmp_path, {"plc": f'type = "modbus"\n{keys}'}, {"K": [("plc", tag)]})
    assert message in agent.error("check", path)


def test_libraries_load_only_when_configured_and_a_missing_one_is_named(tmp_path):
    path = write_config(tmp_path, {"plc": 'type = "modbus"\nhost = "127.0.0.1"'}, {"K": [("plc", "40001:int16")]})
    script = "import sys; sys.modules.update(pymodbus=None, asyncua=None); from edge_agent.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", script, "check", path], capture_output=True, text=True)
    assert done.stderr.endswith("needs the package pymodbus; run: pip install 'skidwatch[modbus]'\n")


def test_probe_converts_a_current_loop_and_flags_a_broken_one(tmp_path, plc):
    plc.words[1] = {0: 12000, 1: 3500}
    channels = [("plc", f"holding:{i}:uint16", "scale = 0.001", "loop = [0, 250]") for i in range(2)]
    good, broken = agent.json("probe", write_config(tmp_path, {"plc": plc.source + PATIENT}, {"K": channels}))[
        "channels"
    ]
    assert (good["value"], good["verdict"]) == (125, "ok")
    assert "at or below 3.6 mA" in broken["implausible"]


def test_a_mask_and_a_list_of_good_values_judge_a_status_word(tmp_path, plc, watch):
    plc.words[1] |= {20: 0x8001, 21: 195}
    channels = [
        ("plc", "holding:0", 'quality = "holding:20"', "quality_mask = 0x0006"),
        ("plc", "holding:2", 'quality = "holding:20"', "quality_mask = 0x8010", "quality_good = [0x8000]"),
        ("plc", "holding:4", 'quality = "holding:21:uint16"', "quality_good = [192, 193, 194, 195]"),
        ("plc", "holding:6", 'quality = "holding:20.2"', "quality_good = [0]"),
    ]
    watched = watch({"plc": plc.source + FLOATS + PATIENT + QUICK}, {"K": channels})
    watched.until("K", 100, 101, 102, 103)
    plc.words[1] |= {20: 0x8005, 21: 216}
    watched.until("K", "bad", 101, "bad", "bad")
    shown = agent("probe", tmp_path / "gateway.toml", ok=False).stdout
    assert "reads 32773; under the mask 0x6 that is 0x4, not 0x0" in shown
    assert "reads 216, which is not in quality_good" in shown
    del plc.words[1][20]  # a status that cannot be read has no bit set, and must not pass for healthy
    watched.until("K", "bad", "bad", "bad", "bad")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("quality_mask = 4", "need quality"),
        ('quality = "40010", quality_mask = 0', "quality_mask"),
        ('quality = "40010", quality_mask = 4, quality_good = [1]', "no status can be 1"),
        ('quality = "40010.2", quality_mask = 4', "wider than the 1 bit"),
        ('quality = "40010", quality_mask = 0x10000', "wider than the 16 bits"),
        ('quality = "40010:int16", quality_good = []', "quality_good"),
    ],
)
def test_check_refuses_a_status_rule_that_cannot_work(tmp_path, keys, message):
    source = 'type = "modbus"\nhost = "127.0.0.1"'
    assert message in agent.error(
        "check", write_config(tmp_path, {"plc": source}, {"K": [("plc", "40001:int16", keys)]})
    )


def test_a_file_takes_the_same_rules_on_a_gateway_and_in_an_import(tmp_path):
    statuses = ["1", "0x0009", "4", "", "Bad", "8.0"]
    rows = "".join(f"2025-01-01T00:0{i}:00Z,{100 + i},{status}\n" for i, status in enumerate(statuses))
    (tmp_path / "r.csv").write_text(f"time,x,word\n{rows}")
    channel = ("f", "x", 'quality = "word"', "quality_mask = 6")
    path = write_config(tmp_path, {"f": 'type = "file"\npath = "r.csv"\ntime = "time"'}, {"K": [channel]})
    assert agent.json("check", path)["assets"][0]["left_out"] == {"bad quality": 3}
    hub("import", "readings", tmp_path / "r.csv", "--time", "time", "--assets", path, "--db", tmp_path / "s.db")
    assert query(tmp_path / "s.db", "SELECT level FROM summaries") == [(102,)]


def scattered(cleanup, watch, line):
    """Four values that each need a request of the same size."""
    words = {1: {address + i: 100 + address for address in (0, 10, 20, 30) for i in (0, 1)}}
    if line == "serial":
        near, far = cleanup.enter_context(closing(Cable())).ends
        plc = cleanup.enter_context(closing(Plc(words, far)))
        source = f'type = "modbus"\nserial_port = "{near}"\nparity = "none"\nbaud = 115200\n'
    else:
        plc = cleanup.enter_context(closing(Plc(words)))
        source = plc.source
    channels = [("plc", f"holding:{address}:int16") for address in (0, 10, 20, 30)]
    watched = watch({"plc": source + 'timeout = "0.4s"\n' + QUICK}, {"K": channels})
    watched.until("K", 100, 110, 120, 130)
    return plc, watched


@pytest.mark.parametrize("line", ["tcp", "serial"])
def test_a_request_that_is_lost_or_ignored_costs_only_its_own_group(cleanup, watch, line):
    plc, watched = scattered(cleanup, watch, line)
    first = len(watched.rows["K"])
    plc.lost_once = {10}
    wait_for(lambda: not plc.lost_once, "the request")
    plc.ignored = {10}
    watched.until("K", 100, "stale", 120, 130, rows=20)
    assert {(cells[0], *cells[2:]) for _, cells in watched.rows["K"][first:]} == {(100, 120, 130)}
    assert watched.sources["plc"].state.startswith("holding:10:int16: no answer from device 1")
    plc.ignored = set()
    watched.until("K", 100, 110, 120, 130)


def test_ignored_requests_in_a_row_do_not_hide_the_groups_behind_them(cleanup, watch):
    plc, watched = scattered(cleanup, watch, "tcp")
    plc.ignored = {0, 10}
    plc.words[1] |= {20: 121, 30: 131}
    watched.until("K", "stale", "stale", 121, 131)


def test_a_late_serial_answer_is_never_taken_for_the_next_group(cleanup, watch):
    plc, watched = scattered(cleanup, watch, "serial")
    plc.late_once = {10}
    wait_for(lambda: not plc.late_once, "the request")
    plc.words[1][10] = 111
    watched.until("K", 100, 111, 120, 130, rows=3)
    for place, allowed in enumerate([{100}, {110, 111}, {120}, {130}]):
        assert {cells[place] for _, cells in watched.rows["K"]} <= allowed | {"stale"}
