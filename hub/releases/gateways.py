"""Each gateway as the hub knows it: when it was heard, what it runs, and what is wrong with it."""

from datetime import datetime

import msgspec

from hub.releases.keys import key_in_use
from hub.store.gateways import Gateway
from hub.store.hub import HubStore
from shared.link.signing import Signed
from shared.parameters import Document
from shared.status.health import Health, Refused, health_problems
from shared.text import count
from shared.times import moment
from shared.wire.messages import Held

_STANDINGS = "refused", "pending", "ahead", "current"  # the worst first
_MOST_REFUSALS = 20


class GatewayStatus(msgspec.Struct, frozen=True, kw_only=True):
    gateway: str
    last_seen: datetime | None
    silent: bool
    revoked: datetime | None
    software: str | None
    parameter_version: int
    released_version: int
    parameters: str  # how what it runs stands to what is released
    refusals: list[Refused]
    unreadable_messages: int
    records_set_aside: int
    records_coarsened: int
    records_dropped: int
    health: Health | None
    problems: list[str]


def outranks(held: Held, document: Document, signed: Signed) -> bool:
    """The gateway runs a version that this store has never known: the hub was restored from a backup."""
    return held.version >= document.version and held.digest != signed.digest


def gateway_status(store: HubStore, gateway: Gateway, now: float | None = None) -> GatewayStatus:
    released = [store.parameters.current((held.scope, held.name)) for held in gateway.held]
    standings = {_standing(gateway, held, current) for held, current in zip(gateway.held, released, strict=True)}
    health = Health.of(gateway.health) if gateway.health else None
    return GatewayStatus(
        gateway=gateway.id,
        last_seen=None if gateway.last_seen is None else moment(round(gateway.last_seen)),
        silent=now is not None and gateway.is_silent(now),
        revoked=None if gateway.revoked is None else moment(round(gateway.revoked)),
        software=gateway.software,
        parameter_version=max((held.version for held in gateway.held), default=0),
        released_version=max((current[0].version for current in released if current), default=0),
        parameters=next((standing for standing in _STANDINGS if standing in standings), "never heard"),
        refusals=[Refused(moment(round(own.time)), own.reason) for own in gateway.refusals[:_MOST_REFUSALS]],
        unreadable_messages=gateway.unreadable,
        records_set_aside=gateway.set_aside,
        records_coarsened=gateway.coarsened,
        records_dropped=gateway.dropped,
        health=health,
        problems=_problems(store, gateway, health),
    )


def _standing(gateway: Gateway, held: Held, current: tuple[Document, Signed] | None) -> str:
    if current is None:
        return "ahead" if held.version else "current"
    document, signed = current
    if held.digest == signed.digest:
        return "current"
    if outranks(held, document, signed):
        return "ahead"
    return "refused" if any(refusal.digest == signed.digest for refusal in gateway.refusals) else "pending"


def _problems(store: HubStore, gateway: Gateway, health: Health | None) -> list[str]:
    problems = list(gateway.problems)
    counts = {"unreadable message": gateway.unreadable, "record": gateway.set_aside}
    if kept := [count(n, what) for what, n in counts.items() if n]:
        problems.append(f"{' and '.join(kept)} set aside (`export set-aside`), the latest: {gateway.last_reason}")
    problems += health_problems(health, gateway.coarsened, gateway.dropped)
    if health and health.key and (key := key_in_use(store)) and key != health.key:
        problems.append(f"it trusts the signing key {health.key}, and the one in use is {key}")
    return problems
