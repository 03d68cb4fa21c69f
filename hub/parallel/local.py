"""Worker processes on this machine, started only once the work has proved long enough to pay for them."""

import os
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from hub.parallel.task import Task, WorkersFailed

MOST_JOBS = 4  # by default; each takes memory, and reading the store does not get faster with more

# Starting workers and loading their libraries takes about three seconds. These are CPU seconds, so that a busy
# machine does not make a small job look large.
_WORTH_SECONDS = 8.0
_PATIENCE_SECONDS = 20.0
_IDLE_SECONDS = 120


class Cores:
    def __init__(self, jobs: int | None = None) -> None:
        self._jobs, self._spent, self._started = jobs, 0.0, False

    @property
    def size(self) -> int:
        from joblib import cpu_count  # it heeds affinity and a container's quota

        return self._jobs or min(int(cpu_count()), MOST_JOBS)

    def run(self, tasks: Sequence[Task]) -> Iterator[Any]:
        seconds_each = 0.0
        for done, task in enumerate(tasks):
            left = len(tasks) - done
            worth = self._started or seconds_each * left >= _WORTH_SECONDS or self._spent >= _PATIENCE_SECONDS
            if worth and left > 1 and self.size > 1:
                yield from self._on_workers(tasks[done:])
                return
            began = time.thread_time()
            result = task()
            took = time.thread_time() - began
            self._spent += took
            seconds_each = took if done or took > _WORTH_SECONDS / 2 else 0  # the first may have loaded libraries
            yield result

    def _on_workers(self, tasks: Sequence[Task]) -> Iterator[Any]:
        from joblib import Parallel, delayed, parallel_config

        self._started = True
        options = {"idle_worker_timeout": _IDLE_SECONDS, "initializer": _end_with, "initargs": (os.getpid(),)}
        with parallel_config("loky", inner_max_num_threads=1, **options):
            parallel = Parallel(self.size, return_as="generator", batch_size=1, max_nbytes=None)
        try:
            yield from parallel(delayed(task)() for task in tasks)
        except BrokenExecutor:
            raise WorkersFailed("a worker process died, perhaps for lack of memory; try fewer --jobs") from None


def _end_with(parent: int) -> None:
    """A fit that is killed must not leave its workers behind."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.getppid() == parent:  # on Windows a launcher may stand between them
        threading.Thread(target=watch, daemon=True).start()
