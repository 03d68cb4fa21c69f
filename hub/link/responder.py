"""Answering gateways. It keeps no state between messages, and touches no socket."""

import logging
import secrets
import sqlite3
from collections.abc import Callable, Sequence

from hub.link.translation import documents_in_old_names, report_in_new_names
from hub.releases.keys import successions_after
from hub.releases.publishing import updates_for
from hub.store.hub import HubStore
from shared.errors import SkidwatchError
from shared.link.mqtt import Received
from shared.wire import topics
from shared.wire.messages import (
    Ack,
    Audit,
    Chunk,
    Down,
    Fetch,
    Holdings,
    Notice,
    Report,
    Up,
    Updates,
    decode_up,
    encode,
)

log = logging.getLogger(__name__)

_MOST_HOLDINGS = 5000  # ranges left unnamed are simply sent again
_CHUNK_BYTES = 4096  # about four seconds at 9.6 kbit/s, so a cut costs little
_NO_GATEWAY = "(invalid id)"


class Responder:
    def __init__(self, store: HubStore, clock: Callable[[], float]) -> None:
        self._store, self._clock = store, clock
        self._run = secrets.randbits(32)

    def notice(self) -> Notice:
        return Notice(self._run, self._store.parameters.latest_version())

    def answer(self, messages: Sequence[Received]) -> list[tuple[str, bytes]]:
        """Topics and payloads to publish. Everything is committed first; if that fails, nothing is answered."""
        try:
            with self._store.transaction():
                answers = [self._answer(message) for message in messages]
        except sqlite3.DatabaseError as error:
            log.warning("the store failed (%s); nothing is acknowledged, so gateways keep it and retry", error)
            return []
        return [answer for answer in answers if answer]

    def _answer(self, received: Received) -> tuple[str, bytes] | None:
        gateway, now = _NO_GATEWAY, self._clock()
        try:
            gateway = topics.sender(received.topic)
            if self._store.gateways.is_revoked(gateway):
                return None
            message = decode_up(received.payload)
        except SkidwatchError as error:
            log.warning("a message on %s is set aside: %s", received.topic[:100], error)
            self._store.gateways.keep_unreadable(gateway, now, str(error), received.payload)
            return None
        self._store.gateways.note(gateway, now)
        return topics.down(gateway), encode(self._reply(gateway, message, now))

    def _reply(self, gateway: str, message: Up, now: float) -> Down:
        store = self._store
        if isinstance(message, Report):
            message = report_in_new_names(store, gateway, message)
            store.gateways.take_report(gateway, message)
            store.intake.take_unstored(gateway, message.unstored)
            documents = documents_in_old_names(store, gateway, updates_for(store, message, now))
            successions = successions_after(store, message.vitals.key) if message.vitals else []
            return Updates(
                self._run,
                store.parameters.latest_version(),
                message.request,
                documents,
                time=round(now, 1),
                successions=successions,
            )
        head = self._run, store.parameters.latest_version(), message.request
        if isinstance(message, Fetch):
            return Chunk(*head, store.parameters.model_bytes(message.sha256, message.offset, _CHUNK_BYTES))
        if isinstance(message, Audit):
            return Holdings(*head, store.intake.holdings(gateway, message.ranges)[:_MOST_HOLDINGS])
        stored = store.intake.take(gateway, message, now)
        if not stored:
            log.warning("%s reuses sequence numbers, as a cloned or restored gateway does; it will renumber", gateway)
        return Ack(*head, conflict=not stored)
