"""`rename`: an asset's history, its place in the latest fit and its parameters, under a new name."""

from typing import Any

import msgspec
from msgspec.structs import replace

from hub.records.members import members
from hub.records.merging import move_history
from hub.releases.keys import signing_key
from hub.releases.publishing import _changes, _content, _release, release_repairs
from hub.store.hub import HubStore
from shared.link.signing import sign
from shared.parameters import Document, Models

# Where a class's report has a list of assets, or a table by asset.
_ASSETS_IN_REPORT = (
    ("assets",),
    ("reliability", "unobserved"),
    ("reliability", "speeding_up"),
    ("efficiency", "assets"),
    ("normal", "assets"),
    ("normal", "not_learned"),
    ("cox", "assets"),
    ("cox", "outliers"),
    ("markov", "asset_mean_hours"),
)


class Renamed(msgspec.Struct, frozen=True, kw_only=True):
    old: str
    new: str
    merged: bool  # the new name was an asset already
    summaries: int
    repeated_summaries: int  # that both names had, and that are kept once
    repeated_events: int
    gateway_name: str | None  # what its gateway calls it, if that is not the new name


def rename(store: HubStore, old: str, new: str, now: float) -> Renamed:
    """All or nothing."""
    with store.transaction():
        moved = move_history(store, old, new, now)
        member = members(store, new)[new]
        _rename_in_fit(store, old, new, member.entry.asset_class)
        _move_documents(store, old, new, member.entry.asset_class, now)
        aliases = store.aliases.of(member.gateway).values() if member.gateway else []
    return Renamed(
        old=old,
        new=new,
        merged=moved.merged,
        summaries=moved.summaries,
        repeated_summaries=moved.repeated_summaries,
        repeated_events=moved.repeated_events,
        gateway_name=next((alias.old for alias in aliases if alias.new == new and alias.in_use), None),
    )


def _move_documents(store: HubStore, old: str, new: str, asset_class: str, now: float) -> None:
    """The earlier versions move too, so that a rollback finds them and a later asset of the old name does not."""
    in_force = [found[0] for name in (old, new) if (found := store.parameters.current(("asset", name)))]
    if earlier := store.moving.take_documents(old):
        key = signing_key(store)
        store.moving.put_documents(new, {own.version: sign(replace(own, name=new), key) for own in earlier})
    if in_force:
        document = replace(_best(in_force, asset_class), name=new, issued=round(now, 3))
        # Even an unchanged one needs a new number, since a gateway may hold the present one under either name.
        _release(store, _changes(store, [document], now) or [document], now, "rename", restores=_content(store))
    release_repairs(store, now, "rename")


def _best(documents: list[Document], asset_class: str) -> Document:
    """Of the old name's and the new name's, in that order, the first that has models for the asset's class."""
    return max(documents, key=lambda own: (own.asset_class == asset_class, own.models != Models()))


def _rename_in_fit(store: HubStore, old: str, new: str, asset_class: str) -> None:
    latest = store.parameters.latest_candidates()
    if latest is None:
        return
    fit, candidates = latest
    own = [d for name in (old, new) for d in candidates if (d.scope, d.name) == ("asset", name)]
    candidates = [document for document in candidates if document not in own]
    if own and (best := _best(own, asset_class)).asset_class == asset_class:
        candidates.append(replace(best, name=new))
    reports = msgspec.json.decode(store.parameters.latest_report_json())
    for report in reports:
        for *parents, key in _ASSETS_IN_REPORT:
            part = report.get(parents[0]) if parents else report
            if part and old in (part.get(key) or ()):
                part[key] = _renamed(part[key], old, new)
    store.moving.rewrite_fit(fit, candidates, reports)


def _renamed(assets: list[str] | dict[str, Any], old: str, new: str) -> list[str] | dict[str, Any]:
    if isinstance(assets, list):
        return sorted({*assets, new} - {old})
    return {name: value for name, value in assets.items() if name != old} | {new: assets[old]}
