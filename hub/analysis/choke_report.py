"""The records behind `analyze choke --json`. Their fields are its keys."""

import msgspec

from hub.analysis.gamma import FleetWear
from shared.forecast import Percentiles


class DailyCv(msgspec.Struct, frozen=True, kw_only=True):
    day: str | float | None  # a date, or the file's own number
    opening: float | None
    cv: float | None
    delta_cv: float | None
    smoothed: float | None
    level: float | None


class PaceChange(msgspec.Struct, frozen=True, kw_only=True):
    """Paces are in Cv a running day."""

    since: str | float | None
    before: float
    after: float


class Fall(msgspec.Struct, frozen=True, kw_only=True):
    day: str | float | None
    before: float
    after: float


class ValveReport(msgspec.Struct, frozen=True, kw_only=True):
    valve: str
    producing_days: int
    days_with_cv: int
    days_with_level: int
    level_share: float | None
    left_out: dict[str, int]  # rows, by reason
    erosion_level: float | None
    verdict: str
    reasons: list[str]  # why there is no forecast
    remaining_days: Percentiles
    maintain_by: str | float | None
    pace: float | None  # Cv a running day
    pace_change: PaceChange | None
    unrecorded_replacements: list[Fall]
    well_tests: int | None  # of the present valve; None where the rates are metered
    daily: list[DailyCv]


class ChokeReport(msgspec.Struct, frozen=True, kw_only=True):
    baseline: str
    limit: float | None
    risk: float
    gamma: FleetWear | None
    not_fitted: str | None
    valves: list[ValveReport]
    assumed: dict[str, float]  # the fluid data that were left at their typical values
