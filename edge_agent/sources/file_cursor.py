"""How far a file has been read, and how much of its end can be trusted."""

import math
import re

import msgspec
import numpy as np

from edge_agent.sources.lines import Place, is_finished
from edge_agent.sources.long_file import Held
from edge_agent.sources.rows import Parsed
from shared.times import DAY

LOOKAHEAD_LINES = 2

_LEAP_SECONDS = 7 * DAY


class Cursor(msgspec.Struct):
    header: str = ""
    data_start: Place = Place()
    place: Place = Place()
    last_line: str = ""  # its end only
    step: float | None = None  # seconds between the last two rows
    last_time: float | None = None
    rereading: bool = False  # old rows are then expected, and pass without comment
    mid_line: bool = False  # the last line was used before its line end came
    date_order: str | None = None  # a rotated file may be too short to show it again
    skipped: int = 0
    last_skipped: str = ""
    held: Held = {}  # of a long file

    @property
    def done(self) -> float:
        """The time of the last row that was given out."""
        return -math.inf if self.last_time is None else self.last_time

    def usable_at_end(self, lines: list[str], parsed: Parsed, final: bool, long: bool) -> tuple[int, str | None]:
        """How many of a file's last lines can be trusted before more is written, and why not the next."""
        usable, doubt = len(lines), None
        if lines and not is_finished(lines[-1]):
            fits = parsed.positions[-1:] == [usable - 1]
            whole = fits and not self.mid_line and not _looks_cut(lines, self.last_line)
            if not (final and whole):
                usable -= 1
            foreign = long and not fits and all(position < usable for position, _ in parsed.skipped)
            if not (whole or foreign) and lines[-1].strip("\x1a \t"):
                doubt = "has no line end, and may be half written"
        # One mistyped date would make every later row look old, so a leap waits for rows to bear it out.
        firsts = np.flatnonzero(np.diff(parsed.block.times, prepend=-math.inf))  # a long file's rows share times
        times = np.append([self.last_time or math.nan], parsed.block.times[firsts])
        steps = np.append([self.step or math.nan], np.diff(times))
        for row in range(max(0, len(firsts) - LOOKAHEAD_LINES), len(firsts)):
            if steps[row + 1] > _LEAP_SECONDS and steps[row + 1] > 20 * steps[row]:
                return parsed.positions[firsts[row]], "leaps far ahead of the row before"
        return usable, doubt


def _looks_cut(lines: list[str], earlier: str) -> bool:
    """Whether the last line is shorter than the one before by a number's leading digits, as "2" is of "201.5"."""
    before, last = (re.split(r"[^\d.]", line.strip())[-1] for line in [earlier, *lines][-2:])
    return last.isdigit() and len(last) < len(before.split(".")[0])
