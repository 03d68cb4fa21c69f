"""Which block files there are, in what order, and of what time."""

import heapq
import re
import stat
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from shared.errors import SkidwatchError
from shared.tables.zones import find_zone
from shared.times import DAY

Order = tuple[float, str]

_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "~")
_LISTED = 5000  # at a time, so that memory does not grow with the folder


class Entry(NamedTuple):
    order: Order
    path: Path
    size: int
    modified: float


class Listing(NamedTuple):
    entries: list[Entry]  # the next to read
    waiting: int  # with those that are not listed yet
    newest: float
    passed_over: str | None  # a file that has no usable time, and why


def list_blocks(path: Path, after: Order, by_name: bool, time_format: str | None, zone: str, now: float) -> Listing:
    """Files are ordered by name, by the time in their name, or else by when they were written."""
    waiting, newest, passed_over = 0, 0.0, None

    def entries() -> Iterator[Entry]:
        nonlocal waiting, newest, passed_over
        for file in _matches(path):
            name = re.sub(r"\d+", lambda digits: digits[0].zfill(20), ascii(str(file.relative_to(_root(path)))))
            if by_name and (0, name) <= after:
                continue
            with suppress(FileNotFoundError):
                facts = file.stat()
                time: float | None = 0
                if not by_name:
                    time = _named_time(file, time_format, zone) if time_format else facts.st_mtime
                if not stat.S_ISREG(facts.st_mode):
                    continue
                if time is None or not 0 <= time <= now + DAY:
                    why = f"its name does not fit {time_format!r}" if time is None else "its time is in the future"
                    passed_over = f"{file.name!r} is not read: {why}"
                elif (time, name) > after:
                    waiting, newest = waiting + 1, max(newest, facts.st_mtime)
                    yield Entry((time, name), file, facts.st_size, facts.st_mtime)

    first = heapq.nsmallest(_LISTED, entries())
    return Listing(first, waiting, newest, passed_over)


def _root(path: Path) -> Path:
    """The folder that the pattern begins in."""
    return next(folder for folder in (path, *path.parents) if not re.search(r"[*?]", str(folder)))


def _matches(path: Path) -> Iterator[Path]:
    root = _root(path)
    if root == path and path.is_file():
        return iter([path])
    if not root.is_dir():
        raise SkidwatchError("no such folder")
    try:
        found = root.iterdir() if root == path else root.glob(str(path.relative_to(root)))
        return (file for file in found if not file.name.startswith(".") and not file.name.endswith(_UNFINISHED))
    except ValueError as error:
        raise SkidwatchError(str(error)) from None


def _named_time(file: Path, time_format: str, zone: str) -> float | None:
    for name in (file.name, file.stem):
        with suppress(ValueError, OverflowError, re.error):
            moment = datetime.strptime(name, time_format)
            return (moment if moment.tzinfo else moment.replace(tzinfo=find_zone(zone))).timestamp()
    return None
