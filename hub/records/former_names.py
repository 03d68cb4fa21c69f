"""Reading files that still have an asset's former name."""

import logging
from collections.abc import Iterable

from hub.records.members import members
from hub.store.aliases import IN_FILES
from hub.store.hub import HubStore

log = logging.getLogger(__name__)


def current_names(store: HubStore, names: Iterable[str]) -> dict[str, str]:
    """Each of a file's asset names, and the name to store it under. Warns of each that has been renamed.

    A former name that is an asset again stands for that asset.
    """
    found = {name: name for name in names}
    aliases = store.aliases.of(IN_FILES)
    if former := [name for name in found if name in aliases]:
        known = members(store)
        for name in former:
            if name not in known and (new := aliases[name].new) in known:
                log.warning("%s has been renamed %s, and its rows are taken for that asset's", name, new)
                found[name] = new
    return found
