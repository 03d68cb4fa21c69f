"""A machine's whole past in a few dozen numbers: fine for the latest readings, and coarser for older ones."""

from collections.abc import Iterable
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
        arriving = [Block(float(h), float(level)) for h, level in zip(hours, levels, strict=True) if h > 0]
        by_size = list(self.by_size)
        size = 0
        while arriving:
            if size == len(by_size):
                by_size.append(())
            blocks = [*by_size[size], *arriving]
            pairs = max(0, len(blocks) - BLOCKS_OF_A_SIZE + 1) // 2
            arriving = [_joined(blocks[2 * pair], blocks[2 * pair + 1]) for pair in range(pairs)]
            by_size[size] = tuple(blocks[2 * pairs :])
            size += 1
        return LevelHistory(tuple(by_size))

    @property
    def hours(self) -> float:
        return sum(block.hours for blocks in self.by_size for block in blocks)

    @property
    def summaries(self) -> int:
        return sum(len(blocks) << size for size, blocks in enumerate(self.by_size))


def _joined(first: Block, second: Block) -> Block:
    return Block(first.hours + second.hours, (first.level + second.level) / 2)
