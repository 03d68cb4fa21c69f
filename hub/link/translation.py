"""Reports and documents of a gateway that still uses a renamed asset's old name. Call inside a transaction.

The store has only the new name, so a report is translated before anything reads it. A gateway accepts a document
only under its own name for the asset, so that is signed when it is asked for.
"""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable

from msgspec.structs import replace

from hub.releases.keys import signing_key
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.link.signing import Signed, read_document, sign
from shared.wire.messages import Held, Report

log = logging.getLogger(__name__)


def report_in_new_names(store: HubStore, gateway: str, report: Report) -> Report:
    """Also notes which old names the gateway still uses."""
    if not store.aliases.of(gateway):
        return report
    listed = {held.name for held in report.documents if held.scope == "asset"}
    _end_reused_aliases(store, gateway, listed)
    store.aliases.note_in_use(gateway, listed)
    aliases = store.aliases.of(gateway)
    names = {old: alias.new for old, alias in aliases.items()}
    refused = [own.released_digest for own in aliases.values() if own.in_use and own.sent_digest in report.refused]
    return replace(
        report,
        documents=[_held_in_new_name(store, held, names) for held in report.documents],
        refused=[*report.refused, *filter(None, refused)],
        open_alarms=[(names.get(asset, asset), time, kinds) for asset, time, kinds in report.open_alarms],
    )


def documents_in_old_names(store: HubStore, gateway: str, documents: Iterable[Signed]) -> list[Signed]:
    old_names = {alias.new: old for old, alias in store.aliases.of(gateway).items() if alias.in_use}
    if not old_names:
        return list(documents)
    found = []
    for released in documents:
        document = read_document(released.body)
        if document.scope != "asset" or document.name not in old_names:
            found.append(released)
            continue
        old = old_names[document.name]
        try:
            sent = sign(replace(document, name=old), signing_key(store))
        except (SkidwatchError, OSError) as error:
            log.warning("cannot sign %s's parameters for %s, which calls it %s: %s", document.name, gateway, old, error)
            continue
        store.aliases.note_sent(gateway, old, sent.digest, released.digest)
        found.append(sent)
    return found


def _held_in_new_name(store: HubStore, held: Held, names: dict[str, str]) -> Held:
    if held.scope != "asset" or held.name not in names:
        return held
    held = replace(held, name=names[held.name])
    # Its digest covers the old name. The version and the time of issue tell as well which release it is.
    current = store.parameters.current(("asset", held.name))
    if current and (current[0].version, current[0].issued) == (held.version, held.issued):
        return replace(held, digest=current[1].digest)
    return held


def _end_reused_aliases(store: HubStore, gateway: str, listed: Collection[str]) -> None:
    """Two names in one report are two machines, so they must not be stored as one."""
    aliases = store.aliases.of(gateway)
    by_new_name = defaultdict(list)
    for name in sorted(listed):
        by_new_name[aliases[name].new if name in aliases else name].append(name)
    for new, names in by_new_name.items():
        keeper = min(names, key=lambda name: (name in aliases, name in aliases and not aliases[name].in_use))
        for name in names:
            if name != keeper:
                log.warning(
                    "%s now has both %s and %s, so %s no longer stands for %s", gateway, keeper, name, name, new
                )
                store.aliases.end(gateway, name)
                _describe_like(store, gateway, name, new)


def _describe_like(store: HubStore, gateway: str, asset: str, other: str) -> None:
    """A gateway sends an asset's settings only when they change, and those of this name have moved to the other."""
    descriptions = store.facts.descriptions
    if descriptions.of(asset) is None and (described := descriptions.of(other)):
        descriptions.take(replace(described[0], asset=asset, time=0), gateway)
