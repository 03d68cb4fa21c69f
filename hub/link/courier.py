"""Emptying the webhook's queue in order, on a thread and a connection of its own, so that ingest never waits."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from hub.link.announcer import Announcer
from hub.link.tally import Tally
from hub.link.webhook import Undelivered, Webhook
from hub.store.announcements import Queued
from hub.store.hub import HubStore
from shared.errors import SkidwatchError

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
_LONGEST_WAIT_SECONDS = 300
_LONGEST_ASKED_WAIT_SECONDS = 3600
_MOST_REJECTIONS = 5  # then the message is left, since it would hold up all later ones for good


class Courier:
    """`uptime` times the back-off, which a restart ends: the address may just have been mended."""

    def __init__(self, store: HubStore, webhook: Webhook, tally: Tally, uptime: Callable[[], float]) -> None:
        self._store, self._webhook, self._tally, self._uptime = store, webhook, tally, uptime
        self._due, self._wait = uptime(), 0
        self._complaint: str | None = None
        self._posted: int | None = None  # so that a full disk does not have it posted over and over

    def deliver(self) -> bool:
        """Post the oldest message if it is due. True when it is delivered."""
        if self._uptime() < self._due or (message := self._store.announcements.next()) is None:
            return False
        if message.id != self._posted:
            try:
                self._webhook.post(message.body.encode())
            except Undelivered as failure:
                self._back_off(message, failure)
                return False
            self._posted = message.id
            self._tally.webhook_delivered += 1
        if self._complaint:
            log.info("the webhook works again")
        self._wait, self._complaint = 0, None
        with self._store.transaction():
            self._store.announcements.delivered(message)
        return True

    def _back_off(self, message: Queued, failure: Undelivered) -> None:
        self._tally.webhook_failures += 1
        give_up = failure.rejected and message.rejections + 1 >= _MOST_REJECTIONS
        self._wait = 0 if give_up else min(max(1, 2 * self._wait), _LONGEST_WAIT_SECONDS)
        self._due = self._uptime() + max(self._wait, min(failure.wait_seconds, _LONGEST_ASKED_WAIT_SECONDS))
        if give_up:
            log.warning("webhook: %s; giving up on %s", failure, message.body)
        elif str(failure) != self._complaint:
            log.warning("webhook: %s; messages are kept, and tried again", failure)
        self._complaint = str(failure)
        with self._store.transaction():
            self._store.announcements.failed(message, str(failure), failure.rejected, give_up)


@contextmanager
def posting(store: HubStore, webhook: Webhook, tally: Tally) -> Iterator[None]:
    with store.transaction():  # before the first message is taken, or its alarms would count as told
        store.announcements.begin(time.time())
    stop = threading.Event()
    thread = threading.Thread(target=_run, args=(store.path, webhook, tally, stop), daemon=True)
    thread.start()
    log.info("posting alarms to the webhook at %s, as %s", webhook.host, webhook.form)
    try:
        yield
    finally:
        stop.set()
        thread.join(2)  # a post that hangs is not waited for; its message stays in the queue


def _run(path: Path, webhook: Webhook, tally: Tally, stop: threading.Event) -> None:
    with ExitStack() as stack:
        store = announcer = courier = None
        while not stop.is_set():
            try:
                store = store or stack.enter_context(closing(HubStore(path)))
                announcer = announcer or Announcer(store, time.time())
                courier = courier or Courier(store, webhook, tally, time.monotonic)
                announcer.turn(time.time(), tally.connected)
                if not courier.deliver():
                    stop.wait(_POLL_SECONDS)
            except Exception as error:  # if this thread ended, alarms would stop with nothing to show for it
                tally.webhook_failures += 1
                expected = isinstance(error, sqlite3.DatabaseError | SkidwatchError)
                log.warning("webhook: its queue failed (%s); trying again", error, exc_info=not expected)
                stop.wait(10)
