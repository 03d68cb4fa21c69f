"""The columns of a table of lives that no option names, though they would change the answer.

Such a column is used where its name and its cells leave no doubt. Otherwise the table is refused, with the options
that settle it.
"""

import logging
import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from hub.analysis.life_table import NO_CAUSE, LifeColumns, merge_near_ties
from hub.sheets.failure_flags import TRUE_OR_FALSE, UNKNOWN, mark_key, names_survivors
from hub.sheets.rows import is_failure
from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.tables.table import Table

log = logging.getLogger(__name__)

_NO_COLUMN = "none"
_MOST_MARKS = 6

# These match a whole name, in lower case and with nothing but its letters and digits.
_AGE = r"(age|time|hours?|hrs|h|days?|months?|years?|cycles)?"
_FAILED = re.compile(r"(is|has)?(fail|failed|failure|event)(flag|indicator|yn|10|01)?")
_CENSORED = re.compile(r"(is|right)?(censored|suspended|suspension|stillrunning|survived)(flag|yn)?")
_STATUS = re.compile(r".*(status|outcome)|cens.*|.*censor.*|running|alive|dead|death|delta|observed|broken|fs")
_KIND = re.compile(r".*(state|category|type|result|condition|fors).*")
_COUNT = re.compile(r"counts?|quantity|qty|numberinstate|(number|num|no|n)(of)?(units|items)|unitcount")
_MAYBE_COUNT = re.compile(r"n|num|number|units|freq|frequency|(case)?weights?|wt|w|cnt|antall|anzahl|(number|no)of.+")
_ENTRY = re.compile(rf"{_AGE}(at)?entry{_AGE}|(left)?trunc(ated|ation)?{_AGE}")
_START = re.compile(rf"t?{_AGE}(at)?(start|begin|from){_AGE}|t0|time0|time1")
_LAST_OK = re.compile(rf"last(seen|known)?(ok|good|working|passed){_AGE}")
_MAYBE_LAST_OK = re.compile(rf"(last|prev|previous)(inspect|check|test).*|(lo|low|lower|left)(bound)?{_AGE}")


@dataclass(frozen=True)
class _Suspect:
    """A column that seems to play a role, which is a field of `LifeColumns`."""

    column: str
    role: str
    says: str
    certain: bool


def complete_columns(
    table: Table, stated: LifeColumns, taken: Collection[str] = (), for_cox: bool = False
) -> LifeColumns:
    """`stated` under the table's own names, with the roles that the table itself makes plain.

    A role that is stated as "none" stays empty. Columns in `taken` have another use.
    """
    roles = stated.by_role
    found: dict[str, str] = {}
    for role, name in roles.items():
        if name.casefold() != _NO_COLUMN or role == "time" or table.header.has(name):
            found[role] = table.column(name)
    settled = {_question(role) for role in roles}
    free = [name for name in table.cells if name not in {*found.values(), *taken}]
    suspects: list[_Suspect | None] = []
    for name in free:
        if "event" not in settled:
            outcome = _outcome(table, name, found.get("cause"))
            if outcome and (outcome.certain or "cause" not in found):  # causes say which lives failed, too
                suspects.append(outcome)
        if "count" not in settled:
            suspects.append(_count(table, name))
        suspects.append(_earlier_age(table, name, found["time"], settled, for_cox))
    open_roles = [own for own in suspects if own and _question(own.role) not in settled]
    for own in sorted(open_roles, key=lambda own: not own.certain):
        if _question(own.role) in settled:
            continue
        rivals = [other for other in open_roles if other.role == own.role and other.certain]
        if not own.certain or len(rivals) > 1 or (for_cox and own.role == "last_ok"):
            raise SkidwatchError(f"{table.path}: column {own.column!r} may say {own.says}. {_mend(own, for_cox)}")
        option = _option(own.role, for_cox)
        log.warning(
            "%s: column %r is taken to say %s, as with %s; if it does not, give %s none",
            *(table.path, own.column, own.says, option, option),
        )
        found[own.role] = own.column
        settled.add(_question(own.role))
    return LifeColumns(**found, failed_values=stated.failed_values)


def _question(role: str) -> str:
    """Two roles answer the question of which lives failed."""
    return "event" if role == "censored" else role


def _option(role: str, for_cox: bool) -> str:
    if role == "entry" and for_cox:
        return "--start"
    return "--" + role.replace("_", "-")


def _mend(suspect: _Suspect, for_cox: bool) -> str:
    name, option = repr(suspect.column), _option(suspect.role, for_cox)
    if _question(suspect.role) == "event":
        return (
            f"Give --event {name} if 1 or F means a failure, with --failed-value MARK for another mark; "
            f"--censored {name} if 1 means still running; or --event none if every life failed"
        )
    if suspect.role == "last_ok" and for_cox:
        return (
            "A Cox model needs each failure's own age, so use `analyze life --last-ok`; "
            f"or go on without the column, with --formula '. - `{suspect.column}`'"
        )
    if suspect.role == "entry" and not for_cox:
        return f"If so, give --entry {name}; if it is the last good inspection, --last-ok {name}; else --entry none"
    return f"If so, give {option} {name}; if not, {option} none"


def _plain(name: str) -> str:
    """Without a remark in brackets, such as a unit."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold())


def _outcome(table: Table, name: str, cause: str | None) -> _Suspect | None:
    cells, key = set(table.cells[name]), _plain(name)
    if len(cells) > 5 * _MOST_MARKS:
        return None
    marks = set(map(mark_key, cells)) - UNKNOWN
    if not 0 < len(marks) <= _MOST_MARKS or (cause and _agrees_with_causes(table, name, cause)):
        return None
    known = {mark for mark in marks if is_failure(mark) is not None}
    words = known - TRUE_OR_FALSE
    says = "which lives failed"
    if names_survivors(name) and marks <= TRUE_OR_FALSE | {"f"}:
        return _Suspect(name, "censored", "which lives have not failed", certain=bool(_CENSORED.fullmatch(key)))
    if all(map(is_failure, marks)):
        return None  # it changes nothing
    if _FAILED.fullmatch(key):
        return _Suspect(name, "event", says, certain=marks == known)
    if _STATUS.fullmatch(key) or (words and _KIND.fullmatch(key)):
        is_grade = marks - words and all(len(mark) == 1 for mark in words) and _KIND.fullmatch(key) and "f" not in words
        if is_grade:  # such as types A, B and C
            return None
        return _Suspect(name, "event", says, certain=marks == words)
    if any(len(word) > 1 for word in words):
        return _Suspect(name, "event", says, certain=marks == words)
    if marks == words and "f" in words:
        return _Suspect(name, "event", says, certain=marks == {"f", "s"})
    return None


def _agrees_with_causes(table: Table, name: str, cause: str) -> bool:
    """Whether each mark goes always with a cause, or never."""
    pairs = {
        (mark, why.casefold() in NO_CAUSE) for mark, why in zip(table.cells[name], table.cells[cause], strict=True)
    }
    return len(pairs) == len({mark for mark, _ in pairs})


def _numbers(table: Table, name: str) -> Floats | None:
    """None unless most of the filled cells are numbers."""
    filled = [cell for cell in table.cells[name] if cell.casefold() not in UNKNOWN]
    if 2 * sum(bool(re.fullmatch(r"[-+]?[\d.,'\s]+([eE][-+]?\d+)?", cell)) for cell in filled) <= len(filled):
        return None
    numbers = table.numbers(name)
    return numbers if np.isfinite(numbers).any() else None


def _count(table: Table, name: str) -> _Suspect | None:
    key, says = _plain(name), "how many units a row stands for"
    if not (_COUNT.fullmatch(key) or _MAYBE_COUNT.fullmatch(key)) or (numbers := _numbers(table, name)) is None:
        return None
    counts = numbers[np.isfinite(numbers)]
    if (counts == 1).all():
        return None
    whole = bool(((counts >= 0) & (counts % 1 == 0)).all())
    if _COUNT.fullmatch(key):
        return _Suspect(name, "count", says, certain=whole)
    numbers_the_rows = len(counts) > 3 and (np.diff(np.sort(counts)) == 1).all()
    if not whole or numbers_the_rows:
        return None
    if counts.min() > 5:  # more like a mass in kg, or a frequency in Hz
        log.warning("%s: each row counts as one unit; if column %r says how many, give --count", table.path, name)
        return None
    return _Suspect(name, "count", says, certain=False)


def _earlier_age(table: Table, name: str, time: str, settled: Collection[str], for_cox: bool) -> _Suspect | None:
    """A column of ages that come before each row's end."""
    key = _plain(name)
    if not any(pattern.fullmatch(key) for pattern in (_ENTRY, _START, _LAST_OK, _MAYBE_LAST_OK)):
        return None
    if (numbers := _numbers(table, name)) is None:
        return None
    ages, ends = merge_near_ties(np.array([numbers, table.numbers(time)]))
    if (ages > ends).sum() > (ages < ends).sum():  # not on the same clock
        return None
    if _LAST_OK.fullmatch(key) or _MAYBE_LAST_OK.fullmatch(key):
        says = "the age at the last good inspection before a failure was found"
        return _Suspect(name, "last_ok", says, certain=bool(_LAST_OK.fullmatch(key)))
    if "entry" in settled or not (ages > 0).any():
        return None
    # Elsewhere a start may as well be that of the interval in which a failure was found.
    continues_rows = for_cox and bool(np.isin(ages[ages > 0], ends).mean() > 0.5)
    certain = bool((ages < ends).all()) and (continues_rows or bool(_ENTRY.fullmatch(key)))
    return _Suspect(name, "entry", "the age from which a row is at risk", certain=certain)
