"""A life's age as the forecasts count it: from a repair in that life, or on from the life before a spurious trip."""

import math

from shared.indicators.level.memory import Memory, Repair
from shared.indicators.monitor import Past
from shared.indicators.periods import Period
from shared.parameters import CarriedAge
from shared.times import HOUR, REPORT_DELAY
from shared.wire.records import Summary


class Ages:
    """`repairs` are the times of those that the hub has on record."""

    def __init__(self, memory: Memory, past: Past) -> None:
        self._memory, self._condition, self._past = memory, memory.condition, past
        self.repairs: list[int] = []

    def seconds(self, age: int) -> int:
        """A life's age, counted from the repair in it if there is one. Summaries keep the life's own."""
        if self._memory.repair:
            return age - self._memory.repair.age
        return age + self._carried.seconds if self._carried else age

    def hours(self, age: int) -> float:
        return self.seconds(age) / HOUR

    def life(self) -> tuple[int | None, bool]:
        """When the life that these ages count from began, and whether the machine was then as new."""
        now = self._condition
        if repair := self._memory.repair:
            return repair.time, now.from_new or repair.time != now.life
        if carried := self._carried:
            return carried.since, carried.from_new
        return now.life, now.from_new

    def summaries(self) -> list[Summary]:
        """This life's stored summaries of closed periods, since its repair."""
        memory = self._memory
        first = max(memory.repair_time or 0, memory.since)
        last = memory.period.start if memory.period else math.inf
        return [s for s in self._past() if s.life == self._condition.life and first <= s.start < last]

    def begin_period(self, start: int) -> bool:
        """Restart the age if a repair has come due. True if the age has changed."""
        memory = self._memory
        if not self.repairs or (repaired := self._last_repair(start)) == memory.repair_time:
            return False
        memory.repair = None if repaired is None else Repair(repaired, self._condition.age)
        return True

    def apply_late_repair(self, period: Period) -> bool:
        """Restart the age at a repair that was recorded after its time, or undo a withdrawn one. True on a change."""
        memory, now, repaired = self._memory, self._condition, self._last_repair(period.start)
        if repaired == memory.repair_time:
            return False
        memory.repair = None
        if repaired is not None:
            ages = {s.start: s.age - s.running for s in self.summaries()} | {period.start: now.age - period.running}
            later = min(start for start in ages if start >= repaired)
            # Before the stored summaries, the running is taken to have been even.
            share = 1 if later != min(ages) else (repaired - (now.life or 0)) / (later - (now.life or 0))
            memory.repair = Repair(repaired, round(ages[later] * share))
        return True

    @property
    def _carried(self) -> CarriedAge | None:
        """If the hub has found that the trip before this life was no failure."""
        carried = self._memory.carried
        return carried if carried and carried.life == self._condition.life and not self._memory.repair else None

    def _last_repair(self, until: float) -> int | None:
        """The latest repair recorded in this life, leaving out the one that mended the trip before it."""
        life = self._condition.life
        if life is None:
            return None
        first = life + REPORT_DELAY if self._condition.from_new else life
        return max((time for time in self.repairs if first < time <= until), default=None)
