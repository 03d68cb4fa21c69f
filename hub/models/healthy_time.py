"""Which of a machine's rows may be learned as normal, when nobody has said."""

from dataclasses import dataclass

import numpy as np

from hub.models.normal import History, learn_normal
from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.normal.departures import Departure, Follower
from shared.normal.model import Signal
from shared.normal.remainders import is_known, remainders
from shared.times import DAY

_LONGER = 3  # each trial learns from this many times the rows of the one before
_LATEST_ROWS = 24
_ON_ITS_WAY_BACK = 0.6  # of its largest size
_SEEN_BEFORE = 0.6  # of its size
_UNSEEN_TOO_LONG = 30 * DAY  # at other duties, for a departure to count as standing
_SETTLED_AFTER = 180 * DAY
_SETTLED_WITHIN = 0.25  # of its size


@dataclass(frozen=True)
class _Standing:
    """A departure that has not come back."""

    onset: float
    raised: float
    settled: float | None  # since when it has stood at one level, if that is long ago


def healthy_rows(history: History, fewest: int) -> slice:
    """The rows before a departure that is still under way, and after one that has long since settled.

    Models of ever longer beginnings each judge the rest. A short one has not learned a slow fault, and what it finds
    counts unless the signal has been there before or is on its way back, as with the seasons.
    """
    times, end, trial = history.rows.times, len(history.rows), fewest
    while trial < end:
        if found := _standing(history, trial):
            onset, raised = times.searchsorted([found.onset, found.raised]).tolist()
            first = int(times.searchsorted(found.settled or np.inf))
            if len(times) - first >= fewest:
                later = healthy_rows(history.at(slice(first, None)), fewest)
                return slice(first + later.start, first + later.stop)
            # The onset is where the remainder first stood out, and a slow fault begins before that.
            return slice(0, max(trial, onset - (raised - onset) // 2 - 2))
        trial *= _LONGER
    return slice(0, end)


def _standing(history: History, learned_rows: int) -> _Standing | None:
    try:
        learned = learn_normal(history.at(slice(learned_rows)), try_network=False)
    except SkidwatchError:
        return None
    normal = learned.normal
    rows = history.columns_for(normal)[learned_rows:]
    rows = rows[is_known(normal, rows.duty)]
    if not len(rows) or history.rows.times[-1] - rows.times[-1] > _UNSEEN_TOO_LONG:
        return None
    found = []
    for signal, own in zip(
        normal.signals, remainders(normal, rows.measured, learned.fit.predict(rows.duty)).T, strict=True
    ):
        known = ~np.isnan(own)
        if standing := _of_signal(signal, rows.times[known], own[known], normal.rows_are_long):
            found.append(standing)
    return min(found, key=lambda standing: standing.onset, default=None)


def _of_signal(signal: Signal, times: Floats, values: Floats, rows_are_long: bool) -> _Standing | None:
    if not len(values) or np.abs(values[-_LATEST_ROWS:]).max() < signal.thresholds[-1] / 2:
        return None  # which spares following most signals row by row
    follower, passed = Follower(), list[Departure]()
    for time, value in zip(times.tolist(), values.tolist(), strict=True):
        before = follower.departure
        follower.follow(time, value, signal.thresholds, rows_are_long)
        if before and not follower.departure and time - before.raised > 30 * DAY:
            passed.append(before)
    if (last := follower.departure) is None:
        return None
    if any(own.sign == last.sign and own.peak > _SEEN_BEFORE * last.peak for own in passed):
        return None
    since = last.sign * values[times >= last.raised]
    quarters = [float(part.mean()) for part in np.array_split(since, min(4, len(since)))]
    has_lasted = times[-1] - last.raised > _SETTLED_AFTER
    if times[-1] - last.raised > _SETTLED_AFTER / 3 and quarters[-1] < _ON_ITS_WAY_BACK * max(quarters):
        return None
    is_level = np.ptp(quarters[1:] or quarters) < _SETTLED_WITHIN * abs(quarters[-1])
    reached = times[times >= last.raised][np.argmax(since >= quarters[-1])]
    return _Standing(last.onset, last.raised, settled=float(reached) + 7 * DAY if has_lasted and is_level else None)
