"""Every asset's limits, and where they came from."""

import math
from datetime import datetime
from typing import Literal, NamedTuple

from msgspec import Struct

from hub.releases.configure import pending_configuration
from hub.releases.settings_history import BOUNDS, SettingsEvent, edit_times, file_limits, settings_history
from hub.store.gateways import Gateway
from hub.store.hub import HubStore
from hub.store.intake import IMPORTED
from shared.asset_tables import read_asset
from shared.configuration.changes import table_in_force, with_configuration
from shared.configuration.limits import (
    Standard,
    already_beyond,
    limit_warnings,
    limits_of,
    present_levels,
    standard_for,
)
from shared.configuration.states import ChangeStatus, State, author_text, change_status, taken_changes
from shared.configuration.tables import changed_keys, nest, to_text
from shared.errors import SkidwatchError, choices
from shared.indicators.compressor_settings import CompressorSettings
from shared.indicators.efficiency.daily import DEFAULT_LIMIT
from shared.indicators.settings import AssetSettings
from shared.kinds import level_indicator
from shared.text import number
from shared.times import moment, to_minute
from shared.units import DISPLACEMENT
from shared.vibration.limits import VELOCITY_TABLES, shaft_limits, velocity_limits
from shared.wire.records import Asset
from shared.wire.setup import Key

Origin = Literal["standard", "file", "edited", "hub", "import", "default"]

_LEVEL_KEYS = "alarm", "limit", "limit_unit", "rpm", "velocity_table"
_BOTH = "alarm and limit"

_Keyed = tuple[Key, ChangeStatus]


class _FromStandard(NamedTuple):
    name: str
    gives: str  # which of the level's two limits


class IndicatorLimits(Struct, frozen=True, kw_only=True):
    """Those in force, as the gateway last reported them."""

    asset: str
    gateway: str | None
    indicator: str
    unit: str
    low_limit: float | None = None
    low_alarm: float | None = None
    alarm: float | None = None
    limit: float | None = None
    origin: Origin
    standard: str | None = None  # if any of the limits is a standard's
    since: datetime | None = None  # when they were edited, or set from the hub
    by: str | None = None
    reason: str | None = None
    state: State | None = None  # of the hub's changes to them; one that is not in force comes first
    text: str  # the origin in words


class FleetLimits(Struct, frozen=True, kw_only=True):
    limits: list[IndicatorLimits]
    changes: list[ChangeStatus]  # from the hub, to limits and to other settings
    history: list[SettingsEvent] | None  # for one asset
    warnings: list[str]


def fleet_limits(store: HubStore, only: str | None = None) -> FleetLimits:
    with store.snapshot():
        assets = store.facts.assets()
        if only is not None:
            if only not in assets:
                raise SkidwatchError(f"no gateway or import has given limits for {only!r}; {choices(only, assets)}")
            assets = {only: assets[only]}
        gateways = {gateway.id: gateway for gateway in store.gateways.all()}
        limits, changes, warnings, history = [], [], list[str](), None
        for name, (asset, gateway) in assets.items():
            settings, refusal = _settings(asset), _document_refusal(store, name, gateways.get(gateway))
            keyed = _changes(store, asset, refusal)
            limits += _indicator_rows(store, asset, gateway, settings, keyed)
            limits += _efficiency_rows(store, asset, gateway, settings)
            changes += [change for _, change in keyed]
            levels = present_levels(asset, store.facts.outlook(name))
            warnings += limit_warnings(name, settings, levels) if settings else already_beyond(asset, levels)
            if only is not None:
                history = settings_history(store, name, refusal)
        return FleetLimits(limits=limits, changes=changes, history=history, warnings=warnings)


def _settings(asset: Asset) -> AssetSettings | None:
    if asset.setup is None:
        return None
    try:
        return read_asset(asset.asset, nest(table_in_force(asset.setup)))
    except SkidwatchError:  # as from a gateway that is newer than this hub
        return None


def _document_refusal(store: HubStore, asset: str, gateway: Gateway | None) -> str | None:
    """Why the gateway will not use the document that carries the asset's settings, as for its signature."""
    current = store.parameters.current(("asset", asset))
    if current is None or gateway is None:
        return None
    return next((own.reason for own in gateway.refusals if own.digest == current[1].digest), None)


def _changes(store: HubStore, asset: Asset, refusal: str | None) -> list[_Keyed]:
    name, setup = asset.asset, asset.setup
    if setup is None:
        return []
    found = list(taken_changes(name, setup).items())
    latest = store.configurations.latest(name)
    if latest and setup.rejection and setup.rejection.time == latest.author.time:
        refusal = setup.rejection.why
    elif latest is None or not pending_configuration(store, name, setup):
        return found
    state: State = "refused" if refusal else "pending"
    wanted = table_in_force(with_configuration(setup, latest))
    authors = {change.key: latest.author_of(change) for change in latest.changes}
    for key in changed_keys(table_in_force(setup), wanted):
        author = authors.get(key, latest.author)
        found.append((key, change_status(name, key, to_text(wanted.get(key)), author, state, refusal)))
    return found


def _indicator_rows(
    store: HubStore, asset: Asset, gateway: str, settings: AssetSettings | None, changes: list[_Keyed]
) -> list[IndicatorLimits]:
    in_file, edited = file_limits(asset), edit_times(store.configurations.descriptions(asset.asset))
    holding = [change for _, change in changes if change.state == "confirmed"]
    rows = []
    for name, own in limits_of(asset).items():
        is_level = asset.alarm is not None and name == level_indicator(asset).name
        own_changes = [change for key, change in changes if _sets_limits(key, name, is_level)]
        standard = _standard(asset, settings) if is_level else None
        origin: Origin
        since = by = reason = None
        if gateway == IMPORTED:
            origin, text = "import", "an import"
        elif holding and in_file.get(name) != own:
            change = _latest([each for each in own_changes if each in holding] or holding)
            since, by, reason = change.time, change.by, change.reason
            origin, text = "hub", f"set from the hub {author_text(since, by, reason)}"
        elif name in edited:
            since = moment(round(edited[name]))
            origin, text = "edited", f"edited on the gateway on {to_minute(since)}"
        elif standard and standard.gives == _BOTH:
            origin, text = "standard", standard.name
        else:
            origin, text = "file", "stated in the gateway's file"
        if standard and origin != "standard":
            text += f"; {standard.gives} from {standard.name}"
        state = None
        if own_changes:
            state = _latest([each for each in own_changes if each not in holding] or own_changes).state
        rows.append(
            IndicatorLimits(
                asset=asset.asset,
                gateway=None if gateway == IMPORTED else gateway,
                indicator=name,
                unit=own.unit,
                low_limit=own.low_limit,
                low_alarm=own.low_alarm,
                alarm=own.alarm,
                limit=own.limit,
                origin=origin,
                standard=standard.name if standard else None,
                since=since,
                by=by,
                reason=reason,
                state=state,
                text=text,
            )
        )
    return rows


def _latest(changes: list[ChangeStatus]) -> ChangeStatus:
    return max(reversed(changes), key=lambda change: change.time)


def _sets_limits(key: Key, indicator: str, is_level: bool) -> bool:
    if is_level:
        return key[0] in _LEVEL_KEYS
    return key[1:2] == (indicator,) and key[-1] in (*BOUNDS, "unit")


def _standard(asset: Asset, settings: AssetSettings | None) -> _FromStandard | None:
    """The standard behind the level's alarm or limit, if there is one."""
    standard = standard_for(settings, asset.unit) if settings else _inferred_standard(asset)
    if standard is None:
        return None
    has_alarm = math.isclose(asset.alarm or 0, standard.limits.alarm)
    has_limit = math.isclose(asset.limit or 0, standard.limits.limit)
    if has_alarm and has_limit:
        return _FromStandard(standard.name, _BOTH)
    if has_alarm or has_limit:
        return _FromStandard(standard.name, "alarm" if has_alarm else "limit")
    return None


def _inferred_standard(asset: Asset) -> Standard | None:
    """For an import or a gateway of release 0.2. Only a standard gives an A/B boundary, and that tells which."""
    if not asset.zone_b or not asset.alarm:
        return None
    if asset.unit == DISPLACEMENT:
        rpm = 1000 * (shaft_limits(1000).alarm / asset.alarm) ** 2
        return Standard(f"ISO 7919-3 at {rpm:,.0f} rpm", shaft_limits(min(max(rpm, 1000), 30_000)))
    tables = [own for own in map(velocity_limits, VELOCITY_TABLES) if own.zone_b == asset.zone_b]
    best = max(tables, key=lambda own: (own.alarm == asset.alarm, own.limit == asset.limit), default=None)
    return Standard("ISO 10816", best) if best else None


def _efficiency_rows(
    store: HubStore, asset: Asset, gateway: str, settings: AssetSettings | None
) -> list[IndicatorLimits]:
    """Its limit belongs to the class, and comes with the parameters."""
    outlook = store.facts.efficiency_outlook(asset.asset)
    is_watched = outlook is not None
    if settings:
        is_watched = isinstance(settings, CompressorSettings) and settings.stage is not None
    if not is_watched:
        return []
    document = store.parameters.document_at(("class", asset.asset_class), outlook.version if outlook else 0)
    limit = (document and document.models.efficiency_limit) or DEFAULT_LIMIT
    origin: Origin = "hub"
    text = "set for the class by `fit` and `push`"
    if limit == DEFAULT_LIMIT:
        origin, text = "default", "the default"
    low_limit: float | None = limit.value
    if limit.relative:
        low_limit = outlook.limit if outlook else None
        text += f": {number(100 * limit.value)}% under its own baseline"
    row = IndicatorLimits(
        asset=asset.asset,
        gateway=None if gateway == IMPORTED else gateway,
        indicator="efficiency",
        unit="",
        low_limit=low_limit,
        origin=origin,
        text=text,
    )
    return [row]
