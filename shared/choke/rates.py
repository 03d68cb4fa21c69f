"""Whether a day's rates were measured on that day. Most wells have no meter, and hold the rates of their last test."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import msgspec

from shared.choke.rows import METERED, RATES, WELL_TEST

Origin = Literal["metered", "tested", "held"]

_CONDITIONS = ("upstream", "downstream", "opening")
_SAME, _SAME_IF_ALLOCATED = 2e-5, 2e-3  # relative; held volumes are often scaled by the hours on stream, and rounded
_HELD_DAYS = 4  # in a row, which no meter gives
_WEEK = 7
_LATE_RESULT_DAYS = 3


class RateWatch(msgspec.Struct):
    """Goes by the well-test flag if the days have one. Otherwise a test is a day on which held rates change.

    >>> watch = RateWatch()
    >>> days = [dict(upstream=80 + day, downstream=30, opening=50, oil=900 + 50 * (day > 5)) for day in range(8)]
    >>> [watch.take(day) for day in days]
    ['metered', 'held', 'held', 'held', 'held', 'held', 'tested', 'held']
    """

    is_allocated: bool = False
    has_been_metered: bool = False
    days_unchanged: int = 0
    days_missed: float = 0  # running days with blank rates since the last usable one
    _rates: tuple[float, ...] = ()
    _rates_before: tuple[float, ...] = ()
    _last: tuple[float, ...] = ()  # yesterday's, which may differ from `_rates` by too little for a new test
    _conditions: tuple[float, ...] = ()  # when the rates last changed
    _changes_in_a_row: int = 0
    _long_spells_in_a_row: int = 0
    _days_to_result: int = 0

    def take(self, means: Mapping[str, float]) -> Origin:
        """`means` are those of the next usable day."""
        if METERED in means:
            self.is_allocated, self.has_been_metered = False, True
            return "metered"
        rates = tuple(means.get(name, 0.0) for name in RATES)
        conditions = tuple(means[name] for name in _CONDITIONS)
        is_same = _is_same(rates, self._rates, _SAME_IF_ALLOCATED if self.is_allocated else _SAME)
        is_back = _is_same(rates, self._rates_before, _SAME)  # after one odd day
        self._count_changes(rates, conditions, is_same)
        # If nothing at all has moved, the rates may be as true as the rest.
        is_held = is_same and not _is_same(conditions, self._conditions, _SAME)
        if WELL_TEST in means:
            self.is_allocated = True
            return self._by_flag(means[WELL_TEST] > 0, is_same, is_held)
        if self._changes_in_a_row >= _WEEK:
            self.is_allocated, self.has_been_metered = False, True
        if (is_held and self.days_unchanged >= _HELD_DAYS) or self._long_spells_in_a_row >= 2:
            self.is_allocated = True
        if self.is_allocated:
            return "held" if is_same or is_back else "tested"
        return "held" if is_held else "metered"

    def _count_changes(self, rates: tuple[float, ...], conditions: tuple[float, ...], is_same: bool) -> None:
        if is_same:
            self.days_unchanged += 1
        else:
            # Rates that stood still and then moved with the choke may be a steady meter's.
            has_stepped = self.days_unchanged >= _WEEK - 1 and conditions[-1] == self._conditions[-1]
            is_after_a_spell = has_stepped or self.days_missed >= _WEEK - 1
            self._long_spells_in_a_row = self._long_spells_in_a_row + 1 if is_after_a_spell else 0
            self._rates_before, self._rates, self._conditions = self._rates, rates, conditions
            self.days_unchanged = 0
        if _is_same(rates, self._last, _SAME) or self.days_missed >= _WEEK - 1:
            self._changes_in_a_row = 0
        else:
            self._changes_in_a_row += 1
        self._last, self.days_missed = rates, 0

    def _by_flag(self, is_flagged: bool, is_same: bool, is_held: bool) -> Origin:
        """A test's result is often entered a day or two after its flag."""
        is_late_result = self._days_to_result > 0 and not is_same
        self._days_to_result = max(0, self._days_to_result - 1) if is_same else 0
        if is_flagged and self.days_unchanged > _LATE_RESULT_DAYS and _is_same(self._last, self._rates, _SAME):
            self._days_to_result = _LATE_RESULT_DAYS
            return "held" if is_held else "tested"
        return "tested" if is_flagged or is_late_result else "held"


def _is_same(values: Sequence[float], others: Sequence[float], tolerance: float) -> bool:
    pairs = zip(values, others, strict=False)
    return bool(others) and all(math.isclose(value, other, rel_tol=tolerance) for value, other in pairs)
