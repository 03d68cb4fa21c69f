"""One machine's parts as they are now: its class's fit at their own ages, and moved by its own record."""

import math
from collections.abc import Sequence

from hub.fitting.report import ClassParts, PartFit
from hub.lives.parts import PartHistory, PartLife, machine_lives
from hub.lives.timeline import Timeline
from shared.risk import MONTH_HOURS, Age, Part


def machine_parts(fitted: ClassParts, line: Timeline, relative_hazard: float | None) -> list[Part]:
    """Each wearing part, and then the rest. `relative_hazard` is by the class's Cox model."""
    relative = relative_hazard if fitted.allows_for_duty and relative_hazard else 1.0
    if not fitted.worn:
        return [_by_age(fitted.rest, machine_lives(line), relative)] if fitted.rest else []
    history, worn = PartHistory(line), {fit.key: fit for fit in fitted.worn if fit.key}
    parts = [_by_age(fit, history.lives(key), relative) for key, fit in worn.items()]
    if rest := fitted.rest:
        failures = history.failures_apart_from(list(worn))
        parts.append(_part(rest, Age(0, is_known=True), relative, failures, line.hours / rest.scale_hours))
    return parts


def _by_age(fit: PartFit, lives: Sequence[PartLife], relative: float) -> Part:
    mean_hours, expected = fit.mean_hours, 0.0
    for life in lives if fit.variance else ():
        age = life.age(mean_hours)
        if age.is_known:
            entry = max(0, age.hours - life.hours)
            expected += (age.hours / fit.scale_hours) ** fit.shape - (entry / fit.scale_hours) ** fit.shape
        else:
            expected += life.hours / mean_hours
    return _part(fit, lives[-1].age(mean_hours), relative, sum(life.failed for life in lives), expected)


def _part(fit: PartFit, age: Age, relative: float, failures: float, expected: float) -> Part:
    """The machine had these `failures` where an average one of its class would have had the `expected`."""
    own_factor, own_doubt = 1.0, 0.0
    if fit.variance:
        prior = 1 / fit.variance  # the class's record weighs as this many failures of its own
        own_factor = (prior + failures) / (prior + relative * expected)
        own_doubt = 1 / math.sqrt(prior + failures)
    leverage = math.log((age.hours + MONTH_HOURS) / fit.pivot_hours) + 1 / fit.shape if age.is_known else 0
    return Part(
        item=fit.item,
        wears=fit.wears,
        shape=fit.shape,
        scale_hours=fit.scale_hours / (relative * own_factor) ** (1 / fit.shape),
        age=age,
        failures=fit.failures,
        stop_share=fit.stop_share,
        items=fit.items,
        own_factor=own_factor,
        class_doubt=math.hypot(1 / math.sqrt(max(1, fit.failures + fit.assumed)), fit.shape_error * leverage),
        own_doubt=own_doubt,
    )
