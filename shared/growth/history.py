"""A machine's whole past in a few dozen numbers: fine for the latest readings, and coarser for older ones."""

import math
from collections.abc import Iterable, Sequence
from operator import add
from typing import NamedTuple

import msgspec

BLOCKS_OF_A_SIZE = 6

_PRESENT_HOURS = 24, 168  # over which the present duty is taken


class Block(NamedTuple):
    """Some consecutive summaries: the running hours that they cover, and their mean level."""

    hours: float
    level: float


class LevelHistory(msgspec.Struct, frozen=True, cache_hash=True, omit_defaults=True):
    """`by_size[k]` holds blocks of 2^k summaries, oldest first. Larger blocks are older than smaller ones.

    When a size has too many blocks, its two oldest become one of the next size. So the history resolves about a sixth
    of any time that it looks back over, whether a life takes an hour or ten years.

    >>> history = LevelHistory().extended([1.0] * 8, [10, 12, 11, 11, 12, 13, 15, 18])
    >>> history.by_size[1], len(history.by_size[0]), history.summaries
    ((Block(hours=2.0, level=11.0),), 6, 8)
    """

    by_size: tuple[tuple[Block, ...], ...] = ()
    effects: "LevelHistory | None" = None  # what the duty added to the same blocks
    duty_model: str = ""  # the hash of the model that gave them

    def extended(
        self, hours: Iterable[float], levels: Iterable[float], effects: Iterable[float] | None = None
    ) -> "LevelHistory":
        """With more summaries, each with the running hours that it adds. Those that add none are left out.

        The result is the same to the bit, whether they come one at a time or all at once. The `effects` count only if
        it keeps any; one that is missing is taken to be as the one before.
        """
        if self.effects is None:
            return self._with_levels(hours, levels)
        hours, newest = list(hours), self.effects.by_size[0][-1].level if self.effects.by_size else 0
        filled = _filled([math.nan] * len(hours) if effects is None else effects, newest)
        by_size = self._with_levels(hours, levels).by_size
        return LevelHistory(by_size, self.effects._with_levels(hours, filled), self.duty_model)

    def with_effects(self, duty_model: str, latest: Sequence[float]) -> "LevelHistory":
        """With a new model's effects in its `latest` summaries. Those before are taken to be as the first of them."""
        known = list(latest)[max(0, len(latest) - self.summaries) :]
        first = next((effect for effect in known if not math.isnan(effect)), 0)
        filled = [first] * (self.summaries - len(known)) + _filled(known, first)
        return LevelHistory(self.by_size, LevelHistory()._with_levels([1] * len(filled), filled), duty_model)

    def at_present_duty(self, sign: int = 1) -> "LevelHistory":
        """The levels as they would have been at the duty of the last day or of the last week.

        Of the two it takes the one that is nearer to a high limit (`sign` 1) or to a low one (-1).

        >>> history = LevelHistory().with_effects("model", []).extended([24] * 3, [40, 40, 50], effects=[0, 0, 10])
        >>> [block.level for block in history.at_present_duty().by_size[0]]
        [50.0, 50.0, 50.0]
        """
        if self.effects is None or not self.by_size:
            return self
        pairs = [list(zip(*own, strict=True)) for own in zip(self.by_size, self.effects.by_size, strict=True)]
        newest_first = [Block(block.hours, effect.level) for own in pairs for block, effect in reversed(own)]
        present = sign * max(sign * _mean_of_first(newest_first, hours) for hours in _PRESENT_HOURS)
        return LevelHistory(
            tuple(tuple(Block(b.hours, b.level - effect.level + present) for b, effect in own) for own in pairs)
        )

    def _with_levels(self, hours: Iterable[float], levels: Iterable[float]) -> "LevelHistory":
        spans, means = list(map(float, hours)), list(map(float, levels))
        if spans and not min(spans) > 0:
            means = [level for span, level in zip(spans, means, strict=True) if span > 0]
            spans = [span for span in spans if span > 0]
        by_size = list(self.by_size)
        size = 0
        while spans:
            if size == len(by_size):
                by_size.append(())
            spans = [block.hours for block in by_size[size]] + spans
            means = [block.level for block in by_size[size]] + means
            paired = max(0, len(spans) - BLOCKS_OF_A_SIZE + 1) // 2 * 2
            by_size[size] = tuple(map(Block, spans[paired:], means[paired:]))
            spans = list(map(add, spans[:paired:2], spans[1:paired:2]))
            means = [total / 2 for total in map(add, means[:paired:2], means[1:paired:2])]
            size += 1
        return LevelHistory(tuple(by_size))

    @property
    def hours(self) -> float:
        return sum(block.hours for blocks in self.by_size for block in blocks)

    @property
    def summaries(self) -> int:
        return sum(len(blocks) << size for size, blocks in enumerate(self.by_size))


def _filled(values: Iterable[float], before: float) -> list[float]:
    filled = []
    for value in values:
        before = before if math.isnan(value) else value
        filled.append(before)
    return filled


def _mean_of_first(blocks: Sequence[Block], hours: float) -> float:
    total, left = 0.0, hours
    for block in blocks:
        total += block.level * min(block.hours, left)
        left = max(0, left - block.hours)
    return total / (hours - left)
