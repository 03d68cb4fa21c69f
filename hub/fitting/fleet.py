"""Refitting every class. The result is kept as candidates; only `push` releases it."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from msgspec.structs import asdict

from hub.backtest.study import MOST_FOLDS
from hub.fitting.causes import fit_causes
from hub.fitting.chokes import fit_chokes
from hub.fitting.class_fit import ClassFit, FitOptions, Job, combine, deployed_for
from hub.fitting.cox import fit_covariates
from hub.fitting.efficiency import fit_efficiencies
from hub.fitting.normal import fit_normals
from hub.fitting.parts import parts_after_cox
from hub.fitting.reliability import fit_reliability
from hub.fitting.report import ClassReport, FleetFit
from hub.fitting.vibration import fit_vibration
from hub.lives.timeline import Timeline, timelines
from hub.parallel.spread import spread, workers
from hub.records.members import Member, classes
from hub.store.hub import HubStore
from shared.kinds import KINDS
from shared.parameters import Document, Models

# By the indicator's name. Each gets the timelines of a class's assets that have limits.
FITTERS: dict[str, Callable[[HubStore, Sequence[Timeline], FitOptions], ClassFit | Job]] = {
    "vibration": fit_vibration,
    "erosion": fit_chokes,
}

_LARGEST_WHOLE = 50  # assets in a class that one worker fits from end to end
_BYTES_IN_HAND = 40e6  # of such classes, read and waiting in memory; but every worker gets one


def fit_fleet(store: HubStore, now: float, options: FitOptions = FitOptions()) -> FleetFit:
    """The store is read a class at a time and written once at the end, and is free while models are trained."""
    with store.snapshot():
        fleet = classes(store)
    with workers() as size:
        fits = dict(_fit_classes(store, fleet, options, size))
    reports = [
        ClassReport(
            name=name,
            kind=members[0].entry.kind,
            assets=[member.name for member in members],
            fitted=fits[name].models is not None or bool(fits[name].asset_models),
            not_fitted=fits[name].not_fitted,
            **asdict(fits[name].findings),
        )
        for name, members in fleet.items()
    ]
    candidates = [document for report in reports for document in _candidates(store, report, fits[report.name])]
    with store.transaction():
        for data in (data for fit in fits.values() for data in fit.files):
            store.parameters.save_model(data)
        return FleetFit(fit=store.parameters.save_fit(now, candidates, reports), classes=reports)


def _candidates(store: HubStore, report: ClassReport, fit: ClassFit) -> Iterator[Document]:
    document = partial(Document, kind=report.kind, asset_class=report.name, version=0, issued=0)
    withdrawn = {}
    if fit.models:
        yield document(scope="class", name=report.name, models=fit.models)
        # An empty document withdraws what an asset had and no longer gets.
        withdrawn = {
            asset: Models()
            for asset in report.assets
            if (current := store.parameters.current(("asset", asset))) and current[0].models != Models()
        }
    for asset, models in (withdrawn | fit.asset_models).items():
        yield document(scope="asset", name=asset, models=models)


def _fit_classes(
    store: HubStore, fleet: dict[str, list[Member]], options: FitOptions, size: int
) -> Iterator[tuple[str, ClassFit]]:
    """Workers get the folds and resamples of a large class, and small classes whole; never one inside the other."""
    size = min(size, MOST_FOLDS)  # more workers gain nothing from one class's folds
    share = sum(map(len, fleet.values())) / (2 * size)
    small = [name for name, members in fleet.items() if len(members) <= min(_LARGEST_WHOLE, share)]
    small = sorted(small, key=lambda name: -len(fleet[name])) if len(small) >= size > 1 else []
    for name in (name for name in fleet if name not in small):
        yield name, _read_class(store, name, fleet[name], options)()
    in_hand: dict[str, Job] = {}
    held_bytes = 0
    for name in small:
        in_hand[name] = _read_class(store, name, fleet[name], replace(options, progress=iter, class_progress=iter))
        held_bytes += len(pickle.dumps(in_hand[name]))
        if name == small[-1] or (held_bytes >= _BYTES_IN_HAND and len(in_hand) % size == 0):
            yield from zip(in_hand, spread(in_hand.values(), options.class_progress), strict=True)
            in_hand, held_bytes = {}, 0


def _read_class(store: HubStore, name: str, members: Sequence[Member], options: FitOptions) -> Job:
    """All that a class's fit needs from one moment of the store, as a job that needs the store no more."""
    with store.snapshot():
        return partial(
            _finish, _run_fitters(store, name, members, replace(options, deployed=deployed_for(store, name)))
        )


def _finish(parts: Sequence[ClassFit | Job]) -> ClassFit:
    return combine([part if isinstance(part, ClassFit) else part() for part in parts])


def _run_fitters(store: HubStore, name: str, members: Sequence[Member], options: FitOptions) -> list[ClassFit | Job]:
    kind, *other_kinds = sorted({member.entry.kind for member in members})
    if other_kinds:
        return [_refused(f"it mixes {' and '.join([kind, *other_kinds])}; give each kind a class of its own")]
    lines = timelines(store, members)
    reliability, life = fit_reliability(lines)
    parts = [reliability, fit_efficiencies(store, name, lines, life), fit_causes(store, lines)]
    parts.append(fit_normals(store, lines))
    parts.append(parts_after_cox(store, lines, cox=fit_covariates(store, lines) if life else ClassFit()))
    if not (watched := [line for line in lines if line.member.watched and line.member.watched.limit]):
        return parts
    if kind not in KINDS:
        return [_refused(f"this hub does not know the kind {kind!r}; upgrade it"), *parts]
    condition = FITTERS[KINDS[kind].indicator.name](store, watched, options)
    # Reasons are shown in this order. If the readings leave nothing to compute, why they do not comes first.
    return [condition, *parts] if isinstance(condition, ClassFit) else [*parts, condition]


def _refused(why: str) -> ClassFit:
    return ClassFit(not_fitted={"class": why})
