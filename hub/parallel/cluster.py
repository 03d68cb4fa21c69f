"""An existing Dask cluster as the workers.

Workers get arrays and asset names, never the store, its path or a key. Each should have one thread, since the fits
hold Python's lock. Other versions of the libraries, or another kind of processor, can change the last digits and so a
model's hash. Dask runs a dead worker's task again. If the scheduler goes, or every worker for a minute, the command
stops and stores nothing.
"""

import logging
import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from hub.parallel.task import Task, WorkersFailed
from shared import __version__
from shared.errors import SkidwatchError
from shared.text import some

log = logging.getLogger(__name__)

_ANSWER_SECONDS = 10.0
_FIRST_WORKER_SECONDS = 10.0
_NO_WORKER_SECONDS = 60.0  # time enough for a worker to be restarted
_LOOK_SECONDS = 2.0
_LIBRARIES = "numpy", "scipy", "scikit-learn", "onnx", "onnxruntime", "skl2onnx", "joblib"
_HINT = "or leave out --scheduler to use this machine's cores"


class Cluster:
    def __init__(self, client: Any, address: str, jobs: int | None) -> None:
        self._client, self._address, self._jobs = client, address, jobs
        self.size = min(threads := self._threads(), jobs or threads)

    def run(self, tasks: Sequence[Task]) -> Iterator[Any]:
        # Dask waits for ever for workers that have gone, so joblib waits in a thread while this one keeps watch.
        results: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()
        threading.Thread(target=self._gather, args=(tasks, results.put), daemon=True).start()
        for _ in tasks:
            result, error = self._next(results)
            if error:
                self._threads()  # a scheduler that has gone is the plainer reason
                why = f"{type(error).__name__}: {error}"
                raise WorkersFailed(f"a task failed on the Dask cluster at {self._address}: {why}") from error
            yield result

    def _gather(self, tasks: Sequence[Task], put: Callable[[tuple[Any, BaseException | None]], None]) -> None:
        from joblib import Parallel, delayed

        from hub.parallel.dask_backend import DaskBackend

        try:
            # Dask runs all that it is sent, so `jobs` can limit only how many are out at a time.
            out = self._jobs or 2 * self.size
            parallel = Parallel(out, DaskBackend(self._client), return_as="generator", batch_size=1, pre_dispatch=out)
            for result in parallel(delayed(task)() for task in tasks):
                put((result, None))
        except BaseException as error:
            put((None, error))

    def _next(self, results: "queue.SimpleQueue[tuple[Any, BaseException | None]]") -> tuple[Any, BaseException | None]:
        had_workers_at = time.monotonic()
        while True:
            try:
                return results.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                if self._threads():
                    had_workers_at = time.monotonic()
                elif time.monotonic() - had_workers_at > _NO_WORKER_SECONDS:
                    raise WorkersFailed(f"the Dask cluster at {self._address} has lost all its workers") from None

    def _threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception:  # a closed client fails in many ways
            raise WorkersFailed(f"the Dask scheduler at {self._address} has stopped answering") from None


@contextmanager
def connected(address: str, jobs: int | None) -> Iterator[Cluster]:
    try:
        import dask.config
        import distributed
    except ImportError:
        raise SkidwatchError(
            '--scheduler needs the dask extra. Install Skidwatch again with it; in a checkout: pip install ".[dask]"'
        ) from None
    with ExitStack() as stack:
        client_log = logging.getLogger("distributed.client")  # it logs tracebacks of what is put in words here
        stack.callback(client_log.setLevel, client_log.level)
        client_log.setLevel(logging.CRITICAL)
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "10GB"}))
        try:
            with warnings.catch_warnings(action="ignore"):  # of versions, which `_check` puts more plainly
                client = distributed.Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            why = "it does not answer" if isinstance(error, OSError) else str(error)
            raise SkidwatchError(
                f"cannot reach a Dask scheduler at {address!r}: {why}. Give its address as tcp://HOST:PORT, {_HINT}"
            ) from None
        stack.callback(client.close)
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            raise SkidwatchError(
                f"the Dask scheduler at {address} has no workers; start some with `dask worker {address}`, {_HINT}"
            ) from None
        _check(client)
        yield Cluster(client, address, jobs)


def _check(client: Any) -> None:
    libraries = _LIBRARIES

    def installed() -> dict[str, str | None]:  # local, so that it travels as code to machines that lack this module
        from importlib import import_module, metadata

        try:
            import_module("hub.parallel.task")
            return {"": import_module("shared").__version__} | {name: metadata.version(name) for name in libraries}
        except ImportError:
            return {"": None}

    try:
        # The scheduler unpickles each task on its way, so it needs the code too.
        found = client.run(installed) | {"the scheduler": client.run_on_scheduler(installed)}
    except Exception as error:
        raise SkidwatchError(
            f"the Dask cluster cannot run this hub's code ({error!r}); give it the same Python, Dask and Skidwatch"
        ) from None
    if wrong := [f"{place} has {own[''] or 'none'}" for place, own in found.items() if own[""] != __version__]:
        raise SkidwatchError(
            f"the Dask cluster needs Skidwatch {__version__} with the dask extra on every machine, but {some(wrong)}; "
            "install it there and restart them"
        )
    if other := [name for name, ours in installed().items() if any(own[name] != ours for own in found.values())]:
        log.warning("the cluster has other versions of %s, so results may differ from this machine's", ", ".join(other))
