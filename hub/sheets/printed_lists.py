"""A list as SAP prints it, with bars, rules, page titles and totals, as a plain table."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import pairwise

from shared.tables.layout import HEADER_WITHIN_LINES, find_header, split_lines

_FRAME = re.compile(r"-{8,}|\+[-+=]{6,}\+|\|-{8,}\|")
_RULE = re.compile(r"[-+|=]*[-=]{3}[-+|=]*")
_TOTAL = re.compile(r"\*+(\s.*)?")


def is_printed_list(head: str) -> bool:
    """Whether a rule stands directly above or below a row between bars."""
    lines = [line.strip() for line in split_lines(head)[:HEADER_WITHIN_LINES]]
    pairs = [*pairwise(lines), *pairwise(reversed(lines))]
    return any(
        _FRAME.fullmatch(rule) and _is_row(row) and row.endswith("|") and row.count("|") > 2 for rule, row in pairs
    )


def plain_table(text: str, columns: Sequence[str]) -> str:
    """What is not data becomes a blank line, so that line numbers stay those of the file."""
    lines = [line.strip() for line in split_lines(text)]
    first = find_header([line if _is_row(line) else "" for line in lines[:HEADER_WITHIN_LINES]], columns).line - 1
    bars = [place for place, sign in enumerate(lines[first]) if sign == "|"]
    names = _cells(lines[first], bars)
    start = 0 if names[0] else 1  # a first column with no name holds only the marks of totals
    out = io.StringIO()
    out.writelines(f"{line}\n" for line in lines[:first])
    writer = csv.writer(out, delimiter="|", lineterminator="\n")
    is_outside = False  # the frame, where titles and footers stand
    for number in range(first, len(lines)):
        line, cells = lines[number], list[str]()
        if _is_row(line):
            is_outside = False
            cells = _cells(line, bars)
            cells = [] if _TOTAL.fullmatch(cells[0]) else cells[start:]
        elif _RULE.fullmatch(line):
            is_outside = True
        elif line and (line.count("|") > 1 or not (is_outside or _header_follows(lines, number, lines[first]))):
            cells = [line]  # left for the reader to name
        writer.writerow(cells)
    return out.getvalue()


def _is_row(line: str) -> bool:
    return line.startswith("|") and not _RULE.fullmatch(line)


def _header_follows(lines: Sequence[str], number: int, header: str) -> bool:
    return next(filter(_is_row, lines[number : number + HEADER_WITHIN_LINES]), None) == header


def _cells(line: str, bars: Sequence[int]) -> list[str]:
    """By the header's `bars` where they line up, since a description may hold a bar of its own."""
    if len(line) == bars[-1] + 1 and len(bars) > 1 and all(line[place] == "|" for place in bars):
        return [line[left + 1 : right].strip() for left, right in pairwise(bars)]
    cells = [cell.strip() for cell in line[1:].split("|")]
    return cells[:-1] or [""]  # with no closing bar, the last cell is cut short and the row does not fit
