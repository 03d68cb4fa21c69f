"""What each abrupt change was: a wash, a loss too fast for fouling, or the return of such a loss.

A clear gain of 1% or more is a wash, also with no record. A record that is dated up to a week late joins that gain.

A fall of 2% or more, at 0.3% a day or faster, is too fast for fouling. Where the gas is only assumed, the trend
leaves out as much of it as twice `gas_drift`, so that later fouling is still judged. With an analyser, or a
`gas_drift` of 0, it is named too and counts in full. So does a fall that is older than the days that a gateway keeps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats
from shared.indicators.efficiency.changes import FASTEST_FOULING, SMALLEST_CHANGE, Change
from shared.indicators.efficiency.steady import Day, Work
from shared.times import DAY
from shared.wire.efficiency import SuddenChange, Wash

_WASH_DAYS = 3  # steady days, within which a wash shows in full
_EARLIEST_RECORD, _LATEST_RECORD = 3 * DAY, 7 * DAY  # before and after the gain that it is about
_SUDDEN = 0.02  # of the efficiency; a smaller fall is counted without remark
_MOST_OF_IT = 0.7
_RELAPSE_DAYS = 7


@dataclass(frozen=True, kw_only=True)
class Renewal:
    """From `time` on the efficiency starts anew."""

    time: float
    is_found: bool = False  # the days show a gain
    is_recorded: bool = False
    is_wash: bool = False  # by its record


def is_renewal(change: Change) -> bool:
    return change.size > 0 and change.steady_days <= _WASH_DAYS


def renewals_of(changes: Sequence[Change], work: Work) -> list[Renewal]:
    """In time order. A record takes the day of a gain that is near it, since orders are often dated late."""
    renewals, matched = [], set[float]()
    for gain in filter(is_renewal, changes):
        near = {t for t in work.times if gain.before.start - _EARLIEST_RECORD <= t <= gain.after.start + _LATEST_RECORD}
        matched |= near
        is_wash = not near.isdisjoint(work.washes)
        renewals.append(Renewal(time=gain.after.start, is_found=True, is_recorded=bool(near), is_wash=is_wash))
    for time in {*work.repairs, *work.washes} - matched:
        renewals.append(Renewal(time=time, is_recorded=True, is_wash=time in work.washes))
    return sorted(renewals, key=lambda renewal: renewal.time)


@dataclass(frozen=True)
class Causes:
    standing: Floats  # for each day, the sudden loss that has not come back; negative for a sudden gain
    sudden: SuddenChange | None
    washes: list[Wash]


def explain(days: Sequence[Day], levels: Floats, changes: Sequence[Change], renewals: Sequence[Renewal]) -> Causes:
    """Go through the days, whose `levels` are the trend as measured. Those around each change must be among them."""
    ledger = _Ledger(first_level=float(levels[0]))
    standing = np.zeros(len(days))
    for i in range(1, len(days)):
        for change in changes:
            if change.after.number == days[i].number and not is_renewal(change):
                ledger.take_change(change, level=float(levels[i]))
        if own := [renewal for renewal in renewals if days[i - 1].start < renewal.time <= days[i].start]:
            ledger.take_renewal(own[-1], before=float(levels[i - 1]), after=float(levels[i]))
        ledger.take_level(float(levels[i]))
        standing[i] = ledger.standing
    return Causes(standing, ledger.sudden(), ledger.washes)


class _Ledger:
    def __init__(self, first_level: float) -> None:
        self.standing = 0.0
        self.washes: list[Wash] = []
        self._best = first_level  # the highest level so far, had there been no sudden change
        self._small = SMALLEST_CHANGE * first_level
        self._latest: Change | None = None  # of those that stand

    def sudden(self) -> SuddenChange | None:
        if self._latest is None or not self.standing:
            return None
        return SuddenChange(
            time=round(self._latest.before.start + DAY),
            days=max(1, round(self._latest.days)),
            fall=round(-self._latest.size / self._best, 3),
            loss=round(self.standing / self._best, 3),
        )

    def take_change(self, change: Change, level: float) -> None:
        before, size = level - change.size, abs(change.size)
        if size < FASTEST_FOULING * change.days * before:
            return
        if change.size > 0:
            rest = size - self._take_back(size, before)
            if rest > self._fouling(before) + _SUDDEN * before:  # more than any cleaning could give
                self.standing, self._latest = self.standing - rest, change
            elif rest >= self._small:
                self._note_wash(change.after.start, rest, is_recorded=False)
        elif size >= _SUDDEN * before and not self._is_relapse(change):
            self.standing += size
            if self.standing > 0:
                self._latest = change

    def take_renewal(self, renewal: Renewal, before: float, after: float) -> None:
        gain = after - before
        if renewal.is_found and not renewal.is_wash:
            gain -= self._take_back(gain, before)
        if renewal.is_wash or (renewal.is_found and gain >= self._small / 2):
            self._note_wash(renewal.time, gain, renewal.is_recorded)

    def take_level(self, level: float) -> None:
        """A loss that has come back slowly, or at a wash, no longer stands."""
        if self.standing > 0 and level + self.standing > self._best + self._small:
            self.standing = max(0, self._best - level)
        if abs(self.standing) < 1.5 * self._small:
            self.standing = 0
        if not self.standing:
            self._best = max(self._best, level)

    def _take_back(self, gain: float, before: float) -> float:
        """The part of a gain that undoes a sudden loss. If in doubt it does, so that no fouling is hidden."""
        is_return = gain >= _MOST_OF_IT * self.standing or gain > self._fouling(before) + self._small
        returned = max(0, min(gain, self.standing)) if is_return else 0
        self.standing -= returned
        return returned

    def _fouling(self, level: float) -> float:
        return max(0, self._best - level - self.standing)

    def _is_relapse(self, fall: Change) -> bool:
        """Deposits come back fastest just after a wash."""
        if not self.washes or fall.before.start - self.washes[-1].time > _RELAPSE_DAYS * DAY:
            return False
        return -fall.size <= self.washes[-1].gain * self._best + self._small

    def _note_wash(self, time: float, gain: float, is_recorded: bool) -> None:
        self.washes.append(Wash(time=round(time), gain=round(gain / self._best, 3), is_recorded=is_recorded))
