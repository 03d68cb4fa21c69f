"""Fitting one class of choke valves."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import groupby

import numpy as np

from hub.fitting.class_fit import ClassFit, FitOptions, Job
from hub.fitting.report import Findings, GammaReport, NetworkReport
from hub.lives.timeline import Timeline
from hub.models.choke_network import ValveLife, train_network, try_on_held_out_valves, usable_lives
from hub.models.gamma import fit_gamma, noisy_steps
from hub.store.hub import HubStore
from shared.arrays import Floats
from shared.choke.erosion import FALL_SHARE
from shared.choke.rows import NETWORK_INPUTS, is_steady_day
from shared.choke.smoothing import NEIGHBOURS
from shared.errors import SkidwatchError
from shared.parameters import Models
from shared.times import DAY
from shared.wire.records import Summary


@dataclass(frozen=True)
class WearPath:
    ages_days: Floats
    life: ValveLife
    from_new: bool
    cut: bool


def fit_chokes(store: HubStore, lines: Sequence[Timeline], options: FitOptions) -> Job:
    paths = []
    for line in lines:
        if asset := line.member.watched:
            paths += wear_paths(store.facts.summaries(asset.asset), asset.limits.limit, line.repairs)
    return partial(_fit, paths, options.power)


def _fit(paths: Sequence[WearPath], power: float | None) -> ClassFit:
    not_fitted = {}
    gamma = network = trained = None
    try:
        # Unless wear grows evenly, it depends on the age, which is known only for valves seen from new.
        aged = [path for path in paths if power == 1 or path.from_new]
        if paths and not aged:
            raise SkidwatchError("not enough data: a power other than 1 needs lives that began at a replacement")
        fit = fit_gamma(noisy_steps([(p.ages_days, p.life.physics) for p in aged]), power, between_units=True)
        gamma = GammaReport(**asdict(fit), prior=fit.prior())
    except SkidwatchError as error:
        not_fitted["gamma"] = str(error)
    try:
        lives = usable_lives([path.life for path in paths])
        trial, trained = try_on_held_out_valves(lives), train_network(lives)
        network = NetworkReport(**asdict(trial), better=trial.better, bytes=len(trained.onnx))
    except SkidwatchError as error:
        not_fitted["network"] = str(error)
    models = Models(erosion=gamma.prior if gamma else None, network=trained.network if trained else None)
    return ClassFit(
        findings=Findings(
            lives=len(paths),
            usable_days=sum(len(path.ages_days) for path in paths),
            lives_cut_at_a_fall=sum(path.cut for path in paths),
            gamma=gamma,
            network=network,
        ),
        not_fitted=not_fitted,
        models=models if gamma or trained else None,
        files=[trained.onnx] if trained else [],
    )


def wear_paths(summaries: Iterable[Summary], limit: float, replacements: Sequence[int]) -> list[WearPath]:
    """One choke's usable days, life by life."""
    paths = []
    for life, group in groupby(summaries, lambda day: day.life or 0):
        # Days after a replacement that the gateway has yet to hear of are still filed under the old valve.
        end = min((time for time in replacements if time > life), default=np.inf)
        days = [day for day in group if _usable(day) and life <= day.start <= end - DAY]
        if days and days[-1].level is not None and days[-1].state is None:
            continue  # the gateway does not take this level for erosion
        fall = next((i for i, day in enumerate(days) if _fallen(day, limit)), None)
        if fall is not None:
            days = days[: max(0, fall - 2 * NEIGHBOURS)]  # the smoothing shows a fall late
        if days:
            ages = np.array([day.age - day.running / 2 for day in days]) / DAY
            columns = np.array([[day.channels[name] for name in (*NETWORK_INPUTS, "delta")] for day in days])
            valve = ValveLife(days[0].asset, columns[:, :-1], columns[:, -1])
            paths.append(WearPath(ages, valve, from_new=life in replacements, cut=fall is not None))
    return paths


def _usable(day: Summary) -> bool:
    return day.channels.keys() >= {*NETWORK_INPUTS, "delta"} and is_steady_day(day.rows, day.bad)


def _fallen(day: Summary, limit: float) -> bool:
    return day.level is not None and day.level - day.channels.get("smoothed", day.level) > FALL_SHARE * limit
