"""Merging summaries into ones of a longer period, when bytes or disk run short."""

from collections import Counter
from collections.abc import Sequence

from shared.indicators.periods import joined
from shared.times import DAY, HOUR
from shared.wire.records import Record, Summary

PERIODS = 6 * HOUR, DAY


def coarsen(records: Sequence[Record], seconds: int) -> list[tuple[Record, list[int]]]:
    """Records with summaries merged up to that length, each with the positions of those that it stands for.

    A merged summary never spans a change of life, state or running, nor a gap. A period that is here twice is
    left alone, and so are an asset's first and last, of which there may be another version elsewhere.
    """
    by_asset: dict[str, list[tuple[int, Summary]]] = {}
    merged: list[tuple[Record, list[int]]] = []
    for position, record in enumerate(records):
        if isinstance(record, Summary):
            by_asset.setdefault(record.asset, []).append((position, record))
        else:
            merged.append((record, [position]))
    for own in by_asset.values():
        versions = Counter(summary.start for _, summary in own)
        kept = {own[0][1].start, max(versions), *(start for start, n in versions.items() if n > 1)}
        groups: list[list[tuple[int, Summary]]] = []
        for position, summary in own:
            last = groups[-1][-1][1] if groups else None
            if last and last.start not in kept and summary.start not in kept and _continues(last, summary, seconds):
                groups[-1].append((position, summary))
            else:
                groups.append([(position, summary)])
        merged += [(joined([s for _, s in group], _running), [position for position, _ in group]) for group in groups]
    return sorted(merged, key=lambda each: each[1][0])


def _continues(before: Summary, after: Summary, seconds: int) -> bool:
    alike = all(getattr(before, key) == getattr(after, key) for key in ("life", "state", "stopped", "indicator"))
    alike &= before.further_states == after.further_states
    within = before.start // seconds == (after.start + after.seconds - 1) // seconds
    return alike and within and after.start == before.start + before.seconds


def _running(summary: Summary) -> int:
    return max(summary.running, 1)
