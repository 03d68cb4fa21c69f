"""The releases, and which gateway runs which."""

from typing import Any

from hub.releases.gateways import gateway_status
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.times import iso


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
        return {"releases": releases, "gateways": [gateway_status(store, g, now) for g in store.gateways.all()]}


def _records(store: HubStore, version: int, whole: bool) -> list[dict[str, Any]]:
    """Each class's method at a version; with `whole`, its fit's data, settings and scores too."""
    records = []
    for (scope, name), document in store.parameters.documents_at(version).items():
        if scope == "class":
            report = store.parameters.class_report(version, name) or {}
            method = "gamma" if document.models.erosion else document.models.chosen
            records.append((report if whole else {}) | {"class": name, "method": method})
    return records
