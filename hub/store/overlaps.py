"""Summaries whose time the store already has in periods of another length.

Gateways that are short of bytes merge summaries, and so does `roll-up`. No hour may then be stored twice.

A longer summary replaces the shorter ones inside it if it has more rows and they are that gateway's or imported.
Otherwise a summary whose time is already covered is a repeat, and is set aside only if its peak contradicts what is
stored. Two periods of different lengths that overlap only in part are both kept.
"""

from collections.abc import Sequence
from enum import Enum, auto

from sqlite_utils import Database

from shared.wire.records import Summary

# Stored periods do not overlap, so only the last that begins before a time can reach over it.
_TOUCHING = """FROM summaries WHERE asset = :asset AND start <= :last AND start + last >= :first AND start >= coalesce(
                   (SELECT max(start) FROM summaries WHERE asset = :asset AND start <= :first), :first)"""
_ROUNDING = 1 + 1e-4


class Verdict(Enum):
    OWN_PERIOD = auto()  # to be stored, or judged against the one period with its start
    REPEAT = auto()
    DIFFERS = auto()


def mixed_lengths(db: Database, summaries: Sequence[Summary]) -> set[str]:
    """The assets among these whose summaries need `make_room`. Nearly always there is none."""
    by_asset: dict[str, list[Summary]] = {}
    for summary in summaries:
        by_asset.setdefault(summary.asset, []).append(summary)
    mixed = set()
    for asset, own in by_asset.items():
        starts, seconds = [summary.start for summary in own], own[0].seconds
        asked = {"asset": asset, "first": min(starts), "last": max(starts) + seconds - 1, "seconds": seconds}
        if (
            any(summary.seconds != seconds for summary in own)
            or db.execute(f"SELECT 1 {_TOUCHING} AND seconds != :seconds LIMIT 1", asked).fetchone()
        ):
            mixed.add(asset)
    return mixed


def make_room(db: Database, new: Summary, yielding: Sequence[str]) -> Verdict:
    """Judge a summary against the stored periods of other lengths that it touches.

    If it spans them and has more rows, they are deleted for it, provided that all came from the `yielding` origins.
    """
    asked = {"asset": new.asset, "first": new.start, "last": new.start + new.last}
    stored = db.execute(f"SELECT start, seconds, rows, peak, gateway {_TOUCHING} ORDER BY start", asked).fetchall()
    if all(seconds == new.seconds for _, seconds, *_ in stored):
        return Verdict.OWN_PERIOD
    starts, lengths, counts, peaks, origins = zip(*stored, strict=True)
    ends = [start + seconds for start, seconds in zip(starts, lengths, strict=True)]
    inside = starts[0] >= new.start and ends[-1] <= new.start + new.seconds
    if inside and new.rows > sum(counts) and set(origins) <= set(yielding):
        db.execute(
            "DELETE FROM summaries WHERE asset = ? AND start BETWEEN ? AND ?", [new.asset, starts[0], starts[-1]]
        )
        return Verdict.OWN_PERIOD
    unbroken = starts[0] <= new.start and ends[-1] > new.start + new.last and list(starts[1:]) == ends[:-1]
    if not unbroken and not (inside and new.rows <= sum(counts)):
        return Verdict.OWN_PERIOD
    # Means over different periods cannot be compared, but a part's peak is never above the whole's.
    theirs, ours = max(peak or 0 for peak in peaks), new.peak or 0
    return Verdict.DIFFERS if ours > theirs * _ROUNDING or (inside and theirs > ours * _ROUNDING) else Verdict.REPEAT
