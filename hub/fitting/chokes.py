"""Fitting one class of choke valves."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from msgspec import UNSET
from msgspec.structs import replace

from hub.fitting.class_fit import ClassFit, FitOptions, Job, combine
from hub.fitting.report import Findings, GammaReport, NetworkReport
from hub.lives.chokes import stored_lives
from hub.lives.timeline import Timeline
from hub.models.between_tests import train_between_tests, try_between_tests
from hub.models.choke_lives import ChokeLife, WearPath, fit_class_wear, wear_paths
from hub.models.choke_network import Trial, train_network, try_on_held_out_valves, usable_lives
from hub.models.unworn_network import train_unworn, try_unworn
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.parameters import GammaWear, Models


def fit_chokes(store: HubStore, lines: Sequence[Timeline], options: FitOptions) -> Job:
    return partial(fit_lives, stored_lives(store.facts, lines), options.power)


def fit_lives(lives: Sequence[ChokeLife], power: float | None = 1.0) -> ClassFit:
    """The gamma process, and each network that the class has the data for, with its trial against the equations."""
    paths = [path for life in lives for path in wear_paths(life)]
    tested = sum(path.is_tested for path in paths)
    findings = Findings(
        lives=len(paths),
        usable_days=sum(len(path.days) for path in paths),
        lives_cut_at_a_fall=sum(path.is_cut for path in paths),
        lives_on_well_tests=tested or UNSET,
    )
    try:
        fit = fit_class_wear(paths, power)
        prior = fit.prior()
        findings = replace(findings, gamma=GammaReport(**asdict(fit), prior=prior))
        parts = [ClassFit(findings=findings, models=Models(erosion=prior))]
    except SkidwatchError as error:
        prior = None
        parts = [ClassFit(findings=replace(findings, gamma=None), not_fitted={"gamma": str(error)})]
    parts.append(_metered_networks(paths))
    if tested:
        parts.append(_between_tests(paths, prior))
    return combine(parts)


def _metered_networks(paths: Sequence[WearPath]) -> ClassFit:
    try:
        lives = usable_lives([path.metered_life() for path in paths if not path.is_tested])
    except SkidwatchError as error:
        return ClassFit(findings=Findings(network=None), not_fitted={"network": str(error)})
    thesis, unworn = train_network(lives), train_unworn(lives)
    return ClassFit(
        findings=Findings(
            network=_report(try_on_held_out_valves(lives), thesis.onnx),
            unworn=_report(try_unworn(lives), unworn.onnx),
        ),
        models=Models(network=thesis.network, unworn=unworn.network),
        files=[thesis.onnx, unworn.onnx],
    )


def _between_tests(paths: Sequence[WearPath], prior: GammaWear | None) -> ClassFit:
    try:
        trial = try_between_tests(paths, prior)
    except SkidwatchError as error:
        return ClassFit(findings=Findings(between_tests=None), not_fitted={"between_tests": str(error)})
    trained = train_between_tests(paths)
    return ClassFit(
        findings=Findings(between_tests=_report(trial, trained.onnx)),
        models=Models(between_tests=trained.network),
        files=[trained.onnx],
    )


def _report(trial: Trial, onnx: bytes) -> NetworkReport:
    return NetworkReport(
        network_error=trial.network_error,
        physics_error=trial.physics_error,
        difference_error=trial.difference_error,
        network_share=trial.network_share,
        valves=trial.valves,
        better=trial.better,
        bytes=len(onnx),
    )
