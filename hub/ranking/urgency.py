"""Where an asset ranks. That is the order of the "maintain by" dates, after those that need work or a look now."""

import math
from typing import NamedTuple

from shared.growth.finding import JUMPED, UNCLEAR
from shared.risk import MONTH_HOURS
from shared.status.records import AssetCondition
from shared.vibration.limits import TRIP

_WEEK_HOURS = 168
_TRIPPED, _TO_INSPECT, _BY_DATE, _UNLISTED = range(4)


class Urgency(NamedTuple):
    """Sorts the most urgent first."""

    group: int
    hours_from_now: float
    hours_from_data: float
    is_level: bool
    less_state: int
    asset: str


def unlisted_urgency(asset: AssetCondition) -> Urgency:
    """An asset that its gateway no longer lists comes last, whatever its last state."""
    return Urgency(_UNLISTED, 0, 0, False, 0, asset.asset)


def urgency(asset: AssetCondition, hours: float, hours_since_data: float, is_stale: bool) -> Urgency:
    """`hours` run from its data to its "maintain by" date, and are infinite if it has none.

    A machine whose data is stale may or may not have run on. That doubt alone brings it no nearer than a week.
    """
    state = asset.state or 0
    if state == TRIP or asset.needs_inspection:
        return Urgency(_TRIPPED if state == TRIP else _TO_INSPECT, 0, 0, False, -state, asset.asset)
    if asset.verdict == JUMPED and asset.maintain_by is None:  # after those that are due, and before the sound ones
        hours = min(hours, MONTH_HOURS)
    left = hours - hours_since_data
    if is_stale and hours < math.inf:
        left = max(left, min(hours, _WEEK_HOURS))
    return Urgency(_BY_DATE, left, hours, asset.verdict != UNCLEAR and not asset.advisories, -state, asset.asset)
