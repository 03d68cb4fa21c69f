"""When the link may be used, and for what: the connection windows and the day's bytes.

Models get half of the bytes that are for routine traffic. For ten minutes after a start the link is open outside the
windows too, and also past the budget unless three times that is spent.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import msgspec

from edge_agent.config.terms import Terms
from shared.times import DAY, iso, to_minute

_ROUTINE_SHARE = 0.8  # the rest of the budget is kept for alarms and reconnections
_HEAD_START = 1 / 8  # of a day's bytes; the rest come evenly, so that the evening has summaries too
_BACKLOG_DAYS = 2
_JSON_PER_BYTE = 2.5  # summaries' text for each byte that a batch costs
_OPEN_AT_START_SECONDS = 600  # for the technician to see the link work, and to hear the hub's time
_REDIAL_SECONDS = 900


class Spent(msgspec.Struct):
    day: int = 0
    total: int = 0
    on_models: int = 0


class Allowance:
    """Alarms are never held back for bytes: past the budget they still go, and the excess is reported."""

    def __init__(self, terms: Terms, spent: Spent, clock: Callable[[], float], uptime: Callable[[], float]) -> None:
        self.terms, self._spent, self._clock, self._uptime = terms, spent, clock, uptime
        self._own_keepalive = terms.keepalive
        self._started = uptime()
        self._last_packet: float | None = None  # None while there is no connection
        self._hold_until = 0.0

    @property
    def spent(self) -> Spent:
        now = self._clock()
        if self._spent.day != now // DAY:
            self._spent = Spent(int(now // DAY))
        if self._last_packet is not None and (pings := int((now - self._last_packet) // self.terms.keepalive)) > 0:
            self._spent.total += min(pings, int(now % DAY // self.terms.keepalive) + 1) * self.terms.ping_bytes
            self._last_packet += pings * self.terms.keepalive
        return self._spent

    def note_message(self, payload_bytes: int, model: bool = False) -> None:
        spent, cost = self.spent, self.terms.message_bytes(payload_bytes)
        spent.total += cost
        spent.on_models += cost * model
        if self._last_packet is not None:
            self._last_packet = self._clock()

    def note_connection(self, up: bool, wasted: bool = False) -> None:
        self.spent.total += self.terms.connection_bytes * (up or wasted)
        self._last_packet = self._clock() if up else None
        if wasted and self._exhausted():
            self._hold_until = self._clock() + _REDIAL_SECONDS

    def note_keepalive(self, imposed: int | None) -> None:
        """The broker may set its own for a connection. One of 0 means that there are no pings."""
        keepalive = self._own_keepalive if imposed is None else imposed or math.inf
        self.terms = replace(self.terms, keepalive=keepalive)

    def why_closed(self, alarm_waits: Callable[[], bool]) -> str | None:
        """Why there should be no connection now."""
        now = self._clock()
        if wait := self._wait():
            if not (self.terms.alarms_outside_windows and alarm_waits()):
                return f"closed until the next window, at {to_minute(iso(round(now + wait)))}"
        elif not self._exhausted() or (self.just_started() and self.spent.total < 3 * (self.terms.bytes_per_day or 0)):
            return None
        return (
            None
            if alarm_waits() and now >= self._hold_until
            else "closed until midnight UTC: the day's bytes are spent"
        )

    def allows_routine(self, hurry: bool = False) -> bool:
        """Whether summaries, raw rows and models may go now. In a `hurry`, only the day's total counts."""
        budget, upkeep = self.terms.bytes_per_day, self._upkeep_bytes
        if self._wait() and not hurry:
            return False
        if budget is None:
            return True
        passed = self._clock() % DAY / DAY
        # Bytes cannot be spread over a day on which the link is closed, or on which pings will spend them early.
        if hurry or self.terms.windows.spans or self.terms.call_every or not self.terms.is_affordable:
            return self.spent.total < self._routine_bytes(budget)
        return self.spent.total < upkeep * passed + self._routine_bytes(budget) * min(1, passed + _HEAD_START)

    def allows_model(self, hurry: bool = False) -> bool:
        budget = self.terms.bytes_per_day
        return self.allows_routine(hurry) and (budget is None or self.spent.on_models < self._routine_bytes(budget) / 2)

    @property
    def batch_bytes(self) -> float:
        """Of text, so that the last batch of a day cannot eat what is kept for alarms."""
        return (self.terms.bytes_per_day or math.inf) / 6

    @property
    def backlog_bytes(self) -> float:
        """The summaries' text beyond which a backlog would keep the hub days behind."""
        budget = self.terms.bytes_per_day
        return math.inf if budget is None else _BACKLOG_DAYS * self._routine_bytes(budget) * _JSON_PER_BYTE

    def problems(self) -> list[str]:
        problems, terms = [], self.terms
        if self._exhausted():
            problems.append("the day's bytes are spent, so only alarms are sent until midnight UTC")
        if not terms.is_affordable:
            problems.append(
                f"the broker caps the keepalive at {terms.keepalive:g} s, so staying connected costs "
                f"{terms.upkeep_bytes:,.0f} bytes a day; raise its cap or bytes_per_day, or set call_every"
            )
        return problems

    @property
    def _upkeep_bytes(self) -> float:
        """No more is set aside than the configuration allows, or a broker's cap could leave nothing for summaries."""
        return min(self.terms.upkeep_bytes, (self.terms.bytes_per_day or math.inf) / 2)

    def _routine_bytes(self, budget: int) -> float:
        return _ROUTINE_SHARE * budget - self._upkeep_bytes

    def _exhausted(self) -> bool:
        """Too little is left for one more connection."""
        budget = self.terms.bytes_per_day
        connecting_bytes = self.terms.connection_bytes if self._last_packet is None else 0
        return budget is not None and self.spent.total + connecting_bytes >= budget

    def _wait(self) -> float:
        return 0 if self.just_started() else self.terms.windows.wait(self._clock())

    def just_started(self) -> bool:
        return self._uptime() < self._started + _OPEN_AT_START_SECONDS
