"""What lies ahead of one machine up to two shutdowns, and the share of its risk that work would remove."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hub.ranking.status import Ranked
from shared.arrays import Floats
from shared.growth.finding import GROWING
from shared.indicators.indicator import EFFICIENCY
from shared.risk import Age, Part, RiskCurve, record_hazard
from shared.status.indicators import but_efficiency
from shared.status.records import AssetCondition
from shared.times import HOUR

STEPS = 48  # to the shutdown, and as many again to the next

_FRACTIONS = np.linspace(0, 1, STEPS + 1)
_NEW = Age(0, is_known=True)


@dataclass(frozen=True)
class Hazard:
    """Cumulative hazards over the even steps of two spans: from now to the shutdown, and from there to the next."""

    before: Floats
    between: Floats

    @property
    def chance_before(self) -> float:
        return float(-np.expm1(-self.before[-1]))

    @property
    def chance_between(self) -> float:
        """If it gets to the shutdown."""
        return float(-np.expm1(-self.between[-1]))

    def chance_by_next(self, share: float = 1) -> float:
        return float(-np.expm1(-share * (self.before[-1] + self.between[-1])))


@dataclass(frozen=True)
class Avoidable:
    """The chance of a failure that work removes: work now up to the shutdown, and work in it up to the next."""

    before: float = 0
    between: float = 0


@dataclass(frozen=True)
class PartProspect:
    part: Part
    left: Hazard  # if it is left in
    new: Hazard  # of one that is new at the start of each span
    step_hours: float  # of running, up to the shutdown

    @cached_property
    def avoidable(self) -> Avoidable:
        if not self.part.wears:
            return Avoidable()
        return _avoidable(self.left, self.new, self.part.stop_share)


@dataclass(frozen=True)
class Prospect:
    before_shutdown: float
    before_next: float
    between: float | None  # None if it has no chance of getting to the shutdown
    parts: list[PartProspect]
    foretold: Avoidable  # by a fault or wear that its readings show
    beyond_record: float  # the hazard up to the shutdown that its condition adds to its record's


def prospect_of(ranked: Ranked, shutdown: float, next_shutdown: float) -> Prospect | None:
    """None if it has no risk curve."""
    evidence, usage = ranked.evidence, ranked.line.usage
    curve, start = evidence.curve, evidence.start
    if curve is None or start is None:
        return None
    first, second = (usage.running_hours(max(0, date - start) / HOUR) for date in (shutdown, next_shutdown))
    spans = _Spans(first, second - first)
    parts = []
    for part in ranked.parts if "age" in curve.hazards else ():
        if evidence.parts:
            left, new = part.hazard(spans.from_now), replace(part, age=_NEW).hazard(spans.from_new)
        else:  # the whole machine, by its class's life or its Cox curve
            left = curve.hazard_at(spans.from_now, "age")
            new = np.asarray(record_hazard(evidence.models, _NEW, spans.from_new))
        parts.append(PartProspect(part, left=_split(left), new=_split(new), step_hours=first / STEPS))
    total = _split(curve.hazard_at(spans.from_now))
    at_shutdown = {cause: float(curve.hazard_at(np.array([first]), cause)[0]) for cause in curve.hazards}
    return Prospect(
        before_shutdown=curve.chance(first),
        before_next=curve.chance(second),
        between=total.chance_between if total.chance_before < 1 else None,
        parts=parts,
        foretold=_foretold(ranked, curve, spans),
        beyond_record=max(0, at_shutdown.get("condition", 0) - at_shutdown.get("age", 0)),
    )


def is_foretold(asset: AssetCondition) -> bool:
    """Whether its forecast is of a fault or wear that it has now. That of a sound machine is a class's average."""
    return any(
        own.verdict == GROWING or own.indicator.is_wear or own.method == "trend" or bool(own.state)
        for own in but_efficiency(asset.indicators)
        if own.method not in (None, "age")
    )


def is_losing_efficiency(asset: AssetCondition) -> bool:
    return any(own.type == EFFICIENCY.type and (own.state or own.method) for own in asset.indicators)


@dataclass(frozen=True)
class _Spans:
    """Their lengths in running hours."""

    before: float
    between: float

    @property
    def from_now(self) -> Floats:
        return np.concatenate([self.before * _FRACTIONS, self.before + self.between * _FRACTIONS])

    @property
    def from_new(self) -> Floats:
        return np.concatenate([self.before * _FRACTIONS, self.between * _FRACTIONS])


def _split(hazards: Floats) -> Hazard:
    before, between = hazards[: STEPS + 1], hazards[STEPS + 1 :]
    return Hazard(before - before[0], between - between[0])


def _foretold(ranked: Ranked, curve: RiskCurve, spans: _Spans) -> Avoidable:
    """A repair removes a fault altogether. Wear begins again, and is taken to need as long as it has this time."""
    status = ranked.status
    left, new = np.zeros(len(spans.from_now)), np.zeros(len(spans.from_new))
    if "condition" in curve.hazards and is_foretold(status):
        left += curve.hazard_at(spans.from_now, "condition")
        if status.indicator.is_wear and status.age_hours:
            new += curve.hazard_at(spans.from_new - status.age_hours, "condition")
    if "efficiency" in curve.hazards and is_losing_efficiency(status):
        left += curve.hazard_at(spans.from_now, "efficiency")
    return _avoidable(_split(left), _split(new), share=1)


def _avoidable(left: Hazard, new: Hazard, share: float) -> Avoidable:
    """The widest gap between the two chances of failure within each span.

    That is usually the gap at its end. But where even a new part would not last the span, both chances end near 1,
    and the work has still put off a failure.
    """
    return Avoidable(
        before=share * float(np.max(np.exp(-new.before) - np.exp(-left.before))),
        between=share * float(np.max(np.exp(-new.between) - np.exp(-left.between))),
    )
