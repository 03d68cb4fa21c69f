"""A compressor's efficiency as a status record, and in words."""

from datetime import datetime

from msgspec.structs import astuple

from shared.forecast import Forecast, Percentiles
from shared.indicators.efficiency.daily import LONGEST_HOURS
from shared.indicators.efficiency.words import assumption_words, sudden_words
from shared.risk import ALWAYS_RUNNING, Usage
from shared.status.records import Efficiency, EfficiencyWash, LimitDates, SuddenLoss
from shared.text import chance, number
from shared.times import HOUR, LATEST, moment
from shared.wire.efficiency import Wash
from shared.wire.records import EfficiencyOutlook


def efficiency_record(outlook: EfficiencyOutlook, usage: Usage = ALWAYS_RUNNING, dated: bool = True) -> Efficiency:
    """Unless the outlook is `dated`, its times count from no real date, and the record has none but `as_of`."""
    low, high = outlook.interval or (None, None)
    dates, sudden = None, None
    if outlook.forecast and dated:
        dates = _dates(outlook.forecast, outlook.time, usage)
    if own := outlook.sudden:
        text = sudden_words(own, outlook.gas_drift, dated)
        sudden = SuddenLoss(since=moment(own.time) if dated else None, days=own.days, loss=own.loss, text=text)
    return Efficiency(
        trend=outlook.trend,
        baseline=outlook.baseline,
        limit=outlook.limit,
        risk=outlook.risk,
        as_of=moment(outlook.time),
        reason=outlook.reason or None,
        trend_low=low,
        trend_high=high,
        at_present_duty=outlook.at_present_duty,
        gas_drift=outlook.gas_drift,
        assumption=assumption_words(outlook.gas_drift),
        sudden_loss=sudden,
        remaining_hours=Percentiles.of(outlook.forecast),
        limit_dates=dates,
        last_wash=wash_record(outlook.wash, dated) if outlook.wash else None,
        next_wash=dates.p10 if dates else None,
    )


def wash_record(wash: Wash, dated: bool = True) -> EfficiencyWash:
    return EfficiencyWash(time=moment(wash.time) if dated else None, gain=wash.gain, recorded=wash.is_recorded)


def trend_words(own: Efficiency) -> str:
    """Completes "Its efficiency ..."."""
    if own.reason:
        return f"has no trend; {own.reason}"
    interval = ""
    if own.trend_low is not None:
        interval = f" (95%: {own.trend_low:.3f} to {own.trend_high:.3f})"
    return (
        f"is {own.trend:.3f}{interval}, from a baseline of {own.baseline:.3f}; "
        f"the chance of being under {own.limit:.3f} in 30 running days is {chance(own.risk)}"
    )


def efficiency_sentences(own: Efficiency) -> list[str]:
    """What there is to say beside the trend and the assumption."""
    sentences = []
    if own.sudden_loss:
        sentence = f"It has {own.sudden_loss.text}."
        if own.gas_drift != 0:
            sentence += " The trend and its chance leave out as much of that as a gas can explain."
        sentences.append(sentence)
    if own.at_present_duty is not None:
        sentence = "At its present pressure ratio and flow it reads lower, which is put down to that duty"
        if own.gas_drift:
            sentence += "; a change of gas can look the same"
        sentences.append(f"{sentence}. The last week's median is {own.at_present_duty:.3f}.")
    if own.last_wash:
        sentences.append(_wash_sentence(own.last_wash))
    if own.remaining_hours.p50 is not None:
        sentences.append(_limit_sentence(own))
    return sentences


def _wash_sentence(wash: EfficiencyWash) -> str:
    when = f" on {wash.time.date()}" if wash.time else ""
    if not wash.recorded:
        return f"It last gained {wash.gain:.1%}{when}, as at a wash; none is on record."
    if wash.gain < 0.005:
        return f"Its last wash{when} gave nothing back."
    return f"Its last wash or repair{when} gave back {wash.gain:.1%}."


def _limit_sentence(own: Efficiency) -> str:
    hours, dates = own.remaining_hours, own.limit_dates
    if not hours.p50:
        if own.sudden_loss and own.gas_drift == 0:
            return "It is probably under its limit already."
        return "It is probably under its limit already, so a wash is due."
    early, likely, late = (number(value, 3) for value in astuple(hours))
    lead = f"It reaches its limit in about {likely} running hours"
    if dates:
        early, likely, late = (str(date.date()) for date in astuple(dates))
        lead = f"It reaches its limit about {likely}"
    if hours.p90 == LONGEST_HOURS:
        late = "never"
    advice = f", so wash it by {own.next_wash.date()}" if own.next_wash else ""
    return f"{lead} (80%: {early} to {late}){advice}."


def _dates(forecast: Forecast, start: float, usage: Usage) -> LimitDates:
    def date(hours: float) -> datetime:
        return moment(min(round(start + usage.calendar_hours(hours) * HOUR), LATEST))

    return LimitDates(p10=date(forecast.p10), p50=date(forecast.p50), p90=date(forecast.p90))
