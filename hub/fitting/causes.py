"""A class's failure causes, from its lives and its handbook."""

from collections import defaultdict
from collections.abc import Sequence

from hub.analysis.causes import Causes, Failure, Question, cause_of, find_causes
from hub.fitting.class_fit import ClassFit
from hub.fitting.report import Findings
from hub.lives.timeline import Timeline
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.times import HOUR


def class_causes(store: HubStore, lines: Sequence[Timeline], question: Question, source: str = "both") -> Causes:
    name, kind = lines[0].member.entry.asset_class, lines[0].member.entry.kind
    handbook = None if source == "records" else store.records.handbook(name) or store.records.handbook(kind)
    if source == "handbook" and handbook is None:
        raise SkidwatchError(f"{name} has no handbook; load one with `import rates`")
    failures: list[Failure] = []
    hours: dict[str, float] = defaultdict(float)
    for line in lines if source != "handbook" else ():
        site = line.member.entry.installation or line.member.gateway or ""
        hours[site] += line.hours
        for event in line.incipient:
            failures.append(Failure(cause_of(kind, event.subunit, event.item, event.mode), event.severity, site, 0))
        for stop in line.failures:
            hours_down = (stop.repair_seconds or 0) / HOUR / max(1, len(stop.failures))
            key = line.member.name, stop.time
            failures += [
                Failure(cause_of(kind, event.subunit, event.item, event.mode), event.severity, site, hours_down, key)
                for event in stop.failures
            ]
            if not stop.failures:  # a trip or a caught fault with no work order
                severity = "critical" if stop.tripped else "degraded"
                failures.append(Failure(cause_of(kind, "", "", line.mode_of(stop)), severity, site, hours_down, key))
    return find_causes(name, kind, failures, hours, handbook, question)


def fit_causes(store: HubStore, lines: Sequence[Timeline]) -> ClassFit:
    try:
        return ClassFit(findings=Findings(fault_tree=class_causes(store, lines, Question()).report()))
    except SkidwatchError as error:
        return ClassFit(findings=Findings(fault_tree=None), not_fitted={"fault_tree": str(error)})
