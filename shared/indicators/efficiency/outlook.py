"""The verdict on a compressor's steady days: its trend, the chance of reaching the limit, and when."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.forecast import FOULING, QUANTILES, Forecast
from shared.indicators.efficiency.daily import ALARM_RISK, LONGEST_HOURS
from shared.indicators.efficiency.steady import Day, Work
from shared.indicators.efficiency.trend import EfficiencyTrend
from shared.parameters import EfficiencyLimit
from shared.risk import MONTH_HOURS
from shared.text import significant
from shared.wire.records import EfficiencyOutlook

_AHEAD: Floats = np.union1d([0, MONTH_HOURS], np.geomspace(12, LONGEST_HOURS, 80))
_FARTHEST_MEDIAN_HOURS = 3 * 8760
_BLIND_HOURS = 14 * 24
_CLEAR_PACE, _CLEAR_LOSS = 2.5, 4  # standard deviations
_LATEST_DAYS = 7
_OFF_DUTY = 0.02  # of the efficiency


def verdict(
    asset: str,
    days: Sequence[Day],
    *,
    work: Work,
    limit: EfficiencyLimit,
    gas_drift: float | None,
    hours: float,
    time: float,
    version: int,
) -> tuple[EfficiencyOutlook, EfficiencyTrend | None]:
    """The outlook, and the trend behind it. Where there can be none, the outlook holds the reason instead.

    `hours` are the machine's running hours by `time`, which is in seconds since 1970. `version` is the parameters'.
    """
    try:
        if days and hours - days[-1].hours > _BLIND_HOURS:
            raise SkidwatchError("not enough data: no steady day in two running weeks")
        trend = EfficiencyTrend(days, work, gas_drift)
        return outlook_of(asset, days, trend, limit=limit, hours=hours, time=time, version=version), trend
    except SkidwatchError as error:
        return EfficiencyOutlook(asset, time, version, reason=str(error), gas_drift=gas_drift), None


def outlook_of(
    asset: str,
    days: Sequence[Day],
    trend: EfficiencyTrend,
    *,
    limit: EfficiencyLimit,
    hours: float,
    time: float,
    version: int,
) -> EfficiencyOutlook:
    """Raises for a limit that the machine has never been over."""
    now = np.array([max(hours, days[-1].hours)])
    ahead = trend.at(now + _AHEAD)
    if not limit.relative and ahead.baseline <= limit.value:
        raise SkidwatchError(f"the limit of {limit.value:g} is above this machine's baseline of {ahead.baseline:.3f}")
    chances = 1 - ahead.reliability(limit)
    risk = float(chances[_AHEAD.searchsorted(MONTH_HOURS)])

    fall, fall_sd = trend.fall_ahead(MONTH_HOURS)
    has_lost = ahead.baseline - ahead.mean[0] > _CLEAR_LOSS * ahead.loss_sd[0]
    is_fouling = fall > _CLEAR_PACE * fall_sd or (has_lost and fall > fall_sd)
    forecast = None
    if is_fouling or risk >= ALARM_RISK:
        forecast = _forecast(chances)

    # A sudden loss that the trend leaves out may yet be the machine's own.
    measured = float(trend.measured(now)[0])
    (low,), (high,) = trend.at(now).interval()
    noise = 2 * float(ahead.sd[0])
    latest = median(day.efficiency for day in days[-_LATEST_DAYS:])
    return EfficiencyOutlook(
        asset=asset,
        time=time,
        version=version,
        risk=round(risk, 4),
        trend=significant(float(ahead.mean[0]), 4),
        baseline=significant(ahead.baseline, 4),
        limit=significant(ahead.level_of(limit), 4),
        risk_now=round(float(chances[0]), 4),
        forecast=forecast,
        interval=(round(min(float(low), measured - noise), 3), round(max(float(high), measured + noise), 3)),
        gas_drift=trend.gas_drift,
        sudden=trend.sudden,
        wash=trend.washes[-1] if trend.washes else None,
        at_present_duty=round(latest, 3) if latest < (1 - _OFF_DUTY) * measured else None,
    )


def _forecast(chances: Floats) -> Forecast | None:
    """From the rising chances of being under the limit at the hours `_AHEAD`."""
    hours = tuple(np.interp(QUANTILES, chances, _AHEAD).tolist())
    if hours[1] > _FARTHEST_MEDIAN_HOURS:
        return None
    return Forecast.rounded(FOULING, hours, evidence=0)
