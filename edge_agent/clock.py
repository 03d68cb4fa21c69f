"""A time of day that never runs backwards and keeps its pace, whatever is done to the system's clock.

- When the system's clock steps and the hub has not been heard, the new time is believed after a day.
- When the board wakes in 1970, times go on from the last one saved, until the hub is heard or the clock is set.
- A hub that differs by over a day is followed only if the system's clock agrees, or was not set.
"""

import threading
from collections.abc import Callable

from shared.times import DAY, HOUR

_PLAUSIBLE_FROM = 1_577_836_800  # 2020; a board with no battery wakes earlier than this
_LONGEST_REST = 5 * 365 * DAY
_TOLERANCE_SECONDS = 60
_SLEW = 0.1  # a correction backwards runs the clock this much slow
_TRUSTED_HUB_SECONDS = DAY  # a larger difference from the hub needs a second witness
_STEP_GRACE_SECONDS = 300


class SteadyClock:
    """Counts on from `uptime`. It follows the hub's time once that is heard, and the system's until then.

    `floor` is the last time that an earlier run gave. Sources call it from their own threads.
    """

    def __init__(self, system: Callable[[], float], uptime: Callable[[], float], floor: float | None = None) -> None:
        self._system, self._uptime, self._lock = system, uptime, threading.Lock()
        self._ticked, start = uptime(), system()
        self._floor = floor or 0
        believable = self._is_believable(start)
        self._unset = not believable  # nothing has vouched for the time yet
        self._offset = self._target = (max(start, self._floor) if believable else floor or start) - self._ticked
        if believable:
            self._target = start - self._ticked
        self._hub: float | None = None  # this, `_offset` and `_target` are times of day less the uptime
        self._stepped: float | None = None  # when the system's clock left ours

    def __call__(self) -> float:
        with self._lock:
            now = self._uptime()
            self._aim(self._system() - now, now)
            gap, room = self._target - self._offset, _SLEW * (now - self._ticked)
            self._offset += gap if gap > _TOLERANCE_SECONDS else min(max(gap, -room), room)
            self._ticked = now
            return now + self._offset

    def hear(self, hub_time: float, round_trip: float, unused: bool = False) -> None:
        """Take the time in an answer, unless that was too long on its way. An `unused` clock is simply set."""
        if round_trip < _TOLERANCE_SECONDS / 2:
            self._hub = hub_time + round_trip / 2 - self._uptime()
            if unused:
                with self._lock:
                    self._offset = self._target = self._hub

    @property
    def system_error(self) -> float | None:
        """Seconds by which the system's clock is ahead of the hub's."""
        return None if self._hub is None else round(self._system() - self._uptime() - self._hub, 1)

    @property
    def doubt(self) -> str:
        """Why the times now given may be wrong; empty if there is no reason to think so."""
        self()
        if self._unset:
            return "the system's clock is not set, and the hub's time has not been heard"
        reference = self._target if self._hub is None else self._hub
        if abs(error := self._offset - reference) > _TOLERANCE_SECONDS:
            whose = "system's" if self._hub is None else "hub's"
            return f"the times are {_span(error)} the {whose} clock"
        if self._stepped is not None and self._uptime() > self._stepped + _STEP_GRACE_SECONDS:
            return "the system's clock has stepped, and the hub's time has not been heard since the start"
        return ""

    def _aim(self, system: float, now: float) -> None:
        if self._hub is not None:
            witnessed = self._unset or abs(system - self._hub) < _TRUSTED_HUB_SECONDS
            if witnessed or abs(self._hub - self._offset) < _TRUSTED_HUB_SECONDS:
                self._target, self._unset = self._hub, False
            self._stepped = None
        elif self._unset:
            if self._is_believable(system + now):
                self._target, self._unset = system, False
        elif abs(system - self._target) <= _TOLERANCE_SECONDS:
            self._target, self._stepped = system, None
        elif self._stepped is None:
            self._stepped = now
        elif now > self._stepped + DAY and self._is_believable(system + now):  # it has stood by its new time
            self._target, self._stepped = system, None

    def _is_believable(self, time: float) -> bool:
        if self._floor < _PLAUSIBLE_FROM:
            return time >= _PLAUSIBLE_FROM
        return self._floor - DAY < time < self._floor + _LONGEST_REST


def _span(error: float) -> str:
    """In steps so coarse that the words stay the same while a correction runs."""
    size = next((words for words, unit in (("days", 2 * DAY), ("hours", 2 * HOUR)) if abs(error) > unit), "minutes")
    return f"{size} {'ahead of' if error > 0 else 'behind'}"
