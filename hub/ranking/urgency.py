"""Where an asset ranks, and why in a sentence. Both go by the asset's JSON keys."""

import math
from typing import Any, NamedTuple

from shared.condition import needs_inspection, verdict_of
from shared.forecast import AT_LIMIT
from shared.growth.finding import GROWING, JUMPED, STEADY, UNCLEAR
from shared.risk import MONTH_HOURS
from shared.text import chance, number
from shared.times import to_minute
from shared.vibration.limits import TRIP

Fields = dict[str, Any]

# Two 30-day risks disagree when the higher is worth acting on and is several times the lower.
_WORTH_ACTING_ON, _SEVERAL = 0.1, 3
_WEEK_HOURS = 168
# A level that is up with no date ranks after the machines that are due, and before the sound ones.
_LOOK_WITHIN_HOURS = {JUMPED: MONTH_HOURS, UNCLEAR: 3 * MONTH_HOURS}


class Urgency(NamedTuple):
    """Sorts the most urgent first."""

    group: int  # trips; machines in alarm that nothing can be said about; the rest
    hours: float
    hours_when_heard: float
    calm: int
    asset: str


def urgency(asset: Fields, silent_hours: float = 0) -> Urgency:
    """A machine may have run on while its gateway was silent. That guess alone brings it no nearer than a week."""
    state, hours = asset["state"] or 0, _driver(asset)[1]
    hours = min(hours, _LOOK_WITHIN_HOURS.get(verdict_of(asset), math.inf))
    if needs_inspection(asset):
        return Urgency(1, 0, 0, -state, asset["asset"])
    left = max(hours - silent_hours, min(hours, _WEEK_HOURS)) if asset["method"] else hours
    return Urgency(0 if state == TRIP else 2, left, hours, -state, asset["asset"])


def reason_fields(asset: Fields) -> Fields:
    state, risk = asset["state"] or 0, asset["risk_30_days"] or {}
    driver = "trip" if state == TRIP else "alarm" if needs_inspection(asset) else _driver(asset)[0]
    chances = {"condition": risk.get("condition"), "age": risk.get("sudden"), "efficiency": risk.get("efficiency")}
    own = chances.get(driver or "")
    others = [
        f"{_model(name, asset)} gives {chance(other)}"
        for name, other in chances.items()
        if own is not None and other is not None and _disagree(own, other)
        if name != "efficiency" or other > own  # a sound efficiency says nothing against another kind of failure
    ]
    text = _finding(driver, asset, own)
    if others:
        if driver == "condition":
            text += f", a 30-day risk of {chance(own)}"
        text += f"; that sets its rank, though {' and '.join(others)}"
    if asset["stale"]:
        text = f"stale since {to_minute(asset['stale_since'])} ({asset['stale_reason']}); as of its last data, {text}"
    return {"ranked_by": driver, "models_disagree": bool(others), "reason": f"{text[0].upper()}{text[1:]}."}


def _driver(asset: Fields) -> tuple[str | None, float]:
    """The model that ranks it, and the running hours in which it has a tenth's chance of needing work."""
    hours, risk = asset["remaining_hours"]["p10"], asset["risk_30_days"]
    if risk is None:
        return (None, math.inf) if hours is None else ("condition", hours)
    wear = risk["efficiency"]
    if hours is None:
        by_age = risk["sudden"] is not None and risk["sudden"] >= (wear or 0)
        return "age" if by_age else "efficiency", _hours_to_a_tenth(risk["total"])
    return ("efficiency", soon) if (soon := _hours_to_a_tenth(wear or 0)) < hours else ("condition", hours)


def _hours_to_a_tenth(month_risk: float) -> float:
    """With the risk spread evenly."""
    return 0.1 * MONTH_HOURS / max(month_risk, 1e-9)


def _disagree(one: float, other: float) -> bool:
    return max(one, other) >= max(_WORTH_ACTING_ON, _SEVERAL * min(one, other))


def _model(name: str, asset: Fields) -> str:
    if name == "age":
        return f"its class's record at this age{' and duty' * (asset['risk_30_days']['distribution'] == 'cox')}"
    if name == "condition":
        return "its age forecast" if asset["method"] == "age" else f"its {_watched(asset)}"
    return "its efficiency"


def _watched(asset: Fields) -> str:
    return "erosion" if asset["kind"] == "choke" else "vibration"


def _finding(driver: str | None, asset: Fields, risk: float | None) -> str:
    if driver == "trip" or asset["method"] == AT_LIMIT.method:
        return f"its {_watched(asset)} has reached the limit, so it needs work now"
    signal = _signal(asset)
    if driver == "alarm":
        if verdict_of(asset) == JUMPED:
            return f"{signal}, and it is in alarm"
        return f"its {_watched(asset)} is in alarm, and there is not enough data to say how long it has left"
    if driver == "condition":
        if signal and verdict_of(asset) == GROWING:
            return signal
        early, middle, late = (number(hours, 3) for hours in asset["remaining_hours"].values())
        reaches = f"reaches the limit in about {middle} running hours ({early} to {late})"
        how = "going by its age it" if asset["method"] == "age" else "it"
        if signal:
            return f"{signal}. {how.capitalize()} {reaches}"
        return f"its {_watched(asset)} is {'in alarm' if asset['state'] else 'normal'}, and {how} {reaches}"
    if driver == "efficiency":
        return f"the chance that its efficiency is under its limit in 30 running days is {chance(risk)}"
    if driver == "age":
        own = asset["risk_30_days"]
        age = f"{'' if own['age_known'] else 'over '}{number(own['age_hours'], 3)} hours"
        by_age = f"has run {age}, and {_model('age', asset)} gives a 30-day risk of {chance(risk)}"
        return f"{signal}. It {by_age}" if signal else f"it {by_age}"
    if signal:
        return signal
    level = f"its {_watched(asset)} is normal, and " if asset["state"] == 0 else ""
    return f"{level}there is not enough data for a forecast or a risk, so it ranks last"


def _signal(asset: Fields) -> str | None:
    """What its own readings say, if they are enough to say anything."""
    verdict = verdict_of(asset)
    if verdict not in (STEADY, GROWING, JUMPED, UNCLEAR):
        return None
    return f"its {_watched(asset)} {'is' if verdict == STEADY else 'has'} {asset['growth']['text']}"
