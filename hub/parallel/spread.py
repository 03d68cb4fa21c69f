"""Handing out tasks. Their results never depend on where they ran: each has its own data and seed, and one thread."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from hub.parallel.cluster import Cluster, connected
from hub.parallel.local import Cores
from hub.parallel.task import Task, WorkersFailed, in_task, one_thread
from shared.errors import SkidwatchError

T = TypeVar("T")
R = TypeVar("R")
Progress = Callable[[Sequence[int]], Iterable[int]]

_ROWS_A_TASK, _ROWS_IN_HAND = 40_000, 480_000
_LEAST_ROWS = 2000  # an item with fewer takes about as long as one with this many

_workers: ContextVar[Cores | Cluster | None] = ContextVar("workers", default=None)


@contextmanager
def workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[int]:
    """Where `spread` runs inside this block, and how many tasks at once. With no argument, an outer block stands."""
    outer = _workers.get() if jobs is None else None
    chosen = nullcontext(outer or Cores(jobs)) if scheduler is None else connected(scheduler, jobs)
    with chosen as own, one_thread():
        token = _workers.set(own)
        try:
            yield own.size
        finally:
            _workers.reset(token)


def spread(works: Iterable[Callable[[], T]], progress: Progress = iter) -> list[T]:
    """Run the works and return their results in order. Inside a task they run in turn.

    Each must pickle, so none may hold the store.
    """
    tasks = [Task(work) for work in works]
    found = (task() for task in tasks) if in_task.get() else (_workers.get() or Cores()).run(tasks)
    results = [result for _, result in zip(progress(range(len(tasks))), found, strict=True)]
    for result in results:
        if isinstance(result, SkidwatchError | WorkersFailed):
            raise result
    return results


def spread_as_read(work: Callable[[T], R], items: Iterable[T], rows_of: Callable[[T], int]) -> list[R]:
    """Reduce each of more items than memory could hold, and return the results in order.

    Items are taken in this thread, so they may come from the store, and only a round of them is held at a time.

    >>> spread_as_read(sum, (range(size) for size in (3, 4, 5)), rows_of=len)
    [3, 6, 10]
    """
    results: list[R] = []
    for in_hand in _groups(items, rows_of, _ROWS_IN_HAND):
        for found in spread(partial(_each, work, batch) for batch in _groups(in_hand, rows_of, _ROWS_A_TASK)):
            results += found
        in_hand.clear()  # or it would last while the next round is read
    return results


def _each(work: Callable[[T], R], batch: Sequence[T]) -> list[R]:
    return [work(item) for item in batch]


def _groups(items: Iterable[T], rows_of: Callable[[T], int], enough_rows: int) -> Iterator[list[T]]:
    group, rows = [], 0
    for item in items:
        group.append(item)
        rows += max(rows_of(item), _LEAST_ROWS)
        if rows >= enough_rows:
            yield group
            group, rows = [], 0
    if group:
        yield group


def batches(items: Sequence[T], size: int) -> list[Sequence[T]]:
    """For items too quick to be a task each.

    >>> batches("abcde", 2)
    ['ab', 'cd', 'e']
    """
    return [items[first : first + size] for first in range(0, len(items), size)]
