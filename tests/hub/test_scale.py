"""Fits on worker processes and on a Dask cluster, which must equal those made in one process."""

import os
import socket
import sys
import time
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from hub.fitting import fleet as fitting
from hub.fitting.class_fit import FitOptions
from hub.parallel import cluster as cluster_module
from hub.parallel import local
from hub.parallel.spread import spread, workers
from hub.parallel.task import Task, WorkersFailed
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from tests.support.processes import hub
from tests.support.stored_runs import add_machine, machines

distributed = pytest.importorskip("distributed")
LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": 50}
LOOPBACK["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def cluster():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def db(tmp_path, monkeypatch):
    """A class with a backtest, whose folds are handed out, and two small ones, which are handed out whole."""
    monkeypatch.setattr("hub.backtest.study.MOST_FOLDS", 3)
    with closing(HubStore(tmp_path / "s.db", create=True)) as store:
        for name, lives in machines(0, 6, typical=40).items():
            add_machine(store, name, lives)
        for name, lives in machines(1, 2, typical=40).items():
            add_machine(store, f"small-{name}", lives, asset_class=f"small-{name}")
    return tmp_path / "s.db"


def fitted(db, *options):
    found = hub.json("fit", "--method", "learned", "--db", db, *options)
    with closing(HubStore(db)) as store:
        return found["classes"], store.parameters.latest_candidates()[1]  # the documents name each model by its hash


def tasks_run(client):
    return client.run(lambda dask_worker: (os.getpid(), dask_worker.state.executed_count)).values()


def test_a_fit_on_a_cluster_of_two_processes_equals_the_serial_one(cluster, db):
    before = dict(tasks_run(cluster))
    on_cluster = fitted(db, "--scheduler", cluster.scheduler.address)
    ran = {pid: count - before[pid] for pid, count in tasks_run(cluster)}
    assert len(ran.keys() - {os.getpid()}) == 2
    assert min(ran.values()) > 0
    assert sum(ran.values()) == 3 * 2 + 3 + 2  # each class's digests and details, the folds, the small classes
    assert on_cluster[0][0]["backtest"]["methods"]["learned"]["not_fitted"] is None
    assert on_cluster == fitted(db, "--jobs", 1)


def test_cox_resamples_on_a_cluster_equal_the_serial_ones(cluster, tmp_path):
    rng = np.random.default_rng(0)
    rows = (f"{rng.exponential(np.exp(x)):.4f},{x:.3f}\n" for x in rng.normal(size=60))
    (tmp_path / "p.csv").write_text("t,x\n" + "".join(rows))
    command, before = ("analyze", "cox", tmp_path / "p.csv", "--time", "t", "--validate", 12), dict(tasks_run(cluster))
    assert hub.json(*command, "--scheduler", cluster.scheduler.address, "--jobs", 1) == hub.json(*command)
    assert sum(count - before[pid] for pid, count in tasks_run(cluster)) == 3


def test_a_cluster_with_another_version_is_refused_and_so_is_a_late_worker(cluster, db, monkeypatch):
    monkeypatch.setattr(cluster_module, "__version__", "99.0")
    message = hub.error("backtest", "--db", db, "--scheduler", cluster.scheduler.address)
    assert "needs Skidwatch 99.0" in message
    assert all(address in message for address in cluster.nthreads())
    assert isinstance(Task(os.getpid, version="99.0")(), WorkersFailed)


def test_a_missing_extra_scheduler_or_worker_is_named(db, monkeypatch):
    def error(address):
        return hub.error("fit", "--db", db, "--scheduler", address)

    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty:
        monkeypatch.setattr(cluster_module, "_FIRST_WORKER_SECONDS", 0.2)
        assert "has no workers" in error(empty.scheduler_address)
    monkeypatch.setattr(cluster_module, "_ANSWER_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert "does not answer" in error(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert "tcp://HOST:PORT" in error("tcp://127.0.0.1:port")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "needs the dask extra" in error("tcp://127.0.0.1:1")


class Unreadable:
    def __reduce__(self):
        return int, ("not for this worker",)


def test_a_cluster_of_one_thread_is_used_and_its_failures_end_the_fit(monkeypatch):
    monkeypatch.setattr(cluster_module, "_NO_WORKER_SECONDS", 0)
    monkeypatch.setattr(cluster_module, "_LOOK_SECONDS", 0.05)
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with distributed.LocalCluster(**options, **LOOPBACK) as small, workers(scheduler=small.scheduler_address):
        assert spread([lambda: distributed.get_worker().address]) == [small.workers[0].address]
        with pytest.raises(WorkersFailed, match="a task failed on the Dask cluster"):
            spread([partial(str, Unreadable())])
        small.sync(small.workers[0].close)
        with pytest.raises(WorkersFailed, match="lost all its workers"):
            spread([os.getpid] * 2)


def test_short_work_starts_no_process():
    with workers(jobs=2):
        assert spread([os.getpid] * 20) == [os.getpid()] * 20


def test_long_work_goes_to_processes_that_start_none_of_their_own(monkeypatch):
    def where(number):
        threads = {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}
        return number, os.getpid(), spread([os.getpid] * 2), threads

    def refuse(number):
        time.sleep(0.2 * (number == 0))
        raise SkidwatchError(f"task {number}")

    monkeypatch.setattr(local, "_WORTH_SECONDS", 0)
    with workers(jobs=2):
        found = spread(partial(where, number) for number in range(4))
        assert found == [(number, pid, [pid, pid], {1}) for number, (_, pid, _, _) in enumerate(found)]
        assert os.getpid() not in [pid for _, pid, _, _ in found]
        with pytest.raises(SkidwatchError, match="task 0"):
            spread(partial(refuse, number) for number in range(2))
        with pytest.raises(WorkersFailed, match="fewer --jobs"):
            spread([partial(os._exit, 1)] * 2)


def test_the_store_is_free_while_a_fit_computes(db):
    """Only with no writer and no reader can a checkpoint empty the log."""
    checkpoints = []

    def progress(steps):
        with closing(HubStore(db)) as other:
            with other.transaction():
                other.parameters.set("written meanwhile", 1)
            checkpoints.append(other._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone())
        raise InterruptedError

    with closing(HubStore(db)) as store, pytest.raises(InterruptedError):
        fitting.fit_fleet(store, 0, FitOptions(progress=progress))
    assert checkpoints == [(0, 0, 0)]
