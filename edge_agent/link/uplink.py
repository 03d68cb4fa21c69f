"""The gateway's side of the protocol in docs/protocol.md. It touches no socket and reads no clock."""

import logging
import math
import secrets
from dataclasses import dataclass
from typing import Protocol

import msgspec

from edge_agent.link.allowance import Allowance
from edge_agent.store.outbox import BULK, RAW, URGENT, Outbox
from shared.link.signing import Signed
from shared.times import HOUR
from shared.wire.messages import (
    MAX_RANGES,
    Ack,
    Answer,
    Audit,
    Batch,
    Chunk,
    Down,
    Fetch,
    Holdings,
    Report,
    Up,
    Updates,
    encode,
)
from shared.wire.records import Range

log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 1.25 * HOUR  # long enough that hourly summaries make it needless

_HEALTH_SECONDS = 12 * HOUR  # between reports, however busy the link
_MIN_NEWS_SECONDS, _MAX_NEWS_SECONDS = 10, 30 * 60  # between reports of a changed health; longer if it keeps changing
_WINDOW = 2  # batches in flight for the urgent lane, and for the others together
_MIN_BATCH_BYTES, _MAX_BATCH_BYTES = 8_000, 128_000  # before compression
_BRISK_SECONDS = 1.5  # batches grow while answers come this fast, so a thin link never holds much ahead of an alarm
_MIN_PATIENCE_SECONDS, _MAX_PATIENCE_SECONDS = 5, 15 * 60  # the wait for an answer


@dataclass(frozen=True)
class _Flight:
    sent: float
    lane: int
    stream: str
    numbers: Range


class Client(Protocol):
    """The rest of the agent, as the link needs it. The two that take something say whether it was news."""

    def report(self, request: int) -> Report: ...

    def take_documents(self, documents: list[Signed], successions: list[Signed]) -> bool: ...

    def take_time(self, hub_time: float, round_trip: float) -> None: ...

    def wanted_bytes(self) -> tuple[str, int] | None:
        """The hash of a model that is awaited, and how much of it has come."""

    def take_bytes(self, sha256: str, offset: int, data: bytes) -> bool: ...


class Uplink:
    def __init__(self, outbox: Outbox, client: Client, assets: int, batch_wait: float, allowance: Allowance) -> None:
        self._outbox, self._client, self._allowance = outbox, client, allowance
        self._assets, self._batch_wait = assets, batch_wait
        self._connected = False
        self._request = secrets.randbelow(10**9)  # a clone hears our answers, and must not take them for its own
        self._question: tuple[Report | Audit | Fetch, float] | None = None
        self._flights: dict[int, _Flight] = {}
        self._report_due = True
        self._run: int | None = None  # the hub's, as last heard
        self._audited_run: int | None = None
        self._release: int | None = None
        self._patience: float = _MIN_PATIENCE_SECONDS
        self._batch_bytes = _MIN_BATCH_BYTES
        self._held_since: float | None = -math.inf
        self._reported, self._news_gap, self._news = -math.inf, _MIN_NEWS_SECONDS, False
        self._unaudited: list[tuple[str, Range]] | None = None
        self._just_connected = False
        self.paused = False  # the store cannot be written, so no batch could be marked as delivered
        self.answering = False
        self.last_answer: float | None = None

    @property
    def settled(self) -> bool:
        """The hub has everything, and has nothing more for us."""
        asking = self._report_due or self._news or self._question or self._client.wanted_bytes()
        return self._in_step() and not asking and self._outbox.is_drained()

    @property
    def awaits_answer(self) -> bool:
        return bool(self._question or self._flights)

    def connected(self, up: bool) -> None:
        self._connected, self._patience = up, _MIN_PATIENCE_SECONDS
        self._start_over()
        self._just_connected = up

    def report_soon(self) -> None:
        self._report_due = True

    def note_news(self) -> None:
        """Report a change of health, but not every flicker of a source that comes and goes."""
        self._news = True

    def hear(self, message: Down, now: float) -> None:
        if isinstance(message, Updates) and self._client.take_documents(message.documents, message.successions):
            self._report_due = True
        if isinstance(message, Answer):
            sent = self._settle(message, now)
            if sent is None:
                return  # a duplicate, a late answer, or one for a clone
            self.answering, self.last_answer = True, now
            self._patience = min(max(_MIN_PATIENCE_SECONDS, 4 * (now - sent)), _MAX_PATIENCE_SECONDS)
        elif message.run != self._run or not self.answering:
            self._patience = _MIN_PATIENCE_SECONDS
            self._start_over()
        if message.run != self._run:
            self._run, self._unaudited = message.run, None
            self._flights.clear()
        if message.release != self._release:
            self._report_due = True

    def outgoing(self, now: float, hurry: bool = False) -> list[bytes]:
        """What to publish now. Unless `hurry`, summaries wait a while for the other assets' to share a message."""
        if not self._connected:
            return []
        times = [flight.sent for flight in self._flights.values()] + ([self._question[1]] if self._question else [])
        if times and now > min(times) + self._patience:
            # Only the small report is repeated until the hub is back.
            self._patience = min(2 * self._patience, _MAX_PATIENCE_SECONDS)
            self._start_over()
        elif not times and self.last_answer is not None and now > self.last_answer + HEARTBEAT_SECONDS:
            self._report_due = True
        if self._news and (hurry or now > self._reported + self._news_gap):
            calm = now > self._reported + 2 * _MAX_NEWS_SECONDS
            self._report_due = True
            self._news_gap = _MIN_NEWS_SECONDS if calm else min(2 * self._news_gap, _MAX_NEWS_SECONDS)
        self._report_due |= self.answering and now > self._reported + _HEALTH_SECONDS

        payloads = []
        if self._question is None and (question := self._next_question(now, hurry)):
            self._question = question, now
            payloads.append(self._paid(question))
        # After a cut the hub is most likely the same, so an alarm need not wait a round trip to learn that.
        hopeful, self._just_connected = self._just_connected and self._run is not None, False
        if (self.answering or hopeful) and self._audited_run == self._run and not self.paused:
            payloads = self._batches(URGENT, now, hurry) + payloads  # a report takes a second on a thin link
            if self.answering:
                payloads += self._batches(RAW, now, hurry) + self._batches(BULK, now, hurry)
        return payloads

    def _paid(self, message: Up) -> bytes:
        payload = encode(message)
        self._allowance.note_message(len(payload))
        return payload

    def _in_step(self) -> bool:
        return self.answering and self._audited_run == self._run

    def _start_over(self) -> None:
        self._question, self._report_due, self.answering = None, True, False
        self._flights.clear()
        self._batch_bytes, self._held_since = _MIN_BATCH_BYTES, -math.inf

    def _number(self) -> int:
        self._request += 1
        return self._request

    def _next_question(self, now: float, hurry: bool) -> Report | Audit | Fetch | None:
        if self.answering and self._audited_run != self._run and not self.paused:
            if self._unaudited is None:
                self._unaudited = self._outbox.confirmed_ranges()
            return Audit(self._number(), self._unaudited[:MAX_RANGES])
        if self._report_due:
            self._report_due, self._news, self._reported = False, False, now
            return self._client.report(self._number())
        wanted = self._client.wanted_bytes()
        allowed = wanted and not self.paused and self._allowance.allows_model(hurry)
        return Fetch(self._number(), *wanted) if wanted and allowed else None

    def _batches(self, lane: int, now: float, hurry: bool) -> list[bytes]:
        payloads: list[bytes] = []
        size = int(min(self._batch_bytes, self._allowance.batch_bytes))
        while len(flights := [f for f in self._flights.values() if (f.lane == URGENT) == (lane == URGENT)]) < _WINDOW:
            if lane != URGENT and not self._allowance.allows_routine(hurry):
                break
            run = self._outbox.next_run(lane, {f.stream: f.numbers[1] for f in flights}, size)
            if lane == BULK:
                if run is None:
                    self._held_since = None
                elif hurry or len(run.bodies) >= self._assets or sum(map(len, run.bodies)) > size / 2:
                    self._held_since = -math.inf
                elif self._held_since is None:
                    self._held_since = now
                if self._held_since is not None and now < self._held_since + self._batch_wait:
                    break
            if run is None:
                break
            self._outbox.offer(run)
            request = self._number()
            self._flights[request] = _Flight(now, lane, run.stream, (run.first, run.last))
            payloads.append(self._paid(Batch(request, run.stream, run.first, list(map(msgspec.Raw, run.bodies)))))
        return payloads

    def _settle(self, answer: Answer, now: float) -> float | None:
        """Act on the answer to one of our requests, and return when that was sent."""
        if isinstance(answer, Ack):
            flight = self._flights.pop(answer.request, None)
            if flight and answer.run == self._audited_run:
                self._settle_batch(flight, answer.conflict, now)
            elif flight:
                self._flights.clear()
            return flight.sent if flight else None
        if self._question is None or self._question[0].request != answer.request:
            return None
        (question, sent), self._question = self._question, None
        if isinstance(answer, Updates):
            self._release = answer.release
            if answer.time is not None:
                self._client.take_time(answer.time, now - sent)
        elif isinstance(answer, Chunk) and isinstance(question, Fetch):
            self._report_due |= self._client.take_bytes(question.sha256, question.offset, answer.data)
        elif isinstance(answer, Holdings) and isinstance(question, Audit):
            self._outbox.reconcile(question.ranges, answer.ranges)
            self._unaudited = (self._unaudited or [])[MAX_RANGES:] or None
            if self._unaudited is None:
                self._audited_run = answer.run
        return sent

    def _settle_batch(self, flight: _Flight, conflict: bool, now: float) -> None:
        if conflict:
            log.warning("the hub has other records under our numbers, as after a clone or a restore; renumbering")
            self._outbox.fork(flight.stream)
            self._flights = {n: f for n, f in self._flights.items() if f.stream != flight.stream}
            return
        self._outbox.mark(flight.stream, flight.numbers, confirmed=True)
        wanted = self._batch_bytes * 2 if now - flight.sent < _BRISK_SECONDS else self._batch_bytes // 2
        self._batch_bytes = min(max(wanted, _MIN_BATCH_BYTES), _MAX_BATCH_BYTES)
