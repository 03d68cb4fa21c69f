"""The loop behind `serve`."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from hub.link.courier import posting
from hub.link.embedded import LOOPBACK
from hub.link.refit import Refitter, Schedule
from hub.link.responder import Responder
from hub.link.stand_in import StandIn
from hub.link.tally import Tally
from hub.link.webhook import Webhook
from hub.store.hub import HubStore
from shared.link.broker import Broker
from shared.link.mqtt import Connected, Connection, Received
from shared.runtime.database import sole_user
from shared.runtime.watchdog import Watchdog
from shared.wire import topics
from shared.wire.messages import Notice, encode

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_MESSAGES_PER_COMMIT = 20  # few enough that other commands soon get their turn to write
_STRETCH_SECONDS = 2
_REST_SECONDS = 0.11  # a writer that waits for SQLite's lock tries again every 0.1 s


def serve(
    path: Path,
    broker: Broker,
    stop: threading.Event,
    tend: Callable[[], None] = lambda: None,
    *,
    webhook: Webhook | None = None,
    refit: Schedule | None = None,
    metrics_port: int | None = None,
    metrics_address: str = LOOPBACK,
) -> None:
    """Answer gateways until `stop`. `tend` is called first and at every turn, to keep an embedded broker up."""
    with ExitStack() as stack:
        store, tally, watchdog = stack.enter_context(closing(HubStore(path, create=True))), Tally(), Watchdog()
        stack.enter_context(sole_user(path.with_suffix(".lock"), f"another `serve` is already using {path}"))
        tend()
        if metrics_port is not None:
            from hub.link.metrics import offering_metrics  # its library is loaded only when it is used

            stack.enter_context(offering_metrics(path, metrics_address, metrics_port, tally))
        if webhook:
            stack.enter_context(posting(store, webhook, tally))
        refitter = stack.enter_context(closing(Refitter(store, refit, tally))) if refit else None
        connection = stack.enter_context(Connection(broker, [topics.ALL_UP], keepalive=30, longest_wait=2))
        link = _Link(store, connection, broker.url, tally, stop)
        stand_in = StandIn(store)
        watchdog.ready()  # also with the broker down, which a restart of the hub would not mend
        while not stop.is_set():
            tend()
            was_busy = link.turn()
            watchdog.pet()
            with suppress(sqlite3.OperationalError):
                link.announce()
                if not was_busy:
                    stand_in.turn(time.time())
                if refitter:
                    refitter.turn(time.time())


class _Link:
    def __init__(self, store: HubStore, connection: Connection, url: str, tally: Tally, stop: threading.Event) -> None:
        self._path, self._connection, self._url, self._tally, self._stop = store.path, connection, url, tally, stop
        self._responder = Responder(store, time.time)
        self._waiting: list[Received] = []
        self._announced: Notice | None = None
        self._complaint: str | None = None
        self._stretch_began, self._writing_seconds = time.monotonic(), 0.0

    def turn(self) -> bool:
        """One commit at most, so that a stop or the watchdog never waits for a backlog. False if nothing came."""
        if not self._waiting:
            self._listen()
        messages, self._waiting = self._waiting[:_MESSAGES_PER_COMMIT], self._waiting[_MESSAGES_PER_COMMIT:]
        if not messages:
            return False
        began = time.monotonic()
        answers = self._responder.answer(messages)
        self._writing_seconds += time.monotonic() - began
        for topic, payload in answers:
            self._connection.publish(topic, payload)
        self._tally.messages += len(messages)
        self._tally.message_bytes += sum(len(message.payload) for message in messages)
        self._tally.unanswered += len(messages) - len(answers)
        self._give_way()
        return True

    def announce(self) -> None:
        """Wakes gateways that are backing off, and tells them of a push by another process."""
        if (notice := self._responder.notice()) != self._announced:
            self._announced = notice
            self._connection.publish(topics.HUB, encode(notice))

    def _give_way(self) -> None:
        """SQLite's lock has no queue, so commits back to back would shut out `fit`, `alarms ack` and the webhook."""
        if (stretch := time.monotonic() - self._stretch_began) >= _STRETCH_SECONDS:
            if self._writing_seconds > 0.8 * stretch:
                time.sleep(_REST_SECONDS)
            self._stretch_began, self._writing_seconds = time.monotonic(), 0.0

    def _listen(self) -> None:
        for event in self._connection.events(_POLL_SECONDS):
            if isinstance(event, Received):
                self._waiting.append(event)
            elif isinstance(event, Connected):
                self._announced = self._complaint = None
                self._tally.connected = True
                self._tally.connections += 1
                log.info("serving %s through %s", self._path, self._url)
            else:
                self._tally.connected = False
                if event.reason != self._complaint and not self._stop.is_set():
                    self._complaint = event.reason
                    log.warning("%s: %s; trying again", self._url, event.reason)
