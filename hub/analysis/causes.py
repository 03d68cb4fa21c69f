"""Where a kind of machine's failures come from: its tree, reliability by subunit, Pareto tables and data quality."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import asdict

from hub.analysis.causes_report import (
    CausesReport,
    Installation,
    MachineSurvival,
    Pareto,
    ParetoRow,
    RecordQuality,
    SubunitRow,
    Survival,
    WhatIf,
)
from hub.models.life import Estimate
from hub.models.rates import Cause, Evidence, Rates, pool_rates, spread
from hub.records.codes import UNKNOWN_MODE
from hub.records.taxonomy import UNKNOWN, has_tree, place, standard_items
from hub.store.records import Handbook
from hub.trees.tree import FaultTree, Gate, Leaf
from shared.errors import SkidwatchError, choices

_VITAL_SHARE = 0.8
_ILLOGICAL_MODES = "AIR", "OTH"  # whoever knows that much knows the item
_HAZARDOUS_MODES = "ELP", "STP"


class Failure(NamedTuple):
    cause: Cause
    severity: str
    installation: str
    downtime_hours: float
    stop: tuple[str, float] | None = None  # the asset and the time; None if it stopped nothing


@dataclass(frozen=True)
class Question:
    hours: float = 8760
    level: float = 0.8
    severities: Sequence[str] = ()  # all, if empty
    measure: str | None = None  # count, rate or downtime; by default count where there are records
    factors: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Causes:
    name: str
    kind: str
    rates: Rates
    failures: Sequence[Failure]
    hours_by_installation: Mapping[str, float]
    source: str
    question: Question
    unclassified: int  # failures that a filter by severity had to leave out

    def tree(self) -> FaultTree:
        """Any leaf's failure fails the machine."""
        inputs: dict[str, dict[str, None]] = defaultdict(dict)
        leaves = {}
        for cause, evidence in sorted(self.rates.causes.items(), key=lambda pair: -pair[1].count):
            path = [f"{self.name} fails", *(" / ".join(cause[:depth]) for depth in (1, 2, 3))]
            for parent, child in pairwise(path):
                inputs[parent][child] = None
            leaves[path[-1]] = Leaf(rate=self.rates.rate([evidence]).value)
        return FaultTree(next(iter(inputs)), {name: Gate("or", tuple(own)) for name, own in inputs.items()}, leaves)

    def what_if(self) -> Rates:
        rates = self.rates
        for name, factor in self.question.factors.items():
            names = {cause: {*cause, " / ".join(cause[:2]), " / ".join(cause)} for cause in rates.causes}
            chosen = [cause for cause, own in names.items() if _plain(name) in map(_plain, own)]
            if not chosen:
                known = sorted({part for cause in names for part in cause})
                raise SkidwatchError(f"{self.name} has no subunit, item or mode {name!r}; {choices(name, known)}")
            rates = rates.scaled(chosen, factor)
        return rates

    def report(self) -> CausesReport:
        question = self.question
        measure = question.measure or ("count" if self.failures else "rate")
        counts = Counter(failure.installation for failure in self.failures)
        return CausesReport(
            source=self.source,
            failures=len(self.failures),
            stops=len({failure.stop for failure in self.failures if failure.stop}),
            incipient_failures=sum(failure.stop is None for failure in self.failures),
            running_hours=sum(self.hours_by_installation.values()),
            severities=list(question.severities),
            failures_of_unknown_severity=self.unclassified,
            hours=question.hours,
            level=question.level,
            machine=MachineSurvival(**asdict(self._survival(self.rates.rate())), spread=self._spreads(()).get(())),
            subunits=[
                SubunitRow(**asdict(row) | asdict(self._survival(row.rate)))
                for row in self._pareto(["subunit"], "rate")
            ],
            installations=[
                Installation(
                    installation=site or None, running_hours=hours, failures=counts[site], rate=counts[site] / hours
                )
                for site, hours in self.hours_by_installation.items()
            ],
            pareto=Pareto(
                measure=measure, items=self._pareto(["subunit", "item"], measure), modes=self._pareto(["mode"], measure)
            ),
            quality=self._quality(),
            what_if=WhatIf(**asdict(self._survival(self.what_if().rate())), factors=dict(question.factors))
            if question.factors
            else None,
        )

    def _survival(self, rate: Estimate) -> Survival:
        hours, level = self.question.hours, self.question.level
        return Survival(
            rate=rate,
            reliability=_falling_with(rate, lambda per_hour: math.exp(-per_hour * hours)),
            hours_to_level=_falling_with(rate, lambda per_hour: -math.log(level) / per_hour if per_hour else math.inf),
        )

    def _pareto(self, by: Sequence[str], measure: str) -> list[ParetoRow]:
        """The causes grouped `by` those of their fields, the largest by `measure` first."""
        groups, spreads = self.rates.by(lambda cause: _group_of(cause, by)), self._spreads(by)
        rates = {group: self.rates.rate(parts) for group, parts in groups.items()}
        counts = {group: sum(part.recorded for part in parts) for group, parts in groups.items()}
        downtimes = {group: sum(part.downtime_hours for part in parts) for group, parts in groups.items()}
        sizes = {
            group: {"count": counts[group], "downtime": downtimes[group], "rate": rates[group].value}[measure]
            for group in groups
        }
        if not (total := sum(sizes.values())):
            raise SkidwatchError(f"{self.name}: there is no recorded {measure} to rank by; use --by rate")
        passed, rows = 0.0, []
        for group in sorted(groups, key=lambda group: (-sizes[group], -rates[group].value)):
            share = sizes[group] / total
            rows.append(
                ParetoRow(
                    **dict(zip(by, group, strict=True)),
                    failures=counts[group],
                    downtime_hours=round(downtimes[group], 2),
                    rate=rates[group],
                    spread=spreads.get(group),
                    share=share,
                    cumulative=min(1, passed + share),
                    vital=passed < _VITAL_SHARE - 1e-9,
                )
            )
            passed += share
        return rows

    def _spreads(self, by: Sequence[str]) -> dict[tuple[str, ...], float | None]:
        sites = self.hours_by_installation
        counts = Counter((_group_of(failure.cause, by), failure.installation) for failure in self.failures)
        groups = {group for group, _ in counts}
        return {group: spread([counts[group, site] for site in sites], list(sites.values())) for group in groups}

    def _quality(self) -> RecordQuality:
        weights = {c: float(e.recorded) if self.failures else e.count for c, e in self.rates.causes.items()}
        if not self.failures and self.source == "records":
            weights = {}

        def share(item: str | None = None, mode: str | None = None) -> float:
            chosen = [weight for c, weight in weights.items() if item in (None, c.item) and mode in (None, c.mode)]
            return sum(chosen) / (sum(weights.values()) or 1)

        standard = set(standard_items(self.kind))
        others = {(c.subunit, c.item) for c, weight in weights.items() if weight and c.item != UNKNOWN} - standard
        return RecordQuality(
            unknown_item=share(item=UNKNOWN),
            unknown_mode=share(mode=UNKNOWN_MODE),
            illogical={mode: own for mode in _ILLOGICAL_MODES if (own := share(UNKNOWN, mode))},
            hazardous={mode: own for mode in _HAZARDOUS_MODES if (own := share(UNKNOWN, mode))},
            items_outside_the_standard=sorted(map(" / ".join, others)) if has_tree(self.kind) else [],
        )


def cause_of(kind: str, subunit: str, item: str, mode: str) -> Cause:
    return Cause(*place(kind, subunit, item), mode or UNKNOWN_MODE)


def find_causes(
    name: str,
    kind: str,
    failures: Sequence[Failure],
    hours: Mapping[str, float],
    handbook: Handbook | None,
    question: Question,
) -> Causes:
    """Each cause's constant failure rate, from the recorded failures with the handbook's rates as a prior.

    `hours` are running hours by installation.

    >>> leak = Failure(cause_of("pump", "pump unit", "seals", "ELP"), "critical", "north", downtime_hours=8)
    >>> report = find_causes("seawater", "pump", [leak, leak], {"north": 10_000}, None, Question()).report()
    >>> report.pareto.items[0].label, report.pareto.items[0].downtime_hours
    ('seals (pump unit)', 16)
    """
    wanted, hours = question.severities, {site: own for site, own in hours.items() if own > 0}
    kept = [f for f in failures if f.installation in hours and (not wanted or (f.severity or UNKNOWN) in wanted)]
    recorded: dict[Cause, Evidence] = defaultdict(Evidence)
    for failure in kept:
        old = recorded[failure.cause]
        recorded[failure.cause] = replace(
            old, recorded=old.recorded + 1, downtime_hours=old.downtime_hours + failure.downtime_hours
        )
    prior: dict[Cause, float] = defaultdict(float)
    for row in handbook.rows if handbook else ():
        if not wanted or (row.severity or UNKNOWN) in wanted:
            prior[cause_of(kind, row.subunit, row.item, row.mode)] += row.rate
    if handbook and not sum(prior.values()):
        raise SkidwatchError(f"{name}: the handbook has no rate of the severity {' or '.join(wanted)}")
    if not kept and not handbook:
        which = f"{' or '.join(wanted)} failure".strip()
        raise SkidwatchError(f"not enough data: {name} has no {which} on record, and no handbook")
    prior_hours = handbook.weight / sum(row.rate for row in handbook.rows) if handbook else 0
    items = [Cause(*pair, UNKNOWN_MODE) for pair in standard_items(kind) if pair[1] != UNKNOWN]
    source = "records"
    if handbook:
        source = "both" if hours else "handbook"
    return Causes(
        name=name,
        kind=kind,
        rates=pool_rates(recorded, sum(hours.values()), prior, prior_hours, items),
        failures=kept,
        hours_by_installation=hours,
        source=source,
        question=question,
        unclassified=sum(f.severity in ("", UNKNOWN) for f in failures) if wanted and UNKNOWN not in wanted else 0,
    )


def _group_of(cause: Cause, by: Sequence[str]) -> tuple[str, ...]:
    return tuple(getattr(cause, name) for name in by)


def _falling_with(rate: Estimate, function: Callable[[float], float]) -> Estimate:
    """A decreasing function of the rate, so the interval's ends change places."""
    if rate.low is None or rate.high is None:
        return Estimate(function(rate.value))
    return Estimate(function(rate.value), low=function(rate.high), high=function(rate.low))


def _plain(name: str) -> str:
    return "".join(name.casefold().split())
