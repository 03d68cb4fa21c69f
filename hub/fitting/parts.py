"""Which of a class's parts wear out, how often the others fail, and how far its machines differ.

Each failure belongs to one wearing part or to the rest, so the two add up to the machine and count nothing twice.

If the lives fit better with every repair making the whole machine new, the class keeps its one life.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from msgspec import structs

from hub.backtest.stages import FEWEST_FAILURES
from hub.fitting.class_fit import ClassFit, Job, combine
from hub.fitting.report import ClassParts, Findings, PartFit
from hub.lives.parts import UNNAMED, PartHistory, PartKey, PartLife, machine_lives, named_by, part_names, part_of
from hub.lives.timeline import Timeline, known_lives
from hub.models.frailty import Ageing, Exposure, FrailtyFit, find_ageing, fit_constant_rate
from hub.records.taxonomy import UNKNOWN
from hub.store.hub import HubStore

WEAR_LEVEL = 0.0005  # the chance of finding wear-out by accident in one class; a fleet has many classes

# Where nearly every order names the one item, the two accounts are the same, and that by part can name it.
_NEARLY_AS_GOOD = 0.9


@dataclass(frozen=True)
class PartRecords:
    """All that a class's fit by part needs, with no store. Lists go by machine."""

    assets: list[str]
    hours: list[float]
    names: dict[PartKey, str]
    failures: list[list[frozenset[PartKey]]]  # the parts that failed at each stop
    part_lives: dict[PartKey, list[list[PartLife]]]  # of the parts that have failed often enough to test
    machine_lives: list[list[PartLife]]
    has_life: bool  # whether the class has a life distribution
    assumed: dict[PartKey, float]  # the failures that the handbook stands for, in `assumed_hours`
    assumed_hours: float


def read_parts(store: HubStore, lines: Sequence[Timeline]) -> PartRecords:
    entry = lines[0].member.entry
    handbook = store.records.handbook(entry.asset_class) or store.records.handbook(entry.kind)
    rows = [row for row in handbook.rows if row.rate and row.severity != "incipient"] if handbook else []
    names = part_names(lines, rows) | {UNNAMED: UNKNOWN}
    assumed_hours = handbook.weight / sum(row.rate for row in handbook.rows) if handbook and rows else 0.0
    assumed: dict[PartKey, float] = {}
    for row in rows:
        part = part_of(named_by(entry.kind, row), names)
        assumed[part] = assumed.get(part, 0) + row.rate * assumed_hours

    histories = [PartHistory(line) for line in lines]
    parts = {own: part_of(own, names) for own in {own for past in histories for stop in past.failures for own in stop}}
    failures = [[frozenset(parts[own] for own in stop) for stop in past.failures] for past in histories]
    counts = Counter(part for own in failures for stop in own for part in stop)
    tested = [part for part in names if counts[part] >= FEWEST_FAILURES] if len(names) > 1 else []
    return PartRecords(
        assets=[line.member.name for line in lines],
        hours=[line.hours for line in lines],
        names=names,
        failures=failures,
        part_lives={part: [past.lives(part) for past in histories] for part in tested},
        machine_lives=[machine_lives(line) for line in lines],
        has_life=known_lives(lines).failures >= FEWEST_FAILURES,
        assumed=assumed,
        assumed_hours=assumed_hours,
    )


def parts_after_cox(store: HubStore, lines: Sequence[Timeline], cox: ClassFit | Job) -> ClassFit | Job:
    """The two together. A machine's own record must add only what its design and duty do not explain."""
    job = partial(_after_cox, read_parts(store, lines), cox)
    return job() if isinstance(cox, ClassFit) else job


def _after_cox(records: PartRecords, cox: ClassFit | Job) -> ClassFit:
    first = cox if isinstance(cox, ClassFit) else cox()
    predicted = first.findings.cox.assets if first.findings.cox else None
    relative = {asset: own.relative_hazard for asset, own in (predicted or {}).items() if own.relative_hazard}
    return combine([first, ClassFit(findings=Findings(parts=fit_parts(records, relative)))])


def fit_parts(records: PartRecords, relative: Mapping[str, float]) -> ClassParts | None:
    """None with too few failures and no handbook. `relative` has a Cox model's factor on each asset's hazard."""
    stops = [stop for own in records.failures for stop in own]
    if (len(stops) < FEWEST_FAILURES or not sum(records.hours)) and not records.assumed:
        return None
    factors = [relative.get(asset, 1.0) for asset in records.assets]
    level = WEAR_LEVEL / (1 + len(records.part_lives))
    whole = _ageing(records.machine_lives, factors, level)
    found = {part: _ageing(lives, factors, level) for part, lives in records.part_lives.items()}
    worn = {part: own for part, own in found.items() if own and own.wears}
    if whole and whole.wears and sum(own.evidence for own in worn.values()) < _NEARLY_AS_GOOD * whole.evidence:
        worn = {}  # the lives fit better with each repair making the whole machine as new

    others = Counter(part for stop in stops for part in stop if part not in worn)
    if whole and not worn:
        shares = _shares(records, others, len(stops), worn)
        rest: PartFit | None = _part_fit(UNKNOWN, whole.fit, len(stops), shares, wears=whole.wears)
    else:
        rest = _constant_rest(records, others, factors, worn)
    return ClassParts(
        failures=len(stops),
        replaces_life=bool(worn) or not records.has_life or bool(rest and rest.variance),
        allows_for_duty=bool(relative),
        worn=[_worn_part(records, part, own, stops) for part, own in worn.items()],
        rest=rest,
    )


def mean_life_hours(lives: Sequence[Sequence[PartLife]]) -> float:
    """Running hours over failures, or over one if there is none."""
    every = [life for own in lives for life in own]
    return sum(life.hours for life in every) / max(1, sum(life.failed for life in every))


def at_known_ages(lives: Sequence[Sequence[PartLife]], factors: Sequence[float]) -> Exposure:
    mean_hours = mean_life_hours(lives)
    rows = [
        (machine, max(0, age.hours - life.hours), age.hours, life.failed, factors[machine])
        for machine, own in enumerate(lives)
        for life in own
        if life.hours > 0 and (age := life.age(mean_hours)).is_known
    ]
    return _exposure(rows)


def _exposure(rows: Sequence[tuple[int, float, float, float, float]]) -> Exposure:
    machine, entry, age, failures, relative = np.array(rows, dtype=float).reshape(-1, 5).T
    return Exposure(machine=machine.astype(np.intp), entry=entry, age=age, failures=failures, relative=relative)


def _ageing(lives: Sequence[Sequence[PartLife]], factors: Sequence[float], level: float) -> Ageing | None:
    known = at_known_ages(lives, factors)
    return find_ageing(known, level) if known.failures.sum() >= FEWEST_FAILURES else None


def _worn_part(records: PartRecords, part: PartKey, ageing: Ageing, stops: Sequence[frozenset[PartKey]]) -> PartFit:
    name, blames = records.names[part], [1 / len(stop) for stop in stops if part in stop]
    fit = _part_fit(name, ageing.fit, len(blames), {name: 1.0}, wears=True)
    return structs.replace(fit, key=part, stop_share=sum(blames) / len(blames))


def _constant_rest(
    records: PartRecords, others: Counter[PartKey], factors: Sequence[float], worn: Mapping[PartKey, Ageing]
) -> PartFit | None:
    """All that does not wear out, at one rate. The handbook's rates count as so many hours of experience."""
    counts = [sum(len(stop - worn.keys()) / len(stop) for stop in own) for own in records.failures]
    assumed = sum(failures for part, failures in records.assumed.items() if part not in worn)
    if not sum(counts) + assumed:
        return None
    rows = [(n, 0.0, hours, counts[n], factors[n]) for n, hours in enumerate(records.hours) if hours > 0]
    seen = _exposure(rows)
    fit = FrailtyFit(shape=1, scale=1, variance=0, log_likelihood=0, shape_error=0, pivot=1)
    hours = float(seen.age @ seen.relative)
    if seen.failures.sum() >= FEWEST_FAILURES:
        fit = fit_constant_rate(seen)
        hours = fit.scale * sum(counts)
    fit = replace(fit, shape=1.0, scale=(hours + records.assumed_hours) / (sum(counts) + assumed))
    shares = _shares(records, others, sum(counts), worn)
    return structs.replace(_part_fit(UNKNOWN, fit, round(sum(counts)), shares, wears=False), assumed=assumed)


def _shares(
    records: PartRecords, counts: Counter[PartKey], stops: float, worn: Mapping[PartKey, Ageing]
) -> dict[str, float]:
    """How often each item fails for one stop, the commonest first."""
    assumed = {part: failures for part, failures in records.assumed.items() if part not in worn}
    total = stops + sum(assumed.values())
    shares = {name: (counts[part] + assumed.get(part, 0)) / total for part, name in records.names.items()}
    return {name: share for name, share in sorted(shares.items(), key=lambda pair: -pair[1]) if share}


def _part_fit(item: str, fit: FrailtyFit, failures: int, items: dict[str, float], wears: bool) -> PartFit:
    return PartFit(
        item=item,
        failures=failures,
        wears=wears,
        shape=fit.shape,
        scale_hours=fit.scale,
        shape_error=fit.shape_error,
        pivot_hours=fit.pivot,
        variance=fit.variance,
        items=items,
    )
