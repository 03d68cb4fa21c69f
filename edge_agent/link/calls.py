"""A link that is up only while there is something to say, for `call_every`.

Pings that keep a connection open through a NAT cost more than the data. Without them the NAT may drop it unnoticed,
and an alarm would wait for that to be found out. So the gateway hangs up, and an alarm always gets a new connection.
"""

import math
from collections.abc import Callable

from edge_agent.link.uplink import Uplink
from shared.times import HOUR, iso, to_minute

_QUIET_SECONDS = 5  # after the last answer; what goes with an alarm may come a moment later
_PATIENCE_SECONDS = 120  # for an answer
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 300, 3 * HOUR  # the hub allows four hours before it says silent


class Calls:
    """Every call brings the hub up to date, so one for an alarm also puts off the next."""

    def __init__(self, every: float, uplink: Uplink, clock: Callable[[], float], uptime: Callable[[], float]) -> None:
        self._every, self._uplink, self._clock, self._uptime = every, uplink, clock, uptime
        self._began: float | None = None  # None between calls
        self._due = -math.inf
        self._retry_seconds = 0.0  # 0 if the last call was answered
        self._why = ""

    def why_closed(self, alarm_waits: bool, has_news: bool, trouble: str) -> str | None:
        """A call for an alarm is never given up. `trouble` is what to say if another is."""
        now = self._uptime()
        if self._began is None:
            if not (alarm_waits or now >= self._due or (has_news and not self._retry_seconds)):
                return self._why
            self._began = now
        if alarm_waits:
            return None
        answered = self._uplink.last_answer
        is_done = self._uplink.answering and not self._uplink.awaits_answer
        if is_done and answered is not None and self._began <= answered <= now - _QUIET_SECONDS:
            self._retry_seconds = 0
            return self._end(now, self._every, "closed until an alarm or the next call")
        if not self._uplink.answering and now > max(self._began, answered or -math.inf) + _PATIENCE_SECONDS:
            self._retry_seconds = min(max(2 * self._retry_seconds, _FIRST_RETRY_SECONDS), _LONGEST_RETRY_SECONDS)
            wait = min(self._retry_seconds, self._every)
            return self._end(now, wait, f"the last call failed ({trouble}); closed until an alarm or the next")
        return None

    def interrupt(self) -> None:
        """The windows or the budget have closed the link. A call that was due stays due."""
        self._began = None

    def _end(self, now: float, wait: float, words: str) -> str:
        self._began, self._due = None, now + wait
        self._why = f"{words}, at {to_minute(iso(round(self._clock() + wait)))}"
        return self._why
