"""The replacement age that costs a class least in the long run."""

from typing import Any

from hub.fitting.reliability import best_lives
from hub.lives.timeline import known_lives, timelines
from hub.models.life import LifeFit
from hub.models.weibull import cheapest_replacement
from hub.records.members import classes
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.parameters import MAX_SHAPE, MIN_SHAPE


def replacement_ages(store: HubStore, planned: float, unplanned: float, only_class: str | None) -> list[dict[str, Any]]:
    with store.snapshot():
        lives = {name: known_lives(timelines(store, own)) for name, own in classes(store, only_class).items()}
    results = []
    for name, own in lives.items():
        result: dict[str, Any] = {"class": name, "failures": own.failures, "replace_at_hours": None}
        try:
            fits, reasons = best_lives(own)
            weibull = next((fit for fit in fits if fit.distribution == "weibull"), None)
            result |= _advice(weibull, planned, unplanned) if weibull else {"reason": reasons["weibull"]}
        except SkidwatchError as error:
            result["reason"] = str(error)
        results.append(result)
    return results


def _advice(fit: LifeFit, planned: float, unplanned: float) -> dict[str, Any]:
    estimate, scale = fit.parameters()["shape"], fit.parameters()["scale"].value
    shape, low, high = (min(max(s or 0, MIN_SHAPE), MAX_SHAPE) for s in (estimate.value, estimate.low, estimate.high))
    best = cheapest_replacement(shape, scale, planned, unplanned)
    found: dict[str, Any] = {
        "weibull": {
            "shape": shape,
            "shape_low": low,
            "shape_high": high,
            "scale_hours": scale,
        },
        "run_to_failure_cost_per_hour": best.run_to_failure_cost_rate,
    }
    if low <= 1:
        return found | {"reason": "the lives do not show that failure grows likelier with age, so age is no guide"}
    if best.age is None:
        return found | {"reason": "at these costs it is as cheap to run to failure"}
    ends = (cheapest_replacement(end, scale, planned, unplanned).age for end in (low, high))
    return found | {
        "reason": None,
        "replace_at_hours": best.age,
        "replace_at_hours_at_shape_bounds": list(ends),
        "cost_per_hour": best.cost_rate,
        "saving": 1 - best.cost_rate / best.run_to_failure_cost_rate,
        "failure_probability": best.failure_probability,
    }
