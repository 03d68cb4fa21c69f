"""What to do with one machine, what waiting would cost, and why.

Work removes only the risk that a renewed part would not have, so failures that come at random never advise it.

Of the two spans, to the shutdown and from it to the next, the one with the larger cost of waiting counts. A machine
that is at its limit, or whose level is up with no forecast, is advised before the shutdown whatever the costs. The
share of failures that no partner would cover also scales the chance that is set against the accepted risk.
"""

import math
from dataclasses import dataclass, replace

from hub.planning.prospect import Avoidable, PartProspect, Prospect, is_foretold, is_losing_efficiency
from hub.planning.records import BEFORE, DURING, LEAVE, Advice, PlannedAsset, PlannedItem, Question
from hub.planning.standby import Cover
from hub.ranking.reasons import signal_words
from hub.ranking.records import AssetStatus
from hub.ranking.status import Ranked
from shared.growth.finding import STEADY
from shared.indicators.indicator import EFFICIENCY
from shared.risk import UNNAMED_ITEM
from shared.status.text import worn_words
from shared.text import amount, chance, number, some

_WORTH_RENEWING = 0.1  # once a machine is open: a part with this share of the worst part's avoidable risk
_BOUND_TO_COME = 0.5  # a fault this likely to reach its limit must be repaired anyway, so waiting saves no work
_LEAST_SHOWN = 0.0005
_BAD_ACTOR = 1.5


@dataclass(frozen=True)
class _Stakes:
    failure_cost: float | None
    planned_cost: float | None
    cover: Cover

    def cost_of_waiting(self, avoidable: float) -> float | None:
        """A failure that a partner covers costs only its repair, which is taken to cost what planned work does."""
        if self.failure_cost is None or self.planned_cost is None:
            return None
        lost_production = max(0, self.failure_cost - self.planned_cost)
        failure_cost = self.failure_cost - (1 - self.cover.consequence) * lost_production
        return avoidable * failure_cost - self.planned_cost


def advise(ranked: Ranked, prospect: Prospect | None, cover: Cover, question: Question) -> PlannedAsset:
    status, entry = ranked.status, ranked.line.member.entry
    stakes = _Stakes(
        failure_cost=question.failure_cost if entry.failure_cost is None else entry.failure_cost,
        planned_cost=question.planned_cost if entry.planned_cost is None else entry.planned_cost,
        cover=cover,
    )
    advice, avoidable, cost, worn = LEAVE, None, None, []
    if prospect:
        worn = _worth_renewing(prospect)
        avoidable = _together(prospect, worn)
        if _is_only_fouled(status, prospect, worn):  # a wash mends that, so it is priced as no failure
            stakes = replace(stakes, failure_cost=None)
        cost = stakes.cost_of_waiting(max(avoidable.before, avoidable.between))
        advice = _advice(prospect, avoidable, stakes, question.risk)
    if status.is_at_limit:
        advice = BEFORE
    elif _is_unexplained(status):  # the curve knows nothing of it, so a cost from the curve would reassure falsely
        advice, cost = BEFORE, None

    sentences = [_main_reason(status, prospect, worn, avoidable, advice, cost)]
    if advice == BEFORE and avoidable and cost is not None and not status.is_at_limit:
        sentences.append(_waiting_words(stakes.cost_of_waiting(avoidable.before) or 0, cost))
    sentences += [_own_record_words(prospect), _cover_words(cover)]
    sentences.append(_beyond_the_forecast(status, prospect))
    if status.stale:
        sentences.append(f"this may no longer hold: {status.stale_reason}")
    return PlannedAsset(
        asset=status.asset,
        asset_class=status.asset_class,
        site=status.site,
        before_shutdown=round(prospect.before_shutdown, 6) if prospect else None,
        before_next=round(prospect.before_next, 6) if prospect else None,
        between=round(prospect.between, 6) if prospect and prospect.between is not None else None,
        avoidable_before=round(avoidable.before, 6) if avoidable else None,
        avoidable_between=round(avoidable.between, 6) if avoidable else None,
        failure_cost=stakes.failure_cost,
        planned_cost=stakes.planned_cost,
        standby=cover.partners,
        consequence=round(cover.consequence, 3),
        cost_of_waiting=None if cost is None else round(cost, 2),
        advice=advice,
        reason=" ".join(f"{text[0].upper()}{text[1:]}." for text in sentences if text),
        rests_on=_rests_on(status, prospect),
        stale=status.stale,
        items=_items(prospect, renewed=[] if advice == LEAVE else worn) if prospect else [],
    )


def _is_unexplained(status: AssetStatus) -> bool:
    return any(own.is_unexplained for own in status.indicators)


def _is_only_fouled(status: AssetStatus, prospect: Prospect, worn: list[PartProspect]) -> bool:
    """Whether lost efficiency is the most that work would remove."""
    by_wear = sum(max(own.avoidable.before, own.avoidable.between) for own in worn)
    by_readings = max(prospect.foretold.before, prospect.foretold.between)
    return is_losing_efficiency(status) and not is_foretold(status) and by_readings >= by_wear


def _worth_renewing(prospect: Prospect) -> list[PartProspect]:
    """The worst first."""
    sized = [(max(own.avoidable.before, own.avoidable.between), own) for own in prospect.parts if own.part.wears]
    sized.sort(key=lambda pair: -pair[0])
    return [own for size, own in sized if size >= max(_LEAST_SHOWN, _WORTH_RENEWING * sized[0][0])]


def _together(prospect: Prospect, worn: list[PartProspect]) -> Avoidable:
    """Each worn part is a failure of its own. A fault in the readings may be one of them, so the higher counts."""
    return Avoidable(
        before=max(prospect.foretold.before, sum(own.avoidable.before for own in worn)),
        between=max(prospect.foretold.between, sum(own.avoidable.between for own in worn)),
    )


def _advice(prospect: Prospect, avoidable: Avoidable, stakes: _Stakes, risk: float) -> Advice:
    """Work before the shutdown takes a stop of its own, so it must both pay and remove more than the accepted risk."""

    def pays(share: float) -> bool:
        cost = stakes.cost_of_waiting(share)
        return share >= risk if cost is None else cost > 0

    foretold = prospect.foretold
    if foretold.before >= _BOUND_TO_COME:
        return BEFORE
    is_bound_to_come = foretold.between >= _BOUND_TO_COME
    if avoidable.before * stakes.cover.consequence >= risk and (pays(avoidable.before) or is_bound_to_come):
        return BEFORE
    if pays(avoidable.between) or is_bound_to_come:
        return DURING
    return LEAVE


def _items(prospect: Prospect, renewed: list[PartProspect]) -> list[PlannedItem]:
    items = []
    for own in prospect.parts:
        for item, share in own.part.items.items():
            wears = own.part.wears and list(own.part.items) == [own.part.item]  # else it only shares a machine's life
            before_shutdown = min(-math.expm1(-share * own.left.before[-1]), prospect.before_shutdown)
            items.append(
                PlannedItem(
                    item=item,
                    before_shutdown=round(before_shutdown, 6),
                    before_next=round(min(own.left.chance_by_next(share), prospect.before_next), 6),
                    wears=wears,
                    age_hours=round(own.part.age.hours, 2) if wears else None,
                    age_known=wears and own.part.age.is_known,
                    renew=wears and any(own is chosen for chosen in renewed),
                )
            )
    if [own.item for own in items] == [UNNAMED_ITEM]:
        return []
    return sorted(items, key=lambda own: -own.before_shutdown)


def _rests_on(status: AssetStatus, prospect: Prospect | None) -> str | None:
    if prospect is None or status.risk_30_days is None:
        return None
    by_readings = is_foretold(status) or status.risk_30_days.efficiency is not None
    if not by_readings:
        return "record"
    return "forecast" if status.risk_30_days.sudden is None else "forecast and record"


def _main_reason(
    status: AssetStatus,
    prospect: Prospect | None,
    worn: list[PartProspect],
    avoidable: Avoidable | None,
    advice: Advice,
    cost: float | None,
) -> str:
    if status.is_at_limit:
        return f"its {status.indicator.name} has reached the limit, so it needs work now"
    if _is_unexplained(status):
        name = next(own.name for own in status.indicators if own.is_unexplained)
        return f"inspect it: its {name} is in alarm or has jumped, with too little data to say how long is left"
    if prospect is None or avoidable is None:
        return "there is not enough data for a chance of failure, which does not show that it is sound"
    most = max(avoidable.before, avoidable.between)
    by_readings = max(prospect.foretold.before, prospect.foretold.between)
    if by_readings >= most and (is_foretold(status) or is_losing_efficiency(status)):
        cause = _fault_words(status)
    elif worn:
        cause = " and ".join(map(_age_words, worn))
    elif any(own.part.wears for own in prospect.parts):
        return "what wears out in it is nearly new, so work would not lower its risk"
    else:
        return "nothing in it is known to wear out, so work would not lower its risk"

    if advice == BEFORE:
        return f"{cause}; work now removes {_removed(avoidable.before)} before the shutdown"
    text = f"{cause}; work in the shutdown removes {_removed(avoidable.between)} before the next"
    if advice == DURING:
        return text
    if cost is None:
        return f"{text}, which is under the accepted risk"
    if cost > 0:
        return f"{text}, which does not pay; it is likelier to fail before the shutdown"
    return f"{text}, and would cost {amount(-cost)} more than it saves"


def _removed(avoidable: float) -> str:
    if avoidable > 1:
        return f"about {avoidable:.1f} failures"
    return f"a chance of failure of {chance(avoidable)}"


def _fault_words(status: AssetStatus) -> str:
    if not is_foretold(status):
        left = status.efficiency.remaining_hours.p50 if status.efficiency else None
        loss = f"reaches the limit in about {number(left, 3)} hours" if left else "is low"
        return f"its efficiency {loss}, which a wash may mend, so no failure's cost is counted"
    if status.verdict != STEADY and status.indicator.type != EFFICIENCY.type and (signal := signal_words(status)):
        return signal
    return f"its {status.indicator.name} reaches the limit in about {number(status.remaining_hours.p50, 3)} hours"


def _age_words(own: PartProspect) -> str:
    age = own.part.age
    hours = f"{'' if age.is_known else 'over '}{amount(age.hours)} hours"
    if own.part.item == UNNAMED_ITEM:
        return f"it wears out as a whole, and has run {hours}"
    return worn_words(own.part.item, hours)


def _waiting_words(until_shutdown: float, longest: float) -> str:
    """The cost of waiting is the larger of two, so a reader is told which is which."""
    if until_shutdown <= 0 or amount(until_shutdown) == amount(longest):
        return ""
    return f"waiting for the shutdown costs {amount(until_shutdown)}, and from then to the next {amount(longest)}"


def _own_record_words(prospect: Prospect | None) -> str:
    factor = max((own.part.own_factor for own in prospect.parts), default=1) if prospect else 1
    if factor < _BAD_ACTOR:
        return ""
    return f"by its own record it fails at {factor:.2g} times its class's rate, so look for the cause"


def _cover_words(cover: Cover) -> str:
    if cover.unfit:
        return f"its standby partner {cover.unfit} cannot be counted on"
    if cover.partners:
        return f"with {some(cover.partners, 3)} standing by, {cover.consequence:.0%} of its failures lose production"
    return ""


def _beyond_the_forecast(status: AssetStatus, prospect: Prospect | None) -> str:
    """Readings show a fault only once it has begun, which is weeks ahead and not months."""
    if not status.watched or status.is_at_limit or _is_unexplained(status):
        return ""
    signal = signal_words(status)
    if prospect is None or status.risk_30_days is None:
        return signal or ""
    has_record = status.risk_30_days.sudden is not None or status.method == "age"
    if is_foretold(status):
        if has_record:
            return "failures that this forecast cannot see rest on its class's record"
        return "failures that this forecast cannot see are left out, as its class's record is too short"
    unseen = "no forecast sees a fault that has not begun"
    if signal:
        unseen = f"{signal}, but {unseen}"
    if has_record or status.method:
        return f"{unseen}, so these chances rest on its class's record"
    return f"{unseen}, and its class's record is too short, so such failures are left out"
