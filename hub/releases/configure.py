"""Changing a gateway's asset settings from the hub."""

from dataclasses import dataclass
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from hub.releases.publishing import release_repairs
from hub.releases.settings_file import SettingsFile, read_settings_file
from hub.store.gateways import Gateway
from hub.store.hub import HubStore
from shared.asset_tables import read_asset
from shared.configuration.changes import (
    apply_configuration,
    checked_settings,
    configuration_for,
    table_in_force,
    with_configuration,
)
from shared.configuration.limits import describe_settings, limit_warnings, limits_of, present_levels
from shared.configuration.tables import Difference, Flat, changed_keys, differences, nest, read_table
from shared.errors import SkidwatchError, choices
from shared.text import some
from shared.wire.indicators import Series
from shared.wire.records import Asset
from shared.wire.setup import Author, Configuration, Setup

_MEASURING_KEYS = "unit", "scale", "offset", "loop", "sensor"  # with another of these, the last level says nothing
_LONGEST_NAME, _LONGEST_REASON = 100, 500  # they travel to the gateway and back


class LimitChange(Struct, frozen=True, kw_only=True):
    """An indicator's limits before and after. None where it is not watched."""

    indicator: str
    old: Series | None
    new: Series | None


class AssetChange(Struct, frozen=True, kw_only=True):
    asset: str
    differences: list[Difference]
    limits: list[LimitChange]


class Configured(Struct, frozen=True, kw_only=True):
    gateway: str
    version: int | None  # None if nothing was released
    by: str | None
    reason: str | None
    assets: list[AssetChange]
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class _Plan:
    change: AssetChange
    configuration: Configuration
    warnings: list[str]


def configure_gateway(
    store: HubStore, name: str, path: Path | None, now: float, *, by: str, reason: str, dry_run: bool = False
) -> Configured:
    """Release the settings in that file, for all its assets or none. With no file, go back to the gateway's own."""
    if len(by) > _LONGEST_NAME or len(reason) > _LONGEST_REASON:
        raise SkidwatchError(f"--by takes up to {_LONGEST_NAME} characters, and --reason up to {_LONGEST_REASON}")
    file = read_settings_file(path) if path else None
    with store.transaction():
        gateway = _gateway(store, name)
        assets = _configurable_assets(store, gateway)
        setups = {asset.asset: _expected_setup(store, asset.asset, asset.setup) for asset in assets if asset.setup}
        # Later than any before it even if the clock has been set back, or the gateway would keep the old.
        time = max(now, *(_last_time(setup) + 0.001 for setup in setups.values()))
        author = Author(round(time, 3), by, reason)
        try:
            plans, warnings = _plans(store, gateway, assets, setups, file, author)
        except SkidwatchError as error:
            raise SkidwatchError(f"{path or name}: {error}. Nothing is released") from None
        version = None
        if plans and not dry_run:
            for plan in plans:
                store.configurations.add(plan.change.asset, plan.configuration, plan.change.differences)
            version = release_repairs(store, now, "configure")
            store.configurations.number(version)
    if plans and gateway.is_silent(now):
        warnings.append(f"{name} is silent; it keeps its settings until it connects or takes a parcel")
    return Configured(
        gateway=name,
        version=version,
        by=by or None,
        reason=reason or None,
        assets=[plan.change for plan in plans],
        warnings=warnings,
    )


def pending_configuration(store: HubStore, asset: str, setup: Setup) -> Configuration | None:
    """The latest that was released, if the gateway has neither taken nor refused it."""
    latest = store.configurations.latest(asset)
    return latest if latest and latest.author.time > setup.answered_until else None


def _expected_setup(store: HubStore, asset: str, reported: Setup) -> Setup:
    """A further change builds on one that is still on its way."""
    pending = pending_configuration(store, asset, reported)
    if pending is None:
        return reported
    return with_configuration(replace(reported, rejection=None), pending)


def _last_time(setup: Setup) -> float:
    return max(setup.answered_until, setup.configuration.author.time if setup.configuration else 0)


def _gateway(store: HubStore, name: str) -> Gateway:
    gateways = {gateway.id: gateway for gateway in store.gateways.all()}
    if name not in gateways:
        raise SkidwatchError(f"no gateway {name!r}; {choices(name, gateways)}")
    if gateways[name].revoked is not None:
        raise SkidwatchError(f"{name} is revoked; `skidwatch-hub enroll {name}` lets it in again")
    return gateways[name]


def _configurable_assets(store: HubStore, gateway: Gateway) -> list[Asset]:
    """Those that it still watches."""
    watched = {held.name for held in gateway.held if held.scope == "asset"}
    assets = [own for own, origin in store.facts.assets().values() if origin == gateway.id and own.asset in watched]
    if not assets:
        raise SkidwatchError(
            f"{gateway.id} has not told the hub of any asset yet; let it deliver once, by its link or by a parcel"
        )
    is_old = gateway.health is not None and not gateway.health.sections  # as after going back to release 0.2
    if is_old or any(asset.setup is None for asset in assets):
        raise SkidwatchError(
            f"{gateway.id} runs release {gateway.software}, which cannot take settings from the hub: `configure` "
            "needs an upgrade of its agent. Until then, edit its file on the gateway. It still delivers, and still "
            "takes parameters"
        )
    if gateway.health and not gateway.health.key:
        raise SkidwatchError(
            f"{gateway.id} has no hub_key under [link], and accepts nothing without it; give it the hub.pub "
            "from `skidwatch-hub enroll`"
        )
    return assets


def _plans(
    store: HubStore,
    gateway: Gateway,
    assets: list[Asset],
    setups: dict[str, Setup],
    file: SettingsFile | None,
    author: Author,
) -> tuple[list[_Plan], list[str]]:
    """For the assets that change; and the warnings."""
    if file:
        file.check(gateway.id, gateway.health.sections if gateway.health else {}, setups)
    plans, warnings = [], []
    for asset in assets:
        name, setup = asset.asset, setups[asset.asset]
        in_force = table_in_force(setup)
        if file is None:
            wanted = read_table(setup.table)
            is_news = bool(setup.rejection or setup.lapses) or wanted != in_force  # it clears those too
        elif name in file.tables:
            wanted = file.wanted(name, in_force)
            is_news = wanted != in_force
            if left_out := file.channels_left_out(name, in_force):
                warnings.append(
                    f"{name}: the table leaves out {some(left_out)}, so it removes nothing and changes only the keys "
                    "that it has; the hub cannot remove a channel"
                )
        else:
            continue
        if is_news:
            plans.append(plan := _plan(store, asset, setup, wanted, author))
            warnings += plan.warnings
    return plans, warnings


def _plan(store: HubStore, asset: Asset, setup: Setup, wanted: Flat, author: Author) -> _Plan:
    name, in_force = asset.asset, table_in_force(setup)
    checked_settings(name, read_table(setup.table), wanted)
    configuration = configuration_for(setup, wanted, author)
    settings = apply_configuration(name, setup, configuration).settings  # as the gateway will
    new = limits_of(describe_settings(name, settings))
    try:
        old = limits_of(describe_settings(name, read_asset(name, nest(in_force))))
    except SkidwatchError:  # a pending change no longer fits the gateway's file, and will be refused
        old = limits_of(asset)
    levels = present_levels(asset, store.facts.outlook(name))
    if any(key[-1] in _MEASURING_KEYS for key in changed_keys(in_force, wanted)):
        levels = {}
    limits = [
        LimitChange(indicator=own, old=old.get(own), new=new.get(own))
        for own in old | new
        if old.get(own) != new.get(own)
    ]
    return _Plan(
        change=AssetChange(asset=name, differences=differences(in_force, wanted), limits=limits),
        configuration=configuration,
        warnings=limit_warnings(name, settings, levels),
    )
