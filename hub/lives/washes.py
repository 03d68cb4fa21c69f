"""Which records are of a compressor's wash."""

import re

from hub.store.records import REPAIR, WASH, Event

_WASH = re.compile(r"\b(water ?wash|wash(ed|es|ing)?|(vann|kompressor)?vask|lavagem)\b(?![ -]?(down|out))", re.I)
_MORE_THAN_A_WASH = re.compile(r"overhaul|repair|replac|renew|chang", re.I)


def tells_of_a_wash(event: Event) -> bool:
    """By its type, or by its text.

    >>> [tells_of_a_wash(Event("K", REPAIR, 0, text=text)) for text in ("Offline wash", "new washer", "wash down deck")]
    [True, False, False]
    """
    return event.type == WASH or _WASH.search(event.text) is not None


def is_only_a_wash(event: Event) -> bool:
    """Such a job leaves the machine as old as it was."""
    return event.type == REPAIR and tells_of_a_wash(event) and not _MORE_THAN_A_WASH.search(event.text)
