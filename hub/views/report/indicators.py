"""An indicator as the report speaks of it: its name, level, limits and forecast."""

from collections.abc import Iterable
from typing import NamedTuple

from hub.views.report.words import UNKNOWN, amount, percent, unit
from shared.growth.finding import GROWING
from shared.indicators.indicator import EFFICIENCY, SIGNAL
from shared.status.records import AssetCondition, IndicatorCondition

_CLEARLY_SOONER = 0.9


class Threshold(NamedTuple):
    name: str  # such as "low alarm"
    level: float
    style: str  # of its line


def thresholds(own: IndicatorCondition) -> list[Threshold]:
    """Those that it has, the low ones first, and on each side the alarm before the limit."""
    low = "" if own.type == EFFICIENCY.type else "low "
    every = (
        (f"{low}alarm", own.low_alarm, "alarm"),
        (f"{low}limit", own.low_limit, "limit"),
        ("alarm", own.alarm, "alarm"),
        ("limit", own.limit, "limit"),
    )
    return [Threshold(name, level, style) for name, level, style in every if level is not None]


def limit_ahead(own: IndicatorCondition) -> float | None:
    """The limit that its forecast runs to: the one that it is moving towards, which need not be the nearer."""
    if own.limit is None:
        return own.low_limit
    if own.low_limit is None:
        return own.limit
    if own.growth and own.growth.level is not None and own.growth.baseline is not None:
        return own.limit if own.growth.level >= own.growth.baseline else own.low_limit
    return own.limit if (own.level or 0) >= (own.limit + own.low_limit) / 2 else own.low_limit


def heading(own: IndicatorCondition) -> str:
    """Its name at the start of a line. One that has capitals of its own, such as pH, keeps them."""
    return own.name[:1].upper() + own.name[1:] if own.name.islower() else own.name


def figures_of(own: IndicatorCondition, level: float | None) -> str:
    """A level with no unit. A signal may lie far from zero, so it has a digit more."""
    if own.type == EFFICIENCY.type:
        return percent(level, 1)
    return amount(level, 4 if own.type == SIGNAL.type else 3)


def in_unit(own: IndicatorCondition, level: float | None) -> str:
    if level is None:
        return UNKNOWN
    return f"{figures_of(own, level)} {unit(own.unit)}".rstrip()


def named_level(own: IndicatorCondition) -> str:
    """Such as "bearing 96.4 °C", or the name alone while there is no level."""
    return own.name if own.level is None else f"{own.name} {in_unit(own, own.level)}"


def limits_text(own: IndicatorCondition) -> str:
    return ", ".join(f"{edge.name} {figures_of(own, edge.level)}" for edge in thresholds(own)) or "no limit yet"


def own_level(asset: AssetCondition) -> IndicatorCondition | None:
    """The indicator that its kind always has, and that its class's models are of."""
    return None if asset.alarm is None else asset.indicators[0]


def measured(asset: AssetCondition) -> list[IndicatorCondition]:
    """All but its efficiency."""
    return [own for own in asset.indicators if own.type != EFFICIENCY.type]


def further_names(assets: Iterable[AssetCondition]) -> list[str]:
    return sorted({own.name for asset in assets for own in measured(asset) if own is not own_level(asset)})


def has_forecast(own: IndicatorCondition) -> bool:
    return own.method is not None and not own.is_at_limit


def by_urgency(asset: AssetCondition) -> list[IndicatorCondition]:
    """The leading one, then those with a forecast or an alarm, then the rest as they are configured."""
    first = asset.leading
    return sorted(asset.indicators, key=lambda own: (own is not first, not (own.method or own.state)))


def behind_state(asset: AssetCondition) -> list[IndicatorCondition]:
    """What to name beside its badge: the leading indicator, after the worst if that is another."""
    first = asset.leading
    if first is None:
        return []
    if asset.state and first.state != asset.state:
        return [next(own for own in asset.indicators if own.state == asset.state), first]
    return [first]


def forecasts_to_tell(asset: AssetCondition) -> list[IndicatorCondition]:
    """Those that the words on the leading indicator's growth leave out."""
    found = [own for own in by_urgency(asset) if has_forecast(own) and own.remaining_hours.p50]
    return [own for own in found if not (own is asset.leading and own.verdict == GROWING)]


def has_joint_forecast(asset: AssetCondition) -> bool:
    """Whether its hours left come from several indicators, and so are no single one's."""
    return asset.method is not None and all(own.remaining_hours != asset.remaining_hours for own in asset.indicators)


def is_sooner_together(asset: AssetCondition) -> bool:
    """Whether the first of its limits is due clearly before any single one is."""
    singly = [own.forecast.p50 for own in asset.indicators if own.forecast]
    together = asset.remaining_hours.p50
    return together is not None and together < _CLEARLY_SOONER * min(singly, default=0)


def alarm_name(kind: str, asset: AssetCondition | None) -> str:
    """An alarm's kind, with the indicator that it is of.

    >>> alarm_name("trip:lube", None), alarm_name("instrument:x", None), alarm_name("alarm", None)
    ('trip on lube', 'instrument alarm', 'alarm')
    """
    what, _, name = kind.partition(":")
    if what == "advisory":
        return what
    if what not in ("alarm", "trip"):
        return f"{what} alarm"
    if not name and asset and (level := own_level(asset)):
        name = level.name
    return f"{what} on {name}" if name else what
