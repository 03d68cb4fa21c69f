"""Columns that say whether the values beside them are good.

They are found by name, if their cells look like marks. `VT-101 quality` is about `VT-101`. A bare name is about the
whole row; if there are several, each is about the column before it. A running signal's column is never taken for one,
even if it is called `Status`. Tables of lives, records and rates have none.
"""

import re
from collections.abc import Sequence, Set
from dataclasses import dataclass

import numpy as np

from shared.arrays import Mask
from shared.errors import SkidwatchError, choices
from shared.marks import USUAL_MARKS, GoodMarks
from shared.tables.columns import VALUE_NAMES, Sample
from shared.tables.layout import Header, name_key
from shared.tables.options import TableOptions, setting

_QUALITY_NAMES = "validity", "valid", "isvalid", "quality", "qualitycode", "dataquality"
_STATUS_NAMES = "status", "statuscode"  # alone in a wide file, these may as well be the machine's
_GOOD = frozenset(("1", "192", "true", "ok", "valid", "yes"))  # 192 is Good in classic OPC
_MARK = re.compile(r"-?\d*|0x[\da-f]+|(good|bad|uncertain|questionable).*|true|false|ok|(in)?valid|yes|no")
_OTHER_NAMES = "opcquality", "opcuaquality", "opcstatus", "tagquality", "valuequality", "qualitystatus"
_BAD_IF_TRUE = "questionable", "isquestionable", "isbad", "isinvalid"
_FALSE = frozenset(("0", "false", "no"))
_FLAG = re.compile("-?1|0|true|false|yes|no|")
_PER_CENT_NAMES = "confidence", "conf", "percentgood", "pctgood"  # as in Honeywell's PHD
_ASPEN_NAMES = "iptrendqstatus", "iptrendqlevel", "ipinputquality", "ipvaluequality", "qstatus", "qlevel"
_KINDS = (  # names, good marks, and what the cells look like
    (_QUALITY_NAMES + _STATUS_NAMES, _GOOD, _MARK),
    (_OTHER_NAMES, _GOOD, _MARK),
    (("isgood",), _GOOD | {"-1"}, _MARK),  # -1 is True in Visual Basic
    (_BAD_IF_TRUE, _FALSE, _FLAG),
    (_PER_CENT_NAMES, frozenset(("100",)), re.compile("100|0|-1|")),
    (_ASPEN_NAMES, frozenset(("good",)), _MARK),
)
_WORD = re.compile("good|bad|uncertain|questionable")
_ABOUT_QUALITY = re.compile("qual|stat|valid")
_SUFFIX = re.compile(rf"(?!status(?:code)?$)(.*?)\W*(?:{'|'.join(n for names, _, _ in _KINDS for n in names)})\W?")


@dataclass(frozen=True)
class Validity:
    """A column that says whether the values beside it are good."""

    index: int
    good: frozenset[str]
    usual: bool  # whether `good` is the usual marks, to which every word that begins with Good belongs
    stated: GoodMarks = USUAL_MARKS  # a channel's own, which replace `good`

    def doubted(self, cells: Sequence[str]) -> Mask:
        marks = {cell: _mark(cell) for cell in set(cells)}
        bad = {cell for cell, mark in marks.items() if not self._is_good(mark)}
        return np.array([cell in bad for cell in cells], bool) if bad else np.zeros(len(cells), bool)

    def _is_good(self, mark: str) -> bool:
        if not self.stated.is_usual:
            return self.stated.accepts(mark)
        return mark in self.good or (self.usual and mark[:4] == "good")


def find_validity(
    header: Header,
    name: str,
    index: int,
    sample: Sample,
    options: TableOptions,
    stated: str | None = None,
    switches: Set[int] = frozenset(),
    good_marks: GoodMarks = USUAL_MARKS,
) -> list[Validity]:
    """For the values called `name`, which stand in column `index`.

    A column that nobody named must look the part, and be none of the `switches`, whose true and false are readings.
    """
    given = frozenset(map(_mark, options.good.split(","))) if options.good else None
    if (stated := stated or _rule(options, name)) is not None:
        if stated == "none":
            return []
        place = header.index(stated)
        return [Validity(place, given or _usual_good(header.keys[place]), not given, good_marks)]
    keys = ["" if i in switches and i != index else key for i, key in enumerate(header.keys)]
    found: list[Validity] = []
    is_value = keys[index] in VALUE_NAMES or keys[index] != name_key(name)
    # A historian may write a column of each kind, and any one of them condemns a value.
    for names, good, looks in _KINDS:
        common = [i for i, key in enumerate(keys) if key in names and (is_value or key not in _STATUS_NAMES)]
        own = re.compile(rf"{re.escape(keys[index])}\W*({'|'.join(names)})\W?")
        places = [i for i, key in enumerate(keys) if own.fullmatch(key)]
        places += common if len(common) == 1 or is_value else [i for i in common if i == index + 1 + len(found)]
        for place in places:
            marks = [_mark(row[place]) for row in sample]
            if place != index and sum(not looks.fullmatch(mark) for mark in marks) <= len(marks) / 2:
                found.append(Validity(place, (given or good) | {""}, not given))
                given = None  # --good is about the first
                break
    if is_value and not found:
        # With one column of values, a column of Good and Bad can be about nothing else, whichever historian named it.
        worded = [i for i, key in enumerate(keys) if _ABOUT_QUALITY.search(key) and _says_good(sample, i)]
        found = [Validity(place, (given or _GOOD) | {""}, not given) for place in worded]
    return found


def _usual_good(key: str) -> frozenset[str]:
    if key.endswith(_BAD_IF_TRUE):
        return _FALSE
    if key.endswith(_PER_CENT_NAMES):
        return _GOOD | {"100"}
    return _GOOD


def _says_good(sample: Sample, place: int) -> bool:
    marks = [mark for row in sample if (mark := row[place].strip().casefold())]
    return any(mark[:4] == "good" for mark in marks) and sum(map(bool, map(_WORD.match, marks))) > len(marks) / 2


def unheeded(header: Header, used: Set[int], sample: Sample, options: TableOptions) -> list[str]:
    """Warnings of columns that say Good and Bad, yet are neither `used` nor plainly about another column."""
    if options.quality_column:
        return []
    warnings = []
    for place, key in enumerate(header.keys):
        if place in used:
            continue
        if key in _PER_CENT_NAMES and any(_mark(row[place]) == "100" for row in sample):
            mend = f"{setting('quality_column', header.names[place])} and the marks that are --good"
            warnings.append(f"column {header.names[place]!r} may say which values are good; give {mend}, or none")
        elif _says_good(sample, place):
            name, owner = header.names[place], _SUFFIX.fullmatch(key)
            if not (owner and (not owner[1] or header.has(owner[1]))):
                mend = setting("quality_column", name if name.isidentifier() else "COLUMN")
                warnings.append(f"column {name!r} has marks such as Good, and is not used; give {mend}, or none")
    return warnings


def check_rules(options: TableOptions, names: Sequence[str]) -> None:
    """A misspelt name would otherwise leave its values unchecked."""
    for value in _rules(options):
        if value and name_key(value) not in map(name_key, names):
            raise SkidwatchError(f"a quality column is given for {value!r}, which is not read; {choices(value, names)}")


def _rule(options: TableOptions, name: str) -> str | None:
    rules = {name_key(value): column for value, column in _rules(options).items()}
    return rules.get(name_key(name), rules.get(""))


def _rules(options: TableOptions) -> dict[str, str]:
    given = [options.quality_column] if isinstance(options.quality_column, str) else options.quality_column
    return {value: column for value, _, column in (text.rpartition("=") for text in given)}


def doubt_mend() -> str:
    return f"if that mark means good, give {setting('good', 'MARK')}"


def _mark(cell: str) -> str:
    return re.sub(r"[.,]0+$", "", cell.strip().casefold())
