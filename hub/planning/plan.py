"""The plan for a shutdown: every machine's advice, the spares, and what the reader should know of its basis."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import msgspec

from hub.fitting.parts import fit_parts, read_parts
from hub.fitting.reliability import fit_reliability
from hub.lives.timeline import Timeline
from hub.planning.advice import advise
from hub.planning.prospect import Prospect, prospect_of
from hub.planning.records import BEFORE, DURING, LEAVE, Plan, PlannedAsset, Question
from hub.planning.spares import class_spares
from hub.planning.standby import standby_covers
from hub.ranking.status import FleetRanking, Ranked, RecordFit
from hub.records.members import members, members_at
from hub.records.money import one_currency
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.text import count, some
from shared.times import DAY, moment, to_minute

_YEAR = 365 * DAY
_FURTHEST_YEARS = 30
_RECENT_DAYS = 14
_SETTING = "plan"


def make_plan(store: HubStore, question: Question, now: float) -> Plan:
    """The chances are those of `status --before`. A class that the latest fit lacks is fitted here, and not stored."""
    next_shutdown = _checked_next(question, now)
    fitted_here: list[str] = []

    def fit_here(lines: Sequence[Timeline]) -> RecordFit:
        models = fit_reliability(lines)[0].models
        fit = RecordFit(models.life if models else None, fit_parts(read_parts(store, lines), relative={}))
        if fit.life or fit.parts:
            fitted_here.append(lines[0].member.entry.asset_class)
        return fit

    with store.snapshot():
        wanted = members_at(members(store), question.site)
        ranking = FleetRanking(store, now, risk=question.risk, fit_if_lacking=fit_here)
        fleet = [own for own in ranking.assets(wanted) if not own.line.member.is_retired(now)]
        fit_time = store.counts.last_fit_time()
    entries = [own.line.member.entry for own in fleet]
    currency = one_currency(
        [(entry.currency, entry.asset) for entry in entries],
        mend="import the register again in one, or plan each installation with --site",
    )

    covers = standby_covers(fleet)
    assets: list[PlannedAsset] = []
    by_class: dict[str, list[tuple[PlannedAsset, Prospect]]] = defaultdict(list)
    for own in fleet:
        prospect = prospect_of(own, question.shutdown, next_shutdown)
        assets.append(advise(own, prospect, covers[own.status.asset], question))
        if prospect:
            by_class[own.status.asset_class].append((assets[-1], prospect))
    return Plan(
        shutdown=moment(question.shutdown),
        next_shutdown=moment(next_shutdown),
        next_assumed=question.next_shutdown is None,
        site=question.site,
        risk=question.risk,
        confidence=question.confidence,
        currency=currency or None,
        assets=_in_order(assets, fleet),
        spares=[
            spare
            for name, machines in sorted(by_class.items())
            for spare in class_spares(name, sorted(machines, key=lambda pair: pair[0].asset), question.confidence)
        ],
        notes=[*_fit_notes(fleet, fitted_here, fit_time), *_notes(assets, fleet, question, now)],
    )


def save_question(store: HubStore, question: Question) -> None:
    """For the report, which works the plan out anew from it."""
    with store.transaction():
        store.parameters.set(_SETTING, msgspec.json.encode(question))


def saved_question(store: HubStore, now: float) -> Question | None:
    """That of the latest `plan`, while its shutdown is still to come."""
    stored = store.parameters.setting(_SETTING)
    question = msgspec.json.decode(stored, type=Question) if stored else None
    return question if question and question.shutdown > now else None


def _checked_next(question: Question, now: float) -> int:
    shutdown, later = question.shutdown, question.next_shutdown or question.shutdown + _YEAR
    if shutdown <= now:
        raise SkidwatchError(f"--shutdown {_date(shutdown)} is in the past; give a date after {_date(now)} UTC")
    if later <= now:
        raise SkidwatchError(f"--next {_date(later)} is in the past; give a date after the shutdown")
    if later <= shutdown:
        raise SkidwatchError(f"--next {_date(later)} is not after --shutdown {_date(shutdown)}; swap or change them")
    for option, date in (("--shutdown", shutdown), ("--next", later)):
        if date > now + _FURTHEST_YEARS * _YEAR:
            raise SkidwatchError(f"{option} {_date(date)} is over {_FURTHEST_YEARS} years away; check its year")
    return later


def _date(time: float) -> str:
    return str(to_minute(moment(time))).removesuffix(" 00:00")


def _in_order(assets: Sequence[PlannedAsset], fleet: Sequence[Ranked]) -> list[PlannedAsset]:
    """By advice. Of work before the shutdown, what the readings call for comes first, in the ranking's order."""
    ranks = {own.status.asset: rank for rank, own in enumerate(fleet) if own.status.ranked_by != "age"}

    def place(own: PlannedAsset) -> tuple[int, int, float, float, float]:
        avoidable = own.avoidable_before if own.advice == BEFORE else own.avoidable_between
        cost = 0 if own.advice == LEAVE else own.cost_of_waiting or 0
        return (
            (BEFORE, DURING, LEAVE).index(own.advice),
            ranks.get(own.asset, len(fleet)) if own.advice == BEFORE else 0,
            -cost,
            -(avoidable or 0) * own.consequence,
            -(own.before_shutdown or 0),
        )

    return sorted(assets, key=place)


def _fit_notes(fleet: Sequence[Ranked], fitted_here: Sequence[str], fit_time: float | None) -> Iterator[str]:
    if fitted_here:
        yield (
            f"The records of {some(fitted_here, 5)} were fitted for this plan alone. Run `skidwatch-hub fit`, so that "
            "`status` gives the same chances and design and duty are allowed for."
        )
    lines = [own.line for own in fleet if own.status.asset_class not in fitted_here]
    if fit_time and (newer := sum(stop.time > fit_time for line in lines for stop in line.failures)):
        yield (
            f"The fit of {moment(fit_time).date()} lacks {count(newer, 'failure')} since then. The ages are up to "
            "date; run `skidwatch-hub fit` so that the lives are too."
        )


def _notes(assets: Sequence[PlannedAsset], fleet: Sequence[Ranked], question: Question, now: float) -> Iterator[str]:
    if question.next_shutdown is None:
        yield "The next shutdown is taken to be a year later; --next gives its date."
    known = [own for own in assets if own.before_shutdown is not None]
    if unpriced := [own.asset for own in known if own.failure_cost is None or own.planned_cost is None]:
        which = (
            "No machine has both costs" if len(unpriced) == len(known) else f"{some(unpriced, 5)}: a cost is missing"
        )
        yield (
            f"{which}, so work is advised where it removes a chance of failure of {100 * question.risk:g}% or more. "
            "With `failure_cost` and `planned_cost` in the register, or --failure-cost and --planned-cost, the plan "
            "gives the cost of waiting and advises only the work that pays."
        )
    if odd := [
        own.asset for own in known if own.failure_cost is not None and (own.planned_cost or 0) > own.failure_cost
    ]:
        yield f"{some(odd, 5)}: planned work costs more than a failure, so it seldom pays; are the two swapped?"
    if unknown := [own.asset for own in assets if own.before_shutdown is None]:
        yield (
            f"{some(unknown, 5)}: no chance is known, and no spares are counted. That takes orders that cover the "
            "machine and five failures in its class, or a handbook from `import rates`."
        )
    alone = {own.asset for own in assets if not own.standby}
    if lone := [own.status.asset for own in fleet if own.line.member.entry.standby_group and own.status.asset in alone]:
        yield f"{some(lone, 5)}: no other machine of the installation is in the same standby group."
    if stale := [own.asset for own in assets if own.stale]:
        yield f"{some(stale, 5)}: the data are out of date, so the ages and forecasts are those of their end."
    ends = [own.status.as_of for own in fleet if own.status.as_of and not own.status.watched and not own.status.stale]
    if ends and min(ends).timestamp() < now - _RECENT_DAYS * DAY:
        yield (
            f"The records end as early as {min(ends).date()}, and ages are as of then. If they are complete to a later "
            "date, import them with --until."
        )
    if any(own.rests_on != "forecast" for own in known):
        yield (
            "Readings show a fault only once it has begun. Beyond what a forecast can see, the chances rest on the "
            "class's record, and on each machine running as it has lately."
        )
