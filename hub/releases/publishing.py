"""Releasing parameters. Versions are numbered across the fleet and only ever go up."""

import logging
from collections.abc import Mapping, Sequence

import msgspec
from msgspec.structs import replace

from hub.fitting.class_fit import deployed_for
from hub.fitting.stored import latest_class_reports
from hub.lives.past import past_of
from hub.releases.gate import objection, with_networks
from hub.releases.gateways import outranks
from hub.releases.keys import replace_key, signing_key
from hub.store.hub import HubStore
from hub.store.intake import IMPORTED
from hub.store.parameters import Release
from shared.errors import SkidwatchError, choices
from shared.link.signing import Signed, is_signed_by, read_document, sign
from shared.parameters import Document, Models
from shared.wire.messages import Held, Report
from shared.wire.records import Asset

log = logging.getLogger(__name__)

_BELIEVABLE_VERSION = 10**9  # a broken gateway must not use up the numbers
_ANSWER_BYTES = 24_000
_SENT_REPAIRS = 50


def push(
    store: HubStore, now: float, only_class: str | None = None, network: str = "if-better", force: bool = False
) -> tuple[int, list[Document]]:
    """Release what the latest fit changes. Returns the version in force and the documents released.

    A choke class's networks go along `always`, `never`, or each `if-better` than the physics on held-out valves.
    A candidate that is worse than what is in force is refused unless `force`.
    """
    with store.transaction():
        latest = store.parameters.latest_candidates()
        if latest is None:
            raise SkidwatchError("there is nothing to push yet; run `skidwatch-hub fit` first")
        fit, candidates = latest
        if not candidates:
            raise SkidwatchError("the latest fit had not enough data for any class, so there is nothing to push")
        classes = sorted({document.asset_class for document in candidates})
        if only_class is not None and only_class not in classes:
            raise SkidwatchError(
                f"the latest fit has no model for class {only_class!r}; {choices(only_class, classes)}"
            )
        reports = latest_class_reports(store)
        wanted = [
            replace(d, models=with_networks(d.models, reports.get(d.asset_class), network))
            for d in candidates
            if only_class in (None, d.asset_class)
        ]
        addressed = {document.name for document in wanted if document.scope == "asset"}
        changes = _changes(store, wanted + [d for d in _unsent_repairs(store) if d.name not in addressed], now)
        changed = {document.asset_class for document in changes if document.scope == "class"}
        objections = [
            f"class {name}: {why}"
            for name, report in reports.items()
            if name in changed and (why := objection(report, deployed_for(store, name)))
        ]
        if objections and not force:
            mend = "Nothing is released. Push other classes alone with --class, or overrule this with --force"
            raise SkidwatchError("\n".join([*objections, mend]))
        return _release(store, changes, now, "forced push" if objections else "push", fit=fit)


def rollback(store: HubStore, now: float, to: int | None = None) -> tuple[int, list[Document]]:
    """Release earlier parameters under a new number. By default, step one push back."""
    with store.transaction():
        releases = store.parameters.releases()
        content = {0: 0} | {release.version: release.content for release in releases}
        if to is None:
            if not releases or releases[-1].content == 0:
                raise SkidwatchError("no parameters are in force, so there is nothing to roll back")
            to = max(version for version in content if version < releases[-1].content)
        elif to not in content:
            raise SkidwatchError(f"there is no version {to}; `skidwatch-hub versions` lists them")
        then = store.parameters.documents_at(to)
        wanted = [
            then.get(address) or replace(document, models=Models())
            for address, document in store.parameters.documents_at(max(content)).items()
        ]
        return _release(store, _changes(store, wanted, now), now, "rollback", restores=content[to])


def release_repairs(store: HubStore, now: float, action: str = "repair") -> int:
    """Tell the gateways of changed repairs, requests and settings, with no `push`. Returns the version in force."""
    with store.transaction():
        if not (documents := _unsent_repairs(store)):
            return store.parameters.latest_version()
        return _release(store, _changes(store, documents, now), now, action, restores=_content(store))[0]


def release_normals(store: HubStore, now: float, models: Mapping[str, Models]) -> None:
    """Release these assets' models of normal, and leave their other models as they are."""
    with store.transaction():
        documents = []
        for name, (asset, _) in store.facts.assets().items():
            if name in models:
                last = _present_document(store, asset)
                documents.append(replace(last, models=replace(last.models, normal=models[name].normal)))
        _release(store, _changes(store, documents, now), now, "push")


def rotate_key(store: HubStore, now: float) -> int:
    """Replace the signing key, and release what is in force again under the new one. Returns the version."""
    with store.transaction():
        replace_key(store)
        in_force = list(store.parameters.documents_at(store.parameters.latest_version()).values())
        return _release(store, _changes(store, in_force, now), now, "new key", restores=_content(store))[0]


def has_news_for_gateways(store: HubStore) -> bool:
    """Whether `release_repairs` would release anything. It takes no write lock."""
    with store.snapshot():
        return bool(_unsent_repairs(store))


def _unsent_repairs(store: HubStore) -> list[Document]:
    """`_changes` brings their facts up to date, and `_release` numbers them."""
    present = [
        _present_document(store, asset) for asset, gateway in store.facts.assets().values() if gateway != IMPORTED
    ]
    return [document for document in present if _with_facts(store, document) != document]


def _present_document(store: HubStore, asset: Asset) -> Document:
    """The one in force, or an empty one."""
    current = store.parameters.current(("asset", asset.asset))
    if current and (current[0].kind, current[0].asset_class) == (asset.kind, asset.asset_class):
        return current[0]
    return Document(
        scope="asset",
        name=asset.asset,
        kind=asset.kind,
        asset_class=asset.asset_class,
        version=0,
        issued=0,
        models=Models(),
    )


def _with_facts(store: HubStore, document: Document) -> Document:
    """Repairs, requests and settings do not come from a fit, so a push and a rollback keep them."""
    if document.scope != "asset":
        return document
    configuration: object = msgspec.UNSET
    if latest := store.configurations.latest(document.name):
        configuration = msgspec.json.decode(msgspec.json.encode(latest))  # as it is read back from a document
    past = past_of(store, document.name)
    return replace(
        document,
        replacements=past.replacements[-_SENT_REPAIRS:],
        jobs=past.jobs[-_SENT_REPAIRS:],
        washes=past.washes[-_SENT_REPAIRS:],
        carried=past.carried,
        requests=store.raw.latest(document.name),
        configuration=configuration,
    )


def updates_for(store: HubStore, report: Report, now: float) -> list[Signed]:
    """The documents that a gateway lacks, up to a size; it asks again for the rest."""
    believable = [held for held in report.documents if held.version <= _BELIEVABLE_VERSION]
    highest = max((held.version for held in believable), default=0)
    if highest > (store.parameters.setting("highest_reported") or 0):
        store.parameters.set("highest_reported", highest)
    _renumber_outranked(store, believable, now)

    documents, room = [], _ANSWER_BYTES
    for held in report.documents:
        current = store.parameters.current((held.scope, held.name))
        if current and current[0].version > held.version and current[1].digest not in report.refused and room > 0:
            documents.append(current[1])
            room -= len(current[1].body)
    return documents


def _renumber_outranked(store: HubStore, holdings: Sequence[Held], now: float) -> None:
    """What was pushed after a restore must win over what was pushed before it, whatever its number."""
    found = {(held.scope, held.name): held for held in holdings}
    stuck = [
        current[0]
        for address, held in found.items()
        if (current := store.parameters.current(address))
        and outranks(held, *current)
        and held.issued < current[0].issued
    ]
    if stuck:
        try:
            _release(store, stuck, now, "renumber", restores=_content(store))
        except (SkidwatchError, OSError) as error:
            log.warning("cannot number the latest parameters above a gateway's: %s", error)


def _content(store: HubStore) -> int:
    """The push whose models are in force."""
    releases = store.parameters.releases()
    return releases[-1].content if releases else 0


def _changes(store: HubStore, wanted: Sequence[Document], now: float) -> list[Document]:
    key = signing_key(store).public_key()
    holdings: dict[tuple[str, str], list[Held]] = {}
    for gateway in store.gateways.all():
        for held in gateway.held:
            holdings.setdefault((held.scope, held.name), []).append(held)

    def in_force(document: Document) -> bool:
        address = document.scope, document.name
        current = store.parameters.current(address)
        return (
            current is not None
            and replace(document, version=current[0].version, issued=current[0].issued) == current[0]
            and is_signed_by(current[1], key)
            and not any(outranks(held, *current) for held in holdings.get(address, []))
        )

    wanted = [_with_facts(store, document) for document in wanted]
    return [replace(document, issued=round(now, 3)) for document in wanted if not in_force(document)]


def _release(
    store: HubStore,
    documents: Sequence[Document],
    now: float,
    action: str,
    restores: int | None = None,
    fit: int | None = None,
) -> tuple[int, list[Document]]:
    version = store.parameters.latest_version()
    if not documents:
        return version, []
    version = max(version, store.parameters.setting("highest_reported") or 0) + 1
    key = signing_key(store)
    numbered = [replace(document, version=version) for document in documents]
    signed = {(document.scope, document.name): sign(document, key) for document in numbered}
    for each in signed.values():
        read_document(each.body)  # what every gateway would refuse is not released
    store.parameters.add_release(Release(version, now, action, restores, fit), signed)
    return version, numbered
