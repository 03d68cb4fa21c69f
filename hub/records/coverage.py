"""The time for which a file of events is complete. Without it, no quiet stretch could count as survival."""

import logging
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from hub.records.spans import merged
from hub.store.records import Event, Registered
from shared.text import some
from shared.times import DAY, moment

log = logging.getLogger(__name__)

Span = tuple[int, int]

_BY_CHANCE = 1e-4  # a silence less likely than this is taken to mean that the records do not cover it
# New machines often run far longer to their first failure than between later ones. So this much silence after
# installation is believed at any later rate: for each asset, and for all of a file's assets together.
_FIRST_LIFE_SECONDS, _FIRST_LIVES_SECONDS = 2 * 365 * DAY, 6 * 365 * DAY


def covered_spans(
    rows: Sequence[Event],
    fleet: Mapping[str, Registered],
    earlier: Mapping[str, Sequence[Span]],
    since: int | None,
    until: int | None,
    now: float,
) -> dict[str, Span]:
    """A file speaks for every asset of each class and installation that it names, also for those with no row."""
    groups = {(asset.asset_class, asset.installation) for e in rows if (asset := fleet.get(e.asset))}
    covered = [asset for asset in fleet.values() if (asset.asset_class, asset.installation) in groups]
    if not covered:
        return {}
    days: dict[str, set[int]] = defaultdict(set)
    times: dict[str, list[int]] = defaultdict(list)
    for event in rows:
        days[event.asset].add(event.time // DAY)
        times[event.asset] += event.time, event.end or event.time
    first, last = min(map(min, times.values())), until or min(int(now), max(map(max, times.values())))
    # Records that a user has cut short with --from stay so, unless this file is older than they are.
    known_from = {name: spans[0][0] for name, spans in earlier.items() if spans}
    older = [a for a in covered if a.installed and a.installed < first < known_from.get(a.asset, math.inf)]
    starts: dict[str, int] = {}
    if older and not since:
        starts = _starts_before(first, last, older, covered, occasions=sum(map(len, days.values())))

    spans, cut = {}, []
    for asset in covered:
        start, end = since or starts.get(asset.asset, first), last
        if own := times.get(asset.asset):
            busy, occasions = max(own) - min(own), len(days[asset.asset])
            if not since and not asset.installed and _too_quiet(occasions, busy, min(own) - start):
                start = max(start, min(own) - _usual_wait(occasions, busy))
            if not until and not asset.retired and _too_quiet(occasions, busy, end - max(own)):
                end = max(own)
            if start > (since or first) or end < last:
                cut.append(asset.asset)
        spans[asset.asset] = start, max(start, end)
    if cut:
        log.warning(
            "%s: too long a silence before the first row or after the last to have been in service, so that is left "
            "out; state `installed` and `retired` in the register, or --from and --until",
            some(cut),
        )
    return spans


def joined(new: Span, old: Sequence[Span], others: Span | None, start_stated: bool, end_stated: bool) -> list[Span]:
    """Add a file's span to the earlier ones. It is stretched to meet its neighbours, except at a bound the user stated.

    A stated bound also cuts the earlier spans, unless the `others`, the events not in this file, lie beyond it.

    >>> joined((20, 30), [(0, 10)], None, start_stated=False, end_stated=False)
    [(0, 30)]
    >>> joined((20, 30), [(0, 10)], (2, 8), start_stated=True, end_stated=False)
    [(0, 10), (20, 30)]
    """
    start, end = new
    others_start, others_end = others or new
    if start_stated and others_start >= start:
        old = [(max(a, start), b) for a, b in old if b > start]
    if end_stated and others_end <= end:
        old = [(a, min(b, end)) for a, b in old if a < end]
    if not start_stated:
        start = next((b for _, b in reversed(old) if b < start), start)
    if not end_stated:
        end = next((a for a, _ in old if a > end), end)
    return [(int(a), int(b)) for a, b in merged([*old, (start, end)])]


def _starts_before(
    first: int, last: int, older: Sequence[Registered], covered: Sequence[Registered], occasions: int
) -> dict[str, int]:
    """From when a file covers the `older` assets, which were installed before its `first` row."""
    installed = {asset.asset: asset.installed or first for asset in older}
    seen = sum(max(0, last - max(first, asset.installed or 0)) for asset in covered)
    silences = [first - time for time in installed.values()]
    believed = min(sum(min(silence, _FIRST_LIFE_SECONDS) for silence in silences), _FIRST_LIVES_SECONDS)
    names, earliest = some(list(installed)), moment(min(installed.values())).date()
    if _too_quiet(occasions, seen, sum(silences) - believed):
        start = first - _usual_wait(occasions, last - first)
        log.warning(
            "%s: the time from installation to %s is left out, as the file has no row in it and many after it; "
            "its failures all count. If the records are complete from installation, import them with --from %s",
            names,
            moment(start).date(),
            earliest,
        )
        return {name: max(time, start) for name, time in installed.items()}
    if _too_quiet(occasions, seen, sum(silences)):
        log.warning(
            "%s: the time from installation to the first row, on %s, counts as running without a failure, though "
            "rows come much faster after it. If the records begin later than installation, give that date as --from",
            names,
            moment(first).date(),
        )
    return installed


def _usual_wait(occasions: int, busy: int) -> int:
    """Between rows. Records that are taken to begin this long before the first count it without raising the rate."""
    return max(1, busy // (occasions - 1))


def _too_quiet(occasions: int, busy: float, silence: float) -> bool:
    """At a steady rate, all but the outermost would fall in the busy part with this chance."""
    return silence > 0 and bool((busy / (busy + silence)) ** (occasions - 1) < _BY_CHANCE)
