"""The releases, and which gateway runs which."""

from typing import Any

from hub.releases.keys import key_in_use
from hub.store.gateways import Gateway
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.link.signing import Signed
from shared.link.vitals import vitals_fields, vitals_problems
from shared.parameters import Document
from shared.text import count
from shared.times import iso
from shared.wire.messages import Held


def version_status(store: HubStore, detail: int | None = None, now: float | None = None) -> dict[str, Any]:
    with store.snapshot():
        counts = store.parameters.document_counts()
        releases = [
            vars(release)
            | {"time": iso(round(release.time)), "documents": counts[release.version]}
            | {"classes": _records(store, release.version, release.version == detail)}
            for release in store.parameters.releases()
            if detail in (None, release.version)
        ]
        if detail is not None and not releases:
            raise SkidwatchError(f"there is no version {detail}; `skidwatch-hub versions` lists them")
        return {"releases": releases, "gateways": [gateway_fields(store, g, now) for g in store.gateways.all()]}


def _records(store: HubStore, version: int, whole: bool) -> list[dict[str, Any]]:
    """Each class's method at a version; with `whole`, its fit's data, settings and scores too."""
    records = []
    for (scope, name), document in store.parameters.documents_at(version).items():
        if scope == "class":
            report = store.parameters.class_report(version, name) or {}
            method = "gamma" if document.models.erosion else document.models.chosen
            records.append((report if whole else {}) | {"class": name, "method": method})
    return records


def outranks(held: Held, document: Document, signed: Signed) -> bool:
    """The gateway runs a version that this store has never known: the hub was restored from a backup."""
    return held.version >= document.version and held.digest != signed.digest


def gateway_fields(store: HubStore, gateway: Gateway, now: float | None = None) -> dict[str, Any]:
    refused = {refusal.digest for refusal in gateway.refusals}
    standing, released = set(), 0
    for held in gateway.held:
        current = store.parameters.current((held.scope, held.name))
        if current is None:
            standing.add("ahead" if held.version else "current")
            continue
        released = max(released, current[0].version)
        if held.digest == current[1].digest:
            standing.add("current")
        else:
            standing.add(
                "ahead" if outranks(held, *current) else "refused" if current[1].digest in refused else "pending"
            )
    problems = list(gateway.problems)
    if gateway.unreadable or gateway.set_aside:
        kept = [
            count(n, what)
            for n, what in ((gateway.unreadable, "unreadable message"), (gateway.set_aside, "record"))
            if n
        ]
        problems.append(f"{' and '.join(kept)} set aside (`export set-aside`), the latest: {gateway.last_reason}")
    health = gateway.health and vitals_fields(gateway.health)
    problems += vitals_problems(
        {"health": health, "records_coarsened": gateway.coarsened, "records_dropped": gateway.dropped}
    )
    if gateway.health and gateway.health.key not in ("", key := key_in_use(store)) and key:
        problems.append(f"it trusts the signing key {gateway.health.key}, and the one in use is {key}")
    return {
        "gateway": gateway.id,
        "last_seen": iso(gateway.last_seen and round(gateway.last_seen)),
        "silent": now is not None and gateway.is_silent(now),
        "revoked": iso(gateway.revoked and round(gateway.revoked)),
        "software": gateway.software,
        "parameter_version": max((held.version for held in gateway.held), default=0),
        "released_version": released,
        "parameters": next((s for s in ("refused", "pending", "ahead", "current") if s in standing), "never heard"),
        "refusals": [{"time": iso(round(r.time)), "reason": r.reason} for r in gateway.refusals[:20]],
        "unreadable_messages": gateway.unreadable,
        "records_set_aside": gateway.set_aside,
        "records_coarsened": gateway.coarsened,
        "records_dropped": gateway.dropped,
        "health": health,
        "problems": problems,
    }
