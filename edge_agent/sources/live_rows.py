"""A live source's rows, between the thread that makes them and the one that judges them."""

import math
import threading
from collections import deque
from collections.abc import Sequence, Set

import numpy as np

from edge_agent.sources.base import Block
from shared.arrays import Floats
from shared.indicators.settings import Tag

TICK = 0.001  # the resolution of row times
GOOD, DOUBTED, STALE, WORDED = range(4)  # the last is a word such as Off, which is a number only to a switch


class RowBuffer:
    """When it is full the oldest row goes, and is counted."""

    def __init__(self, names: Sequence[str], tags: Set[Tag], size: int = 1800) -> None:
        self.last_time, self.dropped = -math.inf, 0
        self._names, self._tags, self._size = names, tags, size
        self._rows: deque[tuple[float, Floats, bytes, tuple[Tag, ...]]] = deque()
        self._offered: Sequence[float] = ()
        self._lock = threading.Lock()

    def add(
        self, time: float, values: Sequence[float], verdicts: Sequence[int], condemned: Set[Tag] = frozenset()
    ) -> None:
        """`condemned` are the tags whose quality tags do not vouch for them."""
        with self._lock:
            self.last_time = round(max(time, self.last_time + TICK), 3)  # rising even if the clock is set back
            if len(self._rows) >= self._size:
                self._rows.popleft()
                self.dropped += 1
            self._rows.append((self.last_time, np.array(values, float), bytes(verdicts), tuple(condemned)))

    def peek(self) -> Block | None:
        with self._lock:
            rows = list(self._rows)
        if not rows:
            return None
        self._offered, values, marks, condemned = zip(*rows, strict=True)
        verdicts = np.frombuffer(b"".join(marks), np.uint8).reshape(len(rows), -1)
        tables = np.array(values), verdicts == DOUBTED, verdicts == STALE, verdicts == WORDED
        numbers, doubted, stale, worded = (dict(zip(self._names, table.T, strict=True)) for table in tables)
        block = Block(np.array(self._offered), {}, {}, {})
        for tag in self._tags:
            name = tag.name
            block.values[tag], block.doubted[tag], block.stale[tag] = numbers[name], doubted[name], stale[name]
            if not tag.is_switch:
                block.values[tag] = np.where(worded[name], np.nan, numbers[name])
            if tag.quality:
                block.doubted[tag] = doubted[name].copy()
        for row, tags in enumerate(condemned):
            for tag in tags:
                block.doubted[tag][row] = not stale[tag.name][row]
        return block

    def consume(self, rows: int) -> None:
        with self._lock:
            while rows and self._rows and self._rows[0][0] <= self._offered[rows - 1]:
                self._rows.popleft()
