"""The releases, and which gateway runs which."""

from msgspec import Struct, field
from msgspec.structs import replace

from hub.fitting.report import ClassReport
from hub.fitting.stored import class_report_at
from hub.releases.gateways import GatewayStatus, gateway_status
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.times import iso


class ClassMethod(Struct, frozen=True, kw_only=True):
    name: str = field(name="class")
    method: str | None  # None for the default


class ChangedSettings(Struct, frozen=True, kw_only=True):
    """The assets whose settings a release of `configure` changed."""

    assets: list[str]
    by: str | None
    reason: str | None


class ReleaseStatus(Struct, frozen=True, kw_only=True):
    """A `hub.store.parameters.Release`, and what was in force after it."""

    version: int
    time: str | None
    action: str
    restores: int | None
    fit: int | None
    documents: int
    classes: list[ClassMethod | ClassReport]
    configured: ChangedSettings | None


class VersionStatus(Struct, frozen=True, kw_only=True):
    releases: list[ReleaseStatus]
    gateways: list[GatewayStatus]


def version_status(store: HubStore, detail: int | None = None, now: float | None = None) -> VersionStatus:
    """Every release; or only the version `detail`, with the reports of its fits."""
    with store.snapshot():
        counts = store.parameters.document_counts()
        releases = [
            ReleaseStatus(
                version=release.version,
                time=iso(round(release.time)),
                action=release.action,
                restores=release.restores,
                fit=release.fit,
                documents=counts[release.version],
                classes=_classes_at(store, release.version, with_reports=release.version == detail),
                configured=_configured(store, release.version),
            )
            for release in store.parameters.releases()
            if detail in (None, release.version)
        ]
        if detail is not None and not releases:
            raise SkidwatchError(f"there is no version {detail}; `skidwatch-hub versions` lists them")
        return VersionStatus(releases=releases, gateways=[gateway_status(store, g, now) for g in store.gateways.all()])


def _configured(store: HubStore, version: int) -> ChangedSettings | None:
    authors = store.configurations.authors_of(version)
    if not authors:
        return None
    author = next(iter(authors.values()))
    return ChangedSettings(assets=list(authors), by=author.by or None, reason=author.reason or None)


def _classes_at(store: HubStore, version: int, with_reports: bool) -> list[ClassMethod | ClassReport]:
    classes: list[ClassMethod | ClassReport] = []
    for (scope, name), document in store.parameters.documents_at(version).items():
        if scope == "class":
            method = "gamma" if document.models.erosion else document.models.chosen
            report = class_report_at(store, version, name) if with_reports else None
            classes.append(replace(report, method=method) if report else ClassMethod(name=name, method=method))
    return classes
