"""The replacement age that costs a class least in the long run."""

from collections.abc import Mapping, Sequence

from msgspec import UNSET, Struct, UnsetType, field
from msgspec.structs import replace

from hub.fitting.parts import at_known_ages, fit_parts, read_parts
from hub.fitting.reliability import best_lives
from hub.lives.parts import UNNAMED, PartHistory, part_names
from hub.lives.timeline import Timeline, known_lives, timelines
from hub.models.life import Lives, make_lives
from hub.models.weibull import cheapest_replacement
from hub.records.members import classes
from hub.records.taxonomy import name_key
from hub.store.hub import HubStore
from shared.errors import SkidwatchError, choices
from shared.parameters import MAX_SHAPE, MIN_SHAPE


class WeibullEstimate(Struct, frozen=True, kw_only=True):
    shape: float
    shape_low: float
    shape_high: float
    scale_hours: float


class ReplacementAdvice(Struct, frozen=True, kw_only=True):
    """An age at which to replace, or the `reason` why there is none. Costs are per running hour."""

    name: str = field(name="class")
    item: str | None = None  # None for the whole machine
    wearing_items: list[str] = []  # of the whole machine: the parts that have an age of their own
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
    store: HubStore, planned: float, unplanned: float, only_class: str | None, item: str | None = None
) -> list[ReplacementAdvice]:
    """For each class, given the cost of a `planned` and of an `unplanned` replacement in any one currency.

    With an `item`, it is for that part in each class whose orders name it.
    """
    with store.snapshot():
        fleet = {name: timelines(store, own) for name, own in classes(store, only_class).items()}
        if item is not None:
            return _advice_by_item(fleet, item, planned, unplanned)
        return [
            replace(_advice(name, known_lives(lines), planned, unplanned), wearing_items=_wearing_items(store, lines))
            for name, lines in fleet.items()
        ]


def _wearing_items(store: HubStore, lines: Sequence[Timeline]) -> list[str]:
    fitted = fit_parts(read_parts(store, lines), relative={})
    return [part.item for part in fitted.worn if part.key != UNNAMED] if fitted else []


def _advice_by_item(
    fleet: Mapping[str, Sequence[Timeline]], item: str, planned: float, unplanned: float
) -> list[ReplacementAdvice]:
    found, known = [], set()
    for name, lines in fleet.items():
        for part, spelling in part_names(lines).items():
            known.add(spelling)
            if name_key(item) in (part.item, name_key(spelling)):
                seen = at_known_ages([PartHistory(line).lives(part) for line in lines], factors=[1.0] * len(lines))
                lives = make_lives(seen.age, seen.failures, seen.entry)
                found.append(replace(_advice(name, lives, planned, unplanned), item=spelling))
    if found:
        return found
    if known:
        where = ""
        if len(fleet) == 1:
            where = f" in the class {next(iter(fleet))}"
        raise SkidwatchError(f"no order names the item {item!r}{where}; {choices(item, sorted(known))}")
    raise SkidwatchError("no order names an item; `import events --item COLUMN` reads them")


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
