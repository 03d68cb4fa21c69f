"""Which method to release for each stage of life. The default stays unless another clearly beats it there.

A method replaces the default in a stage if:

- five failures or more have forecasts in that stage;
- its relative loss is lower by over 2%, and a paired t-test over machines is sure enough of that; and
- it gives no more false warnings in the steady stage, or misses in the growing one, to within a point.

The relative loss is the pinball loss on the logarithms of the times, so that the healthy years do not rule it.
"""

from collections.abc import Sequence

from scipy.special import stdtrit

from hub.backtest.forecasts import Forecasts
from hub.backtest.report import Alerts, Stage
from shared.vibration.forecaster import DEFAULT

FEWEST_FAILURES = 5

# How sure it must be that a method beats the default. While no fault grows, the default goes by age alone and little
# is lost to a lucky rival. While one grows, the date is acted on.
STEADY_CONFIDENCE, GROWING_CONFIDENCE = 0.8, 0.95

_SLIGHT_GAIN = 0.02  # a method that mostly declines differs from the default by little, with a tiny error
_MORE_MISTAKES = 0.01


def alerts(near: Forecasts, far: Forecasts, method: str, horizon: float) -> Alerts:
    """`near` are the forecasts within the horizon of a failure, and `far` those long before any."""
    urgent = near[near.truth <= horizon / 2].share_due(method, horizon)
    return Alerts(
        warned=near.share_due(method, horizon),
        missed=None if urgent is None else 1 - urgent,
        false=far.share_due(method, horizon),
    )


def choose(scored: Forecasts, methods: Sequence[str], mistakes: dict[str, float | None], confidence: float) -> Stage:
    """Of the methods that beat the default with no more `mistakes`, the simplest that is within noise of the best."""
    failures = len(set(scored.life.tolist()))
    if failures < FEWEST_FAILURES:
        return Stage(selected=DEFAULT, forecasts=len(scored), failures=failures, against_default={})
    gaps = {method: scored.relative_gap(method, DEFAULT) for method in methods}
    slight = _SLIGHT_GAIN * scored.relative_loss(DEFAULT)
    margin = float(stdtrit(max(1, len(set(scored.unit.tolist())) - 1), confidence))  # in standard errors
    allowed = (mistakes[DEFAULT] or 0) + _MORE_MISTAKES
    better = [
        method
        for method, gap in gaps.items()
        if -gap.gap > max(margin * gap.standard_error, slight) and (mistakes[method] or 0) <= allowed
    ]
    selected = DEFAULT
    if better:
        best = min(better, key=lambda method: gaps[method].gap)
        selected = next(method for method in better if not scored.relative_gap(method, best).beyond_noise)
    return Stage(selected=selected, forecasts=len(scored), failures=failures, against_default=gaps)
