"""What the sources on a local MQTT broker share. They subscribe, and never publish."""

import logging
import math
import re
import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Set
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import msgspec

from edge_agent.sources.live import LiveSettings, LiveSource
from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.link.broker import Broker
from shared.link.mqtt import Connected, Connection, Disconnected, Received
from shared.text import count

log = logging.getLogger(__name__)

ByteLimit = Annotated[int, msgspec.Meta(ge=1, le=64_000_000)]

_KEEPALIVE_SECONDS = 15  # bytes are free on the skid's own network
_SILENCE_SECONDS = 15  # under the default dwell, so that one message cannot confirm itself
_STEADY_LAG_SECONDS = 60


class SubscriberSettings(LiveSettings, frozen=True, kw_only=True):
    url: str | None = msgspec.field(name="broker", default=None)
    allow_plaintext: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str | None = None
    password_file: Path | None = None
    client_id: str | None = None
    max_bytes: ByteLimit = 65_536

    @property
    def broker(self) -> Broker:
        if self.url is None:
            raise SkidwatchError("the key 'broker' is missing")
        try:
            return Broker(**{name: getattr(self, name) for name in Broker.__dataclass_fields__})
        except SkidwatchError as error:
            raise SkidwatchError(re.sub(r" under \[link\].*", "", str(error))) from None

    @property
    def stale_seconds(self) -> float:
        usual = super().stale_seconds
        return max(usual, _SILENCE_SECONDS) if self.stale_after is None else usual


class Subscriber(LiveSource):
    """A subclass fills `topics`, and is given each message in a thread of its own."""

    def __init__(
        self, settings: SubscriberSettings, tags: Set[Tag], saved: bytes | None, clock: Callable[[], float]
    ) -> None:
        super().__init__(settings, tags, saved, clock)
        self.topics: dict[str, list[str]] = {}  # the tags that each one feeds
        self.left_out: dict[str, str] = {}  # by topic, why its latest message was not used
        self._options = settings
        self._session, self._answered = ExitStack(), threading.Event()
        self._offline: str | None = None
        self._lags: dict[str, tuple[float, float]] = {}  # since when, and by how much, a publisher's clock differs
        self._bad, self._old, self._last_bad = 0, 0, ""

    @abstractmethod
    def take(self, message: Received) -> None:
        """Raises SkidwatchError for a bad payload, in words that hold no part of it."""

    def interrupted(self, topic: str) -> None:
        """A message on this topic may have been missed."""

    def connect(self) -> None:
        self._answered, self._offline = threading.Event(), None
        connection = Connection(self._options.broker, sorted(self.topics), _KEEPALIVE_SECONDS, longest_wait=5)
        self._session.enter_context(connection)
        self._session.callback((ended := threading.Event()).set)
        threading.Thread(target=self._listen, args=(connection, ended), daemon=True).start()
        if not self._answered.wait(self._options.timeout):
            raise TimeoutError

    def poll(self) -> None:
        if offline := self._offline:
            raise SkidwatchError(offline)

    def disconnect(self) -> None:
        self._session.close()

    def remarks(self) -> list[str]:
        remarks = super().remarks()
        if self._bad:
            remarks.append(f"{roughly(self._bad, 'bad MQTT payload')}, the latest {self._last_bad}")
        if self._old:
            remarks.append(f"{roughly(self._old, 'MQTT message')} left out as old; are both clocks right?")
        return remarks

    def count_bad(self, where: str, why: str) -> None:
        self._bad, self._last_bad = self._bad + 1, f"on {where}: {why}"

    def is_fresh(self, message: Received, stamp: float | None, tag: str | None = None) -> bool:
        """Whether a message tells of the present. The broker keeps a retained one for any length of time.

        Name the `tag` if a topic may have several publishers, each with its own clock.
        """
        topic, patience = message.topic, self._options.stale_seconds
        if stamp is None:
            fresh, why = not message.retained, "only a retained message has come, of unknown age"
        else:
            fresh, why = abs(self._clock() - stamp) <= patience, "the message's time is not the present"
            if not fresh and not message.retained:
                # Times that keep pace with ours for a minute are no backlog: one of the two clocks is wrong.
                now = time.monotonic()
                since, lag = self._lags.get(tag or topic, (now, math.inf))
                if abs(now - stamp - lag) > min(patience, _STEADY_LAG_SECONDS / 4):
                    since, lag = self._lags[tag or topic] = now, now - stamp
                fresh = now - since >= _STEADY_LAG_SECONDS
                if not fresh:
                    self._old += 1
        if fresh:
            self.left_out.pop(topic, None)
        else:
            self.left_out[topic] = why
        return fresh

    def _listen(self, connection: Connection, ended: threading.Event) -> None:
        while not ended.is_set():
            for event in connection.events(1):
                if ended.is_set():
                    return
                if isinstance(event, Received):
                    self._receive(event)
                elif isinstance(event, Connected | Disconnected):
                    self._offline = None if isinstance(event, Connected) else event.reason
                    self._answered.set()
                    for topic in self.topics:
                        self.interrupted(topic)

    def _receive(self, message: Received) -> None:
        if message.topic not in self.topics:
            return
        try:
            if len(message.payload) > self._options.max_bytes:
                raise SkidwatchError(f"larger than max_bytes, {self._options.max_bytes:,}")
            self.take(message)
        except Exception as error:  # no payload may end this thread
            log.debug("a bad payload on %s", message.topic, exc_info=True)
            why = str(error) if isinstance(error, SkidwatchError) else "unreadable"
            self.count_bad(message.topic, why)
            self.left_out[message.topic] = why
            self.interrupted(message.topic)
            if not message.retained:
                for name in self.topics[message.topic]:
                    self.put(name, math.nan)


def check_topic(topic: str) -> str:
    if not topic or re.search("[#+\0]", topic) or len(topic.encode(errors="replace")) > 1000:
        raise SkidwatchError(f"{topic[:80]!r} is not one topic; write it in full, with no wildcard")
    return topic


def roughly(n: int, noun: str) -> str:
    """A count whose words seldom change, since each change is written to the flash."""
    return count(n, noun) if n <= 10 else f"over {count(10 ** (len(str(n - 1)) - 1), noun)}"
