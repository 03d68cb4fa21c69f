"""Which of a file's rows to keep when their times do not simply rise."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby

from shared.arrays import Floats
from shared.times import DAY, HOUR, iso


def judge_order(times: Floats, stamps: Sequence[str], last: float, now: float, long: bool) -> Iterable[tuple[str, str]]:
    """One mistyped year must not make every later row look old, so a row ahead of its followers is skipped.

    In a long file, the rows of one time are judged as one.
    """
    runs = [list(run) for _, run in groupby(times.tolist())] if long else [[time] for time in times.tolist()]
    ahead, cells = [*(run[0] for run in runs), math.inf, math.inf], iter(stamps)
    shared = False  # whether rows of the time `last` may still come
    for i, run in enumerate(runs):
        time, following = ahead[i], ahead[i + 1 : i + 3]
        if math.isnan(time):
            verdict, why = "skip", "is not a time"
        elif time < last or (time == last and not shared):
            verdict, why = "late", f"is not after {iso(last)}, the latest time read"
            if last - time < HOUR:
                why += " (if the clocks went back, set timezone)"
        elif all(last < other < time or (shared and last == other < time) for other in following):
            verdict, why = "skip", "is later than the rows after it"
        elif time > now + DAY and time > last + 30 * DAY > -math.inf:
            verdict, why = "skip", "leaps into the future"
        else:
            verdict, why, last, shared = "keep", "", time, long
        yield from ((verdict, f"{next(cells)[:60]!r} {why}") for _ in run)
