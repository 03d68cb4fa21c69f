"""Telling a source whose rows have stopped from one that is between two deliveries. Times are the gateway's clock's.

A source is silent after three times its usual wait or twice its usual pause between deliveries, whichever is longer,
and after a minute at least. Values that are stored on change may rest for as long as would be no gap.
"""

from statistics import median_low

import msgspec

from shared.arrays import Floats
from shared.indicators.cadence import Cadence
from shared.times import DAY, HOUR

_HISTORY_SECONDS = 90 * DAY  # rows this old are being replayed, so their age says nothing of the source
_LEAST_PATIENCE_SECONDS = 60
_MISSED_ROWS, _MISSED_DELIVERIES = 3, 2
_PAUSES, _PAUSE_EVERY_SECONDS = 5, 300  # one delivery may take many reads


class Silence(msgspec.Struct, omit_defaults=True):
    """A source's pace: the waits between its rows, and those between deliveries, as of an export that comes daily."""

    cadence: Cadence = msgspec.field(default_factory=Cadence)
    heard: float | None = None  # when its latest rows came
    lag: float = 0  # how old they were by then
    pauses: list[float] = []
    pause_noted: float = 0
    was_current: bool = False  # it has had rows of the last day, so it is more than a history

    def note_rows(self, times: Floats, now: float, are_new: bool) -> None:
        """`are_new` if the source had been read to its end before they came."""
        if self.cadence.last_time is not None:
            times = times[times > self.cadence.last_time]
        if not len(times):
            return
        self.cadence.intervals(times, max_gap=None)
        age = now - float(times[-1])
        self.was_current |= age <= max(DAY, _MISSED_ROWS * (self.cadence.usual_wait or 0))
        if are_new and self.heard is not None:
            if now >= self.pause_noted + _PAUSE_EVERY_SECONDS:
                self.pauses, self.pause_noted = [*self.pauses, now - self.heard][-_PAUSES:], now
            self.heard, self.lag = now, min(max(age, 0), DAY)
        elif age > _HISTORY_SECONDS:
            self.heard = now
        else:
            self.heard = now - max(age - self.lag, 0)

    def is_history(self, now: float) -> bool:
        return not self.was_current and now - (self.cadence.last_time or 0) > _HISTORY_SECONDS

    def is_overdue(self, now: float, stated_seconds: float | None) -> bool:
        """Ask when the source has been read to its end."""
        if self.heard is None:
            self.heard = now
        waited = now - self.heard
        if stated_seconds is not None:
            return waited > stated_seconds
        if self.cadence.last_time is None:
            return waited > HOUR
        between_rows = _MISSED_ROWS * (self.cadence.usual_wait or DAY)
        between_deliveries = _MISSED_DELIVERIES * median_low(self.pauses or [0])
        patience = max(_LEAST_PATIENCE_SECONDS, between_rows, between_deliveries)
        return waited > patience and not self.cadence.may_be_unchanged(waited)
