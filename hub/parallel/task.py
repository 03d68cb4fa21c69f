"""One piece of work, run the same way in any process."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped,unused-ignore]

from shared import __version__
from shared.errors import SkidwatchError

in_task = ContextVar("in_task", default=False)


class WorkersFailed(OSError):
    """Not a `SkidwatchError`, because a fit takes that for a lack of data and goes on without the model."""


@dataclass(frozen=True, repr=False)
class Task:
    """A `SkidwatchError` is returned, not raised, so that the first task's is reported whichever finishes first."""

    work: Callable[[], Any]
    version: str = __version__

    def __call__(self) -> Any:
        if self.version != __version__:  # on a worker that joined after the cluster was checked
            return WorkersFailed(f"a worker has Skidwatch {__version__}, and this hub has {self.version}")
        token = in_task.set(True)
        try:
            with one_thread():
                return self.work()
        except SkidwatchError as error:
            return SkidwatchError(str(error))
        finally:
            in_task.reset(token)


_lock, _limit, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS adds up in another order with each number of threads, and its threads would fight the workers for cores.

    The limit is the whole process's, and a Dask worker runs tasks in several threads, so the last to leave lifts it.
    """
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  # it has a BLAS of its own, and only those that are loaded are found

    return ThreadpoolController()
