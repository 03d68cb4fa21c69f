"""Prometheus metrics. They have no authentication, so by default they are offered on loopback only."""

import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric

from hub.link.tally import Tally
from hub.store.alarm_kinds import ADVISORY, DUE, sort_of
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.link.broker import is_loopback

log = logging.getLogger(__name__)

_KINDS = "alarm", "trip", "doubt", "efficiency", "instrument", "diagnosis", DUE, ADVISORY


class HubCollector:
    """Reads the store at each scrape, on the scraper's thread. There is no series per asset."""

    def __init__(self, path: Path, tally: Tally, clock: Callable[[], float]) -> None:
        self._path, self._tally, self._clock = path, tally, clock

    def collect(self) -> Iterator[Metric]:
        yield from _of_process(self._tally)
        try:
            with closing(HubStore(self._path)) as store, store.snapshot():
                stored = list(_of_store(store, self._clock()))
        except (sqlite3.DatabaseError, SkidwatchError):
            stored = []
        yield _metric("store_readable", "Whether this scrape could read the store.", bool(stored))
        yield from stored


@contextmanager
def offering_metrics(path: Path, address: str, port: int, tally: Tally) -> Iterator[None]:
    registry = CollectorRegistry()
    registry.register(HubCollector(path, tally, time.time))
    ProcessCollector(registry=registry)
    try:
        server, _ = start_http_server(port, address, registry)
    except OSError as error:
        raise SkidwatchError(
            f"cannot offer metrics on port {port} of {address} ({error.strerror}); "
            "choose another with --metrics-port or --metrics-address"
        ) from None
    log.info("metrics are at http://%s:%d/metrics", f"[{address}]" if ":" in address else address, server.server_port)
    if not is_loopback(address):
        log.warning("the metrics have no login, so whoever reaches that port can read them")
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()


def _of_process(tally: Tally) -> Iterator[Metric]:
    yield _metric("broker_connected", "Whether the hub is subscribed at its broker.", tally.connected)
    yield _metric("broker_connections_total", "Times that it has connected.", tally.connections)
    yield _metric("messages_total", "Messages from gateways.", tally.messages)
    yield _metric("message_bytes_total", "Their size.", tally.message_bytes)
    yield _metric("messages_unanswered_total", "Those unreadable, revoked or not stored.", tally.unanswered)
    yield _metric("webhook_delivered_total", "Messages that the webhook has taken.", tally.webhook_delivered)
    yield _metric("webhook_failures_total", "Attempts that failed.", tally.webhook_failures)
    yield _metric("refit_running", "Whether a scheduled fit is running.", tally.refitting)
    yield _metric("refits_total", "Scheduled fits that were saved.", tally.refits)
    yield _metric("refit_failures_total", "Scheduled fits that failed.", tally.refit_failures)
    yield _metric("refit_pushes_refused_total", "Scheduled fits that `push` refused.", tally.pushes_refused)


def _of_store(store: HubStore, now: float) -> Iterator[Metric]:
    gateways = [gateway for gateway in store.gateways.all() if gateway.revoked is None]
    ages = {g.id: max(0, now - g.last_seen) for g in gateways if g.last_seen is not None}
    yield _metric("gateway_last_heard_age_seconds", "Since its last message.", ages)
    yield _metric("gateway_silent", "Whether it has missed its heartbeats.", {g.id: g.is_silent(now) for g in gateways})
    yield _metric("gateway_problems", "Problems that it reports.", {g.id: len(g.problems) for g in gateways})
    yield _metric("gateway_set_aside", "Its records that could not be stored.", {g.id: g.set_aside for g in gateways})
    yield _metric("gateway_records_total", "Its records, by their sequence numbers.", store.counts.records())

    opened, unseen, shelved = (Counter(dict.fromkeys(_KINDS, 0)) for _ in range(3))
    for raising in store.alerts.raisings(now):
        kind, is_shelved = sort_of(raising.kind), raising.shelved_until is not None
        opened[kind] += raising.open
        shelved[kind] += raising.open and is_shelved
        unseen[kind] += raising.open and not is_shelved and raising.standing.acknowledged is None
    yield _metric("alarms_open", "Alarms that are raised and not closed.", opened, "kind")
    yield _metric("alarms_shelved", "Those of them that are shelved.", shelved, "kind")
    yield _metric("alarms_unacknowledged", "Those that nobody has acknowledged or shelved.", unseen, "kind")

    backlog = store.announcements.backlog(now)
    yield _metric("webhook_queue", "Messages that wait for the webhook.", backlog.waiting)
    yield _metric("webhook_queue_age_seconds", "How long the oldest has waited.", now - (backlog.oldest or now))
    yield _metric("webhook_given_up", "The last week's messages that it kept rejecting.", backlog.given_up)

    if (fitted := store.counts.last_fit_time()) is not None:
        yield _metric("last_fit_timestamp_seconds", "When the latest fit began.", fitted)
    yield _metric("parameter_version", "The latest release.", store.parameters.latest_version())
    yield _metric("assets", "Assets with readings.", store.counts.assets())
    size = 0
    for suffix in ("", "-wal"):
        with suppress(OSError):
            size += Path(f"{store.path}{suffix}").stat().st_size
    yield _metric("store_bytes", "The store with its write-ahead log.", size)


def _metric(name: str, meaning: str, values: float | Mapping[str, float], label: str = "gateway") -> Metric:
    family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    if not isinstance(values, Mapping):
        return family(f"skidwatch_{name}", meaning, values)
    metric = family(f"skidwatch_{name}", meaning, labels=[label])
    for key, value in values.items():
        metric.add_metric([key], value)
    return metric
