"""Zone boundaries, and the five states that they define."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

from shared.errors import SkidwatchError, choices

TRIP = 4
STATES = 5

# A/B, B/C and C/D in mm/s RMS. Taken from second-hand tables, not from the standards' own text.
VELOCITY_TABLES = {
    "10816-3/large-rigid": (2.3, 4.5, 7.1),
    "10816-3/large-flexible": (3.5, 7.1, 11.0),
    "10816-3/medium-rigid": (1.4, 2.8, 4.5),
    "10816-3/medium-flexible": (2.3, 4.5, 7.1),
    "10816-7/I-small": (2.5, 4.0, 6.6),
    "10816-7/I-large": (3.5, 5.0, 7.6),
    "10816-7/II-small": (3.2, 5.1, 8.5),
    "10816-7/II-large": (4.2, 6.1, 9.5),
}


@dataclass(frozen=True)
class Limits:
    """`alarm` is the B/C boundary and `limit` the C/D boundary, in the level's unit.

    `zone_b` is the A/B boundary where a standard gives one. `switch` is the level from which the
    hybrid forecast follows the trend; None means `alarm`.
    """

    alarm: float
    limit: float
    zone_b: float | None = None
    switch: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.alarm < self.limit < math.inf:
            raise SkidwatchError(f"alarm ({self.alarm:g}) must be above 0 and below limit ({self.limit:g})")

    @cached_property
    def edges(self) -> tuple[float, float, float, float]:
        """The levels at which states 1 to 4 begin: zone C cut in three."""
        third = (self.limit - self.alarm) / 3
        return self.alarm, self.alarm + third, self.alarm + 2 * third, self.limit

    @property
    def stopped_below(self) -> float:
        """The default level under which a machine is taken to stand still; no running one is this quiet."""
        return 0.05 * self.alarm

    @property
    def implausible_above(self) -> float:
        """Anything higher is a sentinel such as 32767, not a reading."""
        return 20 * self.limit

    def state(self, level: float) -> int:
        """The state of one level, with no hysteresis.

        >>> shaft_limits(3600).state(197.83)
        3
        """
        return bisect_right(self.edges, level)

    def zone(self, state: int, level: float | None) -> str:
        """The zone letter. The state decides C and D, so that the two never disagree near an edge."""
        if state > 0:
            return "D" if state == TRIP else "C"
        if self.zone_b is None or level is None:
            return "A/B"
        return "A" if level < self.zone_b else "B"


def shaft_limits(rpm: float) -> Limits:
    """The zone boundaries of ISO 7919-3 for peak-to-peak shaft displacement, in µm.

    A/B, B/C and C/D are 4800, 9000 and 13200 over √rpm, where `rpm` is the highest operating speed. The hybrid
    forecast's switch is at 8400 over √rpm.

    >>> [round(edge, 2) for edge in shaft_limits(3600).edges]
    [150.0, 173.33, 196.67, 220.0]
    """
    if not 1000 <= rpm <= 30000:
        raise SkidwatchError(f"ISO 7919-3 covers 1,000 to 30,000 rpm, not {rpm:g}; state alarm and limit instead")
    root = math.sqrt(rpm)
    return Limits(alarm=9000 / root, limit=13200 / root, zone_b=4800 / root, switch=8400 / root)


def velocity_limits(table: str) -> Limits:
    """The zone boundaries of ISO 10816 for casing velocity, in mm/s RMS.

    `table` names the standard's part and the group of machines, such as "10816-3/large-rigid".

    >>> velocity_limits("10816-7/II-small").limit
    8.5
    """
    if table not in VELOCITY_TABLES:
        raise SkidwatchError(f"no velocity table {table!r}; {choices('', VELOCITY_TABLES)}")
    zone_b, alarm, limit = VELOCITY_TABLES[table]
    return Limits(alarm, limit, zone_b)


def choose_limits(standard: Limits | None, alarm: float | None, limit: float | None) -> Limits:
    """A standard's limits with stated ones laid over them, as a tight bearing clearance may demand.

    All are in the level's unit. A stated `alarm` drops the standard's A/B boundary and switch, which may lie above it.

    >>> choose_limits(shaft_limits(3600), alarm=None, limit=200)
    Limits(alarm=150.0, limit=200, zone_b=80.0, switch=140.0)
    """
    if standard is None:
        if alarm is None or limit is None:
            raise SkidwatchError("no limits: give the rated speed as rpm, or state both alarm and limit")
        return Limits(alarm, limit)
    if alarm is None:
        return Limits(standard.alarm, standard.limit if limit is None else limit, standard.zone_b, standard.switch)
    return Limits(alarm, standard.limit if limit is None else limit)
