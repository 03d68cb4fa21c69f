"""The whole fleet: the assets that gateways watch, and those in the register."""

from collections.abc import Iterable
from dataclasses import dataclass

from hub.store.descriptions import IMPORTED
from hub.store.hub import HubStore
from hub.store.records import Registered
from shared.errors import SkidwatchError, choices
from shared.tables.layout import tidy
from shared.wire.records import Asset


@dataclass(frozen=True)
class Member:
    """Where a gateway and the register differ on kind or class, the gateway's stands, since documents must match it."""

    entry: Registered
    watched: Asset | None = None
    gateway: str | None = None
    is_registered: bool = True

    @property
    def name(self) -> str:
        return self.entry.asset

    def is_retired(self, now: float) -> bool:
        return self.entry.retired is not None and self.entry.retired <= now


def members(store: HubStore, only: str | None = None) -> dict[str, Member]:
    found = {name: Member(entry) for name, entry in store.records.register().items()}
    for name, (asset, gateway) in store.facts.assets().items():
        found[name] = _watched(found[name].entry if name in found else None, asset, gateway)
    if only is not None and only not in found:
        raise SkidwatchError(f"no asset {only!r}; {choices(only, found)}")
    return {name: found[name] for name in sorted(found) if only in (None, name)}


def members_at(fleet: dict[str, Member], site: str | None) -> dict[str, Member]:
    """Those of one installation, in any case of letters, or all. For an asset with none, its gateway's name serves."""
    if site is None:
        return fleet
    sites = {name: own.entry.installation or own.gateway or "" for name, own in fleet.items()}
    if found := {name: fleet[name] for name, own in sites.items() if tidy(own).casefold() == tidy(site).casefold()}:
        return found
    if known := sorted(set(sites.values()) - {"", IMPORTED}):
        raise SkidwatchError(f"no site {site!r}; {choices(site, known)}")
    raise SkidwatchError(f"no site {site!r}: no asset has one; `import assets --installation COLUMN` reads them")


def classes(store: HubStore, only: str | None = None) -> dict[str, list[Member]]:
    found: dict[str, list[Member]] = {}
    for member in members(store).values():
        found.setdefault(member.entry.asset_class, []).append(member)
    if only is not None and only not in found:
        raise SkidwatchError(f"no class {only!r}; {choices(only, found)}")
    return {name: found[name] for name in sorted(found) if only in (None, name)}


def member_of(store: HubStore, asset: str) -> Member | None:
    """One asset, without reading all the others."""
    entry, described = store.records.registered(asset), store.facts.descriptions.of(asset)
    if described is None:
        return Member(entry) if entry else None
    return _watched(entry, *described)


def stored_spellings(store: HubStore, names: Iterable[str]) -> dict[str, str]:
    """Each name as the store spells it, if they differ only in what cannot be seen. A new name is tidied."""
    known = members(store)
    stored = {tidy(name): name for name in known}
    found = {}
    for name in names:
        exact = [spelling for spelling in (name, tidy(name)) if spelling in known]
        found[name] = exact[0] if exact else stored.get(tidy(name), tidy(name))
    return found


def _watched(entry: Registered | None, asset: Asset, gateway: str) -> Member:
    own = (entry or Registered(asset.asset, "", ""))._replace(kind=asset.kind, asset_class=asset.asset_class)
    return Member(own, asset, gateway, is_registered=entry is not None)
