"""A class's compressors: each one's efficiency model, and its reliability for the month with sudden failure."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import msgspec

from hub.analysis.competing import Sudden, competing_risks
from hub.fitting.class_fit import ClassFit, Run, at_once
from hub.lives.timeline import Timeline
from hub.models.life import LifeFit
from hub.parallel.spread import spread
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.indicators.efficiency.daily import DEFAULT_LIMIT, steady_days
from shared.indicators.efficiency.trend import Day
from shared.parameters import EfficiencyLimit, Models


def set_efficiency_limit(store: HubStore, asset_class: str, limit: EfficiencyLimit) -> None:
    store.parameters.set(f"efficiency_limit/{asset_class}", msgspec.json.encode(limit))


def fit_efficiencies(
    store: HubStore, asset_class: str, lines: Sequence[Timeline], life: LifeFit | None, run: Run = at_once
) -> ClassFit:
    stated = store.parameters.setting(f"efficiency_limit/{asset_class}")
    limit = msgspec.json.decode(stated, type=EfficiencyLimit) if stated else DEFAULT_LIMIT
    works: dict[str, Callable[[], dict[str, Any]]] = {}
    for line in lines:
        name = line.member.name
        if not (days := list(store.facts.performance(name))):
            continue
        spell = line.lives[-1] if line.lives else None
        running = life and spell and spell.stop is None and spell.entry is not None
        sudden = Sudden(life, spell.age) if running and life and spell else None
        works[name] = partial(_asset_fields, steady_days(days), line.repairs, limit, sudden)
    return run(partial(_fit, works, limit)) if works else ClassFit(None, {}, {})


def _fit(works: dict[str, Callable[[], dict[str, Any]]], limit: EfficiencyLimit) -> ClassFit:
    assets = dict(zip(works, spread(works.values()), strict=True))
    return ClassFit(Models(efficiency_limit=limit), {}, {"efficiency": {"limit": limit, "assets": assets}})


def _asset_fields(
    days: Sequence[Day], repairs: Sequence[float], limit: EfficiencyLimit, sudden: Sudden | None
) -> dict[str, Any]:
    try:
        fields = competing_risks(days, repairs, limit, sudden).fields()
    except SkidwatchError as error:
        return {"not_fitted": str(error)}
    return {key: value for key, value in fields.items() if key != "curves"}
