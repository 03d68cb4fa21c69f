"""An asset's condition as both `status` commands print it."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from shared.forecast import AT_LIMIT, Forecast
from shared.growth.finding import GROWING, JUMPED, STEADY, UNCLEAR, UNKNOWN, Finding
from shared.growth.words import finding_words, limit_words
from shared.parameters import Models
from shared.risk import month_risk
from shared.text import chance, number, some, table
from shared.times import HOUR, iso, to_minute
from shared.vibration.limits import TRIP, Limits
from shared.wire.records import Alarm, Asset, EfficiencyOutlook, Outlook

STALE_DAYS = 3
RECENT_IMPORT_DAYS = 90  # imported readings that end earlier than this get no forecast


def limits_of(asset: Asset) -> Limits:
    assert asset.alarm is not None
    assert asset.limit is not None
    return Limits(asset.alarm, asset.limit, asset.zone_b, asset.switch)


def condition_fields(asset: Asset, outlook: Outlook | None, alarms: Sequence[Alarm], version: int) -> dict[str, Any]:
    """The JSON keys of one asset."""
    now = outlook or Outlook(asset.asset, 0, False, None, 0, None, None, None, 0)
    forecast = now.forecast
    return {
        "asset": asset.asset,
        "kind": asset.kind,
        "class": asset.asset_class,
        "state": now.state,
        "zone": None if now.state is None or asset.kind == "choke" else limits_of(asset).zone(now.state, now.level),
        "stopped": now.stopped if outlook else None,
        "level": now.level,
        "unit": asset.unit,
        "indicator": now.indicator or None,
        "alarm": asset.alarm,
        "limit": asset.limit,
        "age_hours": None if now.life is None else round(now.age / HOUR, 2),
        "as_of": iso(now.time) if outlook else None,
        "method": forecast.method if forecast else None,
        "remaining_hours": {q: getattr(forecast, q, None) for q in ("p10", "p50", "p90")},
        "maintain_by": iso(round(now.time + forecast.p10 * HOUR)) if forecast else None,
        "calibrated": bool(forecast and forecast.calibrated),
        "basis": forecast.basis if forecast else _basis_without_forecast(now.finding),
        "growth": growth_fields(now.finding, forecast, in_alarm=bool(now.state)) if now.state != TRIP else None,
        "parameter_version": version,
        "alarms": [{"kind": a.kind, "since": iso(a.time), "text": a.text} for a in alarms],
    }


def growth_fields(finding: Finding | None, forecast: Forecast | None, in_alarm: bool) -> dict[str, Any] | None:
    """The JSON keys of what the signal says of a fault."""
    if finding is None:
        return None
    text = finding_words(finding, in_alarm)
    if finding.verdict == GROWING and forecast:
        text += f"; {limit_words(forecast)}"
    return finding_fields(finding, text)


def finding_fields(finding: Finding, text: str) -> dict[str, Any]:
    return {
        "verdict": finding.verdict,
        "baseline": finding.baseline,
        "level": finding.level,
        "onset_hours": finding.onset_hours,
        "text": text,
    }


def verdict_of(asset: Mapping[str, Any]) -> str:
    """From an asset's JSON keys."""
    return str(asset["growth"]["verdict"]) if asset["growth"] else UNKNOWN


def needs_inspection(asset: Mapping[str, Any]) -> bool:
    """Whether it is in alarm, with neither a forecast nor a history that shows it to be holding."""
    return bool(asset["state"]) and asset["method"] is None and verdict_of(asset) not in (STEADY, UNCLEAR)


def _basis_without_forecast(finding: Finding | None) -> str:
    bases = {STEADY: "steady", UNCLEAR: "risen; unclear", JUMPED: "jumped; too soon to say"}
    return bases.get(finding.verdict if finding else UNKNOWN, "not enough data")


def risk_fields(
    models: Models, age: tuple[float, bool], outlook: Outlook | None, efficiency: EfficiencyOutlook | None
) -> dict[str, Any]:
    """An asset's further keys. `age` is in hours, with whether it is known or only a lower bound."""
    keys = "trend", "baseline", "limit", "risk"
    return {
        "risk_30_days": month_risk(models, *age, outlook.forecast if outlook else None, efficiency),
        "efficiency": efficiency
        and {key: getattr(efficiency, key) for key in keys}
        | {"as_of": iso(efficiency.time), "reason": efficiency.reason or None},
    }


def condition_table(
    assets: Sequence[dict[str, Any]], more: Mapping[str, Sequence[object]] | None = None, without: Collection[str] = ()
) -> str:
    """`more` holds further columns, by header, and `without` names those to leave out."""
    headers = ["Asset", "State", "Level", "Hours left 10%", "50%", "90%", "Maintain by", "Basis", "Data to", "Version"]
    rows = [
        [
            asset["asset"],
            _state_text(asset),
            None if asset["level"] is None else f"{number(asset['level'], 3)} {asset['unit']}",
            *(number(hours, 3) for hours in asset["remaining_hours"].values()),
            _maintain_text(asset),
            asset["basis"],
            to_minute(asset["as_of"]),
            asset["parameter_version"],
        ]
        for asset in assets
    ]
    risks = [asset["risk_30_days"] for asset in assets]
    more = ({"30-day risk": list(map(_risk_text, risks))} if any(risks) else {}) | dict(more or {})
    columns = {header: [row[i] for row in rows] for i, header in enumerate(headers) if header not in without} | more
    return table(list(columns), zip(*columns.values(), strict=True))


def growth_lines(assets: Sequence[dict[str, Any]]) -> list[str]:
    """What the signal says of each asset that has risen or is in alarm."""
    notable = [a for a in assets if verdict_of(a) != UNKNOWN and (verdict_of(a) != STEADY or a["state"])]
    return [f"{asset['asset']}: {asset['growth']['text']}" for asset in notable]


def remark_lines(assets: Sequence[dict[str, Any]]) -> list[str]:
    """Where the chokes' erosion levels come from, the compressors' efficiency, and open alarms."""
    chokes: dict[str, list[str]] = {}
    for asset in assets:
        if asset["indicator"]:
            chokes.setdefault(asset["indicator"], []).append(asset["asset"])
    sources = [f"{some(names)}: erosion level from the {indicator}" for indicator, names in chokes.items()]
    measured = {asset["asset"]: asset["efficiency"] for asset in assets if asset["efficiency"]}
    sound = [name for name, own in measured.items() if len(measured) > 1 and not own["reason"] and own["risk"] < 0.01]
    sources += [f"{some(sound)}: efficiency is safely over its limit"] * bool(sound)
    sources += [f"{name}: efficiency {_efficiency_text(own)}" for name, own in measured.items() if name not in sound]
    return sources + [
        f"{asset['asset']}: {alarm['kind'].split(':')[0]} since {to_minute(alarm['since'])}: {alarm['text']}"
        for asset in assets
        for alarm in asset["alarms"]
    ]


def _maintain_text(asset: dict[str, Any]) -> str | None:
    if asset["method"] == AT_LIMIT.method:
        return "now"
    alone = ", vibration alone" * (asset.get("ranked_by") == "efficiency")
    return f"{asset['maintain_by'][:10]}{alone}" if asset["maintain_by"] else None


def _efficiency_text(own: dict[str, Any]) -> str:
    if own["reason"]:
        return f"has no trend; {own['reason']}"
    return (
        f"is {own['trend']:.3f}, from a baseline of {own['baseline']:.3f}; "
        f"the chance of being under {own['limit']:.3f} in 30 running days is {chance(own['risk'])}"
    )


def _risk_text(risk: dict[str, Any] | None) -> str | None:
    if risk is None:
        return None
    parts = {"efficiency": risk["efficiency"], "condition": risk["condition"], "age": risk["sudden"]}
    cause = max(parts, key=lambda name: round(parts[name] or 0, 2))
    cause = "age and duty" if cause == "age" and risk["distribution"] == "cox" else cause
    return chance(risk["total"]) + (f" ({cause})" if risk["total"] >= 0.01 or risk["sudden"] is None else "")


def _state_text(asset: dict[str, Any]) -> str:
    state = asset["state"]
    parts = [] if state is None else [f"{state} " + ("trip" if state == TRIP else "alarm" if state else "normal")]
    text = ", ".join(parts + ["stopped"] * bool(asset["stopped"])) or (
        "no probes" if asset["alarm"] is None else "no data" if asset["level"] is None else "unsure"
    )
    return f"STALE: {text}" if asset.get("stale") else text
