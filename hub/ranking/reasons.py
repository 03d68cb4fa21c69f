"""Why an asset ranks where it does, in a sentence or two."""

from dataclasses import dataclass, replace

import msgspec

from shared.forecast import Percentiles
from shared.growth.finding import GROWING, JUMPED, SLOWED, STEADY, UNCLEAR
from shared.indicators.indicator import EFFICIENCY
from shared.risk import Cause
from shared.status.indicators import but_efficiency, joint_forecast, leading
from shared.status.records import AssetCondition
from shared.status.text import parts_words
from shared.text import chance, number
from shared.vibration.limits import TRIP

AS_OF_LAST_DATA = "as of its last data"  # in a stale asset's reason, after the words on why it is stale

# Two 30-day risks disagree when the higher is worth acting on and is several times the lower.
_WORTH_ACTING_ON, _SEVERAL = 0.1, 3


@dataclass(frozen=True)
class Reason:
    ranked_by: str | None
    models_disagree: bool
    text: str  # with no capital and no full stop


def reason(asset: AssetCondition, cause: Cause | None) -> Reason:
    """`cause` is the part of its risk curve that sets its date."""
    sudden = asset.efficiency and asset.efficiency.sudden_loss
    if sudden and asset.indicator == EFFICIENCY and asset.maintain_by is None and asset.verdict == JUMPED:
        return Reason(None, False, f"its efficiency has {sudden.text}")
    asset = _but_efficiency(asset)
    found = _leading_reason(asset, cause)
    if sudden:
        found = replace(found, text=f"{found.text}. Its efficiency has {sudden.text}")
    others = [own for own in asset.indicators if own is not asset.leading and own.verdict == GROWING and own.growth]
    sentences = [found.text]
    sentences += [f"Its {own.name} has {own.growth.text}" for own in others if own.growth]
    sentences += [f"On {own.channel}, {own.evidence}" for own in asset.main_findings]
    sentences += [f"Advisory: {own.text}" for own in asset.advisories]
    return replace(found, text=". ".join(sentences))


def _but_efficiency(asset: AssetCondition) -> AssetCondition:
    """Efficiency is a cause of its own, so the words on the condition are of the other indicators."""
    if asset.efficiency is None:
        return asset
    others = but_efficiency(asset.indicators)
    first, forecast = leading(others), joint_forecast(others)
    return msgspec.structs.replace(
        asset,
        leading_indicator=first.name if first else asset.leading_indicator,
        growth=first.growth if first else None,
        method=forecast.method if forecast else None,
        remaining_hours=Percentiles.of(forecast),
    )


def _leading_reason(asset: AssetCondition, cause: Cause | None) -> Reason:
    watched, signal = asset.indicator.name, signal_words(asset)
    if asset.awaiting_restart:
        return Reason(cause, False, f"{asset.basis}; its readings from before then no longer hold")
    if asset.is_at_limit:
        ranked_by = "trip" if asset.state == TRIP else "condition"
        return Reason(ranked_by, False, f"its {watched} has reached the limit, so it needs work now")
    if asset.needs_inspection and asset.verdict == JUMPED:
        return Reason("alarm", False, f"{signal}, and it is in alarm")
    if asset.needs_inspection:
        return Reason(
            "alarm", False, f"its {watched} is in alarm, and there is not enough data to say how long it has left"
        )
    if cause is None or asset.risk_30_days is None:
        level = f"its {watched} is normal, and " if asset.state == 0 else ""
        return Reason(
            None, False, signal or f"{level}there is not enough data for a forecast or a risk, so it ranks last"
        )

    chances = asset.risk_30_days.by_cause
    text = _cause_words(asset, cause, chances[cause])
    others = [
        f"{_model_words(asset, other)} gives {chance(risk)}"
        for other, risk in chances.items()
        # Good efficiency does not lower the risk from vibration.
        if _disagree(chances[cause], risk) and (other != "efficiency" or risk > chances[cause])
    ]
    if others and cause == "condition":
        text += f", a 30-day risk of {chance(chances[cause])}"
    if others:
        text += f"; that sets its rank, though {' and '.join(others)}"
    return Reason(cause, bool(others), text)


def signal_words(asset: AssetCondition) -> str | None:
    """What its own readings say, if they are enough to say anything."""
    if asset.growth is None or asset.verdict not in (STEADY, GROWING, JUMPED, UNCLEAR, SLOWED):
        return None
    return f"its {asset.indicator.name} {'is' if asset.verdict == STEADY else 'has'} {asset.growth.text}"


def _disagree(one: float, other: float) -> bool:
    return max(one, other) >= max(_WORTH_ACTING_ON, _SEVERAL * min(one, other))


def _model_words(asset: AssetCondition, cause: Cause) -> str:
    if cause == "condition":
        return "its age forecast" if asset.method == "age" else f"its {asset.indicator.name}"
    if cause == "efficiency":
        return "its efficiency"
    if asset.risk_30_days and asset.risk_30_days.parts:
        return "its class's record" if asset.risk_30_days.failures else "its class's handbook"
    if asset.risk_30_days and asset.risk_30_days.allows_for_duty:
        return "its class's record at this age and duty"
    return "its class's record at this age"


def _cause_words(asset: AssetCondition, cause: Cause, month_risk: float) -> str:
    signal, risk = signal_words(asset), asset.risk_30_days
    if cause == "efficiency":
        text = f"the chance that its efficiency is under its limit in 30 running days is {chance(month_risk)}"
        if asset.efficiency and (left := asset.efficiency.remaining_hours).p50:
            text += f", and it gets there in about {number(left.p50, 3)} running hours"
            text += f" ({number(left.p10, 3)} to {number(left.p90, 3)})"
        return text
    if cause == "age" and risk and risk.parts:
        by_record = f"{_model_words(asset, 'age')} gives a 30-day risk of {chance(month_risk)}"
        if words := parts_words(risk):
            by_record = f"{words}; its 30-day risk is {chance(month_risk)}"
        return f"{signal}. {by_record[0].upper()}{by_record[1:]}" if signal else by_record
    if cause == "age" and risk:
        age = number(risk.age_hours, 3) if risk.age_known else f"over {number(risk.age_hours, 3)}"
        by_age = f"has run {age} hours, and {_model_words(asset, 'age')} gives a 30-day risk of {chance(month_risk)}"
        return f"{signal}. It {by_age}" if signal else f"it {by_age}"
    if signal and asset.verdict == GROWING:
        return signal
    hours = asset.remaining_hours
    subject = "going by its age it" if asset.method == "age" else "it"
    reaches = f"reaches the limit in about {number(hours.p50, 3)} running hours"
    reaches += f" ({number(hours.p10, 3)} to {number(hours.p90, 3)})"
    if signal:
        return f"{signal}. {subject.capitalize()} {reaches}"
    return f"its {asset.indicator.name} is {'in alarm' if asset.state else 'normal'}, and {subject} {reaches}"
