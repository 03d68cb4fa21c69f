"""An asset's limits by indicator, and the warnings for those that look like a mistake."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from shared.indicators.asset import AssetMonitor
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.settings import AssetSettings
from shared.kinds import level_indicator
from shared.text import number
from shared.times import HOUR
from shared.units import DISPLACEMENT, VELOCITY, find_unit
from shared.vibration.limits import Limits, shaft_limits, velocity_limits
from shared.wire.indicators import Series
from shared.wire.records import Asset, Outlook

_FAR = 2  # times above or below the standard's; a slipped digit or a wrong unit is well beyond that
_SLOWEST_RPM, _FASTEST_RPM = 1000, 30_000  # that ISO 7919-3 covers


class Standard(NamedTuple):
    name: str
    limits: Limits


def describe_settings(name: str, settings: AssetSettings) -> Asset:
    """The record that a gateway would send for these settings."""
    return AssetMonitor(name, settings, HOUR, saved=None, past=list).describe(time=0)


def limits_of(asset: Asset) -> dict[str, Series]:
    """Each indicator's unit and limits, by its name. The level of the asset's kind comes first."""
    found = {}
    if asset.alarm is not None:
        name = level_indicator(asset).name
        found[name] = Series(name=name, unit=asset.unit, alarm=asset.alarm, limit=asset.limit)
    for own in asset.indicators:
        found[own.name] = Series(
            name=own.name,
            unit=own.unit,
            alarm=own.alarm,
            limit=own.limit,
            low_alarm=own.low_alarm,
            low_limit=own.low_limit,
        )
    return found


def present_levels(asset: Asset, outlook: Outlook | None) -> dict[str, float | None]:
    """Each indicator's latest level, by its name."""
    if outlook is None:
        return {}
    further = {name: own.level for name, own in outlook.indicators.items()}
    return {level_indicator(asset).name: outlook.level} | further


def standard_for(settings: AssetSettings, base_unit: str) -> Standard | None:
    """What a standard gives this machine for a vibration in that unit, whether or not limits are stated too."""
    if not isinstance(settings, VibrationSettings):
        return None
    if base_unit == VELOCITY and settings.velocity_table and settings.unit == VELOCITY:
        return Standard(f"ISO {settings.velocity_table}", velocity_limits(settings.velocity_table))
    if base_unit == DISPLACEMENT and settings.rpm and _SLOWEST_RPM <= settings.rpm <= _FASTEST_RPM:
        return Standard(f"ISO 7919-3 at {settings.rpm:,.0f} rpm", shaft_limits(settings.rpm))
    return None


def limit_warnings(name: str, settings: AssetSettings, levels: Mapping[str, float | None] | None = None) -> list[str]:
    """Sentences for stated limits that are far from the standard's, and for limits that a level is already beyond.

    `levels` holds the present level of any of the indicators, by the names and in the units of `limits_of`.

    >>> from shared.asset_tables import read_asset
    >>> table = {"kind": "pump", "rpm": 3600, "limit": 2200, "channels": {"x": {"tag": "X", "unit": "um"}}}
    >>> print(*limit_warnings("P-1", read_asset("P-1", table)))
    P-1: the vibration limit of 2200 um is 10 times the 220 um of ISO 7919-3 at 3,600 rpm; check the number and its unit
    """
    asset = describe_settings(name, settings)
    doubts = [f"{name}: {settings.unit_doubt}"] if settings.unit_doubt else []
    return [*doubts, *_far_from_standard(asset, settings), *already_beyond(asset, levels or {})]


def lax_limits(name: str, settings: AssetSettings) -> list[str]:
    """The part of `limit_warnings` that is worth repeating while a gateway runs: limits too high to be reached."""
    return list(_far_from_standard(describe_settings(name, settings), settings, also_low=False))


def already_beyond(asset: Asset, levels: Mapping[str, float | None]) -> Iterator[str]:
    """The part of `limit_warnings` that needs no settings. It names the worst bound that each level has passed."""
    for name, own in limits_of(asset).items():
        if (level := levels.get(name)) is None:
            continue
        worst_first = [
            ("limit", 1, own.limit),
            ("low limit", -1, own.low_limit),
            ("alarm level", 1, own.alarm),
            ("low alarm level", -1, own.low_alarm),
        ]
        for word, sign, bound in worst_first:
            if bound is not None and sign * (level - bound) >= 0:
                yield (
                    f"{asset.asset}: {name} is at {_amount(level, own.unit)}, "
                    f"already beyond its {word} of {_amount(bound, own.unit)}"
                )
                break


def _far_from_standard(asset: Asset, settings: AssetSettings, also_low: bool = True) -> Iterator[str]:
    further = settings.further
    for name, own in limits_of(asset).items():
        if name in further and not further[name].is_vibration:
            continue
        unit = find_unit(own.unit)
        standard = standard_for(settings, unit.base)
        is_widest = standard is None and unit.base == DISPLACEMENT
        if is_widest:  # with no speed to go by, a limit can still be too high for any
            standard = Standard(f"ISO 7919-3 at its lowest speed, {_SLOWEST_RPM:,} rpm", shaft_limits(_SLOWEST_RPM))
        if standard is None:
            continue
        pairs = ("alarm level", own.alarm, standard.limits.alarm), ("limit", own.limit, standard.limits.limit)
        for word, stated, in_base_unit in pairs:
            if stated is None:
                continue
            usual = in_base_unit / unit.factor
            if stated >= _FAR * usual:
                relation = f"{number(stated / usual, 2)} times"
            elif stated <= usual / _FAR and also_low and not is_widest:
                relation = f"only {number(100 * stated / usual, 2)}% of"
            else:
                continue
            yield (
                f"{asset.asset}: the {name} {word} of {_amount(stated, own.unit)} is {relation} "
                f"the {_amount(usual, own.unit)} of {standard.name}; check the number and its unit"
            )


def _amount(value: float, unit: str) -> str:
    return f"{number(value)} {unit}".rstrip()
