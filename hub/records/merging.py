"""Moving an asset's facts and records to a new name. If that is an asset already, the two become one."""

from collections import defaultdict
from typing import NamedTuple

from hub.records.event_import import is_same_event
from hub.records.members import Member, members
from hub.records.register import name_fault
from hub.records.spans import merged
from hub.store.aliases import IN_FILES
from hub.store.descriptions import IMPORTED
from hub.store.gateways import Gateway
from hub.store.hub import HubStore
from hub.store.records import Registered, Stored
from shared.errors import SkidwatchError
from shared.text import count
from shared.times import iso

_MOST_DIFFERING = 0.1  # of the periods that both have; a changed setting or a mended row explains a few


class Moved(NamedTuple):
    merged: bool
    summaries: int  # that the new name has now
    repeated_summaries: int  # that both had, and that are kept once
    repeated_events: int


def move_history(store: HubStore, old: str, new: str, now: float) -> Moved:
    """Call inside a transaction. Parameters are left to `hub.releases.renaming`."""
    known = members(store)
    if old not in known and (alias := store.aliases.of(IN_FILES).get(old)):
        raise SkidwatchError(f"{old} has been renamed {alias.new} already")
    ours, theirs = members(store, old)[old], known.get(new)
    if fault := name_fault(new):
        raise SkidwatchError(f"{new[:40]!r}: {fault}")
    if new == old:
        raise SkidwatchError(f"{old} has that name already")
    _check_watchers(store, old, new, now)

    current, repeated_events = ours, 0
    if theirs:
        _check_one_machine(store, ours, theirs)
        current = max(theirs, ours, key=lambda member: _recency(store, member, now))
        _join_register(store, ours, theirs)
        repeated_events = _join_events(store, old, new)
        coverage = merged([*store.records.coverage(old), *store.records.coverage(new)])
        store.records.cover(old, [])
        store.records.cover(new, [(int(start), int(end)) for start, end in coverage])
    summaries, repeated_summaries = store.moving.move(old, new, current.name)
    store.aliases.add(old, new, gateway=None if ours.gateway == IMPORTED else ours.gateway)
    if theirs and theirs.watched and theirs.gateway and current is theirs:
        store.aliases.note_given_up(theirs.gateway, new, theirs.watched.time)
    return Moved(
        merged=theirs is not None,
        summaries=summaries,
        repeated_summaries=repeated_summaries,
        repeated_events=repeated_events,
    )


def _listing(store: HubStore, asset: str) -> list[Gateway]:
    return [own for own in store.gateways.all() if any((h.scope, h.name) == ("asset", asset) for h in own.held)]


def _watching(store: HubStore, asset: str, now: float) -> list[str]:
    return [own.id for own in _listing(store, asset) if own.revoked is None and not own.is_silent(now)]


def _check_watchers(store: HubStore, old: str, new: str, now: float) -> None:
    ours, theirs = _watching(store, old, now), _watching(store, new, now)
    if len(ours) > 1:
        raise SkidwatchError(
            f"{' and '.join(ours)} both report {old}, so it is not known whose it is; "
            "rename or remove it on one gateway first, or `revoke` one that is gone"
        )
    # One report with both names shows two machines, however old it is.
    with_both = {own.id for own in _listing(store, old)} & {own.id for own in _listing(store, new)}
    if with_both or (ours and theirs):
        gateways = " and ".join(sorted(with_both or {*ours, *theirs}))
        raise SkidwatchError(
            f"{old} and {new} are both being watched, by {gateways}, so they are two machines; if they are one, "
            "remove one from its gateway's file and restart that agent, or `revoke` a gateway that is gone"
        )


def _check_one_machine(store: HubStore, ours: Member, theirs: Member) -> None:
    old, new = ours.name, theirs.name
    if ours.entry.kind != theirs.entry.kind:
        raise SkidwatchError(
            f"{old} is a {ours.entry.kind} and {new} is a {theirs.entry.kind}, so they are two machines; "
            "choose another name"
        )
    overlap = store.moving.overlap(old, new)
    if (time := overlap.first_time_imported_twice()) is not None:
        raise SkidwatchError(
            f"{old} and {new} both have imported readings from {iso(time)} on; "
            "`forget` the one whose files you still have, rename, and import those files again"
        )
    compared = overlap.comparisons()
    differing = [start for start, agrees in compared if not agrees]
    if len(differing) > _MOST_DIFFERING * len(compared):
        raise SkidwatchError(
            f"{old} and {new} have different readings in {len(differing):,} of the {count(len(compared), 'period')} "
            f"that both have, first at {iso(differing[0])}, so they are two machines; "
            "choose another name, or `forget` the one that is wrong"
        )


def _recency(store: HubStore, member: Member, now: float) -> tuple[bool, bool, float, int]:
    """The greater of two members has the settings that now hold."""
    newest = store.facts.newest_summary(member.name)
    is_watched = member.watched is not None and bool(_watching(store, member.name, now))
    described = member.watched.time if member.watched else 0
    return member.watched is not None, is_watched, described, newest.start if newest else 0


def _join_register(store: HubStore, ours: Member, theirs: Member) -> None:
    """The new name's values stand. Retiring the old name was a way to be rid of it, so that is dropped."""
    register = store.records.register()
    if ours.name not in register:
        return
    old = register[ours.name]
    new = register.get(theirs.name, old._replace(retired=None))
    priced = old if (new.failure_cost, new.planned_cost) == (None, None) else new
    entry = Registered(
        asset=theirs.name,
        kind=new.kind,
        asset_class=old.asset_class if new.asset_class == new.kind else new.asset_class,
        installation=new.installation or old.installation,
        installed=min(filter(None, (old.installed, new.installed)), default=None),
        retired=new.retired,
        covariates=old.covariates | new.covariates,
        failure_cost=priced.failure_cost,
        planned_cost=priced.planned_cost,
        currency=priced.currency,
        standby_group=new.standby_group or old.standby_group,
    )
    store.records.strike(ours.name)
    store.records.enter([entry])


def _join_events(store: HubStore, old: str, new: str) -> int:
    """Keep once each event that both have, as a repeated import would. Returns how many there were."""
    unpaired: dict[str, list[Stored]] = defaultdict(list)
    for stored in store.records.stored(old):
        original = stored.original and stored.original._replace(asset=new)
        unpaired[stored.event.type].append(stored._replace(event=stored.event._replace(asset=new), original=original))
    repeats = []
    for theirs in store.records.stored(new):
        candidates = [own for own in unpaired[theirs.event.type] if _is_repeat(own, theirs)]
        if not candidates:
            continue
        ours = next((own for own in candidates if own.event == theirs.event), candidates[0])
        unpaired[theirs.event.type].remove(ours)
        repeats.append(theirs.id)
        if ours.original or ours.withdrawn:  # what was corrected or withdrawn by hand stays so
            continue
        event = theirs.event
        if theirs.original is None:
            event = theirs.event.filled_from(ours.event)
        store.records.change([theirs._replace(id=ours.id, event=event)])
    store.records.delete(repeats)
    return len(repeats)


def _is_repeat(ours: Stored, theirs: Stored) -> bool:
    first, second = ours.original or ours.event, theirs.original or theirs.event
    same_order = bool(first.reference) and first.reference == second.reference
    if same_order or first.time == second.time:
        return is_same_event(first, second, ours.event)
    return ours.event == theirs.event
