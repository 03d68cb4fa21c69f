"""Handing out tasks. Their results never depend on where they ran: each has its own data and seed, and one thread."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

from hub.parallel.cluster import Cluster, connected
from hub.parallel.local import Cores
from hub.parallel.task import Task, WorkersFailed, in_task, one_thread
from shared.errors import SkidwatchError

T = TypeVar("T")
Progress = Callable[[Sequence[int]], Iterable[int]]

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


def batches(items: Sequence[T], size: int) -> list[Sequence[T]]:
    """For items too quick to be a task each.

    >>> batches("abcde", 2)
    ['ab', 'cd', 'e']
    """
    return [items[first : first + size] for first in range(0, len(items), size)]
