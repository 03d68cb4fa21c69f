"""The reader of exports must agree with the reader of whole tables, wherever its blocks end."""

import logging
from collections import defaultdict
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from hub.analysis.history import read_sheet
from hub.sheets.export import open_export
from hub.sheets.files import read_file
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.tables import table
from shared.tables.options import TableOptions
from shared.times import HOUR
from tests.tables.readers import as_rows

SIZES = 1, 150, 4000, 1 << 20
X, Y = Tag("x"), Tag("y")
JANUARY = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
AUTUMN = datetime(2025, 10, 24, tzinfo=UTC).timestamp()
SPRING = datetime(2025, 3, 28, tzinfo=UTC).timestamp()


def simulated(start=JANUARY, step=HOUR, pattern="%Y-%m-%d %H:%M:%S", zone="UTC", count=330):
    """Rows of machine, time, x and y: more than the first rows, which are read apart from the blocks."""
    stamps = [datetime.fromtimestamp(start + i * step, ZoneInfo(zone)).strftime(pattern) for i in range(count)]
    return [[name, stamp, f"{i}.5", str(i + ord(name))] for i, stamp in enumerate(stamps) for name in "AB"]


def text(rows, header="machine,time,x,y", delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in [header.split(","), *rows])


def long_rows(rows):
    return [
        [name, time, tag, value] for name, time, *own in rows for tag, value in zip("xyz", [*own, "7"], strict=True)
    ]


def inserted(*lines):
    return text([*ROWS[:400], *([line] for line in lines), *ROWS[400:]])


ROWS, LONG = simulated(), "machine,time,tag,value"
WIDE = text(ROWS)


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "t.csv"

    return write


def exported(path, size=150, tags=(X, Y), time="time", unit="machine", **options):
    """The export, and by machine and tag its rows of time, value and line."""
    found = defaultdict(list)
    with open_export(path, time, unit, tags, TableOptions(**options), None, size) as export:
        for block in export.blocks():
            for own in block:
                found[own.unit, own.tag.name] += as_rows(
                    own.times, [np.where(own.doubted, np.nan, own.values), own.lines]
                )
    return export, found


def whole(path, **options):
    read = read_file(path, ["time", "machine", "x", "y"], TableOptions(**options))
    sheet, found = read_sheet(read, "machine", "time", ["x", "y"], dated=True), {}
    for name, values in sheet.values.items():
        lines = np.array(sheet.table.cell_lines.get(name, sheet.table.lines))
        for unit, rows in sheet.units.items():
            found[unit, name] = as_rows(sheet.times[rows], [values[rows], lines[rows]])
    return read.units, found


def check_agreement(path, caplog, **options):
    units, expected = whole(path, **options)
    warnings = sorted(caplog.messages)
    for size in SIZES:
        caplog.clear()
        export, found = exported(path, size, **options)
        assert all(rows == sorted(rows, key=lambda row: row[2]) for rows in found.values())
        assert {key: sorted(rows) for key, rows in found.items()} == expected
        assert {tag.name: unit for tag, unit in export.units.items()} == units
        assert (sorted(caplog.messages), export.missing) == (warnings, {})
    return expected


SAME_READINGS = {
    "plain": WIDE,
    "crlf": WIDE.replace("\n", "\r\n"),
    "cr": WIDE.replace("\n", "\r"),
    "no last line end": WIDE.rstrip(),
    "end of file mark": WIDE.rstrip() + "\x1a",
    "utf-16 with tabs": WIDE.replace(",", "\t").encode("utf-16"),
    "padded": WIDE.replace(",", " , "),
    "padded at the start": WIDE.replace("\nB", "\n B"),
    "trailing delimiter": WIDE.replace("\n", ",\n"),
    "quoted": text([[f'"{cell}"' for cell in row] for row in ROWS]),
    "line breaks in a cell": text([[*row, '"a\nb"'] for row in ROWS], "machine,time,x,y,note"),
    "decimal commas": WIDE.replace(",", ";").replace(".", ","),
    "title and units": "Export\n\n" + WIDE.replace("y\n", "y\n,UTC,µm,mils\n", 1),
    "fillers": inserted("", ",,,", "# a note,,,"),
    "misfits": inserted(*["A,1", "A,1,2,3,4"] * 8),
    "no time or machine": inserted("A,soon,1,2", ",2026-01-01 00:00:00,1,2", "Total,,1,2"),
    "total": WIDE + "Total,,1,2\n\n",
    "same header again": inserted("machine,time,x,y"),
    "reordered": text(ROWS[:400]) + text([row[::-1] for row in ROWS[400:]], "y,x,time,machine"),
    "date and time": text([[a, *b.split(), c, d] for a, b, c, d in ROWS], "machine,date,time,x,y"),
    "late day first": text(simulated(pattern="%d/%m/%Y %H:%M")),
    "late month first": text(simulated(pattern="%m/%d/%Y %I:%M:%S %p")),
    "unpadded": text(simulated(pattern="%m/%d/%Y %H:%M")).replace(",0", ",").replace("/0", "/").replace(" 0", " "),
    "offsets": text(simulated(pattern="%d.%m.%Y %H:%M:%S%z", zone="Asia/Kolkata")),
    "unix": text([[row[0], f"{JANUARY + i // 2 * HOUR:.0f}", *row[2:]] for i, row in enumerate(ROWS)]),
    "newest first": text(ROWS[::-1]),
    "by machine": text(sorted(ROWS)),
    "long": text(long_rows(ROWS), LONG),
    "long by tag": text(sorted(long_rows(ROWS), key=lambda row: row[2]), LONG).replace(",x,", ", X ,"),
    "long with units": text([[*row, "mils" * (row[2] == "x")] for row in long_rows(ROWS)], LONG + ",UoM"),
}


@pytest.mark.parametrize("layout", SAME_READINGS)
def test_each_layout_gives_the_simulated_readings(write, caplog, layout):
    found = check_agreement(write(SAME_READINGS[layout]), caplog)
    assert sorted(found) == [("A", "x"), ("A", "y"), ("B", "x"), ("B", "y")]
    assert [row[:2] for row in found["B", "x"]] == [(JANUARY + i * HOUR, i + 0.5) for i in range(330)]


@pytest.mark.parametrize(
    "content",
    [
        WIDE.replace(",250.5,", ",Bad,").replace(",300.5,", ",,").replace(",301.5,", ",1_0,"),
        text([[*row, "Bad" if i % 99 == 98 else "Good"] for i, row in enumerate(ROWS)], "machine,time,x,y,x quality"),
        text([[*row, str(int(i != 900))] for i, row in enumerate(long_rows(ROWS))], LONG + ",Validity"),
        text([[*row, "Good"] for row in ROWS], "machine,time,x,y,state"),
        WIDE.replace("\nB,2025-01-1", "\nb,2025-01-1"),
        WIDE.replace("\nB,", "\nKjøler,").encode("cp1252"),
    ],
    ids=["words", "quality", "long quality", "unused quality", "alike", "code page"],
)
def test_the_warnings_are_those_of_the_whole_table(write, caplog, content):
    check_agreement(write(content), caplog)
    assert [record.levelno for record in caplog.records] == [logging.WARNING]


def test_a_workbook_is_read_like_text(tmp_path, caplog):
    book = openpyxl.Workbook()
    book.active.append(["machine", "time", "x", "y"])
    for name, time, x, y in ROWS:
        book.active.append([name, datetime.fromisoformat(time), float(x), int(y)])
    book.save(tmp_path / "t.xlsx")
    assert check_agreement(tmp_path / "t.xlsx", caplog, encoding="cp1251")["B", "x"][-1] == (
        JANUARY + 329 * HOUR,
        329.5,
        661,
    )


def test_a_decimal_comma_may_show_late(write, caplog):
    rows = [[name, time, "0", "0"] for name, time, *_ in simulated(count=2600)]
    rows[5100][2], rows[-1][2] = "1.234", "2.345,5"
    found = check_agreement(write(text(rows, delimiter=";")), caplog)
    assert (found["A", "x"][2550][1], found["B", "x"][-1][1]) == (1234, 2345.5)


@pytest.mark.parametrize("start", [AUTUMN, SPRING])
@pytest.mark.parametrize("step", [HOUR, 900])
@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("by_series", [False, True])
def test_local_times_cross_the_clock_changes(write, caplog, start, step, is_long, direction, by_series):
    rows = simulated(start, step, "%d.%m.%Y %H:%M", "Europe/Oslo", count=220)[::direction]
    rows = long_rows(rows) if is_long else rows
    if by_series:
        rows.sort(key=lambda row: (row[0], row[2] * is_long))
    found = check_agreement(write(text(rows, LONG) if is_long else text(rows)), caplog, timezone="Europe/Oslo")
    for own in found.values():
        assert [row[0] for row in own] == [start + i * step for i in range(220)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (text([[a, str(i), c, d] for i, (a, _, c, d) in enumerate(ROWS)]), "the store needs dates"),
        (text([[a, "soon", c, d] for a, _, c, d in ROWS]), "'soon' on line 2 is neither a number nor"),
        (text([["", *row[1:]] for row in ROWS]), "no row has both a unit and a time"),
        (text(simulated(pattern="%d/%m/%Y %H:%M", count=200)), "has the day or the month first"),
        ("Time zone: UTC+08:00\n" + WIDE, "names a time zone"),
        (WIDE.replace("time", "tim"), "no column 'time'; did you mean 'tim'"),
        (text(long_rows(ROWS), "asset,time,tag,value"), "no column 'machine'"),
        (inserted('A,"2025,1,2'), "line 402 cannot be split"),
        (inserted("A" * 1_000_001), "line 402 is over the limit"),
        (inserted("machine,time,x"), "line 402 is a further header, with no column 'y'"),
        (text([]), "no data rows"),
    ],
    ids=lambda value: value[:20],
)
@pytest.mark.parametrize("size", [150, 1 << 20])
def test_a_refusal_names_the_file_and_the_cause(write, content, words, size):
    with pytest.raises(SkidwatchError, match=words) as error:
        exported(write(content), size)
    assert str(error.value).count("t.csv") == 1


@pytest.mark.parametrize("content", [WIDE, text(long_rows(ROWS), LONG)], ids=["wide", "long"])
def test_a_missing_tag_is_reported_and_the_rest_are_read(write, content):
    export, found = exported(write(content), tags=[X, Tag("yy"), Tag("y", "absent")])
    assert "did you mean 'y'?" in export.missing[Tag("yy")]
    assert "no column 'absent'" in export.missing[Tag("y", "absent")]
    assert (sorted(found), export.is_long) == ([("A", "x"), ("B", "x")], content != WIDE)
    export, found = exported(write(content), tags=[Tag("yy")])
    assert (list(export.missing), found) == ([Tag("yy")], {})


def test_a_long_files_own_column_is_read_in_the_wanted_rows(write):
    path = write(text([[*row, "3600"] for row in long_rows(ROWS)], LONG + ",rpm"))
    _, found = exported(path, tags=[X, Tag("rpm")])
    assert found["A", "rpm"] == [(time, 3600, line) for time, _, line in found["A", "x"]]


def test_the_first_odd_cell_is_quoted_and_a_doubted_value_is_kept(write):
    path = write(",x,y,ok\n2025-01-01,1,Bad,1\n2025-01-02,2,,0\n")
    tags = [Tag("x", "ok"), Y]
    with open_export(path, "column 1", None, tags, TableOptions(), None) as export:
        ((x, y),) = export.blocks()
    assert (x.unit, x.values.tolist(), x.doubted.tolist()) == ("", [1, 2], [False, True])
    assert x.times is y.times
    assert x.lines is y.lines
    assert export.first_odd[Y] == "on line 2, 'Bad' in column 'y' is not a number"
    assert export.first_odd[tags[0]].startswith("on line 3, '2' in column 'x' is marked '0' in column 'ok'; if that")


def test_only_the_whole_table_has_a_limit_of_size(write, monkeypatch):
    monkeypatch.setattr(table, "MAX_FILE_BYTES", 100)
    with pytest.raises(SkidwatchError, match="over the limit"):
        whole(write(WIDE))
    assert len(exported(write(WIDE))[1]["A", "x"]) == 330
