"""Why an asset ranks where it does, in a sentence or two."""

from dataclasses import dataclass, replace

from shared.growth.finding import GROWING, JUMPED, STEADY, UNCLEAR
from shared.risk import Cause
from shared.status.records import AssetCondition
from shared.text import chance, number
from shared.vibration.limits import TRIP

# Two 30-day risks disagree when the higher is worth acting on and is several times the lower.
_WORTH_ACTING_ON, _SEVERAL = 0.1, 3


@dataclass(frozen=True)
class Reason:
    ranked_by: str | None
    models_disagree: bool
    text: str  # with no capital and no full stop


def reason(asset: AssetCondition, cause: Cause | None) -> Reason:
    """`cause` is the part of its risk curve that sets its date."""
    found = _leading_reason(asset, cause)
    others = [own for own in asset.indicators if own is not asset.leading and own.verdict == GROWING and own.growth]
    return replace(
        found, text=found.text + "".join(f". Its {own.name} has {own.growth.text}" for own in others if own.growth)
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
    if asset.growth is None or asset.verdict not in (STEADY, GROWING, JUMPED, UNCLEAR):
        return None
    return f"its {asset.indicator.name} {'is' if asset.verdict == STEADY else 'has'} {asset.growth.text}"


def _disagree(one: float, other: float) -> bool:
    return max(one, other) >= max(_WORTH_ACTING_ON, _SEVERAL * min(one, other))


def _model_words(asset: AssetCondition, cause: Cause) -> str:
    if cause == "condition":
        return "its age forecast" if asset.method == "age" else f"its {asset.indicator.name}"
    if cause == "efficiency":
        return "its efficiency"
    if asset.risk_30_days and asset.risk_30_days.allows_for_duty:
        return "its class's record at this age and duty"
    return "its class's record at this age"


def _cause_words(asset: AssetCondition, cause: Cause, month_risk: float) -> str:
    signal, risk = signal_words(asset), asset.risk_30_days
    if cause == "efficiency":
        return f"the chance that its efficiency is under its limit in 30 running days is {chance(month_risk)}"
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
