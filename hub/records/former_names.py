"""Reading files that still have an asset's former name, or its number with other leading zeros."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable

from hub.records.members import members, stored_spellings
from hub.store.aliases import IN_FILES
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.text import some

log = logging.getLogger(__name__)


def current_names(store: HubStore, names: Iterable[str], join_new: bool = False) -> dict[str, str]:
    """Each of a file's asset names, and the name to store it under. Warns of each that has been renamed.

    A former name that is an asset again stands for that asset. With `join_new`, new numbers that differ only in
    leading zeros are one asset too; a register lists each asset once, so there they are two.
    """
    found = stored_spellings(store, dict.fromkeys(names))
    aliases = store.aliases.of(IN_FILES)
    if former := [name for name in found if name in aliases]:
        known = members(store)
        for name in former:
            if name not in known and (new := aliases[name].new) in known:
                log.warning("%s has been renamed %s, and its rows are taken for that asset's", name, new)
                found[name] = new
    if numbers := [name for name, new in found.items() if name == new and name.isdecimal()]:
        found |= _same_numbers(numbers, members(store), join_new)
    return found


def _same_numbers(numbers: Iterable[str], known: Collection[str], join_new: bool) -> dict[str, str]:
    """SAP pads an equipment number with zeros, and a spreadsheet drops them."""
    spellings: dict[str, list[str]] = defaultdict(list)
    for name in filter(str.isdecimal, known):
        spellings[name.lstrip("0")].append(name)
    found = {}
    for name in numbers:
        others = spellings[name.lstrip("0")]
        if name in known:
            continue
        if len(others) > 1:
            raise SkidwatchError(
                f"asset {name} may be {' or '.join(others)}; write it so, or give --code asset:FROM=TO"
            )
        if others:
            found[name] = others[0]
        elif join_new:
            others.append(name)
    if found:
        pairs = [f"{name} for {other}" for name, other in found.items()]
        log.warning("numbers that differ only in leading zeros are taken for one asset: %s", some(pairs, 3))
    return found
