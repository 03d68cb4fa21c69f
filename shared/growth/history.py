"""A machine's whole past in a few dozen numbers: fine for the latest readings, and coarser for older ones."""

from collections.abc import Iterable
from operator import add
from typing import NamedTuple

import msgspec

BLOCKS_OF_A_SIZE = 6


class Block(NamedTuple):
    """Some consecutive summaries: the running hours that they cover, and their mean level."""

    hours: float
    level: float


class LevelHistory(msgspec.Struct, frozen=True, cache_hash=True):
    """`by_size[k]` holds blocks of 2^k summaries, oldest first. Larger blocks are older than smaller ones.

    When a size has too many blocks, its two oldest become one of the next size. So the history resolves about a sixth
    of any time that it looks back over, whether a life takes an hour or ten years.

    >>> history = LevelHistory().extended([1.0] * 8, [10, 12, 11, 11, 12, 13, 15, 18])
    >>> history.by_size[1], len(history.by_size[0]), history.summaries
    ((Block(hours=2.0, level=11.0),), 6, 8)
    """

    by_size: tuple[tuple[Block, ...], ...] = ()

    def extended(self, hours: Iterable[float], levels: Iterable[float]) -> "LevelHistory":
        """With more summaries, each with the running hours that it adds. Those that add none are left out.

        The result is the same to the bit, whether they come one at a time or all at once.
        """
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
