"""What the rows of a table of states are: changes or inspections, and which code marks the end of observation."""

import logging
import re
from itertools import pairwise
from pathlib import Path

from shared.errors import SkidwatchError

log = logging.getLogger(__name__)

Paths = dict[str, list[tuple[float, str]]]  # each unit's times and states, in time order

_CENSORING_WORD = re.compile(r"cens(or(ed)?)?|suspended|suspension", re.IGNORECASE)
_CENSORING_NUMBER = re.compile(r"9+|-1|-9+")
_MOST_REPEATS = 0.1  # as a share of the changes
_DENSE = 0.05  # where a state ends at fewer of its rows than this, the rows time the changes well enough


def censoring_code(file: Path, paths: Paths, failed: str | None, stated: str | None) -> str | None:
    """The `stated` code, or one such as 99 that stands only in last rows and is not needed as the failure."""
    states = {label for path in paths.values() for _, label in path}
    left = {label for path in paths.values() for _, label in path[:-1]}
    if stated is not None:
        if stated.casefold() == "none":
            return None
        if stated == failed:
            raise SkidwatchError("--censored-state and --failed-state must differ")
        if stated not in states:
            raise SkidwatchError(f"{file}: --censored-state {stated!r} is in no row")
        if stated in left:
            unit = next(unit for unit, path in paths.items() if stated in [label for _, label in path[:-1]])
            raise SkidwatchError(f"{file}: unit {unit} has rows after {stated}, which should end its observation")
        return stated
    changed = {a for path in paths.values() for (_, a), (_, b) in pairwise(path) if a != b}
    for code in sorted(states - left - {failed}):
        is_word = bool(_CENSORING_WORD.fullmatch(code))
        if not is_word and not (_CENSORING_NUMBER.fullmatch(code) and _stands_apart(code, states)):
            continue
        if is_word or failed is not None or states - changed - {code}:
            log.warning(
                "%s: %s is taken to mark a unit that had not failed when last seen; "
                "if it is a state, give --censored-state none",
                file,
                code,
            )
            return code
        log.warning("%s: %s is taken as a state; if it means still running, give --censored-state %s", file, code, code)
    return None


def _stands_apart(code: str, states: set[str]) -> bool:
    return int(code) < 0 or str(int(code) - 1) not in states


def check_rows_are_changes(file: Path, paths: Paths, failed: str) -> None:
    """Refuse rows that look like inspections, since their times would be taken for those of the changes."""
    stayed: dict[str, int] = {}
    changed: dict[str, int] = {}
    for path in paths.values():
        for place, ((start, state), (end, following)) in enumerate(pairwise(path), start=2):
            if state == failed:
                continue
            if following != state:
                changed[state] = changed.get(state, 0) + 1
            elif end > start and place < len(path):  # a repeat in the last row is censoring
                stayed[state] = stayed.get(state, 0) + 1
    repeats = sum(stayed.values())
    if not changed or repeats <= max(1, _MOST_REPEATS * sum(changed.values())):
        return
    why = f"{file}: {repeats:,} rows repeat the state before them, so the rows look like inspections"
    mend = "If a state changed at some time between two rows, give --panel; if at the row's own time, --exact-times"
    if any(changes > _DENSE * (changes + stayed.get(state, 0)) for state, changes in changed.items()):
        raise SkidwatchError(f"{why}. {mend}")
    log.warning("%s, though close enough to time the changes. %s", why, mend)
