"""Refitting every class. The result is kept as candidates; only `push` releases it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

from hub.fitting.causes import fit_causes
from hub.fitting.chokes import fit_chokes
from hub.fitting.class_fit import ClassFit, FitOptions, Job, deployed_for
from hub.fitting.cox import fit_covariates
from hub.fitting.efficiency import fit_efficiencies
from hub.fitting.reliability import fit_reliability
from hub.fitting.vibration import fit_vibration
from hub.lives.timeline import Timeline, timelines
from hub.parallel.spread import spread, workers
from hub.records.members import Member, classes
from hub.store.hub import HubStore
from shared.kinds import KINDS
from shared.parameters import Document, Models, Scope

# By the indicator's name. Each gets the timelines of a class's assets that have limits.
FITTERS: dict[str, Callable[[HubStore, Sequence[Timeline], FitOptions], ClassFit]] = {
    "vibration": fit_vibration,
    "erosion": fit_chokes,
}

_LARGEST_WHOLE = 50  # assets in a class that one worker fits from end to end
_ASSETS_IN_HAND = 400  # of such classes, read and waiting in memory
_FOLDS = 20  # more workers than this gain nothing from one class's folds


def fit_fleet(store: HubStore, now: float, options: FitOptions = FitOptions()) -> dict[str, Any]:
    """The store is read a class at a time and written once at the end, and is free while anything is computed."""
    with store.snapshot():
        fleet = classes(store)
    with workers() as size:
        fits = dict(_fit_classes(store, fleet, options, size))
    reports, candidates = [], []
    for name, members in fleet.items():
        fit, kind = fits[name], members[0].entry.kind
        head = {"class": name, "kind": kind, "assets": [m.name for m in members], "fitted": fit.models is not None}
        reports.append(head | fit.report)
        parts: list[tuple[Scope, str, Models]] = [("class", name, fit.models)] if fit.models else []
        # An empty document withdraws what an asset had and no longer gets.
        had = [
            m.name
            for m in members
            if fit.models and (old := store.parameters.current(("asset", m.name))) and old[0].models != Models()
        ]
        parts += [
            ("asset", asset, models) for asset, models in (dict.fromkeys(had, Models()) | fit.asset_models).items()
        ]
        candidates += [
            Document(scope=scope, name=to, kind=kind, asset_class=name, version=0, issued=0, models=models)
            for scope, to, models in parts
        ]
    with store.transaction():
        for data in (data for fit in fits.values() for data in fit.files):
            store.parameters.save_model(data)
        return {"fit": store.parameters.save_fit(now, candidates, reports), "classes": reports}


def _fit_classes(
    store: HubStore, fleet: dict[str, list[Member]], options: FitOptions, size: int
) -> Iterator[tuple[str, ClassFit]]:
    """Workers get the folds and resamples of a large class, and small classes whole; never one inside the other."""
    share = sum(map(len, fleet.values())) / (2 * min(size, _FOLDS))
    small = [name for name, members in fleet.items() if len(members) <= min(_LARGEST_WHOLE, share)]
    small = sorted(small, key=lambda name: -len(fleet[name])) if len(small) >= min(size, _FOLDS) > 1 else []
    for name in (name for name in fleet if name not in small):
        yield name, _read_class(store, name, fleet[name], options)()
    in_hand: dict[str, Job] = {}
    for name in small:
        in_hand[name] = _read_class(store, name, fleet[name], replace(options, progress=iter))
        if name == small[-1] or sum(len(fleet[own]) for own in in_hand) >= _ASSETS_IN_HAND:
            yield from zip(in_hand, spread(in_hand.values(), options.class_progress), strict=True)
            in_hand = {}


def _read_class(store: HubStore, name: str, members: Sequence[Member], options: FitOptions) -> Job:
    """All that a class's fit needs from one moment of the store, as a job that needs the store no more."""
    jobs: list[Job] = []

    def later(job: Job) -> ClassFit:
        jobs.append(job)
        return ClassFit(None, {}, {})

    with store.snapshot():
        fit = _fit_class(store, name, members, replace(options, deployed=deployed_for(store, name), run=later))
    return partial(_finish, fit, jobs)


def _finish(fit: ClassFit, jobs: Sequence[Job]) -> ClassFit:
    return reduce(ClassFit.beside, (job() for job in jobs), fit)


def _fit_class(store: HubStore, name: str, members: Sequence[Member], options: FitOptions) -> ClassFit:
    kinds = sorted({member.entry.kind for member in members})
    if len(kinds) > 1:
        return _refused(f"it mixes {' and '.join(kinds)}; give each kind a class of its own")
    lines = timelines(store, members)
    fit, life = fit_reliability(lines)
    fit = fit.beside(fit_efficiencies(store, name, lines, life, options.run)).beside(fit_causes(store, lines))
    fit = fit.beside(fit_covariates(store, lines, options.run)) if life else fit
    if not (watched := [line for line in lines if line.member.watched and line.member.watched.limit]):
        return fit
    if kinds[0] not in KINDS:
        return _refused(f"this hub does not know the kind {kinds[0]!r}; upgrade it").beside(fit)
    return FITTERS[KINDS[kinds[0]].indicator.name](store, watched, options).beside(fit)


def _refused(why: str) -> ClassFit:
    return ClassFit(None, {}, {"not_fitted": {"class": why}})
