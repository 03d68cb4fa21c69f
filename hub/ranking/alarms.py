"""Listing and acknowledging alarms. An acknowledgement belongs to one raising, so the next one needs its own."""

import base64
import hashlib
from collections.abc import Sequence
from typing import Any

import msgspec

from hub.records.members import members
from hub.store.alerts import Raising
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.times import iso


def alarm_id(asset: str, kind: str, time: float) -> str:
    """Made from the alarm itself, so it outlasts a restored store and a gateway that sends its history again."""
    digest = hashlib.sha256(msgspec.json.encode([asset, kind, float(time)])).digest()
    return base64.b32encode(digest[:5]).decode().lower()


def list_alarms(
    store: HubStore, asset: str | None = None, every: bool = False, since: float | None = None
) -> list[dict[str, Any]]:
    """The open alarms, or with `every` the past ones too, the newest first. `since` goes by when they were raised."""
    found = store.alerts.raisings(asset, only_open=not every)
    if not found and asset is not None:
        members(store, asset)  # a misspelt name must not read as a machine with no alarm
    return [_fields(raising) for raising in found if since is None or raising.time >= since]


def acknowledge(store: HubStore, ids: Sequence[str], now: float, who: str, note: str = "") -> list[dict[str, Any]]:
    """All of these alarms or none. An earlier acknowledgement is not written over."""
    if not who.strip():
        raise SkidwatchError("say who acknowledges it, with --by NAME")
    with store.transaction():
        chosen = _find(store, ids)
        for raising in chosen:
            if raising.acknowledged is not None:
                name = alarm_id(*raising[:3])
                raise SkidwatchError(
                    f"{raising.who} acknowledged {name} at {iso(raising.acknowledged)}, so nothing is changed; "
                    f"`skidwatch-hub alarms unack {name}` takes that back"
                )
            store.alerts.acknowledge(raising, int(now), who, note)
    return [_fields(raising._replace(acknowledged=int(now), who=who, note=note)) for raising in chosen]


def withdraw_acknowledgement(store: HubStore, ids: Sequence[str]) -> list[dict[str, Any]]:
    with store.transaction():
        chosen = _find(store, ids)
        for raising in chosen:
            store.alerts.withdraw(raising)
    return [_fields(raising._replace(acknowledged=None)) for raising in chosen]


def _find(store: HubStore, ids: Sequence[str]) -> list[Raising]:
    wanted = list(dict.fromkeys(name.lower() for name in ids))
    for only_open in (True, False):  # the long history is read only if need be
        known = {alarm_id(*raising[:3]): raising for raising in store.alerts.raisings(only_open=only_open)}
        if not (missing := [name for name in wanted if name not in known]):
            return [known[name] for name in wanted]
    raise SkidwatchError(f"no alarm has the id {missing[0]!r}; `skidwatch-hub alarms --all` lists the ids")


def _fields(raising: Raising) -> dict[str, Any]:
    seen = {"by": raising.who, "time": iso(raising.acknowledged), "note": raising.note}
    return {
        "id": alarm_id(*raising[:3]),
        "asset": raising.asset,
        "kind": raising.kind,
        "text": raising.text,
        "raised": iso(raising.time),
        "cleared": iso(raising.cleared),
        "open": raising.open,
        "acknowledged": None if raising.acknowledged is None else seen,
    }
