"""The growth forecast for a quantity whose zero means nothing, such as a temperature, and that may rise or fall.

`assess` measures noise and steps against the level itself. So the zero is put as far under the baseline as the limit
is over it. The answer then depends on the margin alone, and is the same in °C and in °F.
"""

from msgspec.structs import replace

from shared.forecast import QUANTILES, Forecast
from shared.growth.assessment import FEWEST_SUMMARIES, Assessment, assess
from shared.growth.finding import UNKNOWN, Finding
from shared.growth.history import Block, LevelHistory
from shared.growth.stretch import whole_stretch
from shared.text import significant

_LOWEST_SHARE = 0.05  # of the margin; a level that lies further under its baseline is held here


def growth_towards(
    history: LevelHistory, limit: float, sign: int, has_true_zero: bool = False
) -> tuple[Finding, Forecast | None]:
    """Whether the level is on its way to a high limit (`sign` 1) or a low one (-1), and when it gets there.

    >>> import numpy as np
    >>> levels = 2.5 + np.random.default_rng(1).normal(0, 0.02, 3000) - np.maximum(np.arange(3000) - 2000, 0) * 0.00075
    >>> finding, forecast = growth_towards(LevelHistory().extended(np.ones(3000), levels), limit=1.0, sign=-1)
    >>> finding.verdict, round(finding.baseline, 1), round(finding.level, 2), round(forecast.p50, -2)
    ('growing', 2.5, 1.76, 1000.0)
    """
    if history.summaries < FEWEST_SUMMARIES:
        return Finding(UNKNOWN), None
    history = history.at_present_duty(sign)
    if has_true_zero:
        found = assess(history, limit)
        return found.finding, _forecast(found)
    margin = sign * limit - whole_stretch(_moved(history, sign, zero=0, lowest=-float("inf"))).baseline
    if margin <= 0:
        return Finding(UNKNOWN), None
    zero = sign * limit - 2 * margin
    found = assess(_moved(history, sign, zero, lowest=_LOWEST_SHARE * margin), 2 * margin)
    finding = found.finding
    if finding.baseline is not None and finding.level is not None:
        baseline, level = (significant(sign * (value + zero), 4) for value in (finding.baseline, finding.level))
        finding = replace(finding, baseline=baseline, level=level)
    return finding, _forecast(found)


def _moved(history: LevelHistory, sign: int, zero: float, lowest: float) -> LevelHistory:
    def moved(block: Block) -> Block:
        return Block(block.hours, max(sign * block.level - zero, lowest))

    return LevelHistory(tuple(tuple(map(moved, blocks)) for blocks in history.by_size))


def _forecast(found: Assessment) -> Forecast | None:
    curve = found.curve()
    return Forecast.rounded("growth", curve.hours_at(QUANTILES), evidence=0) if curve else None
