"""What an alarm's kind says: a sort, and after a colon the name of an indicator or a channel."""

from shared.wire.normal import ADVISORY as ADVISORY

DUE = "due"  # the one kind that the hub raises itself; no gateway knows of it

_SEVERITIES = {"trip": "trip", "alarm": "alarm", "efficiency": "alarm", ADVISORY: ADVISORY}


def sort_of(kind: str) -> str:
    return kind.partition(":")[0]


def severity_of(kind: str) -> str:
    """From the highest: trip, alarm, warning or advisory. A kind that this release does not know is a warning.

    >>> severity_of("trip:lube"), severity_of("instrument:x"), severity_of("advisory:x")
    ('trip', 'warning', 'advisory')
    """
    return _SEVERITIES.get(sort_of(kind), "warning")
