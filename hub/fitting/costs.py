"""The replacement age that costs a class least in the long run."""

from msgspec import UNSET, Struct, UnsetType, field
from msgspec.structs import replace

from hub.fitting.reliability import best_lives
from hub.lives.timeline import known_lives, timelines
from hub.models.life import Lives
from hub.models.weibull import cheapest_replacement
from hub.records.members import classes
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.parameters import MAX_SHAPE, MIN_SHAPE


class WeibullEstimate(Struct, frozen=True, kw_only=True):
    shape: float
    shape_low: float
    shape_high: float
    scale_hours: float


class ReplacementAdvice(Struct, frozen=True, kw_only=True):
    """An age at which to replace, or the `reason` why there is none. Costs are per running hour."""

    name: str = field(name="class")
    failures: int
    replace_at_hours: float | None = None
    weibull: WeibullEstimate | UnsetType = UNSET
    run_to_failure_cost_per_hour: float | UnsetType = UNSET
    reason: str | None = None
    replace_at_hours_at_shape_bounds: list[float | None] | UnsetType = UNSET
    cost_per_hour: float | UnsetType = UNSET
    saving: float | UnsetType = UNSET  # as a share of the cost of running to failure
    failure_probability: float | UnsetType = UNSET  # before that age


def replacement_advice(
    store: HubStore, planned: float, unplanned: float, only_class: str | None
) -> list[ReplacementAdvice]:
    """For each class, given the cost of a `planned` and of an `unplanned` replacement in any one currency."""
    with store.snapshot():
        lives = {name: known_lives(timelines(store, own)) for name, own in classes(store, only_class).items()}
    return [_advice(name, own, planned, unplanned) for name, own in lives.items()]


def _advice(name: str, lives: Lives, planned: float, unplanned: float) -> ReplacementAdvice:
    advice = ReplacementAdvice(name=name, failures=lives.failures)
    try:
        weibull = _weibull(lives)
        best = cheapest_replacement(weibull.shape, weibull.scale_hours, planned, unplanned)
    except SkidwatchError as error:
        return replace(advice, reason=str(error))
    advice = replace(advice, weibull=weibull, run_to_failure_cost_per_hour=best.run_to_failure_cost_rate)
    if weibull.shape_low <= 1:
        return replace(advice, reason="the lives do not show that failure grows likelier with age, so age is no guide")
    if best.age is None:
        return replace(advice, reason="at these costs it is as cheap to run to failure")
    return replace(
        advice,
        replace_at_hours=best.age,
        replace_at_hours_at_shape_bounds=[
            cheapest_replacement(shape, weibull.scale_hours, planned, unplanned).age
            for shape in (weibull.shape_low, weibull.shape_high)
        ],
        cost_per_hour=best.cost_rate,
        saving=1 - best.cost_rate / best.run_to_failure_cost_rate,
        failure_probability=best.failure_probability,
    )


def _weibull(lives: Lives) -> WeibullEstimate:
    fits, reasons = best_lives(lives)
    if "weibull" in reasons:
        raise SkidwatchError(reasons["weibull"])
    parameters = next(fit for fit in fits if fit.distribution == "weibull").parameters()
    estimate = parameters["shape"]
    shape, low, high = (min(max(s or 0, MIN_SHAPE), MAX_SHAPE) for s in (estimate.value, estimate.low, estimate.high))
    return WeibullEstimate(shape=shape, shape_low=low, shape_high=high, scale_hours=parameters["scale"].value)
