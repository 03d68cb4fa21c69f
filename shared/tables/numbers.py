"""Numbers with a decimal point or comma. Whatever is not a number, such as `Bad`, becomes NaN."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.tables.options import setting

_NUMBER = re.compile(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand and more, or one and a bit
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '’]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '’]\d{3})+(?:,\d*)?"),
}


@dataclass(frozen=True)
class NumberFormat:
    decimal: str = "."
    grouped: bool = False  # whether a lone mark of the other kind is known to group thousands
    sure: bool = True  # False while no cell has shown the decimal mark
    guessed: str | None = None  # a cell such as 1.234 between semicolons, whose point was taken as the decimal mark

    def revised(self, cells: Sequence[str], delimiter: str) -> "NumberFormat":
        """A file may begin with whole numbers, such as a stopped machine's zeros, and show its comma only later."""
        if self.sure or "," not in "".join(cells):
            return self
        return detect_numbers((cell for cell in cells if "," in cell or "." in cell), delimiter, None)

    def column(self, cells: Sequence[str]) -> Floats:
        plain, odd_cell = cells, cache(self.cell)
        if self.decimal == ",":
            plain = "\n".join(cells).replace(".", "?").replace(",", ".").split("\n")
            if len(plain) != len(cells):  # a quoted cell has a line break
                return _finite(list(map(odd_cell, cells)))
        if "_" in "".join(cells):  # Python reads 1_2 as twelve
            plain = [cell.replace("_", "?") for cell in plain]
        found, rest = list[float](), map(float, plain)
        while len(found) < len(cells):
            try:
                found.extend(rest)  # keeps what came before a cell that fails, and goes on after it next time
            except ValueError:
                found.append(odd_cell(cells[len(found)]))
        return _finite(found)

    def cell(self, text: str) -> float:
        """One number, or NaN.

        >>> NumberFormat(",").cell("1.234,5"), NumberFormat(",").cell("1.234"), NumberFormat().cell("Bad")
        (1234.5, nan, nan)
        """
        other = "," if self.decimal == "." else "."
        if "_" in text:
            return math.nan
        if other not in text:
            try:
                return float(text.replace(",", "."))
            except ValueError:
                pass
        text = unicodedata.normalize("NFKC", text).strip().replace("−", "-")
        if text.endswith("-"):  # as SAP writes a negative number
            text = "-" + text[:-1]
        if other in text and _EITHER.fullmatch(text) and not self.grouped:
            return math.nan
        if _GROUPED[self.decimal].fullmatch(text):
            text = re.sub(rf"[^-+\d{self.decimal}]", "", text)
        try:
            return math.nan if other in text else float(text.replace(",", "."))
        except ValueError:
            return math.nan


class MarkTally:
    """What cells show of the decimal mark. They can be added a block at a time."""

    def __init__(self) -> None:
        self._votes = {".": 0, ",": 0}
        self._doubtful: dict[str, str] = {}  # for each mark, the first cell such as 1,234
        self._grouped = False

    def add(self, cells: Iterable[str]) -> None:
        for cell in cells:
            if "." in cell or "," in cell:
                self._add(cell)

    def add_until_shown(self, cells: Iterable[str]) -> list[str]:
        """Stops once a cell has shown the mark. Returns the few cells that told anything."""
        for cell in () if any(self._votes.values()) else cells:
            if ("." in cell or "," in cell) and self._add(cell):
                return [*self._doubtful.values(), cell]
        return list(self._doubtful.values())

    def _add(self, cell: str) -> bool:
        """Whether the cell shows the mark."""
        text = cell if _NUMBER.fullmatch(cell) else re.sub(r"[\s'’]", "", cell)
        if _EITHER.fullmatch(text):
            self._doubtful.setdefault(text[-4], cell)
            return False
        marks = re.findall(r"[.,]", text) if _NUMBER.fullmatch(text) else []
        if len(marks) != 1 and len(set(marks)) != 2:
            return False
        self._votes[marks[-1]] += 1
        self._grouped |= len(marks) > 1
        return True

    def format(self, delimiter: str) -> NumberFormat:
        """An error where both marks would fit."""
        votes, doubtful = self._votes, self._doubtful
        if votes[","] > votes["."]:
            decimal = ","
        elif votes["."] or "," not in doubtful:
            decimal = "."
        elif delimiter == ";" and "." not in doubtful:
            decimal = ","  # semicolons are what spreadsheets write when the comma is taken
        else:
            raise _ambiguous(doubtful[","])
        other = "," if decimal == "." else "."
        if other in doubtful and not self._grouped:
            raise _ambiguous(doubtful[other])
        sure = decimal == "," or bool(votes["."])
        guessed = doubtful.get(".") if delimiter == ";" and not sure else None
        return NumberFormat(decimal, self._grouped, sure, guessed)


def detect_numbers(
    cells: Iterable[str], delimiter: str, stated: str | None, others: Iterable[str] = ()
) -> NumberFormat:
    """The format that the cells show, or failing that the file's `others`; an error where both would fit."""
    if stated:
        return NumberFormat(stated, grouped=True)
    cells, tally = list(cells), MarkTally()
    if "," in "".join(cells):
        tally.add(cells)
    else:
        tally.add_until_shown(cells)  # no later cell could outvote a point
    tally.add_until_shown(others)
    found = tally.format(delimiter)
    if found.guessed in cells and any(re.fullmatch(r"\s*[1-9]\d\d\s*", cell) for cell in cells):
        raise _ambiguous(str(found.guessed))  # 850 beside 1.200
    return found


def _finite(numbers: Sequence[float]) -> Floats:
    values = np.fromiter(numbers, float, len(numbers))
    values[np.isinf(values)] = math.nan
    return values


def _ambiguous(cell: str) -> SkidwatchError:
    return SkidwatchError(
        f"{cell.strip()!r} may have decimals or thousands; give the decimal mark with {setting('decimal', ',')} "
        "or the same with a point"
    )
