"""Listing and acknowledging alarms. An acknowledgement belongs to one raising, so the next one needs its own."""

import base64
import hashlib
import math
from collections.abc import Sequence
from datetime import datetime

import msgspec

from hub.records.members import members
from hub.store.alerts import Raising
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.times import iso, moment


class Acknowledgement(msgspec.Struct, frozen=True, kw_only=True):
    by: str | None
    time: datetime | None
    note: str | None


class ListedAlarm(msgspec.Struct, frozen=True, kw_only=True):
    """One raising of an alarm."""

    id: str
    asset: str
    kind: str
    text: str
    raised: datetime
    cleared: datetime | None  # None also if it was raised again before it cleared
    open: bool
    ended_by: str | None  # "retired" or "unlisted", if it is not open only because its asset is that
    acknowledged: Acknowledgement | None


def alarm_id(asset: str, kind: str, time: float) -> str:
    """Made from the alarm itself, so it outlasts a restored store and a gateway that sends its history again."""
    digest = hashlib.sha256(msgspec.json.encode([asset, kind, float(time)])).digest()
    return base64.b32encode(digest[:5]).decode().lower()


def list_alarms(
    store: HubStore, asset: str | None = None, every: bool = False, since: float | None = None, now: float = math.inf
) -> list[ListedAlarm]:
    """The open alarms, or with `every` the past ones too, the newest first. `since` goes by when they were raised.

    A retirement that is later than `now` ends no alarm.
    """
    found = store.alerts.raisings(now, asset, only_open=not every)
    if not found and asset is not None:
        members(store, asset)  # a misspelt name must not read as a machine with no alarm
    return [_listed(raising) for raising in found if since is None or raising.time >= since]


def acknowledge(store: HubStore, ids: Sequence[str], now: float, who: str, note: str = "") -> list[ListedAlarm]:
    """All of these alarms or none. An earlier acknowledgement is not written over."""
    if not who.strip():
        raise SkidwatchError("say who acknowledges it, with --by NAME")
    with store.transaction():
        chosen = _find(store, ids, now)
        for raising in chosen:
            if raising.acknowledged is not None:
                name = _id_of(raising)
                raise SkidwatchError(
                    f"{raising.who} acknowledged {name} at {iso(raising.acknowledged)}, so nothing is changed; "
                    f"`skidwatch-hub alarms unack {name}` takes that back"
                )
            store.alerts.acknowledge(raising, int(now), who, note)
    return [_listed(raising._replace(acknowledged=int(now), who=who, note=note)) for raising in chosen]


def withdraw_acknowledgement(store: HubStore, ids: Sequence[str], now: float) -> list[ListedAlarm]:
    with store.transaction():
        chosen = _find(store, ids, now)
        for raising in chosen:
            store.alerts.withdraw(raising)
    return [_listed(raising._replace(acknowledged=None)) for raising in chosen]


def _find(store: HubStore, ids: Sequence[str], now: float) -> list[Raising]:
    wanted = list(dict.fromkeys(name.lower() for name in ids))
    for only_open in (True, False):  # the long history is read only if need be
        known = {_id_of(raising): raising for raising in store.alerts.raisings(now, only_open=only_open)}
        if not (missing := [name for name in wanted if name not in known]):
            return [known[name] for name in wanted]
    raise SkidwatchError(f"no alarm has the id {missing[0]!r}; `skidwatch-hub alarms --all` lists the ids")


def _id_of(raising: Raising) -> str:
    return alarm_id(raising.asset, raising.kind, raising.time)


def _listed(raising: Raising) -> ListedAlarm:
    acknowledgement = Acknowledgement(by=raising.who, time=moment(raising.acknowledged or 0), note=raising.note)
    return ListedAlarm(
        id=_id_of(raising),
        asset=raising.asset,
        kind=raising.kind,
        text=raising.text,
        raised=moment(raising.time),
        cleared=None if raising.cleared is None else moment(raising.cleared),
        open=raising.open,
        ended_by=raising.ended_by,
        acknowledged=None if raising.acknowledged is None else acknowledgement,
    )
