"""Each of an asset's indicators as one kind of record, and what they say together."""

from collections.abc import Sequence

from shared.choke.verdict import NO_WEAR, wear_words
from shared.forecast import AT_LIMIT, FOULING, Forecast, Percentiles
from shared.growth.finding import GROWING, JUMPED, STEADY, UNCLEAR, UNKNOWN, Finding
from shared.growth.words import finding_words, limit_words
from shared.indicators.efficiency.daily import ALARM_RISK
from shared.indicators.efficiency.words import TOO_FAST, sudden_words
from shared.indicators.indicator import EFFICIENCY, EROSION, SIGNAL
from shared.kinds import level_indicator
from shared.risk import first_of
from shared.status.records import Growth, IndicatorCondition
from shared.times import DAY
from shared.vibration.limits import TRIP
from shared.wire.indicators import Measured, Series
from shared.wire.records import Alarm, Asset, EfficiencyOutlook, Outlook

NOTHING_KNOWN = "not enough data"

_UNEXPLAINED_SECONDS = 90 * DAY  # for which a sudden loss of efficiency keeps a machine ahead of the sound ones
_BASES = {STEADY: "steady", UNCLEAR: "risen; unclear", JUMPED: "jumped; too soon to say"}


def indicator_conditions(
    asset: Asset, outlook: Outlook | None, efficiency: EfficiencyOutlook | None, alarms: Sequence[Alarm]
) -> list[IndicatorCondition]:
    """The level first, if it has one."""
    found, time = [], outlook.time if outlook else 0
    if asset.alarm is not None:
        own = level_indicator(asset)
        series = Series(name=own.name, unit=asset.unit, since=asset.since, alarm=asset.alarm, limit=asset.limit)
        now = Measured()
        if outlook:
            now = Measured(outlook.state, outlook.level, finding=outlook.finding, forecast=outlook.forecast)
        found.append(_condition(series, own.type, now, time))
    for series in asset.indicators:
        now = outlook.indicators.get(series.name, Measured()) if outlook else Measured()
        found.append(_condition(series, SIGNAL.type, now, time))
    if efficiency:
        found.append(_efficiency(efficiency, has_alarm=any(alarm.kind == "efficiency" for alarm in alarms)))
    return found


def leading(indicators: Sequence[IndicatorCondition]) -> IndicatorCondition | None:
    """The one that asks for attention first. Of equals, the first."""

    def urgency(own: IndicatorCondition) -> tuple[bool, bool, float, bool, int, bool]:
        foretold = own.forecast is not None and own.method != "age"
        hours = own.forecast.p10 if own.forecast and foretold else float("inf")
        state = own.state or 0
        return not own.is_at_limit, not own.needs_inspection, hours, own.verdict != JUMPED, -state, own.method is None

    others = but_efficiency(indicators)
    if any(_overshadows(own, indicators[-1]) for own in others):
        return min(others, key=urgency)
    return min(indicators, key=urgency, default=None)


def but_efficiency(indicators: Sequence[IndicatorCondition]) -> list[IndicatorCondition]:
    return [own for own in indicators if own.type != EFFICIENCY.type]


def _overshadows(own: IndicatorCondition, last: IndicatorCondition) -> bool:
    """Most compressors foul, so a wash that is months away must not hide what another indicator has to say."""
    if last.type != EFFICIENCY.type or last.forecast is None or last.state:
        return False
    if own.forecast is None:
        return bool(own.state) or own.verdict in (JUMPED, UNCLEAR)
    return own.forecast.p10 < last.forecast.p10


def joint_forecast(indicators: Sequence[IndicatorCondition]) -> Forecast | None:
    """To the first limit of any. Age and a coming wash are no comfort while an indicator is up with no forecast."""
    forecasts = [own.forecast for own in indicators if own.forecast]
    if any(own.is_unexplained for own in indicators):
        forecasts = [forecast for forecast in forecasts if forecast.method not in ("age", FOULING) or not forecast.p10]
    return first_of(forecasts) if forecasts else None


def growth_of(finding: Finding, text: str) -> Growth:
    return Growth(
        verdict=finding.verdict,
        baseline=finding.baseline,
        level=finding.level,
        onset_hours=finding.onset_hours,
        text=text,
    )


def _condition(series: Series, type: str, now: Measured, time: float) -> IndicatorCondition:
    if time < series.since and now.state != TRIP:  # the last readings are of the sensor before
        now = Measured(now.state)
    forecast, finding, growth = now.forecast, now.finding, None
    if now.state not in (None, TRIP) and _is_beyond_limit(series, now.level):
        # The state waits for a second row, which may be a day away. Until then no time can be promised.
        forecast = AT_LIMIT
    elif finding and now.state != TRIP:
        text = finding_words(finding, in_alarm=bool(now.state), unit=series.unit if type == SIGNAL.type else None)
        if type == EROSION.type:
            text = wear_words(finding, now.level, series.limit)
        if finding.verdict == GROWING and forecast:
            text += f"; {limit_words(forecast)}"
        growth = growth_of(finding, text)
    basis = _BASES.get(finding.verdict if finding else UNKNOWN, NOTHING_KNOWN)
    if growth and growth.text.endswith(NO_WEAR):
        basis = NO_WEAR
    return IndicatorCondition(
        name=series.name,
        type=type,
        state=now.state,
        level=now.level,
        unit=series.unit,
        alarm=series.alarm,
        limit=series.limit,
        low_alarm=series.low_alarm,
        low_limit=series.low_limit,
        method=forecast.method if forecast else None,
        evidence=forecast.evidence if forecast else 0,
        remaining_hours=Percentiles.of(forecast),
        basis=forecast.basis if forecast else basis,
        growth=growth,
    )


def _is_beyond_limit(series: Series, level: float | None) -> bool:
    if level is None:
        return False
    if series.limit is not None and level >= series.limit:
        return True
    return series.low_limit is not None and level <= series.low_limit


def _efficiency(outlook: EfficiencyOutlook, has_alarm: bool) -> IndicatorCondition:
    """It is in alarm when it is likely to be under its limit within the month. Nothing trips on it."""
    state = None
    if outlook.risk is not None and outlook.trend is not None and outlook.limit is not None:
        state = 0
        if has_alarm or outlook.risk >= ALARM_RISK:
            state = TRIP - 1 if outlook.trend <= outlook.limit else 1
    forecast, growth = outlook.forecast, None
    basis = NOTHING_KNOWN if state is None else "efficiency trend"
    if (sudden := outlook.sudden) and sudden.loss > 0 and outlook.time - sudden.time < _UNEXPLAINED_SECONDS:
        basis, state = TOO_FAST, state or None  # it is not known to be normal
        text = sudden_words(sudden, outlook.gas_drift)
        growth = Growth(verdict=JUMPED, baseline=outlook.baseline, level=outlook.trend, onset_hours=None, text=text)
    return IndicatorCondition(
        name=EFFICIENCY.name,
        type=EFFICIENCY.type,
        state=state,
        level=outlook.trend,
        unit="",
        low_limit=outlook.limit,
        method=forecast.method if forecast else None,
        remaining_hours=Percentiles.of(forecast),
        basis=basis,
        growth=growth,
    )
