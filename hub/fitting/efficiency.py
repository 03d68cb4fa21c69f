"""A class's compressors: each one's efficiency model, and its reliability for the month with sudden failure."""

from collections.abc import Callable, Sequence
from functools import partial

import msgspec

from hub.analysis.competing import Sudden, competing_risks
from hub.analysis.competing_report import EfficiencyResult, NoEfficiencyModel
from hub.fitting.class_fit import ClassFit, Job
from hub.fitting.report import ClassEfficiency, Findings
from hub.lives.timeline import Timeline
from hub.models.life import LifeFit
from hub.parallel.spread import spread
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.indicators.efficiency.daily import DEFAULT_LIMIT, steady_days
from shared.indicators.efficiency.steady import Day, Work, kept
from shared.parameters import EfficiencyLimit, Models


def set_efficiency_limit(store: HubStore, asset_class: str, limit: EfficiencyLimit) -> None:
    store.parameters.set(f"efficiency_limit/{asset_class}", msgspec.json.encode(limit))


def fit_efficiencies(
    store: HubStore, asset_class: str, lines: Sequence[Timeline], life: LifeFit | None
) -> ClassFit | Job:
    stated = store.parameters.setting(f"efficiency_limit/{asset_class}")
    limit = msgspec.json.decode(stated, type=EfficiencyLimit) if stated else DEFAULT_LIMIT
    works: dict[str, Callable[[], EfficiencyResult]] = {}
    for line in lines:
        name = line.member.name
        if not (days := list(store.facts.performance(name))):
            continue
        sudden = None
        if life and line.lives and line.lives[-1].stop is None and line.lives[-1].entry is not None:
            sudden = Sudden(life, line.lives[-1].age)  # it is running, and its age is known
        work = Work(repairs=line.repairs, washes=line.washes, jobs=line.jobs)
        outlook = store.facts.efficiency_outlook(name)
        gas_drift = outlook.gas_drift if outlook else None
        works[name] = partial(_fit_asset, kept(steady_days(days)), work, limit, sudden, gas_drift)
    return partial(_fit, works, limit) if works else ClassFit()


def _fit(works: dict[str, Callable[[], EfficiencyResult]], limit: EfficiencyLimit) -> ClassFit:
    report = ClassEfficiency(limit=limit, assets=dict(zip(works, spread(works.values()), strict=True)))
    return ClassFit(findings=Findings(efficiency=report), models=Models(efficiency_limit=limit))


def _fit_asset(
    days: Sequence[Day], work: Work, limit: EfficiencyLimit, sudden: Sudden | None, gas_drift: float | None
) -> EfficiencyResult:
    try:
        risks = competing_risks(days, work, limit, sudden, gas_drift=gas_drift)
        return msgspec.structs.replace(risks.fields(), curves=msgspec.UNSET)
    except SkidwatchError as error:
        return NoEfficiencyModel(not_fitted=str(error))
