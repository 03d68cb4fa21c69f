"""What workbooks, web pages and printed lists state besides their values. All data here is made up."""

from collections import Counter
from datetime import date, timedelta

import openpyxl
import pytest

from hub.sheets.files import read_file
from shared.errors import SkidwatchError
from shared.tables.options import TableOptions
from tests.support.files import write
from tests.support.processes import hub


def book_of(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def read(tmp_path):
    def saved_and_read(book, *columns, sheet=None):
        book.save(tmp_path / "t.xlsx")
        return read_file(tmp_path / "t.xlsx", columns, TableOptions(), sheet)

    return saved_and_read


def test_a_hidden_sheet_is_never_read_in_silence(read, caplog):
    book = book_of(old=[["t", "v", "w"], [1, 2, 3]], new=[["t", "v"], [1, 5]])
    book["old"].sheet_state = "hidden"
    assert read(book, "t", "v").cells["v"] == ["5"]
    assert read(book, "t", "v", sheet="old").cells["v"] == ["2"]
    with pytest.raises(SkidwatchError, match=r"hidden sheet 'old'.*--sheet"):
        read(book, "t", "w")
    assert read(book, "w").cells["w"] == ["3"]
    assert "the hidden sheet 'old' is read" in caplog.text


def test_a_merged_cell_stands_in_each_row_of_data(read):
    book = book_of(s=[["pump", "v"], [None, "um"], ["A", 1], [None, 2], [], ["B", 3], [None, 4]])
    for cells in ("A1:A2", "A3:A5"):
        book["s"].merge_cells(cells)
    assert read(book, "pump", "v").cells == {"pump": ["A", "A", "B", ""], "v": ["1", "2", "3", "4"]}


def test_durations_are_numbers_in_their_columns_unit(read):
    rows = [["age", "stop (min)"], [timedelta(hours=900), timedelta(hours=2)], [timedelta(hours=1.5), 7]]
    assert read(book_of(s=rows), "age", "stop (min)").cells == {"age": ["900", "1.5"], "stop (min)": ["120", "7"]}


@pytest.mark.parametrize("shown", ["h:mm", "[h]:mm"])
def test_a_time_of_24_00_is_the_next_midnight(read, shown):
    book = book_of(s=[["Date", "Time"], [date(2025, 3, 1), 1], [date(2025, 3, 2), 0.25]])
    book["s"]["B2"].number_format = book["s"]["B3"].number_format = shown
    assert read(book, "Time").times("Time").values.tolist() == [0, 6]


def test_per_cent_cells_errors_and_hidden_rows_are_pointed_out(read, caplog):
    book = book_of(other=[["x"]], s=[["t", "open", "v"], [1, 0.85, "#DIV/0!"], [2, 0.9, 4]])
    book["s"]["B2"].number_format = "0.0%"
    read(book, "t")
    assert not caplog.text
    book["s"].row_dimensions[3].hidden = True
    assert read(book, "open", "v").cells == {"open": ["0.85", "0.9"], "v": ["", "4"]}
    for text in ("per cent cells of 'open'", "in 'v', 1 cell with an error", "1 hidden or filtered row"):
        assert text in caplog.text


def test_a_stray_cell_far_out_is_refused_only_with_its_sheet(read):
    book = book_of(good=[["v"], [1]], stray=[["v"], [2]])
    book["stray"]["CV50000"] = "x"
    with pytest.raises(SkidwatchError, match="'stray' reaches to column CV and row 50,000, with only 3 cells"):
        read(book, "v")
    assert read(book, "v", sheet="good").cells["v"] == ["1"]


PAGE = (
    "<html><table><tr><td>Report</table><table><tr><th>pump<th colspan=2>note<th>v"
    "<tr><td rowspan=2><b>A</b>&amp;B<td>x<td>y<td>1<tr><td>z<td><td>&nbsp;2</table></html>"
)


@pytest.mark.parametrize("before", ["", "MIME-Version: 1.0\nContent-Type: text/html\n\n"])
def test_a_web_pages_table_is_read(tmp_path, before):
    table = read_file(write(tmp_path / "t.xls", before + PAGE), ["pump", "v"], TableOptions())
    assert table.cells == {"pump": ["A&B", "A&B"], "v": ["1", "2"]}


def test_markup_with_no_whole_table_is_refused(tmp_path):
    for text, why in (("<?xml version='1.0'?><Workbook/>", "no HTML table"), (PAGE[:-20], "cut short")):
        with pytest.raises(SkidwatchError, match=why):
            read_file(write(tmp_path / "t.xls", text), ["v"], TableOptions())


def test_a_printed_list_loses_only_its_frame_titles_and_totals(tmp_path):
    top = "-" * 20, "|Pump|Text   |Down|", "|" + "-" * 18 + "|"
    lines = [
        *("Orders, page 1", *top, '|A   |3" a|b | 1,5|', "|*   |       | 1,5|"),
        *("\fOrders, page 2", *top, "|B   |på     | 2,0|", "|C   |cut    | 1", "-" * 20, "3 records"),
    ]
    (file := tmp_path / "t.txt").write_bytes("\r\n".join(lines).encode("cp1252"))
    table = read_file(file, ["Pump", "Down"], TableOptions(), whole=True)
    assert table.cells == {"Pump": ["A", "B"], "Text": ['3" a|b', "på"], "Down": ["1,5", "2,0"]}
    assert (table.lines, [line for line, _ in table.misfits]) == ([5, 11], [12])


def test_the_field_cases(field_data):
    def case(name, column):
        return read_file(field_data / "cases/workbooks" / name, [column], TableOptions())

    assert case("hidden.xlsx", "shaft_um").numbers("shaft_um").mean() == pytest.approx(182, abs=3)
    assert list(Counter(case("merged.xlsx", "machine").cells["machine"]).values()) == [150, 150]
    assert case("dur.xlsx", "hours").numbers("hours")[:3].tolist() == [1200, 3400, 5100]
    with pytest.raises(SkidwatchError, match="stray cell"):
        case("stray.xlsx", "v")


def test_a_web_page_of_rates_is_not_taken_for_a_fault_tree(tmp_path):
    rows = ["subunit,item,mode,severity,rate", "pump unit,seals,ELP,critical,40"]
    page = "<html><table>" + "".join("<tr><td>" + row.replace(",", "<td>") for row in rows) + "</table></html>"
    files = write(tmp_path / "rates.csv", *rows), write(tmp_path / "rates.xls", page)
    plain, web = (hub.json("analyze", "fault-tree", file, "--kind", "pump", "--per", "million-hours") for file in files)
    assert web["probability"] == plain["probability"] > 0
