"""`retire`: taking an asset out of the ranking. Its history stays, and still counts in its class's fits.

The date is the register's `retired`, which `import assets` changes only if its file states another. An alarm that is
raised after that date is open, since the machine is then not out of service after all.
"""

import logging

from hub.records.members import members
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.times import iso

log = logging.getLogger(__name__)


def retire(store: HubStore, asset: str, at: int | None, now: float) -> int:
    """Returns the time of retirement. With no `at` that is now, unless the asset is retired already."""
    with store.transaction():
        entry = members(store, asset)[asset].entry
        if at is None:
            at = min(entry.retired or int(now), int(now))
        if entry.installed and at < entry.installed:
            raise SkidwatchError(
                f"{asset} was installed at {iso(entry.installed)}, after {iso(at)}; give a later time with --at"
            )
        store.records.enter([entry._replace(retired=at)])
        if later := [event for event in store.records.events(asset) if event.time > at]:
            log.warning("%s has records up to %s, and its lives count until then", asset, iso(later[-1].time))
    return at


def put_back(store: HubStore, asset: str) -> None:
    with store.transaction():
        entry = members(store, asset)[asset].entry
        if entry.retired is None:
            raise SkidwatchError(f"{asset} is not retired, so there is nothing to undo")
        store.records.enter([entry._replace(retired=None)])
