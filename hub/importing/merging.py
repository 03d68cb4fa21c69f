"""Adding an export's readings of one asset to those that are stored."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hub.importing.staging import Key, Staged
from hub.importing.windows import gathered, windows
from hub.records.spans import merged
from hub.store.imports import Imports, Piece, Values
from shared.arrays import Floats, Mask

_SAME = 1e-6  # of a value; an export may round its numbers anew


@dataclass
class Merged:
    """Counts are of rows, which is to say of times."""

    rows: int = 0
    passed_over: int = 0  # nothing was taken from them
    differing: int = 0  # from what is stored, whether replaced or not
    of_another_setup: int = 0
    first: float = math.inf
    last: float = -math.inf
    changed_from: float = math.inf  # the earliest time at which the stored readings have changed


@dataclass(frozen=True, kw_only=True)
class Merge:
    imports: Imports
    staged: Staged
    asset: str
    setup: int
    keys: Mapping[str, Key]  # by channel
    holds: Mapping[str, float]  # by channel
    replace: bool

    def run(self) -> Merged:
        parts = [part for key in self.keys.values() for part in self.staged.parts[key]]
        found = Merged(first=min(part.first for part in parts), last=max(part.last for part in parts))
        others = [piece for piece in self.imports.pieces(self.asset) if piece.setup != self.setup]
        taken = np.array(merged((piece.first, piece.last) for piece in others), float).reshape(-1, 2)
        if self.replace:
            for piece in (piece for piece in others if piece.last >= found.first and piece.first <= found.last):
                self._cut_out(piece, found.first, found.last)
                found.changed_from = found.first
        for start, end in windows(parts):
            self._merge_window(start, end, taken, found)
        return found

    def _merge_window(self, start: float, end: float, taken: Floats, found: Merged) -> None:
        """`taken` holds the first and last times of the stretches that other setups have."""
        stored = [piece for piece in self.imports.pieces(self.asset) if piece.setup == self.setup]
        seen, used, differing = list[Floats](), list[Floats](), list[Floats]()
        for channel, key in self.keys.items():
            new = self.staged.values(key, start, end)
            seen.append(new.times)
            if not self.replace:
                new = new.at(~_inside(taken, new.times))
            pieces = [piece for piece in stored if piece.channel == channel]
            is_new, fills, differs = _compare(new, gathered(pieces, self.imports.read, start, end))
            differing.append(new.times[differs])
            overwrites = fills | (differs & self.replace)
            self._remove_times(pieces, new.times[overwrites])
            added = new.at(is_new | overwrites)
            used.append(added.times)
            cuts = np.unique(added.times.searchsorted(taken[:, 0]))  # no piece may reach over another setup's
            for rows in np.split(np.arange(len(added.times)), cuts):
                self.imports.add(self.asset, self.setup, channel, added.at(rows), self.holds[channel])
        times, changed = _distinct(seen), _distinct(used)
        found.rows += len(times)
        found.passed_over += len(times) - len(changed)
        found.differing += len(_distinct(differing))
        found.of_another_setup += int(_inside(taken, times).sum())
        found.changed_from = float(changed.min(initial=found.changed_from))

    def _remove_times(self, pieces: Sequence[Piece], times: Floats) -> None:
        for piece in (piece for piece in pieces if len(times) and piece.last >= times[0] and piece.first <= times[-1]):
            old = self.imports.read(piece)
            self.imports.remove(piece)
            self.imports.add(self.asset, piece.setup, piece.channel, old.at(~np.isin(old.times, times)), piece.hold)

    def _cut_out(self, piece: Piece, first: float, last: float) -> None:
        if not piece.size:
            self.imports.remove(piece)
            for start, end in ((piece.first, first - 0.001), (last + 0.001, piece.last)):
                if start <= end:
                    self.imports.add_span(self.asset, piece.setup, start, end)
            return
        old = self.imports.read(piece)
        self.imports.remove(piece)
        for rows in (old.times < first, old.times > last):
            self.imports.add(self.asset, piece.setup, piece.channel, old.at(rows), piece.hold)


def _compare(new: Values, old: Values) -> tuple[Mask, Mask, Mask]:
    """Of the new readings: those at new times, those that fill a blank, and those that differ from a stored value."""
    if not len(old.times):
        none = np.zeros(len(new.times), bool)
        return ~none, none, none
    same_time = old.at(np.minimum(old.times.searchsorted(new.times), len(old.times) - 1))
    known = same_time.times == new.times
    before, after = (np.where(own.doubted, np.nan, own.values) for own in (same_time, new))
    fills = known & np.isnan(before) & ~same_time.doubted & ~np.isnan(after)
    return ~known, fills, known & ~fills & ~np.isclose(before, after, rtol=_SAME, atol=0, equal_nan=True)


def _inside(spans: Floats, times: Floats) -> Mask:
    if not len(spans):
        return np.zeros(len(times), bool)
    place = spans[:, 0].searchsorted(times, "right") - 1
    return np.asarray((place >= 0) & (times <= spans[place, 1]))


def _distinct(times: Sequence[Floats]) -> Floats:
    return times[0] if all(np.array_equal(own, times[0]) for own in times[1:]) else np.unique(np.concatenate(times))
