"""The hub's reader and the agent's file source must read each spelling alike."""

import math
from contextlib import closing

import pytest

from edge_agent.sources.file import FileSettings, FileSource
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.tables.options import TableOptions
from shared.tables.table import read_table
from shared.times import iso

CLEAN = "time,level µm\n2025-03-13 10:00:00,1.5\n2025-03-13 11:00:00,1234.25\n"
EXPECTED = [("2025-03-13T10:00:00Z", 1.5), ("2025-03-13T11:00:00Z", 1234.25)]


def by_hub(path, **options):
    table = read_table(path, ["time", "level µm"], TableOptions(**options))
    times = table.times("time")
    return [(iso(times.moment(t)), v) for t, v in zip(times.values, table.numbers("level µm").tolist(), strict=True)]


def by_agent(path, **options):
    tag, rows = Tag("level µm"), []
    with closing(
        FileSource(FileSettings(type="file", path=path, time="time", **options), {tag}, None, lambda: 2e9)
    ) as s:
        while block := s.peek(final=True):
            rows += zip(map(iso, block.times.tolist()), block.values.get(tag, []), strict=False)
            s.consume(len(block.times))
        if s.failure or s.missing:
            raise SkidwatchError(s.failure or s.missing[tag])
    return rows


@pytest.fixture(params=[by_hub, by_agent])
def read(request, tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return request.param(tmp_path / "t.csv", **options)

    return read


def stamped(*stamps):
    return "time;level µm\n" + "".join(f"{stamp};1\n" for stamp in stamps)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")),
        CLEAN.rstrip(),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace("1234.25", '"1,234.25"'),
        CLEAN.replace("time,level µm", '" Time ","LEVEL_μm"'),
        "Export of level µm, K-101\n\n" + CLEAN,
        CLEAN.replace("µm\n", "µm\nUTC,µm\n"),
    ],
)
def test_files_as_people_save_them(read, content):
    assert read(content) == EXPECTED


@pytest.mark.parametrize(
    ("stamp", "options"),
    [
        *((s, {}) for s in ("2025-03-13T14:05:00Z", "2025-03-13 15:05+01:00", "2025/03/13 14:05", "13/03/2025 14:05")),
        *((s, {}) for s in ("3/13/2025 2:05:00 PM", "13.03.25 14:05", "13-Mar-2025 14:05", "March 13, 2025 14:05")),
        *((s, {}) for s in ("2025.03.13.14.05.00", "1741874700", "1741874700000", "2025-03-13 14:05:00 UTC")),
        ("2025-03-13 15:05", {"timezone": "Europe/Oslo"}),
        ("25-03-13 14:05", {"date_order": "ymd"}),
        ("45729.586805556", {"time_format": "excel"}),
        ("20250313 1405", {"time_format": "%Y%m%d %H%M"}),
    ],
)
def test_spellings_of_a_time(read, stamp, options, request):
    if stamp.isdigit() and "by_hub" in request.node.name:  # at the hub, bare numbers keep their own unit
        options = {"time_format": "unix" if len(stamp) == 10 else "unix-ms"}
    assert read(stamped(stamp), **options) == [("2025-03-13T14:05:00Z", 1)]


def test_day_and_month_are_asked_for_unless_some_row_decides(read):
    with pytest.raises(SkidwatchError, match=r"03/04/2025.*--date-order"):
        read(stamped("03/04/2025"))
    assert read(stamped("03/04/2025"), date_order="mdy")[0][0] == "2025-03-04T00:00:00Z"
    minutes = [f"03/04/2025 {m // 60}:{m % 60:02}" for m in range(300)]
    assert read(stamped(*minutes, "13/04/2025 0:00"))[0][0] == "2025-04-03T00:00:00Z"


def test_no_row_is_lost_or_merged_when_the_clocks_change(read):
    local = ["03-30 01:30", "03-30 03:00", "10-26 02:00", "10-26 02:30", "10-26 02:00", "10-26 02:30", "10-26 03:00"]
    rows = read(stamped(*(f"2025-{stamp}" for stamp in local)), timezone="Europe/Oslo")
    assert [time[11:16] for time, _ in rows] == ["00:30", "01:00", "00:00", "00:30", "01:00", "01:30", "02:00"]


@pytest.mark.parametrize("word", ["Bad", "Comm Fail", "I/O Timeout", "", "inf", "1.2.3"])
def test_status_words_are_missing_values(read, word):
    first, second = read(CLEAN.replace("1.5", word))
    assert math.isnan(first[1])
    assert second == EXPECTED[1]


def test_a_comma_that_could_be_either_is_asked_about(read):
    content = 'time,level µm\n2025-03-13,"1,234"\n'
    with pytest.raises(SkidwatchError, match=r"1,234.*--decimal"):
        read(content)
    assert [read(content, decimal=mark)[0][1] for mark in ",."] == [1.234, 1234]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (CLEAN.replace("level", "levle"), "no column 'level µm'; did you mean 'levle µm'"),
        ("time,level µm,level µm\n2025-03-13,1,2\n", "columns 2 and 3"),
        (b"PK\3\4....", "save it as CSV"),
        (stamped("noon", "dusk", "night"), "spelling of a time"),
    ],
)
def test_unusable_files_are_named(read, content, message):
    with pytest.raises(SkidwatchError, match=rf"t\.csv.*{message}"):
        read(content)


def test_a_point_beside_decimal_commas_is_not_taken_for_a_decimal_point(tmp_path):
    (tmp_path / "t.csv").write_text("hour;level\n27.606;136,7\n")
    with pytest.raises(SkidwatchError, match="--decimal"):
        read_table(tmp_path / "t.csv", ["hour", "level"], TableOptions()).times("hour")
    assert read_table(tmp_path / "t.csv", ["hour"], TableOptions(decimal=",")).times("hour").values == [27606]
