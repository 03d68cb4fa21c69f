"""How much of the time a machine runs."""

from statistics import median

from hub.lives.outages import Evidence
from shared.risk import ALWAYS_RUNNING, Usage
from shared.times import DAY, HOUR

_RECENT_SECONDS = 180 * DAY
_LONG_STOP_SECONDS, _FEWEST_STOPS = 12 * HOUR, 3
_STANDBY_UNDER = 0.8
_LEAST_SHARE = 0.1  # a machine that hardly runs may be called on at any time


def usage_of(evidence: Evidence) -> Usage:
    """By its last half year. One or two long stops are repairs and no habit, so the longest counts as the next."""
    if not evidence.spells:
        return ALWAYS_RUNNING
    since = evidence.spells[-1].end - _RECENT_SECONDS
    stops = [own for own in evidence.outages if own.start >= since and own.seen_until is not None]
    long = sorted(own.seconds for own in stops if own.seconds >= _LONG_STOP_SECONDS)
    if len(long) < _FEWEST_STOPS:
        return ALWAYS_RUNNING
    running = sum(spell.running for spell in evidence.spells if spell.start >= since)
    standing = sum(own.seconds for own in stops) - long[-1] + long[-2]
    share = running / (running + standing)
    if share >= _STANDBY_UNDER:
        return ALWAYS_RUNNING
    return Usage(round(max(share, _LEAST_SHARE), 2), run_hours=median(own.run_before for own in stops) / HOUR)
