"""The time for which a file of events is complete. Without it, no quiet stretch could count as survival."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence

from hub.records.spans import merged
from hub.store.records import Event, Registered
from shared.text import some
from shared.times import DAY

log = logging.getLogger(__name__)

Span = tuple[int, int]

_BY_CHANCE = 1e-4  # a silence that is less likely than this is no good luck: the records do not reach there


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
    seen = sum(max(0, last - max(first, asset.installed or 0)) for asset in covered)
    before = sum(max(0, first - (asset.installed or first)) for asset in covered)
    reaches_back = not _too_quiet(sum(map(len, days.values())), seen, before)

    spans, cut = {}, []
    for asset in covered:
        installed = asset.installed if reaches_back and not earlier.get(asset.asset) else None
        start, end = since or min(first, installed or first), last
        if own := times.get(asset.asset):
            busy, occasions = max(own) - min(own), len(days[asset.asset])
            if not since and not asset.installed and _too_quiet(occasions, busy, min(own) - start):
                start = min(own)
            if not until and not asset.retired and _too_quiet(occasions, busy, end - max(own)):
                end = max(own)
            cut += [asset.asset] * (start > (since or first) or end < last)
        spans[asset.asset] = start, max(start, end)
    if cut:
        log.warning(
            "%s: too long a silence before the first row or after the last to have been in service, so that is left "
            "out; state `installed` and `retired` in the register, or --from and --until",
            some(cut),
        )
    return spans


def joined(new: Span, old: Sequence[Span], stated: tuple[bool, bool], others: Span | None) -> list[Span]:
    """A file reaches to its neighbours, except across a bound that was `stated`.

    Such a bound also corrects an earlier one, unless the `others`, the events that are not in this file, lie beyond it.
    """
    start, end = new
    if stated[0] and not (others and others[0] < start):
        old = [(max(a, start), b) for a, b in old if b > start]
    if stated[1] and not (others and others[1] > end):
        old = [(a, min(b, end)) for a, b in old if a < end]
    start = min([start, *(b for _, b in old[::-1] if b < start and not stated[0])][:2])
    end = max([end, *(a for a, _ in old if a > end and not stated[1])][:2])
    return [(int(a), int(b)) for a, b in merged([*old, (start, end)])]


def _too_quiet(occasions: int, busy: float, silence: float) -> bool:
    """At a steady rate, all but the outermost would fall in the busy part with this chance."""
    return silence > 0 and bool((busy / (busy + silence)) ** (occasions - 1) < _BY_CHANCE)
