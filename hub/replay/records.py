"""The records behind `replay --json`. Their fields are its keys."""

from datetime import datetime
from typing import Literal

import msgspec

Reason = Literal["limit", "inspection", "forecast"]
Outcome = Literal["failure", "repair", "open", "false"]


class Answer(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What `status` said of one machine on one Monday. The percentiles are of the running hours left."""

    p10: float | None = None
    p50: float | None = None
    p90: float | None = None
    method: str | None = None
    warning: Reason | None = None
    indicator: str | None = None  # the one that led, if it was warned


class Week(msgspec.Struct, frozen=True, kw_only=True):
    monday: datetime
    answers: dict[str, Answer]  # of the machines that had readings in the week before


class Refit(msgspec.Struct, frozen=True, kw_only=True):
    asset_class: str = msgspec.field(name="class")
    time: datetime
    not_released: str | None  # why `push` released nothing


class Failure(msgspec.Struct, frozen=True, kw_only=True):
    asset: str
    time: datetime
    warned_hours: float  # by the calendar; 0 if no warning stood on the last Monday before it
    mode: str | None  # if an order names one


class WarningSpell(msgspec.Struct, frozen=True, kw_only=True):
    """An unbroken warning. `reason`, `method` and `indicator` are its first Monday's."""

    asset: str
    first_monday: datetime
    last_monday: datetime
    reason: Reason
    method: str | None
    indicator: str | None
    outcome: Outcome


class AdvisorySpell(msgspec.Struct, frozen=True, kw_only=True):
    """A departure from normal. It is no warning in the score's sense, since it gives no date."""

    asset: str
    raised: datetime
    cleared: datetime | None
    text: str
    outcome: Outcome


class Machine(msgspec.Struct, frozen=True, kw_only=True):
    asset: str
    asset_class: str = msgspec.field(name="class")
    mondays: int  # that count: with readings in the week before, and not in the outage after a failure


class Score(msgspec.Struct, frozen=True, kw_only=True):
    """The totals. It names no asset, so a stored one outlasts `rename` and `forget`."""

    run_at: datetime
    first_monday: datetime | None
    last_monday: datetime | None
    machines: int
    asset_years: float
    failures: int
    failures_warned: int
    median_warned_hours: float | None  # of those that were warned
    unwatched_failures: int  # with no readings before them, so not scored
    false_warnings: int
    false_per_asset_year: float | None  # None with too short a history
    repaired_warnings: int
    open_warnings: int
    advisories: int = 0
    false_advisories: int = 0  # that passed with no failure or repair


class Replay(msgspec.Struct, frozen=True, kw_only=True):
    failures: list[Failure]
    false_warnings: list[WarningSpell]
    false_per_asset_year: float | None
    other_warnings: list[WarningSpell]
    advisories: list[AdvisorySpell]
    score: Score
    machines: list[Machine]
    left_out: list[str]  # assets with readings that are not replayed: those with only an efficiency
    fits: list[Refit]
    weeks: list[Week]
