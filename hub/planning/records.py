"""The records behind `plan --json`. Their fields are its keys."""

from datetime import datetime
from typing import Literal

from msgspec import Struct, field

from shared.status.condition import ACCEPTED_RISK

Advice = Literal["before the shutdown", "in the shutdown", "leave"]
BEFORE: Advice = "before the shutdown"
DURING: Advice = "in the shutdown"
LEAVE: Advice = "leave"

CONFIDENCE = 0.9  # that a stock suffices, unless the user names another


class Question(Struct, frozen=True, kw_only=True):
    """Times are seconds since 1970. The costs are for the machines that have none in the register."""

    shutdown: int
    next_shutdown: int | None = None
    site: str | None = None
    risk: float = ACCEPTED_RISK
    confidence: float = CONFIDENCE
    failure_cost: float | None = None
    planned_cost: float | None = None


class PlannedItem(Struct, frozen=True, kw_only=True):
    """The chances are from now, if nothing is done."""

    item: str
    before_shutdown: float
    before_next: float
    wears: bool
    age_hours: float | None  # of a wearing part; at least that, unless `age_known`
    age_known: bool
    renew: bool


class PlannedAsset(Struct, frozen=True, kw_only=True):
    """The first two chances are read off its risk curve, so they are from now, if nothing is done."""

    asset: str
    asset_class: str = field(name="class")
    site: str
    before_shutdown: float | None
    before_next: float | None
    between: float | None  # of failing between the two shutdowns, if it gets to the first
    avoidable_before: float | None  # the chance of a failure before the shutdown that work now would remove
    avoidable_between: float | None  # the same between the two, for work in the shutdown
    failure_cost: float | None
    planned_cost: float | None
    standby: list[str]  # its partners
    consequence: float  # the share of its failures that no partner would cover
    cost_of_waiting: float | None  # under zero if waiting is cheaper than the work
    advice: Advice
    reason: str
    rests_on: str | None  # "forecast", "record" or "forecast and record"
    stale: bool
    items: list[PlannedItem]  # the likeliest first


class Spare(Struct, frozen=True, kw_only=True):
    """`expected` and `stock` are for failures up to the shutdown, if no work is done before it."""

    asset_class: str = field(name="class")
    item: str
    expected: float
    stock: int
    planned: int  # for the work that the plan advises, besides


class Plan(Struct, frozen=True, kw_only=True):
    shutdown: datetime
    next_shutdown: datetime = field(name="next")
    next_assumed: bool  # a year after the shutdown
    site: str | None
    risk: float
    confidence: float
    currency: str | None
    assets: list[PlannedAsset]  # the most pressing first
    spares: list[Spare]
    notes: list[str]

    def advised(self, advice: Advice) -> list[PlannedAsset]:
        return [asset for asset in self.assets if asset.advice == advice]
