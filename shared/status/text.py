"""Conditions as a table and as remarks."""

from collections.abc import Sequence

from shared.growth.finding import JUMPED, STEADY, UNKNOWN
from shared.indicators.indicator import EFFICIENCY
from shared.kinds import indicator_of
from shared.status.efficiency import efficiency_sentences, trend_words
from shared.status.records import AssetCondition, Efficiency, MonthRisk, OpenAlarm
from shared.text import amount, chance, number, some, table
from shared.times import to_minute
from shared.vibration.limits import TRIP
from shared.wire.normal import ADVISORY

Columns = dict[str, list[object]]  # by header

_NEGLIGIBLE_RISK, _RISK_OF_THE_GAS = 0.01, 0.06
_NOTABLE_SHARE, _NOTABLE_FACTOR = 0.25, 1.2


def condition_columns(assets: Sequence[AssetCondition]) -> Columns:
    columns: Columns = {
        "Asset": [asset.asset for asset in assets],
        "State": [state_text(asset) for asset in assets],
        "Level": [level_text(asset) for asset in assets],
        "Hours left 10%": [number(asset.remaining_hours.p10, 3) for asset in assets],
        "50%": [number(asset.remaining_hours.p50, 3) for asset in assets],
        "90%": [number(asset.remaining_hours.p90, 3) for asset in assets],
        "Maintain by": [maintain_text(asset) for asset in assets],
        "Basis": [asset.basis for asset in assets],
        "Data to": [to_minute(asset.as_of) for asset in assets],
        "Version": [asset.parameter_version for asset in assets],
    }
    if any(asset.risk_30_days for asset in assets):
        columns["30-day risk"] = [asset.risk_30_days and risk_text(asset.risk_30_days) for asset in assets]
    return columns


def columns_table(columns: Columns) -> str:
    return table(list(columns), zip(*columns.values(), strict=True))


def growth_lines(assets: Sequence[AssetCondition]) -> list[str]:
    """What the signal says of each asset that has risen or is in alarm, and what its waveforms suggest."""
    notable = [asset for asset in assets if asset.verdict != UNKNOWN and (asset.verdict != STEADY or asset.state)]
    notable = [asset for asset in notable if asset.indicator != EFFICIENCY]  # which has a remark of its own
    lines = [f"{asset.asset}: {_named(asset)}{asset.growth.text}" for asset in notable if asset.growth]
    return lines + [f"{a.asset}: on {own.channel}, {own.evidence}" for a in assets for own in a.main_findings]


def bounds_text(low: float | None, high: float | None) -> str | None:
    """A low level, a high one, or both.

    >>> bounds_text(None, 230), bounds_text(1.0, None), bounds_text(-500, 500)
    ('230', 'under 1', '-500 and 500')
    """
    if low is None:
        return None if high is None else number(high)
    return f"under {number(low)}" if high is None else f"{number(low)} and {number(high)}"


def remark_lines(assets: Sequence[AssetCondition]) -> list[str]:
    """The background, and then the open alarms."""
    alarms = [f"{asset.asset}: {alarm_words(asset, alarm)}" for asset in assets for alarm in asset.alarms]
    return background_lines(assets) + alarms


def background_lines(assets: Sequence[AssetCondition]) -> list[str]:
    """Where the levels come from, the compressors' efficiency, and who has no early warning."""
    by_source: dict[str, list[str]] = {}
    for asset in assets:
        if asset.level_source:
            by_source.setdefault(f"{indicator_of(asset.kind).name} level from the {asset.level_source}", []).append(
                asset.asset
            )
    lines = [f"{some(names)}: {source}" for source, names in by_source.items()]

    lines += _efficiency_lines({asset.asset: asset.efficiency for asset in assets if asset.efficiency})

    for asset in assets:
        # A fleet's list would fill up with machines that have no model yet.
        if asset.normal and asset.normal.reason and (asset.normal.learned_until or len(assets) == 1):
            lines.append(f"{asset.asset}: no early warning; {asset.normal.reason}")
    return lines


def alarm_words(asset: AssetCondition, alarm: OpenAlarm) -> str:
    """Its text is from when it was raised, so the present level is added."""
    sort, _, name = alarm.kind.partition(":")
    if sort == ADVISORY:  # its text is kept up to date, and says since when
        return f"advisory: {alarm.text}"
    line = f"{sort} since {to_minute(alarm.since)}: {alarm.text}"
    own = next((own for own in asset.indicators if not name or own.name == name), None)
    if sort in ("alarm", "trip") and own and own.level is not None and not asset.stopped:
        line += f"; now {number(own.level)} {own.unit}".rstrip()
    return line


def _named(asset: AssetCondition) -> str:
    """The leading indicator's name and a space, unless it is the one that its kind always has."""
    return "" if asset.indicator == indicator_of(asset.kind) else f"{asset.indicator.name} "


def level_text(asset: AssetCondition) -> str | None:
    if asset.leading is None or asset.leading.level is None:
        return None
    return f"{_named(asset)}{number(asset.leading.level, 3)} {asset.leading.unit}".rstrip()


def state_name(state: int) -> str:
    return f"{state} " + {0: "normal", TRIP: "trip"}.get(state, "alarm")


def state_text(asset: AssetCondition) -> str:
    if asset.awaiting_restart:
        return "awaiting restart"
    parts = []
    if asset.state is not None:
        parts.append(state_name(asset.state))
    if asset.stopped:
        parts.append("stopped")
    if parts:
        return ", ".join(parts)
    if asset.level is None and asset.verdict == JUMPED:
        return "unsure"
    if all(own.type == EFFICIENCY.type for own in asset.indicators):
        return "no probes"
    return "no data" if asset.level is None else "unsure"


def maintain_text(asset: AssetCondition) -> str | None:
    if asset.method and asset.is_at_limit:
        return "now"
    return asset.maintain_by.date().isoformat() if asset.maintain_by else None


def _efficiency_lines(measured: dict[str, Efficiency]) -> list[str]:
    """Of several machines, those with nothing to tell share a line, and so do those with the same assumption."""
    quiet = [name for name, own in measured.items() if _is_quiet(own) and len(measured) > 1]
    lines = [f"{some(quiet)}: efficiency is holding over its limit"] if quiet else []
    assumed: dict[str, list[str]] = {}
    for name, own in measured.items():
        if name not in quiet:
            sentences = [f"{name}: efficiency {trend_words(own)}.", *efficiency_sentences(own)]
            lines.append(" ".join(sentences).removesuffix("."))
        if own.assumption and not own.reason:
            assumed.setdefault(own.assumption, []).append(name)
    return lines + [f"{some(names)}: {assumption}" for assumption, names in assumed.items()]


def _is_quiet(own: Efficiency) -> bool:
    # An assumed gas alone leaves a few per cent.
    negligible = _RISK_OF_THE_GAS if own.gas_drift else _NEGLIGIBLE_RISK
    return own.risk is not None and own.risk < negligible and not efficiency_sentences(own)


def worn_words(item: str, age: str) -> str:
    """ISO 14224 names many items in the plural.

    >>> worn_words("seal", "900 hours"), worn_words("seals", "900 hours")
    ('its seal, a wearing part, has run 900 hours', 'its seals, which wear, have run 900 hours')
    """
    if item.endswith("s") and not item.endswith("ss"):
        return f"its {item}, which wear, have run {age}"
    return f"its {item}, a wearing part, has run {age}"


def parts_words(risk: MonthRisk) -> str:
    """What a machine's parts and its own record say, as a clause. Empty if they say nothing of note."""
    if not risk.parts:
        return ""
    clauses = []
    worn = next((part for part in risk.parts if part.wears), None)
    if worn and worn.chance >= _NOTABLE_SHARE * (risk.sudden or 0):
        age = f"{'' if worn.age_known else 'over '}{amount(worn.age_hours)} hours"
        clauses.append(worn_words(worn.item, age) if worn.item else f"it has run {age}")
    first = risk.parts[0]
    if not 1 / _NOTABLE_FACTOR < first.own_factor < _NOTABLE_FACTOR:
        which = f"its {first.item}" if first.item else "it"
        clauses.append(f"by its own record {which} fails at {first.own_factor:.2g} times its class's rate")
    return ", and ".join(clauses)


def risk_text(risk: MonthRisk) -> str:
    if risk.total < _NEGLIGIBLE_RISK and risk.sudden is not None:
        return chance(risk.total)
    cause: str = max(risk.by_cause, key=lambda name: round(risk.by_cause[name], 2))
    if cause == "age" and risk.allows_for_duty:
        cause = "age and duty"
    elif cause == "age" and risk.parts:
        cause = risk.parts[0].item or "record"
    return f"{chance(risk.total)} ({cause})"
